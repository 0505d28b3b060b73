"""Writing scenarios for other programs: a table with a row for each path and year, or a Zarr group."""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from annuum.kernels import Floats
from annuum.storage.arrays import StoredArray, stored_metadata, write_coordinate, write_group
from annuum.storage.errors import InputError, StorageError
from annuum.storage.folder import Folder
from annuum.storage.place import UNFINISHED
from annuum.storage.tables import polars_errors_as_os_errors

FORMAT_VERSION = 1
_BLOCK_BYTES = 64 * 2**20
_MARK = "annuum_scenarios"  # the attribute that holds the format version


class Scenarios(Protocol):
    @property
    def years(self) -> int: ...

    @property
    def paths(self) -> int: ...

    @property
    def variables(self) -> list[str]: ...

    def block(self, first_path: int, count: int, variables: Sequence[str]) -> dict[str, Floats]: ...


def block_paths(scenarios: Scenarios) -> int:
    """So many paths of all the variables fit in memory with ease. It is a power of two, or all the paths."""
    fitting = max(_BLOCK_BYTES // (8 * len(scenarios.variables) * (scenarios.years + 1)), 1)
    return min(1 << (fitting.bit_length() - 1), 2**16, scenarios.paths)


def check_export_name(file: Path) -> None:
    if file.suffix.lower() not in (".parquet", ".csv", ".zarr"):
        raise InputError(f"{file}: the name must say the format. End it in .parquet, .csv or .zarr.")
    is_earlier_export = _MARK in stored_metadata(Folder(file)).get("attributes", {})
    if file.is_dir() and not is_earlier_export and (file.suffix.lower() != ".zarr" or any(file.iterdir())):
        raise InputError(f"{file} is a folder that holds something else. Give another name.")


def write_scenarios(scenarios: Scenarios, file: Path) -> None:
    """All or nothing: the file takes its name only when it is whole."""
    check_export_name(file)
    target = Folder(file.absolute())
    if 8 * len(scenarios.variables) * (scenarios.years + 1) * scenarios.paths > target.free_space():
        raise StorageError(f"Cannot write to {file}: there is too little free space. Use fewer paths or years.")
    if (kind := file.suffix.lower()) == ".zarr":
        _write_zarr(scenarios, target)
        return
    schema = {"path": pl.Int64, "year": pl.Int64} | dict.fromkeys(scenarios.variables, pl.Float64)
    rows = register_io_source(lambda *_: _frames(scenarios), schema=pl.Schema(schema))

    def fill(path: Path) -> None:
        with polars_errors_as_os_errors(), path.open("wb") as sink:
            if kind == ".csv":
                rows.sink_csv(sink)
            else:
                group_rows = block_paths(scenarios) * (scenarios.years + 1)
                rows.sink_parquet(sink, row_group_size=group_rows, metadata={_MARK: str(FORMAT_VERSION)})

    target.write_with(fill)


def _blocks(scenarios: Scenarios) -> Iterator[tuple[range, dict[str, Floats]]]:
    size = block_paths(scenarios)
    for first in range(0, scenarios.paths, size):
        paths = range(first, min(first + size, scenarios.paths))
        yield paths, scenarios.block(first, len(paths), scenarios.variables)


def _frames(scenarios: Scenarios) -> Iterator[pl.DataFrame]:
    years = np.arange(scenarios.years + 1)
    for paths, values in _blocks(scenarios):
        places = {"path": np.repeat(paths, len(years)), "year": np.tile(years, len(paths))}
        yield pl.DataFrame(places | {name: array.T.ravel() for name, array in values.items()})


def _write_zarr(scenarios: Scenarios, target: Folder) -> None:
    scratch = Folder(target.path.with_name(f"{target.path.name}.{uuid.uuid4().hex}{UNFINISHED}"))
    dates, size = scenarios.years + 1, block_paths(scenarios)
    arrays = {name: StoredArray(scratch / name, (dates, size)) for name in scenarios.variables}
    try:
        write_group(scratch, {_MARK: FORMAT_VERSION})
        write_coordinate(scratch, "year", range(dates))
        write_coordinate(scratch, "path", range(scenarios.paths))
        for array in arrays.values():
            array.declare({"year": dates, "path": scenarios.paths})
        for number, (paths, values) in enumerate(_blocks(scenarios)):
            for name, array in arrays.items():
                array.write((0, number), np.pad(values[name], ((0, 0), (0, size - len(paths))), constant_values=np.nan))
        target.remove()
        shutil.move(scratch.path, target.path)
    finally:
        scratch.remove()

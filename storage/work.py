"""The finished pieces of an unfinished job.

Each file ends in a checksum, so a damaged piece reads as a missing one and is computed again.
"""

import io
import json
import re
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from annuum.kernels import Floats
from annuum.storage.place import Place


def _write(file: Place, data: memoryview | bytes) -> None:
    file.write(data, zlib.crc32(data).to_bytes(4))


def _read(file: Place) -> memoryview | None:
    sealed = memoryview(file.read() or b"")
    return sealed[:-4] if len(sealed) > 4 and zlib.crc32(sealed[:-4]).to_bytes(4) == sealed[-4:] else None


def _write_array(file: Place, values: Floats) -> None:
    buffer = io.BytesIO()
    np.save(buffer, values, allow_pickle=False)
    _write(file, buffer.getbuffer())


def _read_array(file: Place) -> Floats | None:
    data = _read(file)
    return None if data is None else np.load(io.BytesIO(data), allow_pickle=False)


@dataclass(frozen=True)
class WorkFolder:
    place: Place

    def write_rows(self, batch: int, rows: pl.DataFrame) -> None:
        buffer = io.BytesIO()
        rows.write_ipc(buffer, compression="lz4")
        _write(self.place / f"{batch}.rows", buffer.getbuffer())
        (self.place / str(batch)).remove()

    def rows(self, batch: int) -> pl.DataFrame | None:
        data = _read(self.place / f"{batch}.rows")
        return None if data is None else pl.read_ipc(bytes(data))

    def is_done(self, batch: int) -> bool:
        return _read(self.place / f"{batch}.rows") is not None

    def forget(self, batch: int) -> None:
        (self.place / f"{batch}.rows").remove()

    def write_array(self, batch: int, name: str, values: Floats) -> None:
        _write_array(self.place / str(batch) / name, values)

    def array(self, batch: int, name: str) -> Floats | None:
        return _read_array(self.place / str(batch) / name)


class Slab(NamedTuple):
    """Some rows of outcomes, numbered through the whole job, from the round with so many paths."""

    round_paths: int
    start: int
    stop: int


@dataclass(frozen=True)
class Rounds:
    """What a job that adds paths carries from one round to the next."""

    place: Place

    def read(self) -> list[int]:
        """The paths of each round, ending in those of the one under way. Empty during the first."""
        data = _read(self.place / "paths")
        return [] if data is None else list(json.loads(bytes(data)))

    def write(self, rounds: list[int]) -> None:
        _write(self.place / "paths", json.dumps(rounds).encode())
        for paths in rounds[:-2]:
            (self.place / str(paths)).remove()

    def write_outcomes(self, round_paths: int, start: int, values: Floats) -> None:
        _write_array(self.place / str(round_paths) / f"{start}-{start + len(values)}", values)

    def slabs(self, round_paths: int) -> list[Slab]:
        found = (re.fullmatch(r"(\d+)-(\d+)", name) for name in (self.place / str(round_paths)).names())
        return sorted(Slab(round_paths, int(rows[1]), int(rows[2])) for rows in found if rows)

    def outcomes(self, slab: Slab) -> Floats | None:
        return _read_array(self.place / str(slab.round_paths) / f"{slab.start}-{slab.stop}")

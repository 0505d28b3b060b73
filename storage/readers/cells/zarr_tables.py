"""A Zarr group of arrays [year, path] as a long table, with a row for each path and year."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.streams import Piece, TableStream

_PIECE_PATHS = 4096


class ZarrSource(Source):
    """Its path is the group's folder."""

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256()
        for file in sorted(path for path in self.path.rglob("*") if path.is_file()):
            name = file.relative_to(self.path).as_posix()
            digest.update(f"{name} {Source(file, f'{self.name}/{name}').sha256}\n".encode())
        return digest.hexdigest()


class ZarrStream(TableStream):
    def __init__(self, source: Source) -> None:
        import zarr

        self.source = source
        with self._reading():
            self._arrays: dict[str, Any] = dict(sorted(zarr.open_group(source.path, mode="r").arrays()))
        self._variables = [name for name in self._arrays if name not in ("path", "year")]
        self.headings = ["path", "year", *self._variables]
        for name in self._variables:
            array, first = self._arrays[name], self._arrays[self._variables[0]]
            if getattr(array.metadata, "dimension_names", None) != ("year", "path") or array.shape != first.shape:
                raise self.error(f"{name} is not an array of [year, path] like the others. Give them all that shape.")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, RuntimeError) as error:
            raise self.error(f"this cannot be read as a Zarr group ({error}). Write it again.") from error

    def _coordinate(self, name: str, size: int) -> NDArray[Any]:
        return np.asarray(self._arrays[name][:]) if name in self._arrays else np.arange(size)

    def pieces(self, texts: Sequence[int], divisors: Mapping[int, float]) -> Iterator[Piece]:
        dates, paths = self._arrays[self._variables[0]].shape
        with self._reading():
            years, ids = self._coordinate("year", dates), self._coordinate("path", paths)
        for first in range(0, paths, _PIECE_PATHS):
            some = slice(first, first + _PIECE_PATHS)
            columns = {"0": np.repeat(ids[some], dates), "1": np.tile(years, len(ids[some]))}
            with self._reading():  # a missing chunk reads as NaN, and so as missing values
                columns |= {str(at): self._arrays[self.headings[at]][:, some].T.ravel() for at in divisors if at > 1}
            frame = pl.DataFrame(columns).select(
                *(pl.col(str(at)).cast(pl.String) for at in texts),
                *(pl.col(str(at)).cast(pl.Float64).fill_nan(None) / per for at, per in divisors.items()),
            )
            yield Piece(frame, first * dates + 1 + np.arange(len(frame)))

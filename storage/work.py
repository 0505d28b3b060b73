"""The finished pieces of an unfinished job.

Each file ends in a checksum, so a damaged piece reads as a missing one and is computed again.
"""

import io
import json
import re
from dataclasses import dataclass
from typing import NamedTuple

import google_crc32c
import numpy as np
import polars as pl

from annuum.kernels import Floats
from annuum.storage.place import Place


def _checksum(*pieces: memoryview | bytes) -> bytes:
    checksum = 0
    for piece in pieces:
        checksum = google_crc32c.extend(checksum, np.frombuffer(piece, np.uint8))
    return int(checksum).to_bytes(4)


def _write(file: Place, *pieces: memoryview | bytes) -> None:
    file.write(*pieces, _checksum(*pieces))


def _read(file: Place) -> memoryview | None:
    sealed = memoryview(file.read() or b"")
    return sealed[:-4] if len(sealed) > 4 and _checksum(sealed[:-4]) == sealed[-4:] else None


def _write_array(file: Place, values: Floats) -> None:
    """Its number of axes, its shape and its values, none of which is copied on the way."""
    header = np.array([values.ndim, *values.shape], "<i8").tobytes()
    _write(file, header, np.ascontiguousarray(values, "<f8").reshape(-1).view(np.uint8).data)


def _read_array(file: Place) -> Floats | None:
    if (data := _read(file)) is None:
        return None
    axes = int.from_bytes(data[:8], "little")
    return np.frombuffer(data, "<f8", offset=8 * (1 + axes)).reshape(np.frombuffer(data, "<i8", axes, 8))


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

    def has_array(self, batch: int, name: str) -> bool:
        return (self.place / str(batch) / name).is_file()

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

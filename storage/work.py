"""The finished pieces of an unfinished job.

Each file ends in a checksum, so a damaged piece reads as a missing one and is computed again. None is a pickle, so
resuming a folder runs no code from it.
"""

import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.storage.place import Place

_LENGTH_BYTES = 8

Arrays = Sequence[NDArray[Any]]


def _checksum(*pieces: memoryview | bytes) -> bytes:
    checksum = 0
    for piece in pieces:
        checksum = google_crc32c.extend(checksum, np.frombuffer(piece, np.uint8))
    return int(checksum).to_bytes(4)


def _write(file: Place, header: Any, *pieces: memoryview | bytes) -> None:
    """The header as JSON, padded so that the numbers after it stay aligned."""
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % _LENGTH_BYTES)
    whole = (len(text).to_bytes(_LENGTH_BYTES), text, *pieces)
    file.write(*whole, _checksum(*whole))


def _read(file: Place) -> tuple[Any, memoryview] | None:
    sealed = memoryview(file.read() or b"")
    if len(sealed) < _LENGTH_BYTES + 4 or _checksum(sealed[:-4]) != sealed[-4:]:
        return None
    end = _LENGTH_BYTES + int.from_bytes(sealed[:_LENGTH_BYTES])
    return json.loads(bytes(sealed[_LENGTH_BYTES:end])), sealed[end:-4]


def write_arrays(file: Place, arrays: Arrays) -> None:
    header = [(array.dtype.str, array.shape) for array in arrays]
    _write(file, header, *(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data for array in arrays))


def read_arrays(file: Place) -> Arrays | None:
    if (found := _read(file)) is None:
        return None
    (header, data), arrays, offset = found, [], 0
    for kind, shape in header:
        arrays.append(np.frombuffer(data, kind, math.prod(shape), offset).reshape(shape))
        offset += arrays[-1].nbytes
    return arrays


@dataclass(frozen=True)
class WorkFolder:
    """Each piece is some of the summary's rows. Until it is done, it may have checkpoints."""

    place: Place

    def write_rows(self, piece: int, rows: pl.DataFrame, notes: Mapping[str, Any]) -> None:
        """The rows are in the order of their points."""
        buffer = io.BytesIO()
        rows.write_ipc(buffer, compression="lz4")
        points = [rows["point"][0], rows["point"][-1]] if len(rows) else [0, -1]
        _write(self.place / f"{piece}.rows", {"rows": len(rows), "points": points, **notes}, buffer.getbuffer())
        (self.place / str(piece)).remove()

    def rows(self, piece: int) -> pl.DataFrame | None:
        found = _read(self.place / f"{piece}.rows")
        return None if found is None else pl.read_ipc(bytes(found[1]))

    def notes(self, piece: int) -> dict[str, Any] | None:
        """With the number of `rows`, and the first and last of the `points`. None unless the piece is done."""
        found = _read(self.place / f"{piece}.rows")
        return None if found is None else dict(found[0])

    def appears(self, piece: int) -> bool:
        """Waits for a piece that another machine has stored."""
        return (self.place / f"{piece}.rows").appears()

    def is_done(self, piece: int) -> bool:
        return self.notes(piece) is not None

    def forget(self, piece: int) -> None:
        (self.place / f"{piece}.rows").remove()
        (self.place / str(piece)).remove()

    def checkpoint(self, piece: int, name: str) -> Place:
        return self.place / str(piece) / name


@dataclass(frozen=True)
class Rounds:
    """What a job that adds paths carries from one round to the next."""

    place: Place

    def read(self) -> list[int]:
        """The paths of each round, ending in those of the one under way. Empty during the first."""
        found = _read(self.place / "paths")
        return [] if found is None else list(found[0])

    def write(self, rounds: list[int]) -> None:
        _write(self.place / "paths", rounds)
        self.place.sync()  # before anything that it replaces is removed
        for paths in rounds[:-2]:
            (self.place / str(paths)).remove()

    def carried(self, round_paths: int, batch: int) -> Place:
        return self.place / str(round_paths) / str(batch)

"""A run's summary on disk, written and read in parts so that it never has to fit in memory.

`summary.parquet` is one ordinary file. The manifest has its SHA-256, and a checksum for each part of its rows, so that
a part can be trusted without reading the rest. `directions.npy` has a row for each figure with a standard error.
"""

import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars.io.plugins import register_io_source

from annuum.storage.errors import StorageError
from annuum.storage.place import Place
from annuum.storage.tables import polars_errors_as_os_errors

PART_ROWS = 100_000
_DIRECTION = np.dtype("<f4")
_HEADER_BYTES = 128  # of a .npy file whose shape has two axes


def _checksum(rows: pl.DataFrame) -> int:
    """Of the values, whichever way a version of Polars holds them."""
    checksum = 0
    for column in rows:
        if column.null_count() == len(column):
            continue
        if column.dtype == pl.String:
            runs = column.rle().struct.unnest()
            parts = [runs["value"].fill_null("").str.join("\0").item().encode(), runs["len"].to_numpy().astype("<i8")]
        else:
            parts = [column.cast(pl.Float64).fill_null(math.inf).to_numpy().astype("<f8", copy=False)]
        for part in parts:
            checksum = zlib.crc32(part if isinstance(part, bytes) else part.tobytes(), checksum)
    return checksum


def write_summary(file: Path, pieces: Iterator[pl.DataFrame]) -> list[dict[str, Any]]:
    """From at least one piece, in the order of the points. Returns the parts as the manifest lists them."""
    parts: list[dict[str, Any]] = []

    def listed(piece: pl.DataFrame) -> Iterator[pl.DataFrame]:
        for rows in piece.iter_slices(PART_ROWS):
            parts.append({"rows": len(rows), "points": [rows["point"][0], rows["point"][-1]], "crc32": _checksum(rows)})
            yield rows

    first = next(pieces)
    with polars_errors_as_os_errors(), file.open("wb") as sink:
        if (second := next(pieces, None)) is None:
            list(listed(first))
            first.write_parquet(sink, row_group_size=PART_ROWS)
        else:
            schema, every_piece = first.schema, chain([first, second], pieces)
            del first, second
            source = register_io_source(lambda *_: chain.from_iterable(map(listed, every_piece)), schema=schema)
            source.sink_parquet(sink, row_group_size=PART_ROWS)
    return parts


@contextmanager
def writing_directions(file: Path, width: int) -> Iterator[Callable[[NDArray[np.float32]], object]]:
    """Gives a function that appends rows to a .npy file."""
    with file.open("wb") as sink:
        sink.seek(_HEADER_BYTES)
        yield lambda rows: sink.write(np.ascontiguousarray(rows, _DIRECTION).data)
        shape = (sink.tell() - _HEADER_BYTES) // (width * _DIRECTION.itemsize), width
        sink.seek(0)
        np.lib.format.write_array_header_1_0(sink, {"descr": _DIRECTION.str, "fortran_order": False, "shape": shape})
        assert sink.tell() == _HEADER_BYTES


def with_doubt_column(summary: pl.DataFrame) -> pl.DataFrame:
    """Format version 1 differs only in lacking it."""
    return summary if "doubt" in summary.columns else summary.with_columns(doubt=pl.lit(None, pl.String))


def damaged_summary(place: Place) -> StorageError:
    return StorageError(
        f"{place} is missing or not as the run wrote it. Run the same job into this folder again to restore it."
    )


class SummaryReader(NamedTuple):
    """`scan` is for finding rows, and is not checked. `rows` gives them, checked."""

    scan: pl.LazyFrame
    place: Place | None = None
    parts: Sequence[Mapping[str, Any]] = ()  # none if the scan is of a table in memory

    def rows(self, condition: pl.Expr | None = None) -> Iterator[pl.DataFrame]:
        """In order, and from only those parts that have any."""
        wanted = self.scan if condition is None else self.scan.filter(condition)
        if self.place is None:
            yield wanted.collect()
            return
        points, offset = wanted.select(pl.col("point").unique().sort()).collect(engine="streaming")["point"], 0
        for part in self.parts:
            first, last = part["points"]
            if points.search_sorted(first) < points.search_sorted(last, "right"):
                rows = self.scan.slice(offset, part["rows"]).collect()
                if _checksum(rows) != part["crc32"]:
                    raise damaged_summary(self.place)
                yield rows if condition is None else rows.filter(condition)
            offset += part["rows"]

    def count(self, condition: pl.Expr | None = None) -> int:
        wanted = self.scan if condition is None else self.scan.filter(condition)
        return int(wanted.select(pl.len()).collect(engine="streaming").item())

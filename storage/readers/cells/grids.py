"""What every kind of workbook is turned into, and the limits that keep a small file from filling the memory."""

import zipfile
from collections.abc import Callable, Iterable
from typing import NamedTuple

from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import Cell

PACKED_LIMIT = 50_000_000
LARGE_PACKED_LIMIT = 600_000_000  # of a workbook that is read one sheet at a time
UNPACKED_LIMIT = 250_000_000
CELL_LIMIT = 10_000_000

Rows = list[list[Cell]]  # from the sheet's first row and column, blank ones included
Loaders = dict[str, Callable[[], Rows]]  # by the sheet's name


class Merged(NamedTuple):
    rows: range
    columns: range


def spread_merged(rows: Rows, ranges: Iterable[Merged]) -> Rows:
    """A merged cell's value stands in every cell that it covers, so a heading is over each of its columns."""
    for merged in ranges:
        covered = rows[merged.rows.start : merged.rows.stop]
        if covered and merged.columns.start < len(covered[0]):
            value = covered[0][merged.columns.start]
            for cells in covered:
                for column in range(merged.columns.start, min(merged.columns.stop, len(cells))):
                    cells[column] = value
    return rows


def check_cells(source: Source, rows: int, columns: int, place: str = "") -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could exhaust the memory."""
    if rows * columns > CELL_LIMIT:
        raise source.error(
            f"a sheet spans {rows:,} rows and {columns:,} columns, above the limit of {CELL_LIMIT:,} cells. "
            "Delete stray cells far from the table, or use CSV.",
            place,
        )


def check_unpacked(source: Source, parts: Iterable[zipfile.ZipInfo]) -> None:
    if sum(part.file_size for part in parts) > UNPACKED_LIMIT:
        raise source.error(f"the workbook unpacks to more than the limit of {UNPACKED_LIMIT // 10**6} MB. Use CSV.")

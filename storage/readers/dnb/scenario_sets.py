"""A whole set, as a workbook or as CSV without headings. The paths go to a temporary file as they are read."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import polars as pl

from annuum.kernels import Floats, Integers
from annuum.storage.errors import InputError
from annuum.storage.readers.cells.delimited import split_lines, text_sheet
from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.streams import text_pieces
from annuum.storage.readers.cells.values import Cell, is_number
from annuum.storage.readers.cells.workbooks import is_parquet, is_workbook, open_large_sheets, xlsx_sheet_names
from annuum.storage.readers.cells.zarr_tables import ZarrSource
from annuum.storage.readers.dnb.blocks import (
    DISCOUNT,
    MATURITIES,
    NOMINAL,
    REAL,
    RETURNS,
    STATES,
    WIDEST,
    YEARS,
    Block,
    Rows,
    block_on,
    numbers_of,
    sheet_of,
)
from annuum.storage.readers.readings import Reading
from annuum.storage.readers.spool import Spool

_HEAD_BYTES, _PIECE_BYTES = 2**15, 2**24
_SLOW_LINES = 2000
_AS_PUBLISHED = "Use the file as DNB published it, or download it again."


def _head(source: Source, mark: DecimalMark | None = None) -> Sheet:
    return text_sheet(source, next(text_pieces(source, _HEAD_BYTES), (b"", False))[0].decode(), mark)


def is_dnb_set(source: Source) -> bool:
    """A workbook is told by the names of its sheets, and text by a first line of 101 numbers."""
    if isinstance(source, ZarrSource) or is_parquet(source):
        return False
    if is_workbook(source):
        names = xlsx_sheet_names(source)
        return any(sheet_of(block, names) for block in (*STATES, *NOMINAL))
    with suppress(InputError):  # which the reader of tables will raise in its own words
        first = [cell for cell in _head(source).rows[0] if cell != ""]
        return len(first) == WIDEST and all(map(is_number, first))
    return False


class DnbSet:
    """Checked in full when made."""

    def __init__(self, source: Source, mark: DecimalMark | None) -> None:
        self._source, self._spool = source, Spool(WIDEST)
        self._first_rows: dict[str, int] = {}
        self.paths, self.warnings = 0, list[str]()
        self.tables: dict[str, Floats] = {}  # as [maturity, date or state]
        self.is_priced: bool | None = None  # which a workbook does not show
        self.start: list[float] = []
        if is_workbook(source):
            self._read_workbook(mark)
        else:
            self._read_text(mark)
        kinds = {None: None, False: "real-world", True: "pricing, since it ends in a stochastic discount"}
        self.reading = Reading.of(
            source.name,
            "scenarios",
            layout="DNB's",
            measure=kinds[self.is_priced],
            paths=f"{self.paths:,}",
            years=f"0 to {YEARS}",
            holds="three states, equity, European and Dutch inflation, and the terms of nominal "
            + ("and real bonds" if REAL[0].name in self.tables else "bonds, but not of real ones"),
        )

    def block(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        """Each state and each index as [year, path], for as many of these paths as there are."""
        chosen, found = np.arange(first_path, min(first_path + paths, self.paths)), {}
        for block in STATES + RETURNS:
            values = found[block.name] = self._spool.gather(self._first_rows[block.name] + chosen)
            if block in RETURNS:
                level = np.ones(len(chosen))
                for row in values:  # each year's return gives way to the level at that year's start
                    row[:], level = level, level * (1 + row)
        return found

    def _read_workbook(self, mark: DecimalMark | None) -> None:
        sheets = open_large_sheets(self._source, mark)
        names = {block: sheet_of(block, sheets) for block in (*STATES, *RETURNS, *NOMINAL, *REAL)}
        if not any(names[block] for block in STATES + RETURNS):
            raise self._source.error(
                'it has no scenarios. To simulate from it, set model = "cp2022" and parameters to this file.'
            )
        for block in (*STATES, *RETURNS, *NOMINAL, *(REAL if any(names[block] for block in REAL) else ())):
            if (name := names[block]) is None:
                raise self._source.error(f"the sheet {block.sheet} is missing. {_AS_PUBLISHED}")
            self._add_sheet(sheets[name](), block)
        if others := [str(name) for name in sheets if name not in names.values() and "param" not in str(name).lower()]:
            self.warnings.append(f"{self._source.name}: these sheets are not used: {', '.join(others)}.")

    def _add_sheet(self, sheet: Sheet, block: Block) -> None:
        values = block_on(sheet, block, (self.paths or None) if block.is_by_path else MATURITIES)
        if not block.is_by_path:
            self.tables[block.name] = values[: block.width].T
            return
        if block in STATES:
            if (differs := values[0] != values[0, 0]).any():
                raise sheet.error(
                    f"this path starts from another state than the first. {_AS_PUBLISHED}", int(differs.argmax())
                )
            self.start.append(float(values[0, 0]))
        elif (is_ruin := (values <= -1).any(axis=0)).any():
            raise sheet.error(f"this row has a return of -100% or less. {_AS_PUBLISHED}", int(is_ruin.argmax()))
        self.paths, self._first_rows[block.name] = values.shape[1], self._spool.first_rows[-1]
        self._spool.add(values)

    def _read_text(self, mark: DecimalMark | None) -> None:
        parts, lowest = [], []
        pieces = _numbers_in_pieces(self._source, mark)
        with ThreadPoolExecutor(1) as pool:  # the next piece is parsed meanwhile
            coming = pool.submit(next, pieces, None)
            while (piece := coming.result()) is not None:
                coming = pool.submit(next, pieces, None)
                parts.append(Rows.of(*piece))
                lowest.append(np.fmin.reduce(piece[0], axis=0))
                self._spool.add(piece[0])
        rows = Rows(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        self.paths, at = self._count_paths(rows), 0
        for block in (*STATES, *RETURNS, *NOMINAL, *REAL, DISCOUNT):
            if at == len(rows.numbers) and block in (REAL[0], DISCOUNT):
                break
            self._first_rows[block.name], at = at, self._end_of(block, rows, at)
            if not block.is_by_path:
                self.tables[block.name] = self._spool.gather(np.arange(at - MATURITIES, at))[: block.width].T
        if at < len(rows.numbers):
            raise self._error(f"the set has ended, but more rows follow. {_AS_PUBLISHED}", rows, at)
        returns = slice(len(STATES) * self.paths, len(STATES + RETURNS) * self.paths)
        if (is_ruin := np.concatenate(lowest)[returns] <= -1).any():
            raise self._error(
                f"this row has a return of -100% or less. {_AS_PUBLISHED}", rows, returns.start + int(is_ruin.argmax())
            )
        self.start = [float(rows.firsts[self._first_rows[block.name]]) for block in STATES]
        if REAL[0].name in self.tables:
            self.is_priced = DISCOUNT.name in self._first_rows
        else:
            self.warnings.append(f"{self._source.name} ends before the blocks of real bonds. Check that it is whole.")

    def _error(self, cause: str, rows: Rows, row: int) -> InputError:
        return self._source.error(cause, f"line {rows.numbers[min(row, len(rows.numbers) - 1)]}")

    def _count_paths(self, rows: Rows) -> int:
        """All paths start from one state, so each state's block is a run of rows with the same first number."""
        ends = [*np.flatnonzero(np.diff(rows.firsts))[: len(STATES)] + 1, len(rows.firsts)][: len(STATES)]
        for block, count, end in zip(STATES, np.diff([0, *ends]), ends, strict=False):
            if count != ends[0]:
                cause = f"the block of {block.title} has {count:,} rows with one start, but that of v has {ends[0]:,}"
                raise self._error(f"{cause}: one is cut short or has extra rows. {_AS_PUBLISHED}", rows, end)
        return int(ends[0])

    def _end_of(self, block: Block, rows: Rows, first: int) -> int:
        count = self.paths if block.is_by_path else MATURITIES
        if (misfits := rows.misfits(block.width, slice(first, first + count))).any():
            row = first + int(misfits.argmax())
            raise self._error(
                f"this line has {rows.count_in(row, block.width)} numbers, where row {row - first + 1:,} of {count:,} "
                f"of {block.title} should stand with {block.width}. The line itself or a block before it is cut "
                f"short, or has too much. {_AS_PUBLISHED}",
                rows,
                row,
            )
        if len(misfits) < count:
            cause = f"the file is cut short: it ends after {len(misfits):,} of the {count:,} rows of {block.title}"
            raise self._error(f"{cause}. {_AS_PUBLISHED}", rows, first + count)
        return first + count


def _numbers_in_pieces(source: Source, mark: DecimalMark | None) -> Iterator[tuple[Floats, Integers]]:
    """As [cell, row] with NaN where a cell is empty, and each row's line."""
    head = _head(source, mark)
    head = replace(head, chosen_mark=head.chosen_mark or head.evident_mark)
    line = 1
    for text, _ in text_pieces(source, _PIECE_BYTES):
        if (values := _at_once(head, text)) is not None:
            numbers = np.arange(line, line + values.shape[1])
            if np.isnan(values[0]).any():
                is_kept = ~np.isnan(values).all(axis=0)
                values, numbers = np.ascontiguousarray(values[:, is_kept]), numbers[is_kept]
            yield values, numbers
        else:
            records = split_lines(source, text.decode(), str(head.delimiter), line)
            while some := list(islice(records, _SLOW_LINES)):
                sheet = replace(
                    head, rows=[list[Cell](cells) for _, cells in some], numbers=[number for number, _ in some]
                )
                yield numbers_of(sheet), np.array(sheet.numbers)
        line += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _at_once(head: Sheet, text: bytes) -> Floats | None:
    """Polars' reading, if every cell is a plain number or empty."""
    if head.delimiter != " ":
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(
                text,
                has_header=False,
                separator=str(head.delimiter),
                schema={str(at): pl.Float64 for at in range(WIDEST)},
                missing_columns="insert",
                decimal_comma=head.chosen_mark == ",",
            )
            return np.ascontiguousarray(frame.to_numpy(order="fortran").T)
    return None

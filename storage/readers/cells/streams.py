"""A long table of numbers, streamed in pieces from CSV, Parquet or a workbook. The file may be larger than memory."""

import codecs
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from annuum.kernels import Integers
from annuum.storage.errors import InputError
from annuum.storage.readers.cells.delimited import split_lines, text_sheet
from annuum.storage.readers.cells.numbers import DecimalMark, has_unit, without_currency
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import LEGACY_ENCODING, Source, encoding_of
from annuum.storage.readers.cells.values import Cell, Percentage, clean, is_missing, is_number, text_of
from annuum.storage.readers.cells.workbooks import (
    is_parquet,
    is_workbook,
    named_sheets,
    open_sheets,
    several_sheets_error,
)

_HEADER_ROWS = 60  # how far down the headings are looked for
_PIECE_BYTES = 8 * 2**20
_PIECE_ROWS = 100_000
_HEAD_BYTES = 2**17
_SLOW_LINES = 10_000

IsHeader = Callable[[Sequence[Cell]], bool]


class Piece(NamedTuple):
    """Each column is named by its position. Empty cells are null."""

    frame: pl.DataFrame
    numbers: Integers  # the line or row of each
    has_units: frozenset[int] = frozenset()  # columns in which some cell has its own % sign
    marked_missing: Sequence[int] = ()  # lines or rows where a number is missing with a mark such as #N/A, not empty


class TableStream(ABC):
    source: Source
    headings: list[str]
    title: str = ""
    unit: str = "row"
    sheet_name: str | None = None
    holds_money: bool = False  # as the caller knows
    # So that, of the columns at `texts`, Parquet's stay dates or whatever they are, and a percentage keeps its sign.
    keeps_types: bool = False
    other_sheets: Sequence[str] = ()  # of its workbook; unless a sheet was named, only those that hold some table
    has_guessed_code_page: bool = False  # in any piece so far

    @abstractmethod
    def pieces(self, texts: Sequence[int], divisors: Mapping[int, float]) -> Iterator[Piece]:
        """The columns at `texts` as text, and those in `divisors` as numbers."""

    def read_ahead(self, texts: Sequence[int], divisors: Mapping[int, float]) -> Iterator[Piece]:
        """The pieces that hold rows, each parsed while the caller works on the one before."""
        pieces = (piece for piece in self.pieces(texts, divisors) if len(piece.numbers))
        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(next, pieces, None)
            while (piece := coming.result()) is not None:
                coming = pool.submit(next, pieces, None)
                yield piece

    def error(self, cause: str, number: int | None = None) -> InputError:
        return self.source.error(cause, "" if number is None else f"{self.unit} {number}")


def open_table(
    source: Source, is_header: IsHeader, needs: str, sheet: str | None, mark: DecimalMark | None
) -> TableStream:
    """`needs` says, for the error, which headings `is_header` looks for."""
    if is_workbook(source):
        every_sheet = open_sheets(source, mark)
        sheets = [load() for load in named_sheets(source, every_sheet, sheet).values()]
        tables = [_SheetStream(found, row) for found in sheets if (row := _header_row(found, is_header)) is not None]
        if len(tables) > 1:
            raise several_sheets_error(source, "could hold the table", (table.sheet_name for table in tables))
        table: TableStream | None = tables[0] if tables else None
        if table is not None:
            with_tables = (
                found.name for found in sheets if sum(len(cells) - cells.count("") > 2 for cells in found.rows) > 1
            )
            names = with_tables if sheet is None else every_sheet
            table.other_sheets = [name for name in names if name and name != table.sheet_name]
    elif sheet is not None:
        raise source.error("this is not a workbook, so it has no sheets. Remove the key sheet.")
    elif is_parquet(source):
        table = _ParquetStream(source, mark)
        table = table if is_header(table.headings) else None
    else:
        head = text_sheet(source, next(text_pieces(source, _HEAD_BYTES), (b"", False))[0].decode(), mark)
        table = None if (row := _header_row(head, is_header)) is None else _TextStream(head, row)
    if table is None:
        raise source.error(f"no row of headings was found. It needs {needs}.")
    return table


def _header_row(sheet: Sheet, is_header: IsHeader) -> int | None:
    return next((row for row, cells in enumerate(sheet.rows[:_HEADER_ROWS]) if is_header(cells)), None)


def _cell_by_cell(
    sheet: Sheet, header: int, texts: Sequence[int], divisors: Mapping[int, float], keeps_percent: bool = False
) -> Piece:
    """The tolerant way. Notes, which have one cell of words and no more, and repeats of the header are passed over."""
    rows = []
    for row in range(header + 1, len(sheet.rows)):
        if sheet.rows[row] != sheet.rows[header] and not _is_note(sheet, row, header):
            sheet.check_width(row, len(sheet.rows[header]))
            rows.append(row)

    def text(cell: Cell) -> str | None:
        if keeps_percent and isinstance(cell, Percentage):
            return f"{100 * cell:.13g}%"
        return None if cell == "" else text_of(cell)

    columns = [pl.Series(str(at), [text(sheet.cell(row, at)) for row in rows], pl.String) for at in texts]
    columns += [
        pl.Series(str(at), [sheet.number(row, at, per) for row in rows], pl.Float64) for at, per in divisors.items()
    ]
    with_units = frozenset(at for at in divisors if any(sheet.has_unit(row, at) for row in rows))
    _check_one_currency(sheet, rows, divisors)
    frame, numbers = pl.DataFrame(columns), np.array([sheet.numbers[row] for row in rows], np.int64)
    gaps = (
        rows[index] for at in divisors for index in frame[str(at)].is_null().arg_true() if sheet.cell(rows[index], at)
    )
    return Piece(frame, numbers, with_units, [sheet.numbers[row] for row in gaps])


def _is_note(sheet: Sheet, row: int, header: int) -> bool:
    """One text of several words, perhaps merged. But `NL 002` below `NL 001` is a row that lacks its cells."""
    filled = set(sheet.rows[row]) - {""}
    if len(filled) != 1 or len(sheet.rows[header]) < 2 or " " not in text_of(text := filled.pop()) or is_number(text):
        return False
    above = sheet.cell(row - 1, sheet.rows[row].index(text))
    is_like_above = re.sub("[0-9]+", "0", text_of(above)) == re.sub("[0-9]+", "0", text_of(text))
    return not (is_like_above and len(set(sheet.rows[row - 1]) - {""}) > 1)


def _check_one_currency(sheet: Sheet, rows: Sequence[int], columns: Iterable[int]) -> None:
    """Within a column. Two columns may spell one currency differently."""
    for column in columns:
        texts = ((row, cell) for row in rows if isinstance(cell := sheet.cell(row, column), str))
        dressed = ((row, cell) for row, cell in texts if cell and not (cell[0].isdecimal() and cell[-1].isdecimal()))
        rows_by_currency = {sign: row for row, cell in dressed if (sign := without_currency(cell)[1])}
        if len(rows_by_currency) > 1:
            first, second, *_ = rows_by_currency
            cause = f"this column has amounts in {first} and in {second}"
            raise sheet.error(f"{cause}. Give them all in one currency.", rows_by_currency[second], column)


def _divided(frame: pl.DataFrame, divisors: Mapping[int, float]) -> pl.DataFrame:
    """Rounded as a cell read on its own is, so that both ways give the same floats."""
    return frame.with_columns((pl.col(str(at)) / per).round_sig_figs(15) for at, per in divisors.items() if per != 1)


class _SheetStream(TableStream):
    def __init__(self, sheet: Sheet, header: int) -> None:
        self.source, self.sheet, self._header = sheet.source, sheet, header
        self.headings, self.title = list(map(text_of, sheet.rows[header])), sheet.text_above(header)
        self.sheet_name = sheet.name
        self.unit = "line" if sheet.name is None else f"sheet {sheet.name}, row"

    def pieces(self, texts: Sequence[int], divisors: Mapping[int, float]) -> Iterator[Piece]:
        yield _cell_by_cell(
            replace(self.sheet, holds_money=True) if self.holds_money else self.sheet,
            self._header,
            texts,
            divisors,
            self.keeps_types,
        )


def text_pieces(source: Source, size: int) -> Iterator[tuple[bytes, bool]]:
    """The file as UTF-8 with line feeds, in pieces that end with a line. With each: is its code page a guess?"""
    encoding = encoding_of(source.head(_HEAD_BYTES), whole=False, chosen=source.encoding)
    is_recoded = encoding.startswith(("utf-16", "utf-32")) or source.encoding is not None
    decoder = codecs.getincrementaldecoder(encoding)() if is_recoded else None
    with source.path.open("rb") as file:
        rest = file.read(3).removeprefix(codecs.BOM_UTF8) if decoder is None else b""
        while (block := file.read(size)) or rest:
            try:
                text = rest + (decoder.decode(block, not block).encode() if decoder else block)
            except UnicodeDecodeError as error:
                raise source.error(f"this is not {encoding} text. Save the file as UTF-8, or set encoding.") from error
            end = (text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1) if len(block) == size else len(text)
            if not end and len(text) > max(size, _PIECE_BYTES):
                raise source.error("this is not a table: it has no line ends. Give CSV, xlsx or Parquet.")
            text, rest = text[:end], text[end:]
            is_guessed = not text.isascii() and encoding_of(text) == LEGACY_ENCODING
            if is_guessed or b"\0" in text[:_HEAD_BYTES]:
                text = source.decode(text).encode()
            if b"\r" in text:
                text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if text:
                yield text.rstrip(b"\x1a"), is_guessed


class _TextStream(_SheetStream):
    """`sheet` is the start of the file, which shows its delimiter and decimal mark."""

    def pieces(self, texts: Sequence[int], divisors: Mapping[int, float]) -> Iterator[Piece]:
        head = replace(self.sheet, chosen_mark=self.sheet.chosen_mark or self.sheet.evident_mark)
        number, to_skip = 1, self.sheet.numbers[self._header] + "".join(self.headings).count("\n")
        for text, is_guessed in text_pieces(self.source, _PIECE_BYTES):
            self.has_guessed_code_page |= is_guessed
            if to_skip:
                *skipped, text = text.split(b"\n", to_skip)
                if len(skipped) < to_skip:
                    return
                number, to_skip = number + to_skip, 0
            if (piece := self._at_once(head, text, number, texts, divisors)) is not None:
                yield piece
            else:
                yield from self._tolerantly(head, text, number, texts, divisors)
            number += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))  # far faster than bytes.count

    def _at_once(
        self, head: Sheet, text: bytes, number: int, texts: Sequence[int], divisors: Mapping[int, float]
    ) -> Piece | None:
        """Polars' reading of a piece, if that is beyond doubt."""
        comma = head.chosen_mark == ","
        if head.delimiter == " " or (comma and b"." in text) or (head.delimiter == ";" and not head.chosen_mark):
            return None
        schema = {str(at): pl.Float64 if at in divisors else pl.String for at in range(len(self.headings))}
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(
                text, has_header=False, separator=str(head.delimiter), schema=schema, decimal_comma=comma
            )
            numbers = np.arange(number, number + len(frame))
            if all(frame.null_count().row(0)):
                filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
                frame, numbers = frame.filter(filled), numbers[filled.to_numpy()]
            frame = frame.select(*map(str, texts), *map(str, divisors))
            tidy = [~pl.col(str(at)).str.contains(r"""^[\s'="]|\s$|\n""").any() for at in texts]
            tidy += [pl.col(str(at)).sum().is_finite() for at in divisors]
            # A note has one cell, and a repeated header would pass where nothing is read as a number.
            tidy += [~(pl.col(str(at)) == self.headings[at]).any() for at in texts[:1] if not divisors]
            if frame.null_count().row(0).count(0) >= min(frame.width, 2) and all(frame.select(tidy).row(0)):
                frame = frame.with_columns(pl.col(pl.String).replace("", None)) if b'""' in text else frame
                frame = frame if text.isascii() else frame.with_columns(pl.col(pl.String).str.normalize("NFC"))
                return Piece(_divided(frame, divisors), numbers)
        return None

    def _tolerantly(
        self, head: Sheet, text: bytes, number: int, texts: Sequence[int], divisors: Mapping[int, float]
    ) -> Iterator[Piece]:
        records = split_lines(self.source, text.decode(), str(head.delimiter), number)
        while some := [record for _, record in zip(range(_SLOW_LINES), records, strict=False)]:
            rows: list[list[Cell]] = [head.rows[self._header], *(list[Cell](cells) for _, cells in some)]
            sheet = replace(head, rows=rows, numbers=[0, *(line for line, _ in some)])
            yield _cell_by_cell(sheet, 0, texts, divisors)


class _ParquetStream(TableStream):
    def __init__(self, source: Source, mark: DecimalMark | None) -> None:
        self.source, self._mark = source, mark
        self._scan = pl.scan_parquet(source.path, glob=False, hive_partitioning=False)
        self.headings = self._collected(self._scan.head(0)).columns

    def _collected(self, query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except pl.exceptions.PolarsError as error:
            raise self.error(
                f"this cannot be read as Parquet ({str(error).splitlines()[0]}). Write it again."
            ) from error

    def pieces(self, texts: Sequence[int], divisors: Mapping[int, float]) -> Iterator[Piece]:
        columns = [(pl.nth(at) if self.keeps_types else pl.nth(at).cast(pl.String)).alias(str(at)) for at in texts]
        columns += [pl.nth(at).alias(str(at)) for at in divisors]
        for first in range(0, self._collected(self._scan.select(pl.len())).item(), _PIECE_ROWS):
            frame = self._collected(self._scan.slice(first, _PIECE_ROWS).select(columns))
            numbers, with_units = np.arange(first + 1, first + 1 + len(frame)), set()
            for at, per in divisors.items():
                column = frame[str(at)]
                if column.dtype.is_numeric() or column.dtype == pl.Boolean:
                    frame = _divided(frame.with_columns(column.cast(pl.Float64).fill_nan(None)), {at: per})
                    continue
                cells: list[list[Cell]] = [[clean(str("" if cell is None else cell))] for cell in column]
                sheet = Sheet(self.source, None, cells, numbers.tolist(), chosen_mark=self._mark, unit="row")
                read = [sheet.number(row, 0, per) for row in range(len(cells))]
                frame = frame.with_columns(pl.Series(str(at), read, pl.Float64))
                with_units |= {at for (cell,) in cells if not is_missing(cell) and has_unit(text_of(cell))}
            yield Piece(frame, numbers, frozenset(with_units))

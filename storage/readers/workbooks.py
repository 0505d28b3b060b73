"""Excel workbooks as sheets of cells, and any table file as a list of sheets."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import IO

from annuum.storage.readers.numbers import DecimalMark
from annuum.storage.readers.percent_cells import percent_cells
from annuum.storage.readers.sheets import TEXT_LIMIT, Cell, Percentage, Sheet, clean, text_sheet
from annuum.storage.readers.source import Source

PACKED_LIMIT = 50_000_000
UNPACKED_LIMIT = 250_000_000
CELL_LIMIT = 10_000_000

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r=["']([A-Za-z]+)([0-9]+)["'][^>]*(?<!/)>""")

Sheets = dict[str | None, Callable[[], Sheet]]  # loaded on demand; a text file's one sheet has no name


def is_workbook(source: Source) -> bool:
    if source.head(4) == _OLD_EXCEL:
        raise source.error("this is an .xls or a password-protected workbook. Save it as .xlsx, without a password.")
    return source.head(4) == _ZIP


def open_sheets(source: Source, mark: DecimalMark | None = None) -> Sheets:
    """The format is told from the content."""
    if not is_workbook(source):
        return {None: cache(lambda: text_sheet(source, source.decode(source.read(TEXT_LIMIT)), mark))}
    import fastexcel

    data = source.read(PACKED_LIMIT)
    with _reading(source):
        _check_size(source)
        reader = fastexcel.read_excel(data)

    def load(sheet: str) -> Sheet:
        with _reading(source):
            # Twice, because numbers read as text are cut to nine decimals.
            texts, numbers = (
                reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars().iter_rows()
                for kind in ("string", "float")
            )
            percentages = percent_cells(source.path, sheet)
        rows = {
            row: [Percentage(cell) if (row, cell) in percentages else cell for cell in map(_cell, *pair)]
            for row, pair in enumerate(zip(texts, numbers, strict=True), 1)
        }
        filled = {row: cells for row, cells in rows.items() if any(cell != "" for cell in cells)}
        return Sheet(source, sheet, list(filled.values()), list(filled), chosen_mark=mark, unit="row")

    return {sheet: cache(partial(load, sheet)) for sheet in reader.sheet_names}


def named_sheets(source: Source, sheets: Sheets, name: str | None) -> Sheets:
    """Only the sheet of that name, in any letter case; all of them if there is no name."""
    if name is None:
        return sheets
    if None in sheets:
        raise source.error("this is not a workbook, so it has no sheets. Remove the key sheet.")
    if not (found := {key: load for key, load in sheets.items() if str(key).strip().casefold() == name.casefold()}):
        raise source.error(f"there is no sheet {name}. Set sheet to one of {', '.join(map(str, sheets))}.")
    return found


def _cell(text: str | None, number: float | None) -> Cell:
    if text is None:
        return ""
    # Dates and truth values have a number too, which is not the one that their text shows. So do ids
    # with leading zeros or many digits.
    is_true_number = number is not None and re.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]*[1-9])?", text)
    return number if number is not None and is_true_number else clean(text)


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    import fastexcel

    try:
        yield
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        KeyError,
        SyntaxError,
    ) as error:
        cause = str(error).partition("\n")[0]
        raise source.error(f"this is not a readable workbook ({cause}). Save it again as .xlsx.") from error


def _check_size(source: Source) -> None:
    """The reader holds each sheet as a full rectangle, so one stray cell far away could exhaust the memory."""
    with zipfile.ZipFile(source.path) as archive:
        parts = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            raise source.error("this is a zip file, but not an .xlsx workbook. Unpack it, or save it as .xlsx.")
        if sum(part.file_size for part in parts) > UNPACKED_LIMIT:
            raise source.error(f"the workbook unpacks to more than the limit of {UNPACKED_LIMIT // 10**6} MB. Use CSV.")
        for part in parts:
            if part.filename.startswith("xl/") and part.filename.endswith(".xml"):
                with archive.open(part) as xml:
                    _check_part(source, part.filename, xml)


def _check_part(source: Source, name: str, xml: IO[bytes]) -> None:
    rows, columns, carried = 0, 0, b""
    while block := xml.read(1 << 22):
        text, carried = carried + block, block[-200:]
        if b"<!ENTITY" in text:
            raise source.error("the workbook declares XML entities, which are refused. Save it again from Excel.")
        if cells := _FILLED_CELL.findall(text):
            letters = max({cell[0].upper() for cell in cells}, key=lambda found: (len(found), found))
            rows = max(rows, *{int(cell[1][:10]) for cell in cells})
            columns = max(columns, sum((letter - 64) * 26**power for power, letter in enumerate(letters[:5][::-1])))
        if rows * columns > CELL_LIMIT:
            raise source.error(
                f"a sheet spans {rows:,} rows and {columns:,} columns, above the limit of {CELL_LIMIT:,} cells. "
                "Delete stray cells far from the table, or use CSV.",
                name,
            )

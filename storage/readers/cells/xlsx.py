"""Excel's .xlsx. Calamine reads the values; what it leaves out is taken from the sheet's XML.

That is: which numbers are shown as percentages, which cells hold an error, and which formulas were never calculated.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import IO, Any

from defusedxml.ElementTree import fromstring

from annuum.storage.readers.cells.grids import (
    LARGE_PACKED_LIMIT,
    PACKED_LIMIT,
    Loaders,
    Merged,
    Rows,
    check_cells,
    check_unpacked,
    spread_merged,
)
from annuum.storage.readers.cells.sheets import column_number
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import UNCALCULATED, Cell, Percentage, clean

_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # a % among these is only drawn, and scales nothing
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r=["']([A-Za-z]+)([0-9]+)["'][^>]*(?<!/)>""")
_CELL_WITH_CONTENT = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA, _VALUE = re.compile(rb"<(?:\w+:)?f[\s>/]"), re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)<")
_ERROR_TYPE, _TEXT_TYPE = re.compile(rb"""\bt=["']e["']"""), re.compile(rb"""\bt=["'](?:str|inlineStr)["']""")
_STYLE, _POSITION = re.compile(rb"""\bs=["']([0-9]+)"""), re.compile(rb"""\br=["']([A-Za-z]+)([0-9]+)""")
_FEWEST_IDENTICAL_RESULTS = 10


def open_xlsx(source: Source, archive: zipfile.ZipFile) -> Loaders:
    from python_calamine import CalamineWorkbook

    for part in archive.namelist():
        if part.startswith("xl/") and part.endswith(".xml"):
            with archive.open(part) as xml:
                _check_part(source, part, xml)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.read(PACKED_LIMIT)))
    return {name: partial(_load, source, workbook, name) for name in workbook.sheet_names}


def open_large_xlsx(source: Source, archive: zipfile.ZipFile) -> Loaders:
    """Plain values only. A sheet is checked when it is loaded, and the limits on size apply to each sheet."""
    from python_calamine import CalamineWorkbook

    parts = [part for part in archive.infolist() if not part.filename.startswith("xl/worksheets/")]
    check_unpacked(source, parts)
    for part in (part for part in parts if part.filename.endswith(".xml")):
        with archive.open(part) as xml:
            _check_part(source, part.filename, xml)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.read(LARGE_PACKED_LIMIT)))

    def load(name: str) -> Rows:
        with zipfile.ZipFile(source.path) as reopened:
            part = reopened.getinfo(_part_of(reopened, name))
            check_unpacked(source, [part])
            with reopened.open(part) as xml:
                _check_part(source, part.filename, xml)
        rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return [[value if type(value) is float else as_cell(value) for value in values] for values in rows]

    return {name: partial(load, name) for name in workbook.sheet_names}


def is_percent_format(code: str) -> bool:
    return "%" in _FORMAT_LITERALS.sub("", code)


def as_cell(value: Any) -> Cell:
    """From what a library gives for a cell of a workbook or of Parquet."""
    if isinstance(value, str):
        return clean(value)
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, int | float):
        return float(value) if value == value else ""
    return value.isoformat() if isinstance(value, date) else str(value)


def _load(source: Source, workbook: Any, name: str) -> Rows:
    with zipfile.ZipFile(source.path) as archive:
        marked = list(_marked_cells(archive, name))  # first, so that the XML is gone before the values take its room
    sheet = workbook.get_sheet_by_name(name)
    rows: Rows = sheet.to_python(skip_empty_area=False)
    for values in rows:
        values[:] = map(as_cell, values)
    for row, column, cell in marked:
        rows += ([] for _ in range(len(rows), row + 1))
        rows[row] += [""] * (column + 1 - len(rows[row]))
        if isinstance(cell, str) or isinstance(rows[row][column], float):  # text stays text in a percent format
            rows[row][column] = cell
    ranges = sheet.merged_cell_ranges or []
    return spread_merged(
        rows, (Merged(range(top, end + 1), range(left, right + 1)) for (top, left), (end, right) in ranges)
    )


def _marked_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, Cell]]:
    """The cells that are more than their value, each with its row and column."""
    xml, percent_styles = archive.read(_part_of(archive, sheet)), _percent_styles(archive)
    if not (percent_styles or _FORMULA.search(xml) or _ERROR_TYPE.search(xml)):
        return
    results: dict[int, dict[int, bytes]] = {}  # of formulas, by column and row
    for attributes, content in _CELL_WITH_CONTENT.findall(xml):
        if (position := _POSITION.search(attributes)) is None:
            continue
        row, column, value = int(position[2]) - 1, _column_of(position[1]), _VALUE.search(content)
        if value and _ERROR_TYPE.search(attributes):
            yield row, column, value[1].decode()
            continue
        if _FORMULA.search(content) and not _TEXT_TYPE.search(attributes):
            results.setdefault(column, {})[row] = value[1] if value else b""
        is_percentage = (style := _STYLE.search(attributes)) and int(style[1]) in percent_styles
        if is_percentage and value and re.fullmatch(rb"[-+.0-9eE]+", value[1]):
            yield row, column, Percentage(value[1])
    # A program that writes formulas without calculating them asks for that on opening, and leaves a placeholder.
    awaits_calculation = re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", archive.read("xl/workbook.xml"))
    for column, by_row in results.items():
        distinct = set(by_row.values())
        is_placeholder = len(distinct) == 1 and (distinct == {b"0"} or len(by_row) >= _FEWEST_IDENTICAL_RESULTS)
        for row, result in by_row.items():
            if not result or (awaits_calculation and is_placeholder):
                yield row, column, UNCALCULATED


def _column_of(letters: bytes) -> int:
    return column_number(letters[:5].decode("latin-1"))


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = fromstring(archive.read("xl/styles.xml"))
    codes = {form.get("numFmtId"): form.get("formatCode", "") for form in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats = (_BUILT_IN_PERCENT_FORMATS - codes.keys()) | {key for key in codes if is_percent_format(codes[key])}
    return {at for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}


def sheet_names(source: Source, archive: zipfile.ZipFile) -> list[str]:
    check_unpacked(source, [archive.getinfo("xl/workbook.xml")])
    with archive.open("xl/workbook.xml") as xml:
        _check_part(source, "xl/workbook.xml", xml)
    return [found.get("name", "") for found in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")]


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = {found.get("name"): found for found in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")}
    links = {link.get("Id"): link.get("Target", "") for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))}
    target = next(links[value] for name, value in sheets[sheet].attrib.items() if name.endswith("}id"))
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _check_part(source: Source, name: str, xml: IO[bytes]) -> None:
    rows, columns, carried = 0, 0, b""
    while block := xml.read(1 << 22):
        text, carried = carried + block, block[-200:]
        if b"<!ENTITY" in text:
            raise source.error("the workbook declares XML entities, which are refused. Save it again from Excel.")
        if cells := _FILLED_CELL.findall(text):
            rows = max(rows, *{int(number[:10]) for _, number in cells})
            columns = max(columns, *(_column_of(letters) + 1 for letters in {letters for letters, _ in cells}))
        check_cells(source, rows, columns, name)

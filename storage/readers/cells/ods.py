"""OpenDocument spreadsheets, read from their XML. The libraries for them drop errors and percentages."""

import zipfile
from functools import partial
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from annuum.storage.readers.cells.grids import Loaders, Merged, Rows, check_cells, spread_merged
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import UNCALCULATED, Cell, Percentage, clean

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"


def open_ods(source: Source, archive: zipfile.ZipFile) -> Loaders:
    tables = fromstring(archive.read("content.xml")).iter(f"{_TABLE}table")
    return {table.get(f"{_TABLE}name", ""): partial(_load, source, table) for table in tables}


def _load(source: Source, table: Element) -> Rows:
    """Rows and cells may say that they repeat, and blank ones do so to the end of the sheet."""
    rows: Rows = []
    merged, row, width = [], 0, 0
    for row_element in table.iter(f"{_TABLE}table-row"):
        cells: list[Cell] = []
        column, row_repeats = 0, _count(row_element, "rows-repeated")
        for element in row_element:
            repeats = _count(element, "columns-repeated")
            if (cell := _cell(element)) != "":
                check_cells(source, row + row_repeats, width := max(width, column + repeats))
                cells += [""] * (column - len(cells)) + [cell] * repeats
                height, length = _count(element, "rows-spanned"), _count(element, "columns-spanned")
                if height * length > 1:
                    merged.append(Merged(range(row, row + height), range(column, column + length)))
            column += repeats
        if cells:
            rows += [[]] * (row - len(rows)) + [cells] * row_repeats
        row += row_repeats
    return spread_merged([cells + [""] * (width - len(cells)) for cells in rows], merged)


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


def _cell(element: Element) -> Cell:
    kind = element.get(f"{_OFFICE}value-type")
    text = clean("\n".join("".join(paragraph.itertext()) for paragraph in element.iterfind(f"{_TEXT}p")))
    if text.startswith(("#", "Err:")) and not text.startswith("##"):
        return text
    if kind in ("float", "currency", "percentage") and (number := element.get(f"{_OFFICE}value")):
        return Percentage(number) if kind == "percentage" else float(number)
    if kind in ("date", "boolean"):
        return element.get(f"{_OFFICE}{kind}-value", text)
    is_uncalculated = kind != "string" and not text and f"{_TABLE}formula" in element.attrib
    return UNCALCULATED if is_uncalculated else text

"""Excel's older .xls."""

import io
from functools import partial
from typing import Any

import xlrd

from annuum.storage.readers.cells.grids import PACKED_LIMIT, Loaders, Merged, Rows, check_cells, spread_merged
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import Cell, Percentage
from annuum.storage.readers.cells.xlsx import as_cell, is_percent_format


def open_xls(source: Source) -> Loaders:
    data = source.read(PACKED_LIMIT)
    # It prints its remarks unless it has a log of its own.
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {name: partial(_load, source, book, name) for name in book.sheet_names()}


def _load(source: Source, book: Any, name: str) -> Rows:
    sheet = book.sheet_by_name(name)
    check_cells(source, sheet.nrows, sheet.ncols)
    rows = [[_cell(book, cell) for cell in cells] + [""] * (sheet.ncols - len(cells)) for cells in sheet.get_rows()]
    return spread_merged(
        rows, (Merged(range(top, end), range(left, right)) for top, end, left, right in sheet.merged_cells)
    )


def _cell(book: Any, cell: Any) -> Cell:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#ERROR!"))
    if cell.ctype == xlrd.XL_CELL_DATE:
        return as_cell(xlrd.xldate_as_datetime(cell.value, book.datemode).date())
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return as_cell(bool(cell.value))
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if number_format is not None and is_percent_format(number_format.format_str or ""):
            return Percentage(cell.value)
    return as_cell(cell.value)

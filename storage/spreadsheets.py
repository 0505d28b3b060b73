"""Writing files for a spreadsheet, in which the user's text stays text."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import polars as pl

EXCEL_ROWS = 1_048_576
_SHEET_NAME, _CELL_TEXT = 31, 32_767
_FORMULA = r"^([=@\t\r]|[+-].*[^0-9.%])"
_CREATED = datetime.datetime(2000, 1, 1)  # fixed, so that the same cells give the same file and hash


def guarded_texts() -> pl.Expr:
    """For CSV: an apostrophe in front of any text that a spreadsheet would take for a formula."""
    texts = pl.col(pl.String)
    return pl.when(texts.str.contains(_FORMULA)).then("'" + texts).otherwise(texts).name.keep()


def guarded_headings(headings: Sequence[str]) -> dict[str, str]:
    """Each heading's guarded form."""
    guarded = pl.DataFrame({"heading": headings}).select(guarded_texts()).to_series()
    return dict(zip(headings, guarded, strict=True))


class AddSheet(Protocol):
    def __call__(self, name: str, headings: Sequence[str], rows: Iterable[Sequence[Any]], width: int) -> None: ...


@contextmanager
def new_workbook(path: Path) -> Iterator[AddSheet]:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(path, {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True})
    book.set_properties({"created": _CREATED})
    bold = book.add_format({"bold": True})

    def add_sheet(name: str, headings: Sequence[str], rows: Iterable[Sequence[Any]], width: int) -> None:
        sheet = book.add_worksheet(name[:_SHEET_NAME])
        sheet.freeze_panes(1, 0)
        for column, heading in enumerate(headings):
            sheet.set_column(column, column, max(len(heading) + 2, width))
            sheet.write_string(0, column, heading, bold)
        for row, cells in enumerate(rows, 1):
            for column, cell in enumerate(cells):
                if isinstance(cell, str):  # never a formula or a link
                    sheet.write_string(row, column, cell[:_CELL_TEXT])
                elif cell is not None:
                    sheet.write(row, column, cell)

    yield add_sheet
    try:
        book.close()
    except FileCreateError as error:
        raise OSError(str(error)) from error

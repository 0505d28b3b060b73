"""Any file of tables as its sheets. The format is told from the content, never from the name."""

import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial

import polars as pl

from annuum.storage.errors import InputError
from annuum.storage.readers.cells.delimited import text_sheet
from annuum.storage.readers.cells.grids import Loaders, Rows, check_cells, check_unpacked
from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.cells.ods import open_ods
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source, set_to_one_of
from annuum.storage.readers.cells.xlsx import as_cell, open_large_xlsx, open_xlsx, sheet_names

TEXT_LIMIT = 50_000_000

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"

Sheets = dict[str | None, Callable[[], Sheet]]  # loaded on demand; a file that has only one gives it no name


def is_workbook(source: Source) -> bool:
    return source.head(4) in (_ZIP, _OLD_EXCEL)


def is_parquet(source: Source) -> bool:
    return source.head(4) == _PARQUET


def _sheet(source: Source, mark: DecimalMark | None, name: str | None, load_rows: Callable[[], Rows]) -> Sheet:
    with _reading(source):
        rows = {number: cells for number, cells in enumerate(load_rows(), 1) if cells.count("") < len(cells)}
    return Sheet(source, name, list(rows.values()), list(rows), chosen_mark=mark, unit="row")


def xlsx_sheet_names(source: Source) -> list[str]:
    """Without reading any sheet. There are none unless the file is an .xlsx."""
    if source.head(4) != _ZIP:
        return []
    with _reading(source), zipfile.ZipFile(source.path) as archive:
        return sheet_names(source, archive) if "xl/workbook.xml" in archive.namelist() else []


def open_large_sheets(source: Source, mark: DecimalMark | None = None) -> Sheets:
    """As `open_sheets`, but an .xlsx may be far larger, and none of its sheets is kept once it has been loaded."""
    if not xlsx_sheet_names(source):
        return open_sheets(source, mark)
    with _reading(source), zipfile.ZipFile(source.path) as archive:
        return {
            name: partial(_sheet, source, mark, name, rows) for name, rows in open_large_xlsx(source, archive).items()
        }


def open_sheets(source: Source, mark: DecimalMark | None = None) -> Sheets:
    load = partial(_sheet, source, mark)
    if is_parquet(source):
        return {None: cache(partial(load, None, partial(_parquet_rows, source)))}
    if not is_workbook(source):
        return {None: cache(lambda: text_sheet(source, source.decode(source.read(TEXT_LIMIT)), mark))}
    with _reading(source):
        return {name: cache(partial(load, name, load_rows)) for name, load_rows in _open_workbook(source).items()}


def named_sheets(source: Source, sheets: Sheets, name: str | None) -> Sheets:
    """Only the sheet of that name, in any letter case; all of them if there is no name."""
    if name is None:
        return sheets
    if None in sheets:
        raise source.error("this is not a workbook, so it has no sheets. Remove the key sheet.")
    if name in sheets:
        return {name: sheets[name]}
    if not (found := {key: load for key, load in sheets.items() if str(key).strip().casefold() == name.casefold()}):
        raise source.error(f"there is no sheet {name}. {set_to_one_of('sheet', map(str, sheets))}")
    return found


def _open_workbook(source: Source) -> Loaders:
    if source.head(4) == _OLD_EXCEL:
        from annuum.storage.readers.cells.xls import open_xls

        return open_xls(source)
    with zipfile.ZipFile(source.path) as archive:
        check_unpacked(source, archive.infolist())
        if "xl/workbook.xml" in archive.namelist():
            return open_xlsx(source, archive)
        if "content.xml" in archive.namelist():
            return open_ods(source, archive)
    raise source.error("this is a zip file, but not an .xlsx or .ods workbook. Unpack it, or save it as .xlsx.")


def _parquet_rows(source: Source) -> Rows:
    scan = pl.scan_parquet(source.path, glob=False, hive_partitioning=False)
    check_cells(source, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
    table = scan.collect()
    return [[as_cell(value) for value in values] for values in (table.columns, *table.iter_rows())]


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # on a damaged file the libraries raise almost anything
        kind, cause = "Parquet file" if is_parquet(source) else "workbook", str(error).partition("\n")[0]
        raise source.error(f"this is not a readable {kind} ({cause}). Save it again, without a password.") from error


def several_sheets_error(source: Source, holding: str, names: Iterable[str | None]) -> InputError:
    return source.error(f"several sheets {holding}. {set_to_one_of('sheet', map(str, names))}")

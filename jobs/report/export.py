"""The summary as a file for other programs."""

from pathlib import Path
from typing import Any

import polars as pl

from annuum.jobs.corrections import correction_warnings
from annuum.jobs.report.page import flattened, provenance
from annuum.storage.errors import InputError
from annuum.storage.folder import Folder

EXCEL_ROWS = 1_048_576
_SHEET_NAME, _CELL_TEXT = 31, 32_767
_FORMULA = r"^([=@\t\r]|[+-].*[^0-9.%])"


def export(summary: pl.DataFrame, manifest: dict[str, Any], file: Path) -> list[str]:
    """Returns any warnings."""
    kind, target, warnings = file.suffix.lower(), Folder(file.absolute()), []
    if kind == ".parquet":
        target.write_with(summary.write_parquet)
    elif kind == ".csv":
        texts = pl.col(pl.String)
        guarded = summary.with_columns(
            pl.when(texts.str.contains(_FORMULA)).then("'" + texts).otherwise(texts).name.keep()
        )
        if not guarded.equals(summary):
            warnings.append("Text that a spreadsheet would take for a formula has an apostrophe in front.")
        target.write_with(guarded.write_csv)
    elif kind == ".xlsx":
        metric, rows = summary["metric"].value_counts(sort=True).row(0)
        if rows >= EXCEL_ROWS:
            raise InputError(
                f"{file}: {metric} has {rows:,} rows, and a sheet in Excel holds {EXCEL_ROWS - 1:,}. "
                "Export to .csv or .parquet."
            )
        target.write_with(lambda path: _write_workbook(summary, manifest, path))
    else:
        raise InputError(f"{file}: the name must say the format. End it in .xlsx, .csv or .parquet.")
    return warnings


def _write_workbook(summary: pl.DataFrame, manifest: dict[str, Any], path: Path) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(path, {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True})
    bold = book.add_format({"bold": True})

    def add_sheet(name: str, headings: list[str], rows: Any, width: int) -> None:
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

    for rows in summary.partition_by("metric"):
        add_sheet(rows["metric"][0], rows.columns, rows.iter_rows(), 12)
    notes = [("warning", warning) for warning in (*correction_warnings(manifest), *manifest["warnings"])]
    notes += [("assumed", assumption) for assumption in manifest.get("assumptions", [])]
    add_sheet("assumptions", ["key", "value"], [*flattened(manifest["spec"]), *notes, *provenance(manifest)], 44)
    try:
        book.close()
    except FileCreateError as error:
        raise OSError(str(error)) from error

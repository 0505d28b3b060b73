"""The summary as a file for other programs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from annuum.jobs.report.figures import glossary_of
from annuum.jobs.report.page import flattened, provenance
from annuum.storage.errors import InputError
from annuum.storage.folder import Folder
from annuum.storage.spreadsheets import EXCEL_ROWS, guarded_texts, new_workbook


def export(summary: pl.DataFrame, manifest: dict[str, Any], corrections: Sequence[str], file: Path) -> list[str]:
    """Returns any warnings."""
    kind, target, warnings = file.suffix.lower(), Folder(file.absolute()), []
    if kind == ".parquet":
        target.write_with(summary.write_parquet)
    elif kind == ".csv":
        guarded = summary.with_columns(guarded_texts())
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
        target.write_with(lambda path: _write_workbook(summary, manifest, corrections, path))
    else:
        raise InputError(f"{file}: the name must say the format. End it in .xlsx, .csv or .parquet.")
    return warnings


def _write_workbook(summary: pl.DataFrame, manifest: dict[str, Any], corrections: Sequence[str], path: Path) -> None:
    notes = [("warning", warning) for warning in (*corrections, *manifest["warnings"])]
    notes += [("assumed", assumption) for assumption in manifest.get("assumptions", [])]
    glossary = glossary_of(manifest)
    for name in summary["metric"].unique(maintain_order=True):
        notes.append((f"metric {name}", f"{glossary.axis(name).title}. {glossary.metric(name).meaning}".strip()))
    with new_workbook(path) as add_sheet:
        for rows in summary.partition_by("metric"):
            add_sheet(rows["metric"][0], rows.columns, rows.iter_rows(), 12)
        add_sheet("assumptions", ["key", "value"], [*flattened(manifest["spec"]), *notes, *provenance(manifest)], 44)

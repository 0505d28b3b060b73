"""The summary as a file for other programs."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from annuum.jobs.report.background import assumptions, provenance
from annuum.jobs.report.figures import glossary_of
from annuum.storage.errors import InputError
from annuum.storage.folder import Folder
from annuum.storage.spreadsheets import EXCEL_ROWS, guarded_texts, new_workbook
from annuum.storage.summaries import SummaryReader, write_summary
from annuum.storage.tables import polars_errors_as_os_errors


def export(reader: SummaryReader, manifest: dict[str, Any], corrections: Sequence[str], file: Path) -> list[str]:
    """Returns any warnings."""
    kind, target, warnings = file.suffix.lower(), Folder(file.absolute()), []
    if kind == ".parquet":
        target.write_with(lambda path: write_summary(path, reader.rows()))
    elif kind == ".csv":
        if target.write_with(partial(_write_csv, reader)):
            warnings.append("Text that a spreadsheet would take for a formula has an apostrophe in front.")
    elif kind == ".xlsx":
        counts = reader.scan.group_by("metric", maintain_order=True).len().collect(engine="streaming")
        metric, rows = counts.sort("len").row(-1)
        if rows >= EXCEL_ROWS:
            raise InputError(
                f"{file}: {metric} has {rows:,} rows, and a sheet in Excel holds {EXCEL_ROWS - 1:,}. "
                "Export to .csv or .parquet."
            )
        target.write_with(lambda path: _write_workbook(reader, counts["metric"].to_list(), manifest, corrections, path))
    else:
        raise InputError(f"{file}: the name must say the format. End it in .xlsx, .csv or .parquet.")
    return warnings


def _write_csv(reader: SummaryReader, path: Path) -> bool:
    """Returns whether any text had to be guarded."""
    is_guarded = False
    with polars_errors_as_os_errors(), path.open("wb") as file:
        for number, rows in enumerate(reader.rows()):
            guarded = rows.with_columns(guarded_texts())
            is_guarded |= not guarded.equals(rows)
            guarded.write_csv(file, include_header=number == 0)
    return is_guarded


def _write_workbook(
    reader: SummaryReader, metrics: Sequence[str], manifest: dict[str, Any], corrections: Sequence[str], path: Path
) -> None:
    notes = [("warning", warning) for warning in (*corrections, *manifest["warnings"])]
    notes += [("assumed", assumption) for assumption in manifest.get("assumptions", [])]
    glossary = glossary_of(manifest)
    for name in metrics:
        notes.append((f"metric {name}", f"{glossary.axis(name).title}. {glossary.metric(name).meaning}".strip()))
    with new_workbook(path) as add_sheet:
        for metric in metrics:
            rows = (row for part in reader.rows(pl.col("metric") == metric) for row in part.iter_rows())
            add_sheet(metric, reader.scan.collect_schema().names(), rows, 12)
        add_sheet("assumptions", ["key", "value"], [*assumptions(manifest["spec"]), *notes, *provenance(manifest)], 44)

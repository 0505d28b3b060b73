"""The summary: one long table, built a batch at a time on the workers and joined on the client."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.batches import Batch
from annuum.jobs.models.scenarios import Spread
from annuum.jobs.report.answers import SERIES_COLUMNS, series_name
from annuum.jobs.statistics import NOT_FINITE, ratio_of_means
from annuum.jobs.studies.base import Calculation, Kind
from annuum.kernels import Floats

_SLAB_BYTES = 8 * 2**20
_SERIES = pl.Schema({"point": pl.Int64, "metric": pl.String, "label": pl.String, "time": pl.Int64, "age": pl.Int64})
_FIGURES = pl.Schema({"series": pl.Int64, "value": pl.Float64, "stderr": pl.Float64, "note": pl.String})


def batch_rows(batch: Batch, calculation: Calculation[Any], chunks: Sequence[Floats]) -> pl.DataFrame:
    """From the outcomes [row, path] of every chunk, the batch's summary rows, each with a `note` or null."""
    spread, statistics = batch.sampling.spread, batch.sampling.statistics
    given = (figure for work in batch.works for figure in calculation.figures(work))
    described, figures, numbers, rows = [], [], [], []
    for number, (point, age, series, row) in enumerate(batch.series()):
        described.append((point, series.metric, series.label, series.time, age))
        if series.kind is Kind.FIGURE:
            figures.append((number, *next(given)))
        elif series.kind is Kind.RATIO:
            above, below = _gathered(chunks, [row, row + 1])
            figures.append((number, *ratio_of_means(above, below, spread)))
        elif spread is Spread.NONE:
            figures.append((number, chunks[0][row, 0], None, None))
        else:
            numbers.append(number)
            rows.append(row)

    parts = [_frame(figures, _FIGURES).with_columns(statistic=pl.lit("value"))]
    if rows:
        reduced = pl.concat([statistics.reduce(slab) for slab in _slabs(chunks, rows, batch.sampling.paths)])
        distributions = statistics.summarise(reduced, spread)
        parts.append(distributions.with_columns(series=pl.Series(numbers).gather(distributions["row"])).drop("row"))
    values = pl.concat(parts, how="diagonal").sort("series", maintain_order=True)
    broken = (~pl.col("value").is_finite() | ~pl.col("stderr").is_finite()).fill_null(False)
    return (
        _frame(described, _SERIES)[values["series"]]
        .hstack(values)
        .select(
            *("point", "metric", "label", "time"),
            pl.col("age") + pl.col("time"),
            "statistic",
            pl.when(pl.col("value").is_finite()).then("value"),
            pl.when(~broken).then("stderr"),
            note=pl.coalesce("note", pl.when(broken).then(pl.lit(NOT_FINITE))),
        )
    )


def _frame(rows: list[Any], schema: pl.Schema) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(schema, zip(*rows, strict=True), strict=True)) if rows else None, schema)


def _gathered(chunks: Sequence[Floats], rows: Sequence[int]) -> Floats:
    chosen = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else list(rows)
    return np.concatenate([chunk[chosen] for chunk in chunks], axis=1)


def _slabs(chunks: Sequence[Floats], rows: Sequence[int], paths: int) -> Iterator[Floats]:
    """A few whole series at a time, so that gathering never doubles the batch's memory."""
    size = max(_SLAB_BYTES // (8 * paths), 1)
    for start in range(0, len(rows), size):
        yield _gathered(chunks, rows[start : start + size])


def assemble(parts: Iterable[pl.DataFrame], points: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The summary in the order of the points, still with its notes, and one warning for each kind of note."""
    rows = pl.concat(parts).sort("point", maintain_order=True)
    noted = rows.filter(pl.col("note").is_not_null())
    firsts = noted.group_by("note", maintain_order=True).agg(pl.len(), pl.first("point", *SERIES_COLUMNS))
    warnings = []
    for note, count, point, *series in firsts.iter_rows():
        where = series_name(*series) + (f" of point {point}" if len(points) > 1 else "")
        warnings.append(f"{note} ({where}{f', and {count - 1:,} more' if count > 1 else ''}).")
    return points[rows["point"]].hstack(rows.drop("point")), warnings

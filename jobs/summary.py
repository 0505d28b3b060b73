"""The summary: one long table, built a batch at a time on the workers and joined on the client."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.batches import Batch
from annuum.jobs.models.scenarios import Spread
from annuum.jobs.report.answers import SERIES_COLUMNS, series_name
from annuum.jobs.statistics import NOT_FINITE, mean_of, ratio_of_means, share_of
from annuum.jobs.studies.base import Calculation, Kind, Series
from annuum.kernels import Floats

_DETAIL = "\t"  # parts a note from what is particular to one figure
_SLAB_BYTES = 8 * 2**20
_SERIES = pl.Schema({"point": pl.Int64, "metric": pl.String, "label": pl.String, "time": pl.Int64, "age": pl.Int64})
_FIGURES = pl.Schema({"series": pl.Int64, "value": pl.Float64, "stderr": pl.Float64, "note": pl.String})


class _Spread(NamedTuple):
    """A series that is summarised over its paths."""

    number: int
    row: int
    series: Series
    gap: str | None


def batch_rows(batch: Batch, calculation: Calculation[Any], chunks: Sequence[Floats]) -> pl.DataFrame:
    """From the outcomes [row, path] of every chunk, the batch's summary rows, each with a `note` or null."""
    spread = batch.sampling.spread
    given = (figure for work in batch.works for figure in calculation.figures(work))
    gaps = {point: calculation.gaps(work) for point, work in zip(batch.points, batch.works, strict=True)}
    described: list[Any] = []
    figures: list[Any] = []
    spread_out: list[_Spread] = []
    for number, (point, age, series, row) in enumerate(batch.series()):
        described.append((point, series.metric, series.label, series.time, age))
        if series.kind is Kind.FIGURE:
            figures.append((number, *next(given)))
        elif series.kind is Kind.RATIO:
            above, below = _gathered(chunks, [row, row + 1])
            figures.append((number, *ratio_of_means(above, below, spread)))
        elif series.kind is Kind.MEAN:
            figures.append((number, *mean_of(_gathered(chunks, [row])[0])))
        elif series.kind is Kind.SHARE:
            hits, paths = np.count_nonzero(_gathered(chunks, [row])), batch.sampling.paths
            gap = gaps[point].get(series.metric) if hits else None
            figures.append(
                (number, *share_of(int(hits), paths), gap and f"{gap}{_DETAIL}{hits:,} of {paths:,} paths in ")
            )
        elif spread is Spread.NONE:
            value = chunks[0][row, 0]
            figures.append((number, value, None, None if math.isfinite(value) else gaps[point].get(series.metric)))
        else:
            spread_out.append(_Spread(number, row, series, gaps[point].get(series.metric)))

    parts = [_frame(figures, _FIGURES).with_columns(statistic=pl.lit("value"))]
    if spread_out:
        parts.append(_distributions(batch, chunks, spread_out))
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


def _distributions(batch: Batch, chunks: Sequence[Floats], series: list[_Spread]) -> pl.DataFrame:
    """Every statistic of these series, with any error that their paths share added to its standard error."""
    found = _statistics(batch, chunks, series)
    if noisy := [item._replace(row=item.row + 1) for item in series if item.series.rows > 1]:
        shifted = _statistics(batch, chunks, noisy).select("series", "statistic", shifted="value")
        shared = (pl.col("shifted") - pl.col("value")).fill_null(0)
        found = found.join(shifted, ["series", "statistic"], how="left", maintain_order="left")
        found = found.with_columns(stderr=(pl.col("stderr") ** 2 + shared**2).sqrt()).drop("shifted")
    return found


def _statistics(batch: Batch, chunks: Sequence[Floats], series: list[_Spread]) -> pl.DataFrame:
    statistics, paths = batch.sampling.statistics, batch.sampling.paths
    # A few whole series at a time, so that gathering never doubles the batch's memory.
    size, reduced = max(_SLAB_BYTES // (8 * paths), 1), []
    for start in range(0, len(series), size):
        own = series[start : start + size]
        slab = _gathered(chunks, [item.row for item in own])
        if any(item.series.kind is Kind.CONDITIONAL for item in own) and np.isnan(slab).any():
            reduced += [statistics.reduce(_present(row, item)) for row, item in zip(slab, own, strict=True)]
        else:
            reduced.append(statistics.reduce(slab))
    table = pl.concat(reduced, rechunk=True)
    found = statistics.summarise(table, batch.sampling.spread)
    has_gaps = table.select((pl.col("paths") < paths) | pl.col("max").is_nan()).to_series()
    gaps = pl.Series(
        [item.gap if gapped else None for item, gapped in zip(series, has_gaps, strict=True)], dtype=pl.String
    )
    numbers = pl.Series([item.number for item in series])
    return found.with_columns(
        series=numbers.gather(found["row"]), note=pl.coalesce(gaps.gather(found["row"]), "note")
    ).drop("row")


def _present(outcomes: Floats, item: _Spread) -> Floats:
    kept = ~np.isnan(outcomes)
    return (outcomes[kept] if item.series.kind is Kind.CONDITIONAL and kept.any() else outcomes)[np.newaxis]


def assemble(parts: Iterable[pl.DataFrame], points: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The summary in the order of the points, still with its notes, and one warning for each kind of note."""
    rows = pl.concat(parts).sort("point", maintain_order=True)
    parted = pl.col("note").str.splitn(_DETAIL, 2).struct.rename_fields(["note", "detail"]).struct.unnest()
    noted = (
        rows.filter(pl.col("note").is_not_null())
        .with_columns(parted)
        .sort(pl.col("detail").is_null(), maintain_order=True)
    )
    firsts = noted.group_by("note", maintain_order=True).agg(pl.len(), pl.first("detail", "point", *SERIES_COLUMNS))
    warnings = []
    for note, count, detail, point, *series in firsts.iter_rows():
        where = (detail or "") + series_name(*series) + (f" of point {point}" if len(points) > 1 else "")
        warnings.append(f"{note} ({where}{f', and {count - 1:,} more figures' if count > 1 else ''}).")
    return points[rows["point"]].hstack(rows.drop("point")), warnings

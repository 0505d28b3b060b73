"""The summary: one long table, built a batch at a time on the workers and joined on the client."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.batches import Batch, Sampling
from annuum.jobs.models.scenarios import Spread
from annuum.jobs.report.answers import SERIES_COLUMNS, series_name
from annuum.jobs.single_figures import mean_of, quantile_of, ratio_of_means, share_of
from annuum.jobs.statistics import DOUBTS, NOT_FINITE
from annuum.jobs.studies.base import Calculation, Figure, Kind, Series, Work
from annuum.kernels import Floats

_DETAIL = "\t"  # parts a note from what is particular to one figure
_SLAB_BYTES = 8 * 2**20
_SERIES = pl.Schema({"metric": pl.String, "label": pl.String, "time": pl.Int64, "rows": pl.Int64})
_FIGURES = pl.Schema(
    {"series": pl.Int64, "value": pl.Float64, "stderr": pl.Float64, "note": pl.String, "fragile": pl.Boolean}
)


class _Simulated(NamedTuple):
    """A series with an outcome on each path."""

    number: int
    row: int
    series: Series
    gap: str | None


def batch_rows(batch: Batch, calculation: Calculation[Any], chunks: Sequence[Floats]) -> pl.DataFrame:
    """From the outcomes [row, path] of every chunk, the batch's summary rows, each with a `note` or null."""
    described = _described(batch)
    given = described.filter(rows=0).select("series", "work", "metric")
    if (exact := calculation.exact_figures()) is None:
        figures = (figure for work in batch.works for figure in calculation.figures(work))
        parts = [_frame([(number, *figure) for number, figure in zip(given["series"], figures, strict=True)], _FIGURES)]
    else:
        notes = pl.repeat(None, len(exact), dtype=pl.String, eager=True)
        for index in np.flatnonzero(np.isnan(exact)).tolist():
            notes[index] = calculation.gaps(batch.works[given["work"][index]]).get(given["metric"][index])
        parts = [
            given.select(
                "series", value=pl.Series(exact, dtype=pl.Float64), stderr=pl.lit(None, pl.Float64), note=notes
            )
        ]
    single, spread_out = [], []
    for number, row, index, position in described.filter(pl.col("rows") > 0)[
        "series", "row", "work", "position"
    ].rows():
        work = batch.works[index]
        item = _Simulated(number, row, work.series[position], calculation.gaps(work).get(work.series[position].metric))
        if item.series.kind.is_spread and batch.sampling.spread is not Spread.NONE:
            spread_out.append(item)
        else:
            single.append((number, *_one_figure(item, chunks, batch.sampling, work, calculation)))
    parts = [part.with_columns(statistic=pl.lit("value")) for part in (*parts, _frame(single, _FIGURES))]
    if spread_out:
        parts.append(_distributions(batch, chunks, spread_out))
    values = pl.concat(parts, how="diagonal").sort("series", maintain_order=True)
    broken = (~pl.col("value").is_finite() | ~pl.col("stderr").is_finite()).fill_null(False)
    return (
        described[values["series"]]
        .hstack(values.drop("series"))
        .select(
            *("point", "metric", "label", "time"),
            pl.col("age") + pl.col("time"),
            "statistic",
            pl.when(pl.col("value") == 0)
            .then(0.0)
            .when(pl.col("value").is_finite())
            .then("value")
            .alias("value"),  # no -0
            pl.when(~broken).then("stderr"),
            note=pl.coalesce("note", pl.when(broken).then(pl.lit(NOT_FINITE))),
            fragile="fragile",
        )
    )


def _described(batch: Batch) -> pl.DataFrame:
    """A row for each series. Most points share one tuple of series, which is therefore listed only once."""
    listed: list[Series] = []
    starts: dict[int, int] = {}
    for work in batch.works:
        if starts.setdefault(id(work.series), len(listed)) == len(listed):
            listed += work.series
    counts = np.array([len(work.series) for work in batch.works])
    works = np.repeat(np.arange(len(counts)), counts)
    positions = np.arange(len(works)) - (np.cumsum(counts) - counts)[works]
    series = _frame([(item.metric, item.label, item.time, item.rows) for item in listed], _SERIES)
    owners = pl.DataFrame({"point": batch.points, "age": pl.Series([work.age for work in batch.works], dtype=pl.Int64)})
    chosen: pl.DataFrame = series[np.array([starts[id(work.series)] for work in batch.works])[works] + positions]
    return chosen.hstack(owners[works]).with_columns(
        series=pl.int_range(pl.len()), row=pl.col("rows").cum_sum() - pl.col("rows"), work=works, position=positions
    )


def _one_figure(
    item: _Simulated, chunks: Sequence[Floats], sampling: Sampling, work: Work[Any], calculation: Calculation[Any]
) -> Figure:
    outcomes = gathered(chunks, range(item.row, item.row + item.series.rows))
    scatter = sampling.statistics.scatter
    match item.series.kind:
        case Kind.RATIO:
            return ratio_of_means(outcomes[0], outcomes[1], sampling.spread, scatter)
        case Kind.PAIR:
            return calculation.figure_of_pair(work, item.series, outcomes, scatter)
        case Kind.MEAN:
            return mean_of(outcomes[0], scatter)
        case Kind.QUANTILE:
            return quantile_of(outcomes[0], work.level, scatter)
        case Kind.SHARE:
            hits, paths = int(np.count_nonzero(outcomes)), outcomes.size
            counted = f"{item.gap}{_DETAIL}{hits:,} of {paths:,} paths in " if hits and item.gap else None
            return Figure(*share_of(outcomes[0], scatter), counted)
    return Figure(outcomes[0, 0], note=None if math.isfinite(outcomes[0, 0]) else item.gap)


def _frame(rows: list[Any], schema: pl.Schema) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(schema, zip(*rows, strict=True), strict=True)) if rows else None, schema)


def gathered(chunks: Sequence[Floats], rows: Sequence[int]) -> Floats:
    """These rows of outcomes, on the paths of all the chunks."""
    chosen = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else list(rows)
    return np.concatenate([chunk[chosen] for chunk in chunks], axis=1)


def _distributions(batch: Batch, chunks: Sequence[Floats], series: list[_Simulated]) -> pl.DataFrame:
    """Every statistic of these series, with any error that their paths share added to its standard error."""
    found = _statistics(batch, chunks, series)
    if noisy := [item._replace(row=item.row + 1) for item in series if item.series.rows > 1]:
        shifted = _statistics(batch, chunks, noisy).select("series", "statistic", shifted="value")
        shared = (pl.col("shifted") - pl.col("value")).fill_null(0)
        found = found.join(shifted, ["series", "statistic"], how="left", maintain_order="left")
        found = found.with_columns(stderr=(pl.col("stderr") ** 2 + shared**2).sqrt()).drop("shifted")
    return found


def _statistics(batch: Batch, chunks: Sequence[Floats], series: list[_Simulated]) -> pl.DataFrame:
    statistics, paths = batch.sampling.statistics, batch.sampling.paths
    # A few whole series at a time, so that gathering never doubles the batch's memory.
    size, reduced = max(_SLAB_BYTES // (8 * paths + statistics.scatter.zeros(8).nbytes), 1), []
    for start in range(0, len(series), size):
        own = series[start : start + size]
        slab = gathered(chunks, [item.row for item in own])
        if any(item.series.kind is Kind.CONDITIONAL for item in own) and np.isnan(slab).any():
            reduced += [
                statistics.reduce(row[np.newaxis], _present(row, item)) for row, item in zip(slab, own, strict=True)
            ]
        else:
            reduced.append(statistics.reduce(slab))
    table = pl.concat(reduced, rechunk=True)
    found = statistics.summarise(table, batch.sampling.spread)
    has_gaps = table.select((pl.col("paths") < paths) | pl.col("max").is_nan()).to_series()
    gaps = pl.Series(
        [item.gap if gapped else None for item, gapped in zip(series, has_gaps, strict=True)], dtype=pl.String
    )
    numbers = pl.Series([item.number for item in series])
    doubt = pl.when(pl.col("note").is_in(DOUBTS)).then("note")  # the series' mean still tells of a gap
    return found.with_columns(
        series=numbers.gather(found["row"]), note=pl.coalesce(doubt, gaps.gather(found["row"]), "note")
    ).drop("row")


def _present(outcomes: Floats, item: _Simulated) -> Floats:
    kept = ~np.isnan(outcomes)
    return (outcomes[kept] if item.series.kind is Kind.CONDITIONAL and kept.any() else outcomes)[np.newaxis]


def assemble(parts: Iterable[pl.DataFrame], points: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The summary in the order of the points, still with its notes, and one warning for each kind of note."""
    rows = pl.concat(parts)
    rows = rows if rows["point"].is_sorted() else rows.sort("point", maintain_order=True)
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

"""The summary: one long table, built a batch at a time on the workers and joined on the client."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.engine.batches import Batch, BatchSampling
from annuum.jobs.spec.wording import counted
from annuum.jobs.statistics import doubts
from annuum.jobs.statistics.distributions import is_moment
from annuum.jobs.statistics.error_methods import Randomness
from annuum.jobs.statistics.figure import Figure
from annuum.jobs.statistics.reduction import share_error
from annuum.jobs.statistics.single_figures import mean_of, quantile_of, ratio_of_means, share_of
from annuum.jobs.studies.contract.metrics import MetricKind, Series
from annuum.jobs.studies.contract.results import SERIES_COLUMNS, series_name
from annuum.jobs.studies.contract.study import Calculation, MissingOutcomes, PointWork
from annuum.kernels import Floats

_DETAIL = "\t"  # parts a warning from what is particular to one figure
_SLAB_BYTES = 8 * 2**20
_SERIES = pl.Schema({"metric": pl.String, "label": pl.String, "time": pl.Int64, "rows": pl.Int64})
_FIGURES = pl.Schema(
    {"series": pl.Int64, "value": pl.Float64, "stderr": pl.Float64, "doubt": pl.String, "fragile": pl.Boolean}
)


class _Simulated(NamedTuple):
    """A series with an outcome on each path."""

    number: int
    row: int
    series: Series
    gap: MissingOutcomes | None


def batch_rows(batch: Batch, calculation: Calculation[Any], chunks: Sequence[Floats]) -> pl.DataFrame:
    """From the outcomes [row, path] of every chunk, the batch's summary rows, each with a `warning` or null."""
    described = _described(batch)
    single, counts, distributed = [], [], []
    simulated = described.filter(pl.col("rows") > 0).select("series", "row", "work", "position")
    for number, row, index, position in simulated.rows():
        work = batch.works[index]
        item = _Simulated(number, row, work.series[position], calculation.gaps(work).get(work.series[position].metric))
        if item.series.kind.has_distribution and batch.sampling.randomness is not Randomness.NONE:
            distributed.append(item)
            continue
        figure = _one_figure(item, chunks, batch.sampling, work, calculation)
        single.append((number, *figure))
        if item.series.kind is MetricKind.SHARE and item.gap and figure.value:
            paths = batch.sampling.paths
            counts.append((number, f"{item.gap.reason}{_DETAIL}{figure.value * paths:,.0f} of {paths:,} paths in "))
    parts = [
        part.with_columns(statistic=pl.lit("value"), warning="doubt")
        for part in (_given_figures(batch, calculation, described), _frame(single, _FIGURES))
    ]
    if distributed:
        parts.append(_distributions(batch, chunks, distributed))
    values = pl.concat(parts, how="diagonal").sort("series", maintain_order=True)
    value = pl.col("value")
    is_broken = (~value.is_finite() | ~pl.col("stderr").is_finite()).fill_null(False)
    unexplained = pl.when(is_broken & pl.col("doubt").is_null()).then(pl.lit(doubts.NOT_FINITE))
    return (
        described[values["series"]]
        .hstack(values.drop("series"))
        .select(
            *("point", "metric", "label", "time"),
            pl.col("age") + pl.col("time"),
            "statistic",
            value=pl.when(value == 0).then(0.0).when(value.is_finite()).then(value),  # no -0
            stderr=pl.when(~is_broken).then("stderr"),
            doubt=_joined(pl.coalesce("doubt", unexplained), _text_by_series(_study_doubts(batch, calculation))),
            warning=pl.coalesce(_text_by_series(counts), "warning", unexplained),
            fragile="fragile",
        )
    )


def _given_figures(batch: Batch, calculation: Calculation[Any], described: pl.DataFrame) -> pl.DataFrame:
    """Those that need no paths."""
    given = described.filter(rows=0).select("series", "work", "metric")
    if (exact := calculation.exact_figures()) is None:
        figures = (figure for work in batch.works for figure in calculation.figures(work))
        return _frame([(number, *figure) for number, figure in zip(given["series"], figures, strict=True)], _FIGURES)
    reasons = pl.repeat(None, len(exact), dtype=pl.String, eager=True)
    for index in np.flatnonzero(np.isnan(exact)).tolist():
        if gap := calculation.gaps(batch.works[given["work"][index]]).get(given["metric"][index]):
            reasons[index] = gap.reason
    values = pl.Series(exact, dtype=pl.Float64)
    return given.select("series", value=values, stderr=pl.lit(None, pl.Float64), doubt=reasons)


def _study_doubts(batch: Batch, calculation: Calculation[Any]) -> list[tuple[int, str]]:
    """Each with the number of its series."""
    found, first = [], 0
    for work in batch.works:
        if doubted := calculation.doubts(work):
            found += [(number, doubted[item]) for number, item in enumerate(work.series, first) if item in doubted]
        first += len(work.series)
    return found


def _text_by_series(texts: list[tuple[int, str]]) -> pl.Expr:
    if not texts:
        return pl.lit(None, pl.String)
    return pl.col("series").replace_strict(dict(texts), default=None, return_dtype=pl.String)


def _joined(first: pl.Expr, second: pl.Expr) -> pl.Expr:
    return pl.coalesce(first + doubts.SEPARATOR + second, first, second)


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
    item: _Simulated,
    chunks: Sequence[Floats],
    sampling: BatchSampling,
    work: PointWork[Any],
    calculation: Calculation[Any],
) -> Figure:
    outcomes = gathered(chunks, range(item.row, item.row + item.series.rows))
    error_method = sampling.statistics.error_method
    match item.series.kind:
        case MetricKind.RATIO:
            figure = ratio_of_means(outcomes[0], outcomes[1], error_method)
        case MetricKind.PAIR:
            figure = calculation.figure_of_pair(work, item.series, outcomes, error_method)
        case MetricKind.MEAN:
            figure = mean_of(outcomes[0], error_method)
        case MetricKind.QUANTILE:
            figure = quantile_of(outcomes[0], work.level, error_method)
        case MetricKind.SHARE:
            figure = share_of(outcomes[0], error_method)
        case _:
            is_missing = not math.isfinite(outcomes[0, 0])
            figure = Figure(outcomes[0, 0], doubt=item.gap.reason if is_missing and item.gap else None)
    if sampling.paths == 1:  # exact if nothing is random, and otherwise a single draw
        if sampling.randomness is Randomness.SAMPLED:
            return figure._replace(doubt=doubts.ONE_PATH)
        if item.series.kind is MetricKind.QUANTILE:
            return Figure(figure.value)
    return figure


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
    size, reduced = max(_SLAB_BYTES // (8 * paths + statistics.error_method.zeros(8).nbytes), 1), []
    for start in range(0, len(series), size):
        own = series[start : start + size]
        slab = gathered(chunks, [item.row for item in own])
        if any(item.series.kind is MetricKind.CONDITIONAL for item in own) and np.isnan(slab).any():
            reduced += [
                statistics.reduce(row[np.newaxis], _present(row, item)) for row, item in zip(slab, own, strict=True)
            ]
        else:
            reduced.append(statistics.reduce(slab))
    table = pl.concat(reduced, rechunk=True)
    found = statistics.summarise(table, batch.sampling.randomness)
    found = _with_errors_of_shares(found, series, batch.sampling)
    has_gaps = table.select((pl.col("paths") < paths) | pl.col("max").is_nan()).to_series()
    gaps = [item.gap if gapped else None for item, gapped in zip(series, has_gaps, strict=True)]
    by_series = pl.DataFrame(
        {
            "series": [item.number for item in series],
            "gap": [gap and gap.reason for gap in gaps],
            "gap_is_expected": [gap is not None and gap.is_expected for gap in gaps],
            "no_moments": [item.series.no_moments for item in series],
        },
        schema_overrides={"gap": pl.String, "no_moments": pl.String},
    )
    return _with_gaps(found.hstack(by_series[found["row"]]), [*filter(is_moment, statistics.names)])


def _with_errors_of_shares(found: pl.DataFrame, series: list[_Simulated], sampling: BatchSampling) -> pl.DataFrame:
    """An event that no path shows is not thereby impossible, so its mean has no error of 0."""
    events = [row for row, item in enumerate(series) if item.series.kind is MetricKind.EVENT]
    if not events or sampling.paths == 1:
        return found
    shares, errors = found["value"].to_numpy(), found["stderr"].to_numpy()
    grouped_errors = errors if sampling.statistics.error_method.is_grouped else None
    with np.errstate(all="ignore"):  # the rows of other statistics hold no shares
        errors = share_error(np.rint(shares * sampling.paths), sampling.paths, grouped_errors)
    is_share = pl.col("row").is_in(events) & (pl.col("statistic") == "mean")
    return found.with_columns(stderr=pl.when(is_share).then(pl.Series(errors)).otherwise("stderr"))


def _with_gaps(found: pl.DataFrame, moments: list[str]) -> pl.DataFrame:
    """Say where paths are left out, and remove the moments that do not exist."""
    gap = pl.col("gap")
    is_absent = pl.col("no_moments").is_not_null() & pl.col("statistic").is_in(moments)
    # Where no path has an outcome, the study's reason is better than the general one.
    is_explained = gap.is_not_null() & pl.col("doubt").eq_missing(doubts.NOT_FINITE)
    doubt, warning = (pl.when(~is_explained).then(name) for name in ("doubt", "warning"))
    return found.select(
        "series",
        "statistic",
        pl.when(~is_absent).then(pl.col("value", "stderr", "fragile")).name.keep(),
        doubt=pl.when(is_absent).then("no_moments").otherwise(_joined(doubt, gap)),
        warning=pl.when(~is_absent).then(pl.coalesce(warning, pl.when(~pl.col("gap_is_expected")).then(gap))),
    )


def _present(outcomes: Floats, item: _Simulated) -> Floats:
    kept = ~np.isnan(outcomes)
    return (outcomes[kept] if item.series.kind is MetricKind.CONDITIONAL and kept.any() else outcomes)[np.newaxis]


def assemble(parts: Iterable[pl.DataFrame], points: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The summary in the order of the points, still with its `warning` and `fragile`, and each kind of warning once."""
    rows = pl.concat(parts)
    rows = rows if rows["point"].is_sorted() else rows.sort("point", maintain_order=True)
    parted = pl.col("warning").str.splitn(_DETAIL, 2).struct.rename_fields(["warning", "detail"]).struct.unnest()
    warned = (
        rows.filter(pl.col("warning").is_not_null())
        .with_columns(parted)
        .sort(pl.col("detail").is_null(), maintain_order=True)
    )
    firsts = warned.group_by("warning", maintain_order=True).agg(pl.len(), pl.first("detail", "point", *SERIES_COLUMNS))
    warnings = []
    for warning, count, detail, point, *series in firsts.iter_rows():
        where = (detail or "") + series_name(*series) + (f" of point {point}" if len(points) > 1 else "")
        more = f", and {counted(count - 1, 'more figure')}" if count > 1 else ""
        warnings.append(f"{warning} ({where}{more}).")
    return points[rows["point"]].hstack(rows.drop("point")), warnings

"""A batch's rows of the summary, from its reduced series and the figures that its study gives directly."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.engine.batches import Batch
from annuum.jobs.engine.layout import AlikeSeries, BatchLayout, Role, frame_of, is_kind
from annuum.jobs.statistics import doubts
from annuum.jobs.statistics.distributions import is_moment, summarise
from annuum.jobs.statistics.error_methods import COMPARED_GROUPS, Randomness
from annuum.jobs.statistics.grain import GRAIN_SIZE
from annuum.jobs.statistics.pairs import pair_figures
from annuum.jobs.statistics.reduction import Reduced, share_error
from annuum.jobs.statistics.request import Statistics
from annuum.jobs.studies.contract.metrics import MetricKind
from annuum.jobs.studies.contract.study import Calculation, MissingOutcomes
from annuum.kernels import Floats

DETAIL = "\t"  # parts a warning from what is particular to one figure
# A figure's error is spread over the compared groups of paths, and then over the noise that all paths share.
# A quantile's grain follows.
DIRECTION = pl.Array(pl.Float32, COMPARED_GROUPS + 1 + GRAIN_SIZE)
_FIGURES = pl.Schema(
    {"series": pl.Int64, "value": pl.Float64, "stderr": pl.Float64, "doubt": pl.String, "fragile": pl.Boolean}
)


def batch_rows(
    layout: BatchLayout, calculation: Calculation[Any], reduced: Sequence[Reduced], last_outcomes: Floats
) -> pl.DataFrame:
    """Each row also has a `warning` or null, whether its error is `fragile`, and that error's `direction`."""
    batch, by_group = layout.batch, iter(reduced)
    single = [_given_figures(batch, calculation, layout.series), _single_outcomes(layout, calculation, last_outcomes)]
    distributions: list[pl.DataFrame] = []
    for alike in layout.alike_series:
        table, figures = _figures(alike, [*islice(by_group, len(alike.groups))], batch.sampling.randomness)
        if alike.role is Role.DISTRIBUTION:
            distributions.append(_distributions(layout, calculation, alike, table, figures))
        elif alike.role is Role.SHARED_NOISE:
            distributions.append(_with_shared_noise(distributions.pop(), figures))
        else:
            single.append(_single_figures(alike, table, figures, batch.sampling.paths))
    single = [part.with_columns(statistic=pl.lit("value"), warning="doubt") for part in single]
    values = pl.concat([*single, *distributions], how="diagonal").sort("series", maintain_order=True)
    value = pl.col("value")
    is_broken = (~value.is_finite() | ~pl.col("stderr").is_finite()).fill_null(False)
    unexplained = pl.when(is_broken & pl.col("doubt").is_null()).then(pl.lit(doubts.NOT_FINITE))
    return (
        layout.series["point", "metric", "label", "time", "age", "series"][values["series"]]
        .hstack(values.drop("series"))
        .select(
            *("point", "metric", "label", "time"),
            pl.col("age") + pl.col("time"),
            "statistic",
            value=pl.when(value == 0).then(0.0).when(value.is_finite()).then(value),  # no -0
            stderr=pl.when(~is_broken).then("stderr"),
            doubt=_joined(pl.coalesce("doubt", unexplained), _text_by_series(_study_doubts(batch, calculation))),
            warning=pl.coalesce(_text_by_series(_counted_shares(layout, calculation, values)), "warning", unexplained),
            fragile="fragile",
            direction="direction" if "direction" in values.columns else pl.lit(None),
        )
    )


def _figures(
    alike: AlikeSeries, reduced: Sequence[Reduced], randomness: Randomness
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The reduction, and every statistic of its rows."""
    table = pl.concat([part.table for part in reduced], rechunk=True)
    statistics, by_group = alike.groups[0].statistics, np.concatenate([part.directions for part in reduced])
    directions = np.zeros((len(table) * len(statistics), DIRECTION.size), np.float32)
    directions[:, :COMPARED_GROUPS] = by_group.reshape(-1, COMPARED_GROUPS)
    directions[:, -GRAIN_SIZE:] = np.concatenate([part.grains for part in reduced]).reshape(-1, GRAIN_SIZE)
    figures = summarise(statistics, table, randomness).with_columns(direction=pl.Series(directions))
    if alike.role is not Role.PAIR:
        figures = figures.with_columns(series=alike.series["series"].gather(figures["row"]))
    return table, figures


def _gap_of(layout: BatchLayout, calculation: Calculation[Any], work: int, metric: str) -> MissingOutcomes | None:
    return calculation.gaps(layout.batch.works[work]).get(metric)


def _single_outcomes(layout: BatchLayout, calculation: Calculation[Any], outcomes: Floats) -> pl.DataFrame:
    """Of a job with one path. They are exact if nothing is random, and otherwise a single draw."""
    series = layout.single_outcomes
    if series.is_empty():
        return pl.DataFrame(schema=_FIGURES)
    first, last = (pl.Series(outcomes[(series["row"] + offset).to_numpy(), 0]) for offset in (0, series["rows"] - 1))
    ratio = pl.when(is_kind(MetricKind.RATIO)).then(first / last)
    value = ratio.when(is_kind(MetricKind.GAIN)).then(pl.col("scale") * (first / last - 1)).otherwise(first)
    is_drawn = layout.batch.sampling.randomness is Randomness.SAMPLED
    reasons = pl.repeat(doubts.ONE_PATH if is_drawn else None, len(series), dtype=pl.String, eager=True)
    for index in (~first.is_finite()).arg_true():
        if gap := _gap_of(layout, calculation, series["work"][index], series["metric"][index]):
            reasons[index] = gap.reason
    return series.select("series", value=value, doubt=reasons)


def _single_figures(alike: AlikeSeries, table: pl.DataFrame, figures: pl.DataFrame, paths: int) -> pl.DataFrame:
    series, statistics = alike.series, alike.groups[0].statistics
    found = figures.filter(statistic=statistics.names[-1] if alike.role is Role.QUANTILE else "mean")
    if alike.role is Role.PAIR:
        found = pair_figures(table, found).hstack(series["series", "kind", "scale"])
        is_gain, scale = is_kind(MetricKind.GAIN), pl.col("scale")
        found = found.with_columns(
            value=pl.when(is_gain).then(scale * (pl.col("value") - 1)).otherwise("value"),
            stderr=pl.when(is_gain).then(scale * pl.col("stderr")).otherwise("stderr"),
        )
    elif alike.role is Role.MEAN:
        is_share, is_exact = series.select(is_kind(MetricKind.SHARE)).to_series(), table["range"].eq_missing(0)
        found = _as_shares(
            found.with_columns(stderr=pl.when(is_share | ~is_exact).then("stderr")), is_share, statistics, paths
        )
    return found.select(*_FIGURES, "direction")


def _as_shares(figures: pl.DataFrame, is_share: pl.Series, statistics: Statistics, paths: int) -> pl.DataFrame:
    """For means of ones and zeros. An event that no path shows is not thereby impossible, so its error is not 0."""
    if paths == 1 or not is_share.any():
        return figures
    hits = np.rint(figures["value"].to_numpy() * paths)
    errors = share_error(hits, paths, figures["stderr"].to_numpy() if statistics.error_method.is_grouped else None)
    return figures.with_columns(
        value=pl.when(is_share).then(pl.Series(hits / paths)).otherwise("value"),
        stderr=pl.when(is_share).then(pl.Series(errors)).otherwise("stderr"),
        doubt=pl.when(~is_share).then("doubt"),
        fragile=pl.when(~is_share).then("fragile").otherwise(False),
    )


def _counted_shares(layout: BatchLayout, calculation: Calculation[Any], values: pl.DataFrame) -> list[tuple[int, str]]:
    """A warning for each share of paths that its study wants to be told of."""
    shares, paths = layout.simulated.filter(is_kind(MetricKind.SHARE)), layout.batch.sampling.paths
    if shares.is_empty():
        return []
    found = shares.join(values.filter(pl.col("value").is_between(0, 1, "right"))["series", "value"], "series")
    return [
        (series, f"{gap.reason}{DETAIL}{share * paths:,.0f} of {paths:,} paths in ")
        for series, work, metric, share in found["series", "work", "metric", "value"].iter_rows()
        if (gap := _gap_of(layout, calculation, work, metric))
    ]


def _distributions(
    layout: BatchLayout, calculation: Calculation[Any], alike: AlikeSeries, table: pl.DataFrame, figures: pl.DataFrame
) -> pl.DataFrame:
    series, statistics, paths = alike.series, alike.groups[0].statistics, layout.batch.sampling.paths
    is_event = series.select(is_kind(MetricKind.EVENT)).to_series().gather(figures["row"])
    figures = _as_shares(figures, is_event & (figures["statistic"] == "mean"), statistics, paths)
    reasons, is_expected = pl.repeat(None, len(series), dtype=pl.String, eager=True), np.zeros(len(series), np.bool_)
    for index in table.select((pl.col("paths") < paths) | pl.col("max").is_nan()).to_series().arg_true():
        if gap := _gap_of(layout, calculation, series["work"][index], series["metric"][index]):
            reasons[index], is_expected[index] = gap
    by_series = series.select("no_moments", gap=reasons, gap_is_expected=pl.Series(is_expected))
    return _with_gaps(figures.hstack(by_series[figures["row"]]), [*filter(is_moment, statistics.names)])


def _with_shared_noise(figures: pl.DataFrame, with_noise: pl.DataFrame) -> pl.DataFrame:
    """An error that all paths share is how far a figure moves with it, and adds to the figure's own."""
    moved = with_noise.select("series", "statistic", moved="value")
    moved = figures["series", "statistic", "value"].join(
        moved, ["series", "statistic"], how="left", maintain_order="left"
    )
    shared, errors = (moved["moved"] - moved["value"]).fill_null(0).to_numpy(), figures["stderr"].to_numpy()
    together, directions = np.sqrt(errors**2 + shared**2), figures["direction"].to_numpy().copy()
    directions *= np.nan_to_num(errors / together)[:, np.newaxis]
    directions[:, COMPARED_GROUPS] = np.nan_to_num(shared / together)
    stderr = pl.when(pl.col("stderr").is_not_null()).then(pl.Series(together))
    return figures.with_columns(stderr=stderr, direction=pl.Series(directions))


def _given_figures(batch: Batch, calculation: Calculation[Any], described: pl.DataFrame) -> pl.DataFrame:
    """Those that need no paths."""
    given = described.filter(rows=0).select("series", "work", "metric")
    if (exact := calculation.exact_figures()) is None:
        figures = (figure for work in batch.works for figure in calculation.figures(work))
        return frame_of([(number, *figure) for number, figure in zip(given["series"], figures, strict=True)], _FIGURES)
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
        "direction",
        pl.when(~is_absent).then(pl.col("value", "stderr", "fragile")).name.keep(),
        doubt=pl.when(is_absent).then("no_moments").otherwise(_joined(doubt, gap)),
        warning=pl.when(~is_absent).then(pl.coalesce(warning, pl.when(~pl.col("gap_is_expected")).then(gap))),
    )


def joined_rows(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """In the order of their points. A part with nothing simulated has no directions."""
    rows = pl.concat(parts, how="vertical_relaxed")
    return rows if rows["point"].is_sorted() else rows.sort("point", maintain_order=True)

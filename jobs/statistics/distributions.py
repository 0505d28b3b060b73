"""Statistics of outcomes over paths, each with its Monte Carlo standard error.

`reduction` gives a row for each series from its merged summary, and Polars turns those into figures for all at once.
The sums over paths are kernels because Polars' own change in the last bit with its thread count.
"""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from annuum.jobs.statistics import doubts
from annuum.jobs.statistics.error_methods import ErrorMethod, Randomness
from annuum.jobs.statistics.reduction import FEWEST_BEYOND
from annuum.jobs.statistics.request import MOMENTS, Statistics, statistic_named, utility_power
from annuum.jobs.statistics.tails import DOUBT_BY_CODE, FEWEST_PATHS

FEWEST_EFFECTIVE_PATHS = 30
# An error is fragile if one path makes up more than this share of its square. A sample that has missed a heavy tail has
# both a wrong value and a small error, and is just the one that a target error would stop on.
LARGEST_SHARE_OF_A_PATH = 0.1
_ROUNDING = 1e-11
_NULL = pl.lit(None, pl.Float64)
_NO_DOUBT = pl.lit(None, pl.String)


class _Statistic(NamedTuple):
    name: str
    value: pl.Expr
    stderr: pl.Expr
    doubt: pl.Expr  # about the standard error
    absence: pl.Expr = _NO_DOUBT  # why the figure does not exist
    largest_share: pl.Expr = _NULL  # of any one path in the squared error


def is_moment(statistic: str) -> bool:
    """Whether it is a mean of the outcome or of its powers, which not every distribution has."""
    return statistic in (*MOMENTS, "ce0") or statistic.startswith("tail")


def summarise(statistics: Statistics, reduced: pl.DataFrame, randomness: Randomness) -> pl.DataFrame:
    """From a reduction's table: `row`, `statistic`, `value`, `stderr`, `doubt`, `warning` and `fragile`."""
    paths, finite = pl.col("paths"), pl.col("min").is_finite() & pl.col("max").is_finite()
    about_series = (
        pl.when(~finite)
        .then(pl.lit(doubts.NOT_FINITE))
        .when((paths == 1) & (randomness is Randomness.SAMPLED))
        .then(pl.lit(doubts.ONE_PATH))
        .when(_varies() & (paths < FEWEST_PATHS))
        .then(pl.lit(doubts.FEW_PATHS))
    )
    fields = []
    for name, value, stderr, doubt, absence, largest_share in _statistics(statistics, randomness):
        about_error = pl.when(_varies() & absence.is_null()).then(doubt)
        # Every run has these, asked for or not, so a warning about them would soon be ignored.
        is_routine = name in (*MOMENTS, "min", "max")
        figure = pl.struct(
            statistic=pl.lit(name),
            value=pl.when(finite).then(value),
            stderr=pl.when(finite & (paths > 1)).then(stderr),
            doubt=pl.coalesce(pl.when(finite).then(absence), about_series, about_error),
            warning=about_series if is_routine else pl.coalesce(about_series, about_error),
            fragile=about_error.is_not_null() | (_varies() & (largest_share.fill_nan(0) > LARGEST_SHARE_OF_A_PATH)),
        )
        fields.append(figure.alias(name))
    wide = reduced.select(pl.int_range(pl.len()).alias("row"), *fields)
    return wide.unpivot(index="row").select("row", pl.col("value").struct.unnest()).sort("row", maintain_order=True)


def _statistics(statistics: Statistics, randomness: Randomness) -> Iterator[_Statistic]:
    paths = pl.col("paths")
    yield from _moment_statistics(randomness, statistics.error_method)
    for name in ("min", "max"):
        yield _Statistic(name, pl.col(name), pl.col(f"{name} stderr"), _heavy_tail(name))
    for level in statistics.quantiles:
        name = statistic_named("q", level)
        doubt = _thin_tail(level) if 0 < level < 1 else _heavy_tail("max" if level else "min")
        yield _Statistic(name, pl.col(name), pl.col(f"{name} stderr"), doubt)
    for level in statistics.tails:
        name = statistic_named("tail", level)
        mean, beyond = pl.col(name), pl.col(f"{name} paths")
        # The second term is the uncertainty about where the tail begins.
        variance = pl.col(f"{name} variance") + (1 - beyond / paths) * (mean - pl.col(f"{name} edge")) ** 2
        furthest = pl.col("max" if level >= 0.5 else "min") - pl.col(f"{name} edge")
        stderr = _error(statistics.error_method, name, (variance / beyond).sqrt())
        stderr = pl.when(stderr < pl.col(f"{name} least error")).then(f"{name} least error").otherwise(stderr)
        doubt = pl.coalesce(_thin_tail(level), _heavy_tail(name))
        yield _Statistic(name, mean, stderr, doubt, largest_share=furthest**2 / (variance * beyond))
    for threshold in statistics.thresholds:
        name = statistic_named("below", threshold)
        yield _Statistic(name, pl.col(name), pl.when(_varies()).then(f"{name} stderr").otherwise(0.0), _NO_DOUBT)
    for aversion in statistics.risk_aversion:
        yield _certainty_equivalent(aversion, statistics.error_method)


def _error(error_method: ErrorMethod, name: str, of_independent_paths: pl.Expr) -> pl.Expr:
    return pl.col(f"{name} scatter") if error_method.is_grouped else of_independent_paths


def _varies() -> pl.Expr:
    return pl.col("range") > _ROUNDING * pl.col("mean").abs()


def _thin_tail(level: float) -> pl.Expr:
    return pl.when(pl.col("paths") * min(level, 1 - level) < FEWEST_BEYOND - 1e-9).then(pl.lit(doubts.THIN_TAIL))


def _heavy_tail(name: str) -> pl.Expr:
    return pl.lit(pl.Series([*DOUBT_BY_CODE.values()], dtype=pl.String)).gather(pl.col(f"{name} doubt"))


def _moment_statistics(randomness: Randomness, error_method: ErrorMethod) -> Iterator[_Statistic]:
    """Each error is the standard deviation of the statistic's influence function over the root of the paths."""
    paths, varies = pl.col("paths"), _varies()
    m = {order: pl.col(f"m{order}") / pl.col("m2").sqrt() ** order for order in range(3, 9)}
    std = pl.col("range") * (pl.col("m2") * paths / (paths - 1)).sqrt()
    skew, kurtosis = m[3], m[4]

    def stderr(name: str, variance: pl.Expr) -> pl.Expr:
        return _error(error_method, name, (variance.clip(lower_bound=0) / paths).sqrt())

    def share(order: int) -> pl.Expr:
        furthest = pl.max_horizontal(pl.col("max") - pl.col("mean"), pl.col("mean") - pl.col("min")) / pl.col("range")
        return furthest ** (2 * order) / (paths * pl.col(f"m{2 * order}"))

    mean_error = _error(error_method, "mean", std / paths.sqrt())
    yield _Statistic("mean", pl.col("mean"), mean_error, _heavy_tail("mean"), largest_share=share(1))
    yield _Statistic(
        "std",
        pl.when(paths > 1).then(std).otherwise(_NULL if randomness is Randomness.SAMPLED else 0.0),
        pl.when(pl.col("m2") > 0).then(std * stderr("std", (kurtosis - 1) / 4)).otherwise(0.0),
        _heavy_tail("std"),
        largest_share=share(2),
    )
    skew_variance = m[6] - 3 * skew * m[5] - 6 * kurtosis + 9 + skew**2 * (9 * kurtosis + 35) / 4
    kurtosis_variance = (
        m[8] - 4 * kurtosis * m[6] - 8 * skew * m[5] + 4 * kurtosis**3 - kurtosis**2 + 16 * skew**2 * (kurtosis + 1)
    )
    constant = pl.when(~varies & ((paths > 1) | (randomness is not Randomness.SAMPLED))).then(pl.lit(doubts.CONSTANT))
    shapes = ("skew", skew, skew_variance), ("kurtosis", kurtosis - 3, kurtosis_variance)
    for order, (name, value, variance) in enumerate(shapes, 3):
        error = pl.when(varies).then(stderr(name, variance))
        yield _Statistic(name, pl.when(varies).then(value), error, _heavy_tail(name), constant, share(order))


def _certainty_equivalent(risk_aversion: float, error_method: ErrorMethod) -> _Statistic:
    name, power, paths = statistic_named("ce", risk_aversion), utility_power(risk_aversion), pl.col("paths")
    pivot, mean, square = (pl.col(f"{name} {part}") for part in ("pivot", "mean", "square"))
    error = _error(error_method, name, ((square - mean**2).clip(lower_bound=0) / (paths - 1)).sqrt())
    value = pivot * (mean.log() / power if power else mean).exp()
    stderr = value * (error / (abs(power) * mean) if power else error)
    exists = pl.col("min") >= 0
    effective_paths = paths * mean**2 / square
    few = (power < 0) & (pivot > 0) & (effective_paths < pl.min_horizontal(FEWEST_EFFECTIVE_PATHS, paths / 2))
    return _Statistic(
        name,
        pl.when(exists).then(pl.when(pivot > 0).then(value).otherwise(0.0)),
        pl.when(exists).then(pl.when(pivot > 0).then(stderr).otherwise(0.0)),
        pl.when(few).then(pl.lit(doubts.TOO_HIGH)).when(pivot > 0).then(_heavy_tail(name)),
        pl.when(~exists).then(pl.lit(doubts.NOT_POSITIVE)),
        pl.when(pivot > 0).then(((1 if power else 0) - mean) ** 2 / (paths * (square - mean**2))),
    )

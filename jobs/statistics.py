"""Statistics of outcomes over paths, each with its Monte Carlo standard error.

Each series is reduced to order statistics and moments, and Polars turns those into figures for all series at once.
The sums over paths are kernels because Polars' own change in the last bit with its thread count.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.models.scenarios import Spread
from annuum.jobs.order_statistics import quantile, quantile_stderr, select_quantile
from annuum.jobs.spec.sections import Output
from annuum.kernels import Floats
from annuum.kernels.moments import central_moments, utility_moments

NOT_FINITE = "A figure is null because its outcome overflows or is undefined on some paths; check the parameters"
_CONSTANT = "Skew and kurtosis are null where every path has the same outcome"
_ONE_PATH = "One path shows no scatter, so standard errors, std, skew and kurtosis are null"
_NOT_POSITIVE = "A certainty equivalent is null where an outcome is negative"
_THIN_TAIL = "Fewer than 10 paths lie beyond a quantile, so its standard error is unreliable; add paths"
_FEW_PATHS_COUNT = "A few of the worst paths decide a certainty equivalent, so it is likely too high; add paths"

FEWEST_BEYOND = 10
_FEWEST_EFFECTIVE_PATHS = 30
_ROUNDING = 1e-12
_NULL = pl.lit(None, pl.Float64)
_NO_NOTE = pl.lit(None, pl.String)


class _Statistic(NamedTuple):
    name: str
    value: pl.Expr
    stderr: pl.Expr
    note: pl.Expr = _NO_NOTE


def number_label(number: float) -> str:
    return np.format_float_positional(number + 0.0, trim="-")


def _named(prefix: str, number: float) -> str:
    return prefix + number_label(number)


def _extreme_stderr(outermost_first: Floats) -> Floats:
    """An extreme is about Gumbel, with the mean excess of the outermost paths as its scale."""
    outer = outermost_first[:, : FEWEST_BEYOND + 1]
    scale = np.abs(outer - outer[:, -1:]).sum(axis=1) / max(outer.shape[1] - 1, 1)
    stderr: Floats = scale * math.pi / math.sqrt(6)
    return stderr


@dataclass(frozen=True)
class Statistics:
    """The statistics that a spec asks for."""

    quantiles: tuple[float, ...]
    tails: tuple[float, ...]
    thresholds: tuple[float, ...]
    risk_aversion: tuple[float, ...]

    @classmethod
    def of(cls, output: Output) -> "Statistics":
        return cls(output.quantiles, output.tails, output.thresholds, output.risk_aversion)

    def __len__(self) -> int:
        return 6 + len(self.quantiles) + len(self.tails) + len(self.thresholds) + len(self.risk_aversion)

    def reduce(self, outcomes: Floats) -> pl.DataFrame:
        """From `outcomes[series, path]`, which are sorted in place, a row for each series of all that is needed."""
        outcomes.sort(axis=1)
        count, paths = outcomes.shape
        moments = np.empty((count, 9))
        central_moments(outcomes, moments)
        columns = dict(zip(["mean", "range", *(f"m{order}" for order in range(2, 9))], moments.T, strict=True))
        with np.errstate(invalid="ignore", over="ignore"):
            for name, outermost_first in (("min", outcomes), ("max", outcomes[:, ::-1])):
                columns[name], columns[f"{name} stderr"] = outermost_first[:, 0], _extreme_stderr(outermost_first)
            for level in self.quantiles:
                name = _named("q", level)
                columns[name] = quantile(outcomes, level)
                extreme = {0.0: columns["min stderr"], 1.0: columns["max stderr"]}.get(level)
                columns[f"{name} stderr"] = quantile_stderr(outcomes, level) if extreme is None else extreme
            for level in self.tails:
                name, position = _named("tail", level), level * (paths - 1)
                beyond = outcomes[:, math.ceil(position) :] if level >= 0.5 else outcomes[:, : math.floor(position) + 1]
                columns[name], columns[f"{name} variance"] = beyond.mean(axis=1), beyond.var(axis=1)
                columns[f"{name} edge"] = quantile(outcomes, level)
                columns[f"{name} paths"] = np.full(count, float(beyond.shape[1]))
        for threshold in self.thresholds:
            name, hits = _named("below", threshold), np.array([np.searchsorted(row, threshold) for row in outcomes])
            columns[name], columns[f"{name} stderr"] = hits / paths, _share_stderr(hits, paths)
        if self.risk_aversion:
            utilities = np.empty((count, len(self.risk_aversion), 3))
            utility_moments(outcomes, np.array([utility_power(aversion) for aversion in self.risk_aversion]), utilities)
            for index, aversion in enumerate(self.risk_aversion):
                names = [f"{_named('ce', aversion)} {part}" for part in ("pivot", "mean", "square")]
                columns |= dict(zip(names, utilities[:, index].T, strict=True))
        copies = {name: np.array(column) for name, column in columns.items()}  # a view would keep every path alive
        return pl.DataFrame({"paths": np.full(count, float(paths)), **copies})

    def summarise(self, reduced: pl.DataFrame, spread: Spread) -> pl.DataFrame:
        """From the rows of `reduce`, series by series: `row`, `statistic`, `value`, `stderr` and `note`."""
        statistics = list(self._statistics(spread))
        finite = pl.col("min").is_finite() & pl.col("max").is_finite()
        lonely = (pl.col("paths") == 1) & (spread is Spread.SAMPLED)
        fields = [
            pl.struct(
                statistic=pl.lit(name),
                value=pl.when(finite).then(value),
                stderr=pl.when(finite & (pl.col("paths") > 1)).then(stderr),
                note=pl.when(~finite).then(pl.lit(NOT_FINITE)).when(lonely).then(pl.lit(_ONE_PATH)).otherwise(note),
            ).alias(name)
            for name, value, stderr, note in statistics
        ]
        wide = reduced.select(pl.int_range(pl.len()).alias("row"), *fields)
        return wide.unpivot(index="row").select("row", pl.col("value").struct.unnest()).sort("row", maintain_order=True)

    def _statistics(self, spread: Spread) -> Iterator[_Statistic]:
        paths = pl.col("paths")
        yield from _moment_statistics(spread)
        for name in ("min", "max"):
            yield _Statistic(name, pl.col(name), pl.col(f"{name} stderr"))
        for level in self.quantiles:
            name = _named("q", level)
            thin = _thin_tail(level) if 0 < level < 1 else _NO_NOTE
            yield _Statistic(name, pl.col(name), pl.col(f"{name} stderr"), thin)
        for level in self.tails:
            name = _named("tail", level)
            mean, beyond = pl.col(name), pl.col(f"{name} paths")
            # The second term is the uncertainty about where the tail begins.
            variance = pl.col(f"{name} variance") + (1 - beyond / paths) * (mean - pl.col(f"{name} edge")) ** 2
            yield _Statistic(name, mean, (variance / beyond).sqrt(), _thin_tail(level))
        for threshold in self.thresholds:
            name = _named("below", threshold)
            yield _Statistic(name, pl.col(name), pl.when(_varies()).then(f"{name} stderr").otherwise(0.0))
        for aversion in self.risk_aversion:
            yield _certainty_equivalent(aversion)


def _share_stderr(hits: Any, paths: int) -> Any:
    """Binomial. An event that no path shows is not thereby impossible, so it counts as half a path."""
    share = np.clip(hits, 0.5, paths - 0.5) / paths
    return np.sqrt(share * (1 - share) / paths)


def share_of(hits: int, paths: int) -> tuple[float, float | None]:
    return hits / paths, float(_share_stderr(hits, paths)) if paths > 1 else None


def quantile_of(outcomes: Floats, level: float) -> tuple[float, float | None, str | None]:
    if not np.isfinite(outcomes).all():
        return math.nan, None, None
    value, stderr = select_quantile(outcomes, level)
    is_thin = len(outcomes) * min(level, 1 - level) < FEWEST_BEYOND - 1e-9
    return value, stderr if len(outcomes) > 1 else None, _THIN_TAIL if is_thin else None


def mean_of(outcomes: Floats) -> tuple[float, float | None, None]:
    if outcomes.min() == outcomes.max():
        return outcomes[0], None, None
    return float(outcomes.mean()), float(outcomes.std(ddof=1) / math.sqrt(len(outcomes))), None


def _varies() -> pl.Expr:
    return pl.col("range") > _ROUNDING * pl.col("mean").abs()


def _thin_tail(level: float) -> pl.Expr:
    return pl.when(_varies() & (pl.col("paths") * min(level, 1 - level) < FEWEST_BEYOND - 1e-9)).then(
        pl.lit(_THIN_TAIL)
    )


def _moment_statistics(spread: Spread) -> Iterator[_Statistic]:
    """Each error is the standard deviation of the statistic's influence function over the root of the paths."""
    paths, varies = pl.col("paths"), _varies()
    m = {order: pl.col(f"m{order}") / pl.col("m2").sqrt() ** order for order in range(3, 9)}
    std = pl.col("range") * (pl.col("m2") * paths / (paths - 1)).sqrt()
    skew, kurtosis = m[3], m[4]

    def stderr(variance: pl.Expr) -> pl.Expr:
        return (variance.clip(lower_bound=0) / paths).sqrt()

    yield _Statistic("mean", pl.col("mean"), std / paths.sqrt())
    yield _Statistic(
        "std",
        pl.when(paths > 1).then(std).otherwise(_NULL if spread is Spread.SAMPLED else 0.0),
        pl.when(pl.col("m2") > 0).then(std * stderr((kurtosis - 1) / 4)).otherwise(0.0),
    )
    skew_variance = m[6] - 3 * skew * m[5] - 6 * kurtosis + 9 + skew**2 * (9 * kurtosis + 35) / 4
    kurtosis_variance = (
        m[8] - 4 * kurtosis * m[6] - 8 * skew * m[5] + 4 * kurtosis**3 - kurtosis**2 + 16 * skew**2 * (kurtosis + 1)
    )
    constant = pl.when(~varies).then(pl.lit(_CONSTANT))
    for name, value, variance in (("skew", skew, skew_variance), ("kurtosis", kurtosis - 3, kurtosis_variance)):
        yield _Statistic(name, pl.when(varies).then(value), pl.when(varies).then(stderr(variance)), constant)


def utility_power(risk_aversion: float) -> float:
    # So close to 1, the logarithmic limit is more accurate than the power.
    return 0.0 if abs(1 - risk_aversion) < 1e-8 else 1 - risk_aversion


def _certainty_equivalent(risk_aversion: float) -> _Statistic:
    name, power, paths = _named("ce", risk_aversion), utility_power(risk_aversion), pl.col("paths")
    pivot, mean, square = (pl.col(f"{name} {part}") for part in ("pivot", "mean", "square"))
    error = ((square - mean**2).clip(lower_bound=0) / (paths - 1)).sqrt()
    value = pivot * (mean.log() / power if power else mean).exp()
    stderr = value * (error / (abs(power) * mean) if power else error)
    exists = pl.col("min") >= 0
    effective_paths = paths * mean**2 / square
    few = (power < 0) & (pivot > 0) & (effective_paths < pl.min_horizontal(_FEWEST_EFFECTIVE_PATHS, paths / 2))
    return _Statistic(
        name,
        pl.when(exists).then(pl.when(pivot > 0).then(value).otherwise(0.0)),
        pl.when(exists).then(pl.when(pivot > 0).then(stderr).otherwise(0.0)),
        pl.when(~exists).then(pl.lit(_NOT_POSITIVE)).when(few).then(pl.lit(_FEW_PATHS_COUNT)),
    )


def ratio_of_means(above: Floats, below: Floats, spread: Spread) -> tuple[float, float | None, str | None]:
    """The ratio, its standard error by the delta method, and a note."""
    with np.errstate(all="ignore"):
        ratio = float(above.mean() / below.mean())
        if len(above) == 1:
            return ratio, None, _ONE_PATH if spread is Spread.SAMPLED else None
        return ratio, float((above - ratio * below).std(ddof=1) / math.sqrt(len(above)) / abs(below.mean())), None


def ratio_of_equivalents(outcomes: Floats, risk_aversion: float) -> tuple[float, float | None, str | None]:
    """The first row's certainty equivalent over the second's, its standard error by the delta method, and a note."""
    power, logs, paths = utility_power(risk_aversion), np.log(outcomes), outcomes.shape[1]
    influences, log_equivalents, few = logs, logs.mean(axis=1), False
    if power:
        pivots = (power * logs).max(axis=1, keepdims=True)
        weights = np.exp(power * logs - pivots)
        means = weights.mean(axis=1, keepdims=True)
        influences, log_equivalents = weights / means / power, ((pivots + np.log(means)) / power)[:, 0]
        few = (paths / ((weights / means) ** 2).mean(axis=1)).min() < min(_FEWEST_EFFECTIVE_PATHS, paths / 2)
    ratio = math.exp(log_equivalents[0] - log_equivalents[1])
    stderr = ratio * float((influences[0] - influences[1]).std(ddof=1)) / math.sqrt(paths) if paths > 1 else None
    return ratio, stderr, _FEW_PATHS_COUNT if few else None

"""Series that give one figure from their outcomes on each path."""

import math

import numpy as np

from annuum.jobs.models.scenarios import Spread
from annuum.jobs.order_statistics import quantile, quantile_stderr, ranks_needed, sorted_at
from annuum.jobs.reduction import FEWEST_BEYOND, quantile_factor, share_error
from annuum.jobs.scatter import LEAST_COUNT_ERROR, Scatter
from annuum.jobs.statistics import (
    FEW_PATHS_COUNT,
    FEWEST_EFFECTIVE_PATHS,
    LARGEST_SHARE_OF_A_PATH,
    ONE_PATH,
    THIN_TAIL,
    utility_power,
)
from annuum.jobs.studies.base import Figure
from annuum.kernels import Floats


def _is_fragile(influences: Floats) -> bool:
    squares = (influences - influences.mean()) ** 2
    return bool(squares.max() > LARGEST_SHARE_OF_A_PATH * squares.sum())


def share_of(outcomes: Floats, scatter: Scatter) -> tuple[float, float | None]:
    hits, paths = int(np.count_nonzero(outcomes)), len(outcomes)
    if paths == 1:
        return float(hits), None
    if scatter.is_grouped:
        return hits / paths, max(scatter.error_of_mean(1.0 * (outcomes != 0)), LEAST_COUNT_ERROR / paths)
    return hits / paths, float(share_error(hits, paths))


def quantile_of(outcomes: Floats, level: float, scatter: Scatter) -> Figure:
    if not np.isfinite(outcomes).all():
        return Figure(math.nan)
    paths = len(outcomes)
    (ordered,) = sorted_at(outcomes[np.newaxis], [ranks_needed(level, paths)])
    value, stderr = float(quantile(ordered, level)), float(quantile_stderr(ordered, level))
    if scatter.is_grouped:
        stderr *= float(
            quantile_factor(paths * scatter.error_of_mean((outcomes < value).astype(np.float64)), level, paths)
        )
    is_thin = paths * min(level, 1 - level) < FEWEST_BEYOND - 1e-9
    return Figure(value, stderr if paths > 1 else None, THIN_TAIL if is_thin else None)


def mean_of(outcomes: Floats, scatter: Scatter) -> Figure:
    if outcomes.min() == outcomes.max():
        return Figure(outcomes[0])
    return Figure(float(outcomes.mean()), scatter.error_of_mean(outcomes), fragile=_is_fragile(outcomes))


def ratio_of_means(above: Floats, below: Floats, spread: Spread, scatter: Scatter) -> Figure:
    """Its error is by the delta method."""
    with np.errstate(all="ignore"):
        ratio = float(above.mean() / below.mean())
        if len(above) == 1:
            return Figure(ratio, None, ONE_PATH if spread is Spread.SAMPLED else None)
        influences = (above - ratio * below) / below.mean()
        return Figure(ratio, scatter.error_of_mean(influences), fragile=_is_fragile(influences))


def ratio_of_equivalents(outcomes: Floats, risk_aversion: float, scatter: Scatter) -> Figure:
    """The first row's certainty equivalent over the second's. Its error is by the delta method."""
    power, logs, paths = utility_power(risk_aversion), np.log(outcomes), outcomes.shape[1]
    influences, log_equivalents, few = logs, logs.mean(axis=1), False
    if power:
        pivots = (power * logs).max(axis=1, keepdims=True)
        weights = np.exp(power * logs - pivots)
        means = weights.mean(axis=1, keepdims=True)
        influences, log_equivalents = weights / means / power, ((pivots + np.log(means)) / power)[:, 0]
        few = (paths / ((weights / means) ** 2).mean(axis=1)).min() < min(FEWEST_EFFECTIVE_PATHS, paths / 2)
    ratio = math.exp(log_equivalents[0] - log_equivalents[1])
    stderr = ratio * scatter.error_of_mean(influences[0] - influences[1]) if paths > 1 else None
    return Figure(ratio, stderr, FEW_PATHS_COUNT if few else None, _is_fragile(influences[0] - influences[1]))

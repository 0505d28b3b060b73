"""Series that give one figure from their outcomes on each path."""

import math

import numpy as np

from annuum.jobs.statistics import doubts
from annuum.jobs.statistics.distributions import FEWEST_EFFECTIVE_PATHS, LARGEST_SHARE_OF_A_PATH, utility_power
from annuum.jobs.statistics.error_methods import ErrorMethod
from annuum.jobs.statistics.figure import Figure
from annuum.jobs.statistics.order_statistics import quantile, quantile_stderr, ranks_needed, sorted_at
from annuum.jobs.statistics.reduction import FEWEST_BEYOND, quantile_factor, share_error
from annuum.jobs.statistics.tails import BAD, DOUBT_BY_CODE, FEWEST_PATHS, doubt_code, upper_tail_grade
from annuum.kernels import Floats

_ROUNDING = 1e-11


def _estimate(
    value: float, influences: Floats, error_method: ErrorMethod, grades: tuple[int, int] | None = None
) -> Figure:
    """A figure whose error is that of the mean of its influences.

    `grades` are those of the tails that would pull the true figure above and below; by default, the influences' own.
    """
    if len(influences) == 1:
        return Figure(value)
    stderr, centred = error_method.error_of_mean(influences), influences - influences.mean()
    if len(influences) < FEWEST_PATHS:
        return Figure(value, stderr, doubts.FEW_PATHS, fragile=True)
    if not np.abs(centred).max() > _ROUNDING * abs(value):
        return Figure(value, stderr)
    above, below = grades or (upper_tail_grade(centred, 0.0), upper_tail_grade(-centred, 0.0))
    doubt = DOUBT_BY_CODE[int(doubt_code(above, below))]
    rests_on_one_path = bool((centred**2).max() > LARGEST_SHARE_OF_A_PATH * (centred**2).sum())
    return Figure(value, stderr, doubt, fragile=rests_on_one_path or doubt is not None)


def share_of(outcomes: Floats, error_method: ErrorMethod) -> Figure:
    hits, paths = int(np.count_nonzero(outcomes)), len(outcomes)
    if paths == 1:
        return Figure(float(hits))
    grouped_error = error_method.error_of_mean(1.0 * (outcomes != 0)) if error_method.is_grouped else None
    return Figure(hits / paths, float(share_error(hits, paths, grouped_error)))


def quantile_of(outcomes: Floats, level: float, error_method: ErrorMethod) -> Figure:
    if not np.isfinite(outcomes).all():
        return Figure(math.nan)
    paths = len(outcomes)
    (ordered,) = sorted_at(outcomes[np.newaxis], [ranks_needed(level, paths)])
    value, stderr = float(quantile(ordered, level)), float(quantile_stderr(ordered, level))
    if error_method.is_grouped:
        stderr *= float(
            quantile_factor(paths * error_method.error_of_mean((outcomes < value).astype(np.float64)), level, paths)
        )
    is_thin = paths * min(level, 1 - level) < FEWEST_BEYOND - 1e-9
    return Figure(value, stderr if paths > 1 else None, doubts.THIN_TAIL if is_thin else None, fragile=is_thin)


def mean_of(outcomes: Floats, error_method: ErrorMethod) -> Figure:
    if outcomes.min() == outcomes.max():
        return Figure(outcomes[0])
    return _estimate(float(outcomes.mean()), outcomes, error_method)


def ratio_of_means(above: Floats, below: Floats, error_method: ErrorMethod) -> Figure:
    """Its error is by the delta method."""
    with np.errstate(all="ignore"):
        ratio = float(above.mean() / below.mean())
        return _estimate(ratio, (above - ratio * below) / below.mean(), error_method)


def ratio_of_equivalents(outcomes: Floats, risk_aversion: float, error_method: ErrorMethod) -> Figure:
    """The first row's certainty equivalent over the second's. Its error is by the delta method."""
    power, logs = utility_power(risk_aversion), np.log(outcomes)
    if not power:
        ratio = math.exp(logs[0].mean() - logs[1].mean())
        return _estimate(ratio, ratio * (logs[0] - logs[1]), error_method)
    pivots = (power * logs).max(axis=1, keepdims=True)
    weights = np.exp(power * logs - pivots)
    means = weights.mean(axis=1, keepdims=True)
    first, second = ((pivots + np.log(means)) / power)[:, 0]
    ratio, (first_weights, second_weights) = math.exp(first - second), weights / means
    # Paths that the sample has missed would raise a mean weight, and so lower the equivalent at a negative power.
    grades = _weights_grade(first_weights), _weights_grade(second_weights)
    above, below = grades if power > 0 else reversed(grades)
    return _estimate(ratio, ratio * (first_weights - second_weights) / power, error_method, (above, below))


def _weights_grade(weights: Floats) -> int:
    """For weights with a mean of 1."""
    effective_paths = len(weights) / (weights**2).mean()
    return BAD if effective_paths < min(FEWEST_EFFECTIVE_PATHS, len(weights) / 2) else upper_tail_grade(weights, 0.0)

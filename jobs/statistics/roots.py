"""The value of a key at which a figure meets a target."""

import math
from collections.abc import Callable
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from annuum.jobs.statistics.trials import Solution, Trials

# In the figure's standard errors: how close is close enough, and how far either side the slope is measured.
_CLOSE, _NEAR, _SLOPE_REACH = 0.1, 0.5, 3.0
_NEAR_TRIALS = 4  # a share of few paths moves in steps, and may come no closer than that
_STRAIGHT = 0.05  # by which the slopes either side may differ
_LEAST_SHARE = 1e-9
_SLOPE_TRIES = 3
# A slope is taken once its span is within these multiples of the one intended. A span grows at most tenfold a try.
_LEAST_SPAN, _MOST_SPAN, _MOST_WIDENING = 0.4, 2.5, 10.0
_EDGE_PRECISION = 1e-6  # of the range
_JUMP = 1e-6  # of an exact figure's change across the bracket


class _StopError(Exception):
    """Ends Brent's method once the figure is within its noise of the target. SciPy has no such rule of its own."""


def find_root(trials: Trials, target: float, is_share: bool = False) -> Solution:
    if not (scanned := trials.scan()):
        return trials.failure(trials.low, "The figure does not exist", "Choose another, or change solve.between")
    gaps = {value: trials.seen[value].value - target for value in scanned}
    crossings = [(low, high) for low, high in pairwise(scanned) if np.sign(gaps[low]) * np.sign(gaps[high]) < 0]
    crossings = sorted(crossings + [(value, value) for value in scanned if gaps[value] == 0])
    if not crossings:
        closest = min(scanned, key=lambda value: abs(gaps[value]))
        cause = f"The figure does not reach {target:.6g} at any value tried"
        return trials.failure(closest, cause, "Change solve.between or solve.target")
    scan = trials.listed()
    if trials.is_whole:
        solution = _whole_root(trials, target, *crossings[0])
    else:
        solution = _real_root(trials, target, *crossings[0], _as_normal_score if is_share and 0 < target < 1 else float)
    is_certainty = is_share and target in (0, 1)
    is_on_target = solution.is_found and trials.seen[solution.at].value == target
    may_be_flat = is_on_target and (is_certainty or not solution.stderr)
    if may_be_flat and (edge := _edge_of_flat_stretch(trials, target, solution.at)) is not None:
        cause = f"The figure is exactly {target:.6g} on a whole stretch, of which this is the edge: it is {scan}"
        return Solution(edge, doubt=cause + (". That edge moves with the number of paths" if is_certainty else ""))
    if len(crossings) > 1 and solution.is_found:
        advice = "This is the lowest that was found; narrow solve.between to the one that you want"
        return solution._replace(doubt=f"The figure meets {target:.6g} more than once: it is {scan}. {advice}")
    return solution


def _edge_of_flat_stretch(trials: Trials, target: float, met: float) -> float | None:
    """The lower edge, or the upper if the stretch starts the range. None if the figure only passes the target."""
    step = 1 if trials.is_whole else _EDGE_PRECISION * (trials.high - trials.low)
    beside = [value for value in (met - step, met + step) if trials.low <= value <= trials.high]
    if all(trial.value != target for trial in trials.at(*beside)):
        return None
    missed = sorted(value for value, trial in trials.seen.items() if trial.value != target)
    if not missed:
        return met
    outside = max((value for value in missed if value < met), default=missed[0])
    while abs(met - outside) > step:
        middle = (met + outside) // 2 if trials.is_whole else (met + outside) / 2
        met, outside = (middle, outside) if trials.at(middle)[0].value == target else (met, middle)
    return met


def _undefined(trials: Trials, near: float) -> Solution:
    return trials.failure(near, "The figure is null close to the target", "Narrow solve.between, or add paths")


def _as_normal_score(share: float) -> float:
    """A chance runs along an S. On this scale it is nearly straight, which interpolation needs."""
    return NormalDist().inv_cdf(min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE))


def _real_root(trials: Trials, target: float, low: float, high: float, scale: Callable[[float], float]) -> Solution:
    from scipy.optimize import brentq

    def distance(value: float) -> float:
        return abs(trials.seen[value].value - target)

    def gap(value: float) -> float:
        (trial,) = trials.at(value)
        near = [other for other in trials.existing() if low <= other <= high and distance(other) < _NEAR * trial.stderr]
        if not distance(value) > _CLOSE * trial.stderr or len(near) >= _NEAR_TRIALS:
            raise _StopError
        return scale(trial.value) - scale(target)

    is_exact = not (trials.seen[low].stderr or trials.seen[high].stderr)
    try:
        tolerance = 1e-11 if is_exact else 1e-6
        last = brentq(gap, low, high, xtol=1e-13 * (trials.high - trials.low), rtol=tolerance, disp=False)
    except _StopError:
        last = None
    inside = [value for value in trials.seen if low <= value <= high]
    if any(math.isnan(trials.seen[value].value) for value in inside):
        return _undefined(trials, low)
    root = min(inside, key=distance) if last is None else float(last)
    trial = trials.seen[root]
    if distance(root) > max(trial.stderr, _JUMP * (distance(low) + distance(high))):
        beyond = (value for value in inside if (trials.seen[value].value > target) != (trial.value > target))
        sides = sorted([root, min(beyond, key=lambda value: abs(value - root))])
        before, after = (trials.seen[side].value for side in sides)
        return Solution(root, doubt=f"The figure jumps past {target:.6g} here, from {before:.6g} to {after:.6g}")
    if not trial.stderr:
        return Solution(root)
    if not (slope := _slope(trials, root)):
        return Solution(root, doubt=f"The figure is too flat here to give an error: it is {trials.listed()}")
    return Solution(root, stderr=trial.stderr / abs(slope), by_group=-trial.by_group / slope)


def _slope(trials: Trials, root: float) -> float:
    """Over a few standard errors either side, since a share or a quantile is jagged on any finer scale."""
    seen, stderr = trials.seen, trials.seen[root].stderr

    def secant(first: float, second: float) -> float:
        return (seen[second].value - seen[first].value) / (second - first)

    clear = [value for value in trials.existing() if abs(seen[value].value - seen[root].value) > 2 * stderr]
    below, above = [value for value in clear if value < root][-1:], [value for value in clear if value > root][:1]
    if not (slopes := [secant(root, value) for value in below + above]):
        return secant(trials.existing()[0], trials.existing()[-1])
    if len(slopes) == 2 and abs(slopes[0] / slopes[1] - 1) < _STRAIGHT:
        return secant(*below, *above)
    reach, slope = _SLOPE_REACH * stderr / float(np.abs(slopes).mean()), slopes[0]
    for _ in range(_SLOPE_TRIES):
        ends = max(root - reach, trials.low), min(root + reach, trials.high)
        first, second = trials.at(*ends)
        if math.isnan(rise := abs(second.value - first.value) / (2 * _SLOPE_REACH * stderr)):
            break
        slope = secant(*ends)
        if _LEAST_SPAN < rise < _MOST_SPAN:
            break
        reach /= max(rise, 1 / _MOST_WIDENING)
    return slope


def _whole_root(trials: Trials, target: float, low: float, high: float) -> Solution:
    """Of the two neighbours between which the figure crosses, the one at which it is nearer to the target."""

    def gap(value: float) -> float:
        return trials.at(value)[0].value - target

    if low == high:  # on the target already. A neighbour still gives the slope
        low, high = (low, low + 1) if low < trials.high else (low - 1, low)
    has_halved = True
    while (width := high - low) > 1:
        share = gap(low) / (gap(low) - gap(high)) if has_halved else 0.5
        value = min(max(round(low + share * width), low + 1), high - 1)
        if math.isnan(gap(value)):
            return _undefined(trials, low)
        low, high = (value, high) if np.sign(gap(value)) == np.sign(gap(low)) else (low, value)
        has_halved = high - low <= width / 2
    root = min((low, high), key=lambda value: math.inf if math.isnan(gap(value)) else abs(gap(value)))
    trial, slope, remark = trials.seen[root], gap(high) - gap(low), f"The figure is {trials.listed([low, high])}."
    if not (trial.stderr and abs(slope) > 0):
        return Solution(root, remark=remark)
    stderr = _scatter_once_rounded(low - gap(low) / slope, trial.stderr / abs(slope))
    by_group = -trial.by_group / trial.stderr * stderr * np.sign(slope)
    return Solution(root, stderr=stderr, by_group=by_group, remark=remark)


def _scatter_once_rounded(mean: float, stderr: float) -> float:
    from scipy.special import ndtri

    return float(np.rint(mean + stderr * ndtri(np.linspace(0, 1, 2001)[1:-1])).std())

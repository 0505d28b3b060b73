"""The value of a key at which a figure is largest or smallest."""

import math
from collections.abc import Callable

import numpy as np

from annuum.jobs.statistics.differences import ROUNDING, errors_to_tell_apart, ungrouped_variance
from annuum.jobs.statistics.trials import Solution, Trials, weighted_sum

_SHRINKING, _MOST_STEPS = 3.0, 40
_CLEAR_CURVATURE = 5.0  # standard errors
_SETTLED, _SETTLED_EXACTLY = 0.5, 5e-11  # of the solution's standard error, and of the range
_LAST_DIGIT = 1e-15
_MOST_TIES_A_SIDE, _DRAWS = 12, 4000

Score = Callable[[float], float]  # higher is better


def find_optimum(trials: Trials, sign: int) -> Solution:
    """`sign` is 1 for a maximum and -1 for a minimum."""

    def score(value: float) -> float:
        return -math.inf if math.isnan(figure := trials.seen[value].value) else sign * figure

    if not (scanned := trials.scan()):
        return trials.failure(trials.low, "The figure does not exist", "Choose another, or change solve.between")
    scores, scan = np.array([*map(score, scanned)]), trials.listed()
    if np.ptp(scores) <= ROUNDING * np.abs(scores).max():
        return trials.failure(scanned[0], "The figure does not move with the key", "Choose another key or figure")
    padded = np.pad(scores, 1, constant_values=-np.inf)
    peaks = np.count_nonzero((scores > padded[:-2]) & (scores > padded[2:]))
    solution = _whole_optimum(trials, score, sign) if trials.is_whole else _real_optimum(trials, score, sign)
    if solution.at in (trials.low, trials.high):
        cause = f"The best value is on the edge of solve.between: the figure is {trials.listed()}"
        return solution._replace(doubt=f"{cause}. Widen the range if a value beyond it is possible")
    if peaks > 1:
        advice = "This is the best near the best of those; narrow solve.between to look at another"
        return solution._replace(doubt=f"The figure has more than one peak: it is {scan}. {advice}")
    return solution


def _best_and_neighbours(trials: Trials, score: Score) -> tuple[float, float, float]:
    """On an edge, the best is its own neighbour."""
    tried = sorted(trials.seen)
    place = tried.index(max(tried, key=score))
    return tried[max(place - 1, 0)], tried[place], tried[min(place + 1, len(tried) - 1)]


def _real_optimum(trials: Trials, score: Score, sign: int) -> Solution:
    """The top of a parabola through three values, which close in for as long as its curvature stands out from noise.

    The three lie `reach` apart. `rise` and `bend` are their first and second differences, signed so that a top has a
    positive bend, and the top lies rise / bend reaches from the middle.
    """
    below, best, above = _best_and_neighbours(trials, score)
    if best in (below, above):
        trials.at(*(best + (below + above - 2 * best) * share for share in (1 / 4, 1 / 32, 1 / 1024)))
        below, best, above = _best_and_neighbours(trials, score)
        if best in (below, above):
            return Solution(best)
    found, centre, reach = None, best, max(best - below, above - best)
    for _ in range(_MOST_STEPS):
        reach = min(reach, centre - trials.low, trials.high - centre)
        three = [_tried_near(trials, centre + side * reach) for side in (-1, 0, 1)]
        figures = trials.at(*three)
        rise, bend = weighted_sum([-sign / 2, 0, sign / 2], figures), weighted_sum([-sign, 2 * sign, -sign], figures)
        if not bend.value > _CLEAR_CURVATURE * max(bend.stderr, _LAST_DIGIT * abs(figures[1].value)):
            if found is not None and not _has_passed_the_top(trials, three, score, rise.value, rise.stderr):
                break  # so close, noise hides the curvature, and the last parabola stands
            if found is not None:  # beside a kink the figure is straight
                centre = max(three, key=score)
                continue
        if not bend.value > 0:
            break  # there is no top here
        shift = rise.value / bend.value  # in reaches
        noise = weighted_sum([reach / bend.value, -shift * reach / bend.value], [rise, bend]) if bend.stderr else None
        top = min(max(centre + min(max(shift, -1.0), 1.0) * reach, below), above)
        earlier, found = found, Solution(top) if noise is None else Solution(top, True, noise.stderr, noise.by_group)
        tolerance = max(_SETTLED * (found.stderr or 0.0), _SETTLED_EXACTLY * (trials.high - trials.low))
        if (earlier is not None and abs(top - earlier.at) < tolerance) or reach < tolerance:
            break  # settled
        centre, reach = top, reach / _SHRINKING if abs(shift) < 1 else reach
    if found is None:
        cause = "The figure is flat or null around its best value, so that has no error"
        return Solution(best, doubt=f"{cause}: it is {trials.listed()}")
    return found


def _has_passed_the_top(trials: Trials, three: list[float], score: Score, rise: float, stderr: float) -> bool:
    is_clear = abs(rise) > _CLEAR_CURVATURE * max(stderr, 100 * _LAST_DIGIT * abs(score(three[1])))
    return is_clear and max(three, key=score) not in (three[1], trials.low, trials.high)


def _tried_near(trials: Trials, value: float) -> float:
    """A value that differs from a tried one only by rounding needs no trial."""
    nearest = min(trials.seen, key=lambda other: abs(other - value))
    return nearest if abs(nearest - value) < 4 * _LAST_DIGIT * (trials.high - trials.low) else value


def _whole_optimum(trials: Trials, score: Score, sign: int) -> Solution:
    """Closes in on the best, and then goes outwards until a value on each side is clearly worse."""
    while True:
        below, best, above = _best_and_neighbours(trials, score)
        wanted = [(best + other) // 2 for other in (below, above) if abs(other - best) > 1]
        ties = _ties(trials, best)
        if not wanted:
            outside = (value + side for value in ties for side in (-1, 1))
            wanted = [value for value in outside if trials.low <= value <= trials.high and value not in trials.seen]
            wanted = [value for value in wanted if abs(value - best) <= _MOST_TIES_A_SIDE]
        if not wanted:
            break
        trials.at(*wanted)
    others = ", ".join(f"{value:g}" for value in ties if value != best)
    remark = f"These cannot be told from it: {others}." if others else ""
    if not any(trials.seen[value].stderr for value in ties):
        return Solution(best, remark=remark)
    return Solution(best, stderr=_scatter_of_best(trials, sign), remark=remark)


def _ties(trials: Trials, best: float) -> list[float]:
    """With the best itself."""
    tried, top = trials.existing(), trials.seen[best]
    errors = errors_to_tell_apart(round(trials.high - trials.low))
    gaps = {value: weighted_sum([1, -1], [top, trials.seen[value]]) for value in tried}
    return [
        value for value, gap in gaps.items() if abs(gap.value) <= max(errors * gap.stderr, ROUNDING * abs(top.value))
    ]


def _scatter_of_best(trials: Trials, sign: int) -> float:
    """Over fresh draws of the figures' errors, correlated as they are."""
    tried, generator = trials.existing(), np.random.Generator(np.random.Philox(0))
    values, errors, by_group = (np.array([trials.seen[value][part] for value in tried]) for part in range(3))
    drawn = values + generator.standard_normal((_DRAWS, by_group.shape[1])) @ by_group.T
    drawn += generator.standard_normal(drawn.shape) * np.sqrt(ungrouped_variance(errors, by_group))
    return float(np.array(tried)[(sign * drawn).argmax(axis=1)].std())

"""Each series of outcomes reduced to the order statistics and sums that its figures need."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annuum.jobs.statistics.error_methods import LEAST_COUNT_ERROR, ErrorMethod, error_of_sum
from annuum.jobs.statistics.order_statistics import quantile, quantile_stderr, ranks_needed, sorted_at
from annuum.jobs.statistics.tails import DOUBTFUL, TailFit, doubt_code, fit_tail, tail_size
from annuum.kernels import Floats, Integers
from annuum.kernels.moments import add_distances, add_powers, add_sides, add_utilities

FEWEST_BEYOND = 10

# An outcome this close to a threshold is on it but for rounding: relative, and absolute for a threshold of 0.
_RELATIVE_ROUNDING, _ROUNDING_OF_ZERO = 1e-10, 1e-12

Columns = Iterator[tuple[str, Floats | Integers]]


def share_error(hits: Floats | int, paths: int, grouped_error: Floats | float | None = None) -> Floats:
    """Binomial, or else from the scatter of groups of paths.

    A count of under ten says little about its own error, and an event that no path shows is not thereby impossible.
    So such a count is moved a fifth of the way to ten, under every sampling.
    """
    rarer = np.minimum(hits, paths - hits)
    share = np.minimum(np.maximum(rarer, 0.8 * rarer + 0.2 * FEWEST_BEYOND) / paths, 0.5)
    binomial = np.sqrt(share * (1 - share) / paths)
    if grouped_error is None:
        return np.asarray(binomial)
    return np.asarray(np.maximum(grouped_error, np.where(rarer < FEWEST_BEYOND, binomial, LEAST_COUNT_ERROR / paths)))


def quantile_factor(count_error: Floats | float, level: float, paths: int) -> Floats:
    """A quantile's error over what it would be on independent paths, from the error of the count of paths under it."""
    return np.asarray(np.maximum(count_error, LEAST_COUNT_ERROR) / math.sqrt(paths * level * (1 - level)))


def _tail(level: float, paths: int) -> range:
    position = level * (paths - 1)
    return range(math.ceil(position), paths) if level >= 0.5 else range(math.floor(position) + 1)


def _extreme_error(outermost_first: Floats) -> Floats:
    """An extreme is about Gumbel, with the mean excess of the outermost paths as its scale."""
    outer = outermost_first[:, : FEWEST_BEYOND + 1]
    scale = np.abs(outer - outer[:, -1:]).sum(axis=1) / max(outer.shape[1] - 1, 1)
    return np.asarray(scale * math.pi / math.sqrt(6))


@dataclass(frozen=True)
class Reduction:
    """`outcomes[series, path]` holds every path in its place. `present` leaves out those that do not count.

    Columns that end in "scatter" are errors from groups of paths, and exist only where the sampling has such groups.
    Those that end in "doubt" hold a code from `tails`.
    """

    outcomes: Floats
    present: Floats
    error_method: ErrorMethod
    quantiles: tuple[float, ...]
    tails: tuple[float, ...]

    @property
    def paths(self) -> int:
        return int(self.present.shape[1])

    @cached_property
    def _ordered(self) -> Floats:
        paths, outermost = self.paths, max(FEWEST_BEYOND, tail_size(self.paths))
        ranks = [(0, outermost), (paths - 1 - outermost, paths - 1)]
        ranks += [ranks_needed(level, paths) for level in (*self.quantiles, *self.tails)]
        ranks += [(tail[0], tail[-1]) for tail in (_tail(level, paths) for level in self.tails)]
        return sorted_at(self.present, ranks)

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats]:
        return self._ordered[:, 0].copy(), self._ordered[:, -1].copy()

    @cached_property
    def _counts_and_means(self) -> tuple[Floats, Floats]:
        # Measured from one of the outcomes, so that a constant series has exactly its value as its mean.
        origins, sums = self.present[:, 0].copy(), self.error_method.zeros(len(self.outcomes), 2)
        add_distances(self.outcomes, origins, sums)
        counts, distances = self.error_method.by_group(sums).transpose(1, 0, 2)
        return counts, origins + distances.sum(axis=1) / self.paths

    @cached_property
    def _outermost(self) -> tuple[Floats, Floats]:
        """The lowest and the highest outcomes as [series, rank], each with the extreme first."""
        size = tail_size(self.paths)
        return self._ordered[:, :size], self._ordered[:, ::-1][:, :size]

    @cached_property
    def _distance_fits(self) -> list[TailFit]:
        """Of the distances from the mean, below it and above it."""
        return [fit_tail(side - self._counts_and_means[1][:, np.newaxis]) for side in self._outermost]

    def _error(self, sums: Floats) -> Floats:
        """Of a mean over paths, from its sums [series, group]."""
        return error_of_sum(sums, self._counts_and_means[0]) / self.paths

    def _sides(self, edges: Floats) -> Floats:
        """As [count under, distance under, distance over; series, group], for an edge on each series."""
        sums = self.error_method.zeros(len(edges), 3)
        add_sides(self.outcomes, edges, sums)
        return self.error_method.by_group(sums).transpose(1, 0, 2)

    def moments(self) -> Columns:
        """The central moments are in units of the range."""
        (lowest, highest), means = self._extremes, self._counts_and_means[1]
        ranges, sums = highest - lowest, self.error_method.zeros(len(means), 8)
        add_powers(self.outcomes, means, np.where(ranges > 1e-300, 1 / ranges, 0.0), sums)
        powers = dict(enumerate(self.error_method.by_group(sums).transpose(1, 0, 2), 1))
        m = {order: powers[order].sum(axis=1, keepdims=True) / self.paths for order in range(2, 9)}
        yield from {"mean": means, "range": ranges, **{f"m{order}": own[:, 0] for order, own in m.items()}}.items()
        yield from self._moment_doubts({order: moment[:, 0] for order, moment in m.items()})
        if self.error_method.is_grouped:
            z = {order: powers[order] / m[2] ** (order / 2) for order in range(1, 5)}
            skew, kurtosis = m[3] / m[2] ** 1.5, m[4] / m[2] ** 2
            yield "mean scatter", ranges * self._error(powers[1])
            yield "std scatter", self._error(z[2] / 2)  # relative
            yield "skew scatter", self._error(z[3] - 3 * z[1] - 1.5 * skew * z[2])
            yield "kurtosis scatter", self._error(z[4] - 4 * skew * z[1] - 2 * kurtosis * z[2])

    def _moment_doubts(self, moments: dict[int, Floats]) -> Columns:
        """Missing either tail lowers an even moment. An odd one errs towards the other tail."""
        (lowest, highest), means = self._extremes, self._counts_and_means[1]
        distances = (means - lowest) / (highest - lowest), (highest - means) / (highest - lowest)
        for order, name in enumerate(("mean", "std", "skew", "kurtosis"), 1):
            low, high = (
                fit.grade(order, distance ** (2 * order) / (self.paths * moments[2 * order]))
                for fit, distance in zip(self._distance_fits, distances, strict=True)
            )
            yield f"{name} doubt", doubt_code(high, low) if order % 2 else doubt_code(above=np.maximum(high, low))
            if order == 1:  # an extreme that several paths share is a true limit, such as a total loss
                low_is_alone, high_is_alone = (fit.lead > 0 for fit in self._distance_fits)
                yield "min doubt", doubt_code(below=low.clip(max=DOUBTFUL) * low_is_alone)
                yield "max doubt", doubt_code(above=high.clip(max=DOUBTFUL) * high_is_alone)

    def extremes(self) -> Columns:
        for name, outermost_first in (("min", self._ordered), ("max", self._ordered[:, ::-1])):
            yield from {name: outermost_first[:, 0], f"{name} stderr": _extreme_error(outermost_first)}.items()

    def quantile(self, name: str, level: float) -> Columns:
        yield name, (values := quantile(self._ordered, level))
        if level in (0.0, 1.0):
            errors = _extreme_error(self._ordered[:, :: -1 if level else 1])
        else:
            errors = quantile_stderr(self._ordered, level)
            if self.error_method.is_grouped:
                errors *= quantile_factor(self.paths * self._error(self._sides(values)[0]), level, self.paths)
        yield f"{name} stderr", errors

    def tail(self, name: str, level: float) -> Columns:
        ranks, edges = _tail(level, self.paths), quantile(self._ordered, level)
        beyond = self._ordered[:, ranks.start : ranks.stop]
        yield from {name: beyond.mean(axis=1), f"{name} variance": beyond.var(axis=1), f"{name} edge": edges}.items()
        yield f"{name} paths", np.full(len(edges), float(len(ranks)))
        squares, is_upper = (beyond - edges[:, np.newaxis]) ** 2, level >= 0.5
        grade = self._distance_fits[is_upper].grade(1, squares.max(axis=1) / squares.sum(axis=1))
        yield f"{name} doubt", doubt_code(above=grade) if is_upper else doubt_code(below=grade)
        if self.error_method.is_grouped:
            yield f"{name} scatter", self._error(self._sides(edges)[2 if level >= 0.5 else 1]) * self.paths / len(ranks)

    def share_below(self, name: str, threshold: float) -> Columns:
        edge = threshold - (_RELATIVE_ROUNDING * abs(threshold) or _ROUNDING_OF_ZERO)
        hits = self._sides(np.full(len(self.outcomes), edge))[0]
        grouped_error = self._error(hits) if self.error_method.is_grouped else None
        yield name, hits.sum(axis=1) / self.paths
        yield f"{name} stderr", share_error(hits.sum(axis=1), self.paths, grouped_error)

    def utilities(self, powers: dict[str, float]) -> Columns:
        sums = self.error_method.zeros(len(self.outcomes), len(powers), 2)
        add_utilities(self.outcomes, np.array([*powers.values()]), *self._extremes, sums)
        by_power = self.error_method.by_group(sums).transpose(1, 2, 0, 3)
        lowest_first, highest_first = self._outermost
        fits = fit_tail(1 / lowest_first), fit_tail(highest_first)
        for (name, power), (weights, squares) in zip(powers.items(), by_power, strict=True):
            yield f"{name} pivot", self._extremes[int(power > 0)]
            yield f"{name} mean", weights.sum(axis=1) / self.paths
            yield f"{name} square", squares.sum(axis=1) / self.paths
            # The largest weight is 1. Missing such paths lowers the mean weight, which raises a negative power's root.
            mean = weights.sum(axis=1) / self.paths
            largest_share = (1 - mean) ** 2 / (squares.sum(axis=1) - self.paths * mean**2)
            grade = fits[power > 0].grade(abs(power), largest_share * (power != 0))
            yield f"{name} doubt", doubt_code(above=grade) if power > 0 else doubt_code(below=grade)
            if self.error_method.is_grouped:
                yield f"{name} scatter", self._error(weights)

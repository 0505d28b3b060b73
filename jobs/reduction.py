"""Each series of outcomes reduced to the order statistics and sums that its figures need."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annuum.jobs.order_statistics import quantile, quantile_stderr, ranks_needed, sorted_at
from annuum.jobs.scatter import LEAST_COUNT_ERROR, Scatter, error_of_sum
from annuum.kernels import Floats
from annuum.kernels.moments import add_distances, add_powers, add_sides, add_utilities

FEWEST_BEYOND = 10

Columns = Iterator[tuple[str, Floats]]


def share_error(hits: Floats | int, paths: int) -> Floats:
    """Binomial. An event that no path shows is not thereby impossible, so it counts as half a path."""
    share = np.clip(hits, 0.5, paths - 0.5) / paths
    return np.asarray(np.sqrt(share * (1 - share) / paths))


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
    """

    outcomes: Floats
    present: Floats
    scatter: Scatter
    quantiles: tuple[float, ...]
    tails: tuple[float, ...]

    @property
    def paths(self) -> int:
        return int(self.present.shape[1])

    @cached_property
    def _ordered(self) -> Floats:
        paths = self.paths
        ranks = [(0, FEWEST_BEYOND), (paths - 1 - FEWEST_BEYOND, paths - 1)]
        ranks += [ranks_needed(level, paths) for level in (*self.quantiles, *self.tails)]
        ranks += [(tail[0], tail[-1]) for tail in (_tail(level, paths) for level in self.tails)]
        return sorted_at(self.present, ranks)

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats]:
        return self._ordered[:, 0].copy(), self._ordered[:, -1].copy()

    @cached_property
    def _counts_and_means(self) -> tuple[Floats, Floats]:
        # Measured from one of the outcomes, so that a constant series has exactly its value as its mean.
        origins, sums = self.present[:, 0].copy(), self.scatter.zeros(len(self.outcomes), 2)
        add_distances(self.outcomes, origins, sums)
        counts, distances = self.scatter.by_group(sums).transpose(1, 0, 2)
        return counts, origins + distances.sum(axis=1) / self.paths

    def _error(self, sums: Floats) -> Floats:
        """Of a mean over paths, from its sums [series, group]."""
        return error_of_sum(sums, self._counts_and_means[0]) / self.paths

    def _sides(self, edges: Floats) -> Floats:
        """As [count under, distance under, distance over; series, group], for an edge on each series."""
        sums = self.scatter.zeros(len(edges), 3)
        add_sides(self.outcomes, edges, sums)
        return self.scatter.by_group(sums).transpose(1, 0, 2)

    def moments(self) -> Columns:
        """The central moments are in units of the range."""
        (lowest, highest), means = self._extremes, self._counts_and_means[1]
        ranges, sums = highest - lowest, self.scatter.zeros(len(means), 8)
        add_powers(self.outcomes, means, np.where(ranges > 1e-300, 1 / ranges, 0.0), sums)
        powers = dict(enumerate(self.scatter.by_group(sums).transpose(1, 0, 2), 1))
        m = {order: powers[order].sum(axis=1, keepdims=True) / self.paths for order in range(2, 9)}
        yield from {"mean": means, "range": ranges, **{f"m{order}": own[:, 0] for order, own in m.items()}}.items()
        if self.scatter.is_grouped:
            z = {order: powers[order] / m[2] ** (order / 2) for order in range(1, 5)}
            skew, kurtosis = m[3] / m[2] ** 1.5, m[4] / m[2] ** 2
            yield "mean scatter", ranges * self._error(powers[1])
            yield "std scatter", self._error(z[2] / 2)  # relative
            yield "skew scatter", self._error(z[3] - 3 * z[1] - 1.5 * skew * z[2])
            yield "kurtosis scatter", self._error(z[4] - 4 * skew * z[1] - 2 * kurtosis * z[2])

    def extremes(self) -> Columns:
        for name, outermost_first in (("min", self._ordered), ("max", self._ordered[:, ::-1])):
            yield from {name: outermost_first[:, 0], f"{name} stderr": _extreme_error(outermost_first)}.items()

    def quantile(self, name: str, level: float) -> Columns:
        yield name, (values := quantile(self._ordered, level))
        if level in (0.0, 1.0):
            errors = _extreme_error(self._ordered[:, :: -1 if level else 1])
        else:
            errors = quantile_stderr(self._ordered, level)
            if self.scatter.is_grouped:
                errors *= quantile_factor(self.paths * self._error(self._sides(values)[0]), level, self.paths)
        yield f"{name} stderr", errors

    def tail(self, name: str, level: float) -> Columns:
        ranks, edges = _tail(level, self.paths), quantile(self._ordered, level)
        beyond = self._ordered[:, ranks.start : ranks.stop]
        yield from {name: beyond.mean(axis=1), f"{name} variance": beyond.var(axis=1), f"{name} edge": edges}.items()
        yield f"{name} paths", np.full(len(edges), float(len(ranks)))
        if self.scatter.is_grouped:
            yield f"{name} scatter", self._error(self._sides(edges)[2 if level >= 0.5 else 1]) * self.paths / len(ranks)

    def share_below(self, name: str, threshold: float) -> Columns:
        hits = self._sides(np.full(len(self.outcomes), threshold))[0]
        yield name, hits.sum(axis=1) / self.paths
        if self.scatter.is_grouped:
            yield f"{name} stderr", np.maximum(self._error(hits), LEAST_COUNT_ERROR / self.paths)
        else:
            yield f"{name} stderr", share_error(hits.sum(axis=1), self.paths)

    def utilities(self, powers: dict[str, float]) -> Columns:
        sums = self.scatter.zeros(len(self.outcomes), len(powers), 2)
        add_utilities(self.outcomes, np.array([*powers.values()]), *self._extremes, sums)
        by_power = self.scatter.by_group(sums).transpose(1, 2, 0, 3)
        for (name, power), (weights, squares) in zip(powers.items(), by_power, strict=True):
            yield f"{name} pivot", self._extremes[int(power > 0)]
            yield f"{name} mean", weights.sum(axis=1) / self.paths
            yield f"{name} square", squares.sum(axis=1) / self.paths
            if self.scatter.is_grouped:
                yield f"{name} scatter", self._error(weights)

"""From the merged summary of some series to a row for each, with all that their figures need."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.jobs.statistics.brackets import Ordered
from annuum.jobs.statistics.error_methods import COMPARED_GROUPS, LEAST_COUNT_ERROR, direction_of, error_of_sum
from annuum.jobs.statistics.grain import GRAIN_SIZE, grain_of
from annuum.jobs.statistics.order_statistics import quantile_and_error
from annuum.jobs.statistics.partial import Guide
from annuum.jobs.statistics.request import MOMENTS, Statistics, statistic_named, utility_power
from annuum.jobs.statistics.tails import DOUBTFUL, doubt_code, fit_tail, tail_size
from annuum.kernels import Floats, Integers
from annuum.kernels.moments import POWERS

FEWEST_BEYOND = 10
_LOWEST, _HIGHEST, _FIRST_QUANTILE = range(3)  # of the brackets
_SMALLEST_SCALED_RANGE = 1e-30  # whose eighth power is still a normal number
_MOST_TAIL_SCALE = 2.0

Columns = Iterator[tuple[str, Floats | Integers]]


class _TailSums(NamedTuple):
    """About the pilot's edge of a tail: the outcomes beyond it and on it, and their distances from it."""

    beyond: Floats
    on_edge: Floats
    excesses: Floats
    squares: Floats


class Reduced(NamedTuple):
    table: pl.DataFrame
    directions: NDArray[np.float32]  # [series, statistic, group], as `direction_of` gives them
    grains: NDArray[np.float32]  # [series, statistic, number], as `grain_of` gives them
    # The pilot misled: a rank lies outside its bracket, a tail begins far from where it seemed to, or a sum
    # overflowed. These series need a second pass.
    failed: NDArray[np.bool_]


def reduce_series(
    statistics: Statistics, guide: Guide, sums: Floats, ordered: Ordered, paths: int, may_lack: NDArray[np.bool_]
) -> Reduced:
    """`sums` is [series, sum, group]. NaN leaves a path out of a series that `may_lack` some, and spoils any other."""
    present = sums[:, 0].sum(axis=1).astype(np.int64)
    counted_paths = np.where(may_lack & (present > 0), present, paths)
    columns: dict[str, NDArray[Any]] = {"paths": counted_paths.astype(np.float64)}
    directions = np.zeros((len(sums), len(statistics), COMPARED_GROUPS), np.float32)
    grains = np.zeros((len(sums), len(statistics), GRAIN_SIZE), np.float32)
    failed = np.zeros(len(sums), np.bool_)
    for count in np.unique(counted_paths).tolist():
        series = np.flatnonzero(counted_paths == count)
        alike = _Reduction(statistics, Guide(*(part[series] for part in guide)), sums[series], ordered, series, count)
        for name, column in alike.columns():
            if name not in columns:
                columns[name] = np.empty(len(sums), column.dtype)
            columns[name][series] = column
        for name, influences in alike.influences.items():
            directions[series, statistics.names.index(name)] = direction_of(influences, alike.counts)
        deviations, of_means = (
            (columns["range"] * np.sqrt(columns["m2"]))[series],
            directions[series, statistics.names.index("mean")],
        )
        for name, grain in alike.grains.items():
            stderr = columns[f"{name} stderr"][series]
            grains[series, statistics.names.index(name)] = grain_of(grain, stderr, deviations, of_means)
        failed[series] = alike.failed
    is_sound = (counted_paths == present) & np.isfinite(columns["min"]) & np.isfinite(columns["max"])
    return Reduced(pl.DataFrame(columns), directions, grains, failed & is_sound)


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


def _extreme_error(outermost_first: Floats) -> Floats:
    """An extreme is about Gumbel, with the mean excess of the outermost paths as its scale."""
    outer = outermost_first[:, : FEWEST_BEYOND + 1]
    scale = np.abs(outer - outer[:, -1:]).sum(axis=1) / max(outer.shape[1] - 1, 1)
    return np.asarray(scale * math.pi / math.sqrt(6))


class _Reduction:
    """Of series with the same number of outcomes.

    Columns that end in "scatter" are errors from groups of paths, and exist only where the sampling needs them. Those
    that end in "doubt" hold a code from `tails`. `influences` has each figure's sums by group, up to a positive factor.
    """

    def __init__(
        self, statistics: Statistics, guide: Guide, sums: Floats, ordered: Ordered, series: Integers, paths: int
    ) -> None:
        self._statistics, self._guide, self._sums = statistics, guide, sums
        self._ordered, self._series, self.paths = ordered, series, paths
        self._is_grouped, self.counts = statistics.error_method.is_grouped, sums[:, 0]
        self.influences: dict[str, Floats] = {}
        self.grains: dict[str, Floats] = {}  # of each quantile: the usual gap between neighbouring outcomes there
        self.failed = np.zeros(len(series), np.bool_)
        # The lowest and the highest outcomes as [series, rank], each with the extreme first.
        ranks = np.arange(min(max(FEWEST_BEYOND + 1, tail_size(paths)), paths))
        self._outermost = self._at(_LOWEST, ranks), self._at(_HIGHEST, paths - 1 - ranks)
        self._extremes = self._outermost[0][:, 0], self._outermost[1][:, 0]
        self._means = guide.centres + sums[:, 1].sum(axis=1) / paths / guide.scales
        self._tails = [side[:, : tail_size(paths)] for side in self._outermost]
        self._distance_fits = [fit_tail(side - self._means[:, np.newaxis]) for side in self._tails]

    def columns(self) -> Columns:
        statistics = self._statistics
        yield from self._moments()
        for name, outermost_first in zip(("min", "max"), self._outermost, strict=True):
            yield from {name: outermost_first[:, 0], f"{name} stderr": _extreme_error(outermost_first)}.items()
        for index, level in enumerate(statistics.quantiles):
            yield from self._quantile(index, level)
        for index, level in enumerate(statistics.tails):
            yield from self._tail(index, level)
        for index, threshold in enumerate(statistics.thresholds, len(statistics.quantiles)):
            yield from self._share_below(statistic_named("below", threshold), self._sums[:, 1 + POWERS + index])
        if statistics.risk_aversion:
            yield from self._utilities()

    def _at(self, bracket: int, ranks: Integers) -> Floats:
        found = self._ordered.at(self._series, bracket, ranks[np.newaxis])
        self.failed |= np.isnan(found).any(axis=1)
        return found

    def _error(self, sums: Floats) -> Floats:
        """Of a mean over paths, from its sums [series, group]."""
        return error_of_sum(sums, self.counts) / self.paths

    def _central_sums(self, sums: Floats, orders: int) -> dict[int, Floats]:
        """From powers about the centre [series, order, group] to those about the mean, in units of the range."""
        scaled_ranges = ((self._extremes[1] - self._extremes[0]) * self._guide.scales)[:, np.newaxis]
        to_ranges = np.where(scaled_ranges > _SMALLEST_SCALED_RANGE, 1 / scaled_ranges, 0.0)
        shift, shifted = (
            self._sums[:, 1].sum(axis=1, keepdims=True) / self.paths,
            list(sums[:, : orders + 1].swapaxes(0, 1)),
        )
        for done in range(orders):  # each pass turns one more factor (outcome - centre) into (outcome - mean)
            shifted[done + 1 :] = [higher - shift * lower for lower, higher in pairwise(shifted[done:])]
        return {order: shifted[order] * to_ranges**order for order in range(1, orders + 1)}

    def _moments(self) -> Columns:
        ranges, totals = self._extremes[1] - self._extremes[0], self._sums[:, : POWERS + 1].sum(axis=2, keepdims=True)
        self.failed |= ~np.isfinite(totals[:, POWERS, 0])
        self.failed |= (ranges > 1e-300) & (ranges * self._guide.scales <= _SMALLEST_SCALED_RANGE)
        m = {order: total / self.paths for order, total in self._central_sums(totals, POWERS).items() if order > 1}
        yield from {"mean": self._means, "range": ranges}.items()
        yield from ((f"m{order}", moment[:, 0]) for order, moment in m.items())
        yield from self._moment_doubts({order: moment[:, 0] for order, moment in m.items()})
        central = self._central_sums(self._sums, 4)
        z = {order: sums / m[2] ** (order / 2) for order, sums in central.items()}
        skew, kurtosis = m[3] / m[2] ** 1.5, m[4] / m[2] ** 2
        self.influences |= {
            "mean": central[1],
            "std": z[2] / 2,
            "skew": z[3] - 3 * z[1] - 1.5 * skew * z[2],
            "kurtosis": z[4] - 4 * skew * z[1] - 2 * kurtosis * z[2],
        }
        for name in MOMENTS if self._is_grouped else ():  # that of the std is relative
            yield f"{name} scatter", self._error(self.influences[name]) * (ranges if name == "mean" else 1.0)

    def _moment_doubts(self, moments: dict[int, Floats]) -> Columns:
        """Missing either tail lowers an even moment. An odd one errs towards the other tail."""
        (lowest, highest), means = self._extremes, self._means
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

    def _quantile_and_error(self, bracket: int, level: float) -> tuple[Floats, Floats]:
        return quantile_and_error(lambda ranks: self._at(bracket, ranks), level, self.paths)

    def _quantile(self, index: int, level: float) -> Columns:
        name = statistic_named("q", level)
        if level in (0.0, 1.0):
            yield from {
                name: self._extremes[int(level)],
                f"{name} stderr": _extreme_error(self._outermost[int(level)]),
            }.items()
            return
        values, errors = self._quantile_and_error(_FIRST_QUANTILE + index, level)
        self.grains[name] = errors / math.sqrt(self.paths * level * (1 - level))
        under = self._sums[:, 1 + POWERS + index]
        if self._is_grouped:
            errors *= quantile_factor(self.paths * self._error(under), level, self.paths)
        self.influences[name] = -under
        yield from {name: values, f"{name} stderr": errors}.items()

    def _tail(self, index: int, level: float) -> Columns:
        statistics, name, position = self._statistics, statistic_named("tail", level), level * (self.paths - 1)
        bracket, sign = _FIRST_QUANTILE + len(statistics.quantiles) + index, statistics.tail_signs[index]
        size, is_upper = (self.paths - math.ceil(position) if sign > 0 else math.floor(position) + 1), bool(sign > 0)
        pilot_edges, first_sum = (
            self._guide.tail_edges[:, index],
            statistics.first_tail_sum + len(_TailSums._fields) * index,
        )
        by_group = _TailSums(*self._sums[:, first_sum : first_sum + len(_TailSums._fields)].swapaxes(0, 1))
        totals = _TailSums(*(sums.sum(axis=1) for sums in by_group))
        excesses, squares = self._sums_of_whole_tail(totals, pilot_edges, bracket, size, sign)
        self.failed |= np.isnan(excesses + pilot_edges)
        edges, edge_errors = self._quantile_and_error(bracket, level)
        means, variances = pilot_edges + sign * excesses / size, (squares / size - (excesses / size) ** 2).clip(min=0)
        yield from {name: means, f"{name} variance": variances, f"{name} edge": edges}.items()
        yield f"{name} paths", np.full(len(edges), float(size))
        mean_squares = variances + (means - edges) ** 2  # of the excesses over the true edge
        # Just outside the tail the outcomes may jump, and another sample would then have some of those inside it.
        yield f"{name} least error", np.where(edge_errors**2 > mean_squares, 2 * edge_errors / math.sqrt(size), 0.0)
        largest_share = (self._extremes[is_upper] - edges) ** 2 / (size * mean_squares)
        grade = self._distance_fits[is_upper].grade(1, largest_share)
        yield f"{name} doubt", doubt_code(above=grade) if is_upper else doubt_code(below=grade)

        # The sums by group stay at the pilot's edge. They stand in for those at the true edge only if the excesses
        # over both scatter about alike, and are then scaled by the difference.
        true_scatter = size * mean_squares - (size * (means - edges)) ** 2 / self.paths
        pilot_scatter = totals.squares - totals.excesses**2 / self.paths
        scale = np.where(edges == pilot_edges, 1.0, np.sqrt(true_scatter / pilot_scatter))
        self.failed |= (true_scatter > 0) & ~((scale < _MOST_TAIL_SCALE) & (scale > 1 / _MOST_TAIL_SCALE))
        self.influences[name] = sign * by_group.excesses
        if self._is_grouped:
            scale = np.where(np.isfinite(scale), scale, 0.0)
            yield f"{name} scatter", scale * self._error(self.influences[name]) * self.paths / size

    def _sums_of_whole_tail(
        self, totals: _TailSums, pilot_edges: Floats, bracket: int, size: int, sign: float
    ) -> tuple[Floats, Floats]:
        """The excesses and their squares, with the outcomes between the pilot's edge and the true one put in or out."""
        beyond, on_edge, excesses, squares = (
            totals.beyond,
            totals.on_edge,
            totals.excesses.copy(),
            totals.squares.copy(),
        )
        for at in np.flatnonzero((size < beyond) | (size > beyond + on_edge)).tolist():
            counted_to = int(beyond[at] if size < beyond[at] else beyond[at] + on_edge[at])
            depths = np.arange(min(size, counted_to), max(size, counted_to))[np.newaxis]
            between = self._ordered.at(self._series[[at]], bracket, self.paths - 1 - depths if sign > 0 else depths)
            distances, direction = sign * (between[0] - pilot_edges[at]), np.sign(size - counted_to)
            excesses[at] += direction * distances.sum()
            squares[at] += direction * (distances**2).sum()
        return excesses, squares

    def _share_below(self, name: str, hits: Floats) -> Columns:
        self.influences[name] = hits
        yield name, hits.sum(axis=1) / self.paths
        yield (
            f"{name} stderr",
            share_error(hits.sum(axis=1), self.paths, self._error(hits) if self._is_grouped else None),
        )

    def _utilities(self) -> Columns:
        fits = fit_tail(1 / self._tails[0]), fit_tail(self._tails[1])
        for index, aversion in enumerate(self._statistics.risk_aversion):
            name, power = statistic_named("ce", aversion), utility_power(aversion)
            weights, squares = self._weights(index, power)
            mean, square = weights.sum(axis=1) / self.paths, squares.sum(axis=1) / self.paths
            pivots = self._extremes[power > 0]
            self.failed |= (self._extremes[0] >= 0) & (pivots > 0) & ~np.isfinite(square)
            yield from {f"{name} pivot": pivots, f"{name} mean": mean, f"{name} square": square}.items()
            # The largest weight is 1. Missing such paths lowers the mean weight, which raises a negative power's root.
            largest_share = (1 - mean) ** 2 / (self.paths * (square - mean**2))
            grade = fits[power > 0].grade(abs(power), largest_share * (power != 0))
            yield f"{name} doubt", doubt_code(above=grade) if power > 0 else doubt_code(below=grade)
            self.influences[name] = -weights if power < 0 else weights
            if self._is_grouped:
                yield f"{name} scatter", self._error(weights)

    def _weights(self, index: int, power: float) -> tuple[Floats, Floats]:
        """The sums of a utility and its square by group, measured from the true extreme in place of the pilot's."""
        first_sum, side = self._statistics.first_utility_sum + 2 * index, int(power > 0)
        weights, squares = self._sums[:, first_sum], self._sums[:, first_sum + 1]
        moved = np.log(self._guide.pivots[:, side] / self._extremes[side])[:, np.newaxis]
        if power:
            factor = np.exp(power * moved)
            return weights * factor, squares * factor * factor
        return weights + moved * self.counts, squares + moved * (2 * weights + moved * self.counts)

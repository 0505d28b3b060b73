"""Exact order statistics from a small share of the outcomes.

The paths so far show roughly where a quantile will end up. Later outcomes are only counted, unless they fall within a
bracket around that place. As paths are added the bracket narrows, so it holds a multiple of their square root.
"""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from annuum.jobs.statistics.error_methods import ErrorMethod
from annuum.jobs.statistics.order_statistics import Samples
from annuum.jobs.statistics.request import Statistics
from annuum.kernels import Floats, Integers
from annuum.kernels.brackets import BELOW, ON_HIGH, ON_LOW, append_values, fill_brackets, trim_values
from annuum.kernels.moments import Block

_REACH = 5.5  # standard errors either side: a bracket misses its quantile about once in a million
_SPARE_RANKS = 20  # for levels so far out that counts are not yet normal


class Ordered(Protocol):
    """Some series of outcomes, as far as their order is known."""

    def at(self, series: Integers, bracket: int, ranks: Integers) -> Floats:
        """As [series, rank], from `ranks[series or 1, rank]` near that bracket's level. NaN where it is not known."""


class FullyOrdered:
    def __init__(self, outcomes: Floats) -> None:
        """It rearranges `outcomes[series, path]`."""
        self.present = outcomes.shape[1] - np.count_nonzero(np.isnan(outcomes), axis=1)
        self._samples = Samples.of_rows(outcomes)

    def at(self, series: Integers, bracket: int, ranks: Integers) -> Floats:
        return self._samples.at(series[:, np.newaxis], ranks)


class Brackets(NamedTuple):
    """As in `kernels.brackets`. Their bounds are kept apart, since every chunk of a stage has the same."""

    counts: Integers
    starts: Integers
    values: Floats

    @classmethod
    def of(cls, block: Block, bounds: Floats) -> "Brackets":
        """`bounds` is [series, bracket, low or high]."""
        flat = bounds.reshape(-1, 2)
        counts, starts = np.empty((len(flat), 3), np.int64), np.empty(len(flat) + 1, np.int64)
        room = _scratch(len(flat) * (block.end - block.first) + 1)
        fill_brackets(block, flat, counts, starts, room)
        return cls(counts, starts, room[: starts[-1]].copy())

    @classmethod
    def merged(cls, parts: Sequence["Brackets"]) -> "Brackets":
        starts = np.sum([part.starts for part in parts], axis=0)
        places, values = starts[:-1].copy(), np.empty(starts[-1])
        for part in parts:  # writable, or the kernel would be compiled again for what was stored or sent
            append_values(
                np.require(part.starts, requirements="W"), np.require(part.values, requirements="W"), places, values
            )
        return cls(np.sum([part.counts for part in parts], axis=0), starts, values)


_of_thread = threading.local()


def _scratch(size: int) -> Floats:
    """Only its start is ever touched, so it takes little memory, and reusing it spares clearing new pages."""
    if len(getattr(_of_thread, "room", ())) < size:
        _of_thread.room = np.empty(size)
    room: Floats = _of_thread.room
    return room


class OrderedBrackets:
    def __init__(self, brackets: Brackets, bounds: Floats) -> None:
        """It rearranges the brackets' values."""
        self._brackets, self._bounds, self._samples = brackets, bounds, Samples(brackets.values, brackets.starts)

    def at(self, series: Integers, bracket: int, ranks: Integers) -> Floats:
        counts, starts, _ = self._brackets
        chosen = (series * self._bounds.shape[1] + bracket)[:, np.newaxis]
        low, high = self._bounds[series, bracket].T[..., np.newaxis]
        size, place = starts[chosen + 1] - starts[chosen], ranks - counts[chosen, BELOW] - counts[chosen, ON_LOW]
        found, is_inside = np.where(place < 0, low, high), (place >= 0) & (place < size)
        found[is_inside] = self._samples.at(np.broadcast_to(chosen, place.shape)[is_inside], place[is_inside])
        return np.where((place >= -counts[chosen, ON_LOW]) & (place < size + counts[chosen, ON_HIGH]), found, np.nan)

    def within(self, bounds: Floats) -> Brackets:
        """For bounds inside the present ones. This object is used up."""
        (counts, starts, values), narrower = self._brackets, bounds.reshape(-1, 2)
        (low, high), new_counts = narrower.T, np.zeros_like(counts)
        new_counts[:, BELOW] = counts[:, BELOW]
        for bound, count in zip(self._bounds.reshape(-1, 2).T, (counts[:, ON_LOW], counts[:, ON_HIGH]), strict=True):
            new_counts[:, BELOW] += count * (bound < low)
            new_counts[:, ON_LOW] += count * (bound == low)
            new_counts[:, ON_HIGH] += count * ((bound == high) & (bound > low))
        trim_values(narrower, new_counts, starts, values)
        return Brackets(new_counts, starts, values[: starts[-1]].copy())


def _reach(statistics: Statistics) -> float:
    """An antithetic pair may fall on one side together, which doubles the variance of a count."""
    return _REACH * (math.sqrt(2) if statistics.error_method is ErrorMethod.ANTITHETIC else 1.0)


def _wanted_ranks(statistics: Statistics, bracket: int, paths: Floats) -> Floats:
    """As [series, first or last]. They may lie beyond the sample."""
    level = statistics.bracket_levels[bracket]
    if level in (0.0, 1.0):
        outermost = 3 * np.sqrt(paths)  # as `tail_size`, whose share of the paths falls as they grow
        margin = outermost + _reach(statistics) * np.sqrt(outermost) / 2 + _SPARE_RANKS
    else:
        margin = _reach(statistics) * np.sqrt(paths * level * (1 - level)) + _SPARE_RANKS
    return np.column_stack([np.floor(level * (paths - 1) - margin), np.ceil(level * (paths - 1) + margin)])


def share_kept(statistics: Statistics, paths: int) -> float:
    """Of later outcomes, by the brackets that so many paths give."""
    ranks = [_wanted_ranks(statistics, bracket, np.array([paths])) for bracket in range(len(statistics.bracket_levels))]
    return float(np.diff(np.clip(ranks, 0, paths)).sum()) / paths


def narrowed_bounds(
    statistics: Statistics, ordered: Ordered, paths: Floats, before: Floats, tail_edges: Floats
) -> Floats:
    """As [series, bracket, low or high], from `paths[series]` outcomes. A bound whose rank is not known stays."""
    bounds, series = before.copy(), np.arange(len(paths))
    for bracket in range(bounds.shape[1]):
        ranks = _wanted_ranks(statistics, bracket, paths).astype(np.int64)
        exists = (ranks >= 0) & (ranks < paths[:, np.newaxis])
        found = ordered.at(series, bracket, np.where(exists, ranks, 0))
        bounds[:, bracket] = np.where(exists & ~np.isnan(found), found, before[:, bracket])
    if statistics.tails:  # a tail's sum is corrected by the outcomes between its first edge and its last
        of_tails = bounds[:, -len(statistics.tails) :]
        of_tails[..., 0], of_tails[..., 1] = (
            np.fmin(of_tails[..., 0], tail_edges),
            np.fmax(of_tails[..., 1], tail_edges),
        )
    return bounds

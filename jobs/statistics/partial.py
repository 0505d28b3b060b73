"""Partial summaries: what a chunk of paths leaves behind in place of its outcomes.

The first `PILOT_PATHS` fix a guide: the centre that sums are taken about, and the first brackets. Sums are made for
each block of paths and added in a binary tree over the blocks' numbers, so their bits do not depend on the chunks.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import count, islice, takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuum.jobs.statistics.brackets import Brackets, FullyOrdered
from annuum.jobs.statistics.order_statistics import interpolated
from annuum.jobs.statistics.request import Statistics
from annuum.kernels import Floats, Integers
from annuum.kernels.moments import Block, sum_excesses, sum_powers, sum_utilities
from annuum.kernels.packs import WIDTH

PILOT_PATHS = 16_384
SUMMED_PATHS = 4096  # in a block
# An outcome this close to a threshold is on it but for rounding: relative, and absolute for a threshold of 0.
_RELATIVE_ROUNDING, _ROUNDING_OF_ZERO = 1e-10, 1e-12
_SMALLEST_RANGE = 1e-300
_PARTIALS_AT_ONCE = 8
_GROWTH = 4


class Guide(NamedTuple):
    """By series. Only the bounds change after the pilot, and no figure depends on those."""

    centres: Floats
    scales: Floats
    edges: Floats  # the pilot's quantiles, then the thresholds
    tail_edges: Floats
    pivots: Floats  # the pilot's lowest and highest outcome
    bounds: Floats  # [series, bracket, low or high]

    @classmethod
    def of(cls, statistics: Statistics, pilot: FullyOrdered) -> "Guide":
        """Its brackets are still open to every outcome."""
        series, last = np.arange(len(pilot.present)), (pilot.present - 1).clip(min=0)
        positions = np.outer(last, [0.0, 1.0, 0.5, *statistics.quantiles, *statistics.tails])
        below, above = (pilot.at(series, 0, rounded(positions).astype(np.int64)) for rounded in (np.floor, np.ceil))
        quantiles, (lowest, highest, median) = interpolated(below, above, positions)[:, 3:], below[:, :3].T
        centres, ranges = np.nan_to_num(median), highest - lowest
        sizes = np.where(ranges > _SMALLEST_RANGE, ranges, np.where(abs(centres) > _SMALLEST_RANGE, abs(centres), 1.0))
        thresholds = [edge - (_RELATIVE_ROUNDING * abs(edge) or _ROUNDING_OF_ZERO) for edge in statistics.thresholds]
        first_tail = len(statistics.quantiles)
        return cls(
            centres=centres,
            scales=1 / sizes,
            edges=np.hstack([quantiles[:, :first_tail], np.tile(thresholds, (len(series), 1))]),
            tail_edges=quantiles[:, first_tail:].copy(),
            pivots=np.column_stack([lowest, highest]),
            bounds=np.tile([-np.inf, np.inf], (len(series), len(statistics.bracket_levels), 1)),
        )


class Sums(NamedTuple):
    """The complete subtrees over some consecutive blocks."""

    spans: Integers  # [subtree, first block or number of blocks]
    sums: Floats  # [subtree, series, sum, group]

    @classmethod
    def of(cls, statistics: Statistics, guide: Guide, block: Block, number: int) -> "Sums":
        method = statistics.error_method
        out = np.empty((len(block.rows), statistics.sums, method.places // WIDTH, WIDTH))
        sum_powers(block, guide.centres, guide.scales, guide.edges, out)
        if statistics.tails:
            sum_excesses(block, guide.tail_edges, statistics.tail_signs, statistics.first_tail_sum, out)
        if statistics.risk_aversion:
            sum_utilities(block, statistics.powers, guide.pivots, statistics.first_utility_sum, out)
        return cls(np.array([[number, 1]]), method.by_group(out)[np.newaxis])

    @classmethod
    def merged(cls, parts: Iterable["Sums"]) -> "Sums":
        """In the order of their paths."""
        subtrees: list[tuple[int, int, Floats]] = []
        for part in parts:
            for (first, blocks), sums in zip(part.spans.tolist(), part.sums, strict=True):
                while subtrees and subtrees[-1][1] == blocks and subtrees[-1][0] % (2 * blocks) == 0:
                    first, _, left = subtrees.pop()
                    blocks, sums = 2 * blocks, left + sums
                subtrees.append((first, blocks, sums))
        return cls(np.array([subtree[:2] for subtree in subtrees]), np.stack([subtree[2] for subtree in subtrees]))

    def total(self) -> Floats:
        """As [series, sum, group]."""
        total: Floats = reduce(np.add, self.sums)
        return total


class Partial(NamedTuple):
    sums: Sums
    brackets: Brackets

    @classmethod
    def of(cls, statistics: Statistics, guide: Guide, block: Block, number: int) -> "Partial":
        return cls(Sums.of(statistics, guide, block, number), Brackets.of(block, guide.bounds))

    @classmethod
    def merged(cls, parts: Sequence["Partial"]) -> "Partial":
        return cls(Sums.merged(part.sums for part in parts), Brackets.merged([part.brackets for part in parts]))

    def arrays(self) -> list[NDArray[Any]]:
        return [*self.sums, *self.brackets]

    @classmethod
    def from_arrays(cls, arrays: Iterator[NDArray[Any]]) -> "Partial":
        return cls(Sums(*islice(arrays, len(Sums._fields))), Brackets(*islice(arrays, len(Brackets._fields))))


class Gatherer:
    """Merges partial summaries as they come, so that few are held and no value is copied more than a few times."""

    def __init__(self) -> None:
        self._parts: list[Partial] = []
        self._added = 0

    def add(self, part: Partial) -> None:
        self._parts.append(part)
        self._added = added = self._added + 1
        while added % _PARTIALS_AT_ONCE == 0:
            self._parts[-_PARTIALS_AT_ONCE:] = [Partial.merged(self._parts[-_PARTIALS_AT_ONCE:])]
            added //= _PARTIALS_AT_ONCE

    def merged(self) -> Partial:
        return self._parts[0] if len(self._parts) == 1 else Partial.merged(self._parts)


def blocks_of(outcomes: Floats, rows: Integers, first_path: int) -> Iterator[tuple[Block, int]]:
    """Each with its number. The outcomes begin at `first_path`, which is the start of a block."""
    for first in range(0, outcomes.shape[1], SUMMED_PATHS):
        yield (
            Block(outcomes, rows, first, min(first + SUMMED_PATHS, outcomes.shape[1])),
            (first_path + first) // SUMMED_PATHS,
        )


def stage_boundaries(first: int, end: int) -> list[int]:
    """Brackets are narrowed at each. Longer stages would keep more outcomes, and shorter ones wait more often."""
    later = takewhile(lambda paths: paths < end, (PILOT_PATHS * _GROWTH**number for number in count()))
    return sorted({first, *(paths for paths in later if paths > first), end})

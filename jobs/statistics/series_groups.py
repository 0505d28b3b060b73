"""A group of series that are summarised alike, from the pilot to their reduction. The engine only routes the results.

progress = group.begin(pilot outcomes)
each stage: progress = group.advanced(progress, the partials of its chunks)
reduced = group.reduced(progress, the last partials)
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuum.jobs.statistics.brackets import FullyOrdered, Ordered, OrderedBrackets, narrowed_bounds
from annuum.jobs.statistics.pairs import TERMS_OF_A_PAIR, pair_terms, pairing_of, reduced_pairs
from annuum.jobs.statistics.partial import Guide, Partial, Sums, blocks_of
from annuum.jobs.statistics.reduction import Reduced, reduce_series
from annuum.jobs.statistics.request import Statistics
from annuum.kernels import Floats, Integers


class Bearings(NamedTuple):
    """All that a chunk needs from the paths before it."""

    guide: Guide
    pairing: Floats  # as `pairing_of` gives it, or empty


class Progress(NamedTuple):
    bearings: Bearings
    partial: Partial  # of all the paths so far

    def arrays(self) -> list[NDArray[Any]]:
        return [*self.bearings.guide, self.bearings.pairing, *self.partial.arrays()]

    @classmethod
    def from_arrays(cls, arrays: Iterator[NDArray[Any]]) -> "Progress":
        return cls(Bearings(Guide(*islice(arrays, len(Guide._fields))), next(arrays)), Partial.from_arrays(arrays))


@dataclass(frozen=True, eq=False)
class SeriesGroup:
    statistics: Statistics
    rows: Integers  # among a batch's outcomes
    may_lack: NDArray[np.bool_]  # by series: NaN leaves a path out, in place of spoiling the series
    # For pairs, whose second outcome is in the next row: each one's power of utility. A pair reduces to three rows.
    powers: Floats | None = None

    def begin(self, pilot: Floats) -> Progress:
        bearings, ordered = self._bearings(pilot)
        guide, paths = bearings.guide, ordered.present.astype(np.float64)
        bounds = narrowed_bounds(self.statistics, ordered, paths, guide.bounds, guide.tail_edges)
        bearings = bearings._replace(guide=guide._replace(bounds=bounds))
        return Progress(bearings, Partial.merged([*self.partials(bearings, pilot, 0)]))

    def partials(self, bearings: Bearings, outcomes: Floats, first_path: int) -> Iterator[Partial]:
        """One for each block."""
        guide = Guide(*(np.require(part, requirements="W") for part in bearings.guide))  # as it was compiled for
        for block, number in blocks_of(*self._terms(bearings.pairing, outcomes), first_path) if outcomes.size else ():
            yield Partial.of(self.statistics, guide, block, number)

    def advanced(self, progress: Progress, later: Sequence[Partial]) -> Progress:
        """With these paths too, and with narrower brackets."""
        guide, (sums, brackets) = progress.bearings.guide, Partial.merged([progress.partial, *later])
        ordered, paths = OrderedBrackets(brackets, guide.bounds), sums.sums[:, :, 0].sum(axis=(0, 2))
        bounds = narrowed_bounds(self.statistics, ordered, paths, guide.bounds, guide.tail_edges)
        bearings = progress.bearings._replace(guide=guide._replace(bounds=bounds))
        return Progress(bearings, Partial(sums, ordered.within(bounds)))

    def reduced(self, progress: Progress, later: Sequence[Partial], paths: int) -> Reduced:
        sums, brackets = Partial.merged([progress.partial, *later])
        return self._reduced(progress.bearings, sums, OrderedBrackets(brackets, progress.bearings.guide.bounds), paths)

    def reduced_at_once(self, outcomes: Floats) -> Reduced:
        """With all the paths as the pilot, so that nothing can fail."""
        bearings, ordered = self._bearings(outcomes)
        blocks = blocks_of(*self._terms(bearings.pairing, outcomes), 0)
        sums = Sums.merged(Sums.of(self.statistics, bearings.guide, block, number) for block, number in blocks)
        return self._reduced(bearings, sums, ordered, outcomes.shape[1])

    def alone(self, series: Integers) -> tuple["SeriesGroup", Integers]:
        """Some of the series, on an array of only their outcomes; and which of the batch's rows that array holds."""
        each = 1 if self.powers is None else 2
        powers = None if self.powers is None else self.powers[series]
        group = SeriesGroup(self.statistics, each * np.arange(len(series)), self.may_lack[series], powers)
        return group, np.add.outer(self.rows[series], np.arange(each)).ravel()

    def _terms(self, pairing: Floats, outcomes: Floats) -> tuple[Floats, Integers]:
        """The array and the rows of it that are summed."""
        if self.powers is None:
            return outcomes, self.rows
        terms = pair_terms(outcomes[self.rows], outcomes[self.rows + 1], self.powers, pairing)
        return terms, np.arange(len(terms))

    def _bearings(self, pilot: Floats) -> tuple[Bearings, FullyOrdered]:
        pairing = (
            np.empty(0) if self.powers is None else pairing_of(pilot[self.rows], pilot[self.rows + 1], self.powers)
        )
        terms, rows = self._terms(pairing, pilot)
        ordered = FullyOrdered(terms[rows])
        return Bearings(Guide.of(self.statistics, ordered), pairing), ordered

    def _reduced(self, bearings: Bearings, sums: Sums, ordered: Ordered, paths: int) -> Reduced:
        may_lack = self.may_lack if self.powers is None else np.repeat(self.may_lack, TERMS_OF_A_PAIR)
        reduced = reduce_series(self.statistics, bearings.guide, sums.total(), ordered, paths, may_lack)
        return reduced if self.powers is None else reduced_pairs(reduced, self.powers, bearings.pairing)

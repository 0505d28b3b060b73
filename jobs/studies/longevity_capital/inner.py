"""The inner simulation: the quantile of the benefits to come, per survivor, from a given state at a given date."""

from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from annuum.jobs.mortality.forecasts.cohort import ForecastCohort
from annuum.jobs.scenarios.sets import Stream
from annuum.jobs.statistics.order_statistics import Samples, quantile_and_error, ranks_needed, select_quantile
from annuum.jobs.studies.longevity_capital.annuities import Annuities
from annuum.kernels import Floats, Integers
from annuum.kernels.nested import DrawAddress, InnerLaw, inner_annuities, survival_noise

# No outer path has these numbers, so they name draws that belong to none of them.
COMMON_DRAWS, PUBLISHED_RETURNS = 2**32 - 1, 2**32 - 2

_STATES_AT_ONCE = 16
_NODES_BETWEEN, _SPARE_RANKS = 48, 20


def address(annuities: Annuities, outer_path: int, date: int = 0) -> DrawAddress:
    return DrawAddress(
        annuities.simulation.seed, Stream.INNER_MORTALITY + (date << 8), Stream.INNER_DEATHS + (date << 8), outer_path
    )


class Nodes(NamedTuple):
    """The states at which the inner simulation was run at one date, and what it gave."""

    quantiles: Floats
    errors: Floats
    lives: Floats
    factors: Floats  # [factor, node]

    @classmethod
    def of_rows(cls, rows: Floats) -> "Nodes":
        return cls(rows[0], rows[1], rows[2], rows[3:])


class InnerSimulation:
    """Each result is [2, state]: the quantile and its standard error. States are `factors[factor, state]` and, if
    counted, lives.
    """

    def __init__(self, annuities: Annuities) -> None:
        self.annuities = annuities
        self._laws: dict[int, InnerLaw] = {}

    def _law(self, date: int) -> InnerLaw:
        if date not in self._laws:
            self._laws[date] = self.annuities.law(date)
        return self._laws[date]

    def _values(self, date: int, factors: Floats, lives: Floats, drawn: DrawAddress) -> Floats:
        annuities = self.annuities
        values = np.empty((factors.shape[1], annuities.method.inner_paths))
        if not annuities.has_one_factor:
            assert isinstance(annuities.mortality, ForecastCohort)
            annuities.mortality.inner_annuities(date, annuities.payments(date), factors, lives, drawn, values)
            return values
        inner_annuities(
            law=self._law(date),
            payments=annuities.payments(date),
            factors=np.array(factors[0]),
            lives=lives,
            address=drawn,
            first_path=0,
            out=values,
        )
        return values

    def _survival_noise(self, law: InnerLaw) -> Floats:
        noise = np.empty((len(law.level), self.annuities.method.inner_paths))
        survival_noise(law._replace(level=np.zeros(len(noise))), address(self.annuities, COMMON_DRAWS), noise)
        return noise

    @cached_property
    def _true_noise(self) -> Floats:
        """On true paths the noise of the years ahead is the same from every date."""
        return self._survival_noise(self._law(0))

    def fresh(self, date: int, factors: Floats, lives: Floats, first_path: int) -> Floats:
        """Each state on the draws of its own outer path."""
        found = np.empty((2, factors.shape[1]))
        for state in range(factors.shape[1]):
            states = slice(state, state + 1)
            values = self._values(
                date, factors[:, states], lives[states], address(self.annuities, first_path + state, date)
            )
            found[:, state] = select_quantile(values[0], self.annuities.level(date))
        return found

    def _noise(self, date: int) -> Floats | None:
        """Where the annuities of many states are a matrix product with it."""
        if not self.annuities.has_one_factor or self.annuities.size is not None or not date:
            return None
        if (law := self._law(date)).lognormal:
            return None
        return (
            self._true_noise[: len(law.level)]
            if self.annuities.method.sampling == "true_paths"
            else self._survival_noise(law)
        )

    def _weights(self, date: int, factors: Floats) -> Floats:
        """As [state, year]: each payment times survival without shocks."""
        law = self._law(date)
        return self.annuities.payments(date) * np.exp(-np.cumsum(law.level + np.outer(factors, law.slope), axis=1))

    def common(self, date: int, factors: Floats, lives: Floats, first_path: int = 0) -> Floats:
        """All states on the same draws."""
        noise, found = self._noise(date), np.empty((2, factors.shape[1]))
        # A state's row in the product follows from its path's number, so that chunks cannot change its rounding.
        for start in range(-(first_path % _STATES_AT_ONCE), factors.shape[1], _STATES_AT_ONCE):
            states = slice(max(start, 0), start + _STATES_AT_ONCE)
            if noise is None:
                values = self._values(date, factors[:, states], lives[states], address(self.annuities, COMMON_DRAWS))
            else:
                rows, padded = (
                    slice(states.start - start, states.start - start + len(factors[0, states])),
                    np.zeros(_STATES_AT_ONCE),
                )
                padded[rows] = factors[0, states]
                values = (self._weights(date, padded) @ noise)[rows]
            found[:, states] = np.transpose([select_quantile(row, self.annuities.level(date)) for row in values])
        return found

    def at_nodes(self, date: int, states: Floats, lives: Floats) -> Nodes:
        """From `states[factor, node]`, with more nodes between these where they come cheap.

        A sample's quantile is rough at a fine scale, as inner paths change places. But a path well below or above it at
        two neighbouring nodes stays so between them, so the nodes in between need only the few other paths.
        """
        if (noise := self._noise(date)) is None or len(factors := states[0]) == 1:
            quantiles, errors = self.common(date, states, lives if self.annuities.size else np.empty(0))
            return Nodes(quantiles, errors, lives, states)
        level, paths, sides, nodes = self.annuities.level(date), self.annuities.method.inner_paths, [], []
        first, last = ranks_needed(level, paths)
        first, last = max(first - _SPARE_RANKS, 0), min(last + _SPARE_RANKS, paths - 1)
        for values in self._weights(date, factors) @ noise:
            lowest, highest = Samples.of_rows(values.copy()).at(0, np.array([first, last]))
            sides.append((values < lowest, values > highest))
        for (low, high), (left, right) in zip(pairwise(factors), pairwise(sides), strict=True):
            below, above, between = (
                left[0] & right[0],
                left[1] & right[1],
                np.linspace(low, high, _NODES_BETWEEN, endpoint=False),
            )
            ordered = Samples.of_rows(self._weights(date, between) @ noise[:, np.flatnonzero(~(below | above))])
            found = quantile_and_error(partial(_of_ranks, ordered, int(below.sum())), level, paths)
            nodes.append(np.vstack([*found, np.ones(_NODES_BETWEEN), between]))
        return Nodes.of_rows(np.hstack(nodes))


def _of_ranks(ordered: Samples, left_out_below: int, ranks: Integers) -> Floats:
    return ordered.at(np.arange(_NODES_BETWEEN)[:, np.newaxis], ranks - left_out_below)


def lives_of(annuities: Annuities, alive: Floats) -> Floats:
    return np.empty(0) if annuities.size is None else np.rint(alive * annuities.size)

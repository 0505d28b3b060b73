"""The inner simulation: the quantile of the benefits to come, per survivor, from a given state at a given date."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from annuum.jobs.mortality.stochastic import best_estimates
from annuum.jobs.scenarios.sets import Stream, draw_paths
from annuum.jobs.statistics.order_statistics import Samples, quantile_and_error, ranks_needed, select_quantile
from annuum.jobs.studies.longevity_capital.annuities import Annuities, shortfall
from annuum.kernels import Floats, Integers
from annuum.kernels.nested import DrawAddress, InnerLaw, inner_annuities, survival_noise

# No outer path has these numbers, so they name draws that belong to none of them.
COMMON_DRAWS, PUBLISHED_RETURNS = 2**32 - 1, 2**32 - 2
CHECKED_PATHS = 16

_STATES_AT_ONCE = 16
_FACTOR_NODES, _FACTOR_NODES_WITH_LIVES, _LIVES_NODES = 25, 9, 5
_NODES_BETWEEN, _SPARE_RANKS = 48, 20
_REACH = 6.0  # standard deviations of the factor
_PILOT_PATHS = 1000


def address(annuities: Annuities, outer_path: int, date: int = 0) -> DrawAddress:
    return DrawAddress(
        annuities.simulation.seed, Stream.INNER_MORTALITY + (date << 8), Stream.INNER_DEATHS + (date << 8), outer_path
    )


class InnerSimulation:
    """Each result is [2, state]: the quantile and its standard error. States are factors and, if counted, lives."""

    def __init__(self, annuities: Annuities) -> None:
        self.annuities = annuities
        self._laws: dict[int, InnerLaw] = {}

    def _law(self, date: int) -> InnerLaw:
        if date not in self._laws:
            self._laws[date] = self.annuities.law(date)
        return self._laws[date]

    def _values(self, date: int, factors: Floats, lives: Floats, drawn: DrawAddress) -> Floats:
        values = np.empty((len(factors), self.annuities.method.inner_paths))
        inner_annuities(
            law=self._law(date),
            payments=self.annuities.payments(date),
            factors=factors,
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
        found = np.empty((2, len(factors)))
        for state in range(len(factors)):
            states = slice(state, state + 1)
            values = self._values(
                date, factors[states], lives[states], address(self.annuities, first_path + state, date)
            )
            found[:, state] = select_quantile(values[0], self.annuities.level(date))
        return found

    def _noise(self, date: int) -> Floats | None:
        """Where the annuities of many states are a matrix product with it."""
        law = self._law(date)
        if law.lognormal or self.annuities.size is not None or not date:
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
        noise, found = self._noise(date), np.empty((2, len(factors)))
        # A state's row in the product follows from its path's number, so that chunks cannot change its rounding.
        for start in range(-(first_path % _STATES_AT_ONCE), len(factors), _STATES_AT_ONCE):
            states = slice(max(start, 0), start + _STATES_AT_ONCE)
            if noise is None:
                values = self._values(date, factors[states], lives[states], address(self.annuities, COMMON_DRAWS))
            else:
                rows, padded = (
                    slice(states.start - start, states.start - start + len(factors[states])),
                    np.zeros(_STATES_AT_ONCE),
                )
                padded[rows] = factors[states]
                values = (self._weights(date, padded) @ noise)[rows]
            found[:, states] = np.transpose([select_quantile(row, self.annuities.level(date)) for row in values])
        return found

    def at_nodes(self, date: int, factors: Floats, lives: Floats) -> Floats:
        """As [factor, lives, quantile, standard error; node], with more nodes between these where they come cheap.

        A sample's quantile is rough at a fine scale, as inner paths change places. But a path well below or above it at
        two neighbouring nodes stays so between them, so the nodes in between need only the few other paths.
        """
        if (noise := self._noise(date)) is None or len(factors) == 1:
            return np.vstack(
                [factors, lives, self.common(date, factors, lives if self.annuities.size else np.empty(0))]
            )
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
            nodes.append(np.vstack([between, np.ones(_NODES_BETWEEN), *found]))
        return np.hstack(nodes)


def _of_ranks(ordered: Samples, left_out_below: int, ranks: Integers) -> Floats:
    return ordered.at(np.arange(_NODES_BETWEEN)[:, np.newaxis], ranks - left_out_below)


def state_count(annuities: Annuities) -> int:
    """At which the interpolated method runs the inner simulation at one date."""
    return CHECKED_PATHS + (_FACTOR_NODES if annuities.size is None else _FACTOR_NODES_WITH_LIVES * _LIVES_NODES)


def lives_of(annuities: Annuities, alive: Floats) -> Floats:
    return np.empty(0) if annuities.size is None else np.rint(alive * annuities.size)


class QuantileCurve:
    """The inner quantile at one date as a function of the state.

    What is interpolated is its ratio to the best estimate, which is nearly flat: by a cubic spline in the factor, and
    linearly in one over the root of the number of lives.
    """

    def __init__(self, annuities: Annuities, date: int, nodes: Floats) -> None:
        """`nodes` is [factor, lives, quantile, standard error; node], with the lives changing fastest."""
        from scipy.interpolate import CubicSpline

        self._law, self._payments = (
            annuities.mortality.expected_law(date, annuities.term - date),
            annuities.payments(date),
        )
        self._factors, self._spreads = np.unique(nodes[0]), 1 / np.sqrt(np.unique(nodes[1])[::-1])
        ratios = np.nan_to_num(nodes[2:] / self._best_estimates(nodes[0]), nan=1.0)
        self._ratios = ratios.reshape(2, len(self._factors), -1)[..., ::-1]
        self._spline = CubicSpline(self._factors, self._ratios, axis=1) if len(self._factors) > 1 else None

    def _best_estimates(self, factors: Floats) -> Floats:
        return best_estimates(self._law, self._payments, factors)

    def __call__(self, factors: Floats, lives: Floats) -> Floats:
        within = factors.clip(self._factors[0], self._factors[-1])
        ratios = self._spline(within) if self._spline else np.repeat(self._ratios, len(factors), axis=1)
        if len(self._spreads) == 1:
            return np.asarray(ratios[..., 0] * self._best_estimates(factors))
        spreads, states = 1 / np.sqrt(lives.clip(min=1)), np.arange(len(factors))
        below = (np.searchsorted(self._spreads, spreads) - 1).clip(0, len(self._spreads) - 2)
        weight = (spreads - self._spreads[below]) / np.diff(self._spreads)[below]
        mixed = (1 - weight) * ratios[:, states, below] + weight * ratios[:, states, below + 1]
        return np.asarray(mixed * self._best_estimates(factors))


def tabulate(annuities: Annuities, dates: Sequence[int]) -> Floats:
    """As [date, factor, lives, quantile, standard error, interpolation error; node].

    The last is the largest gap in capital to the full inner simulation, on the first few outer paths.
    """
    inner, tables = InnerSimulation(annuities), []
    pilot = draw_paths(annuities.scenarios(annuities.term), CHECKED_PATHS if annuities.size is None else _PILOT_PATHS)
    pilot_factors, pilot_alive = annuities.mortality.factors(pilot), annuities.alive(pilot)
    for date in dates:
        nodes = inner.at_nodes(date, *_nodes(annuities, date, lives_of(annuities, pilot_alive[date])))
        error = 0.0
        if date:
            alive = pilot_alive[date, :CHECKED_PATHS]
            state = pilot_factors[date, :CHECKED_PATHS], lives_of(annuities, alive)
            gaps = shortfall(
                alive * QuantileCurve(annuities, date, nodes)(*state)[0], alive * inner.common(date, *state)[0]
            )
            error = np.abs(gaps).max()
        tables.append(np.vstack([np.full_like(nodes[0], date), nodes, np.full_like(nodes[0], error)]))
    return np.hstack(tables)


def _nodes(annuities: Annuities, date: int, pilot_lives: Floats) -> tuple[Floats, Floats]:
    """Factors crowd where paths do. Lives span what a pilot sample shows, with room to spare."""
    mean, deviation = annuities.mortality.factor_law(date)
    count = _FACTOR_NODES if annuities.size is None else _FACTOR_NODES_WITH_LIVES
    factors = np.unique(mean + deviation * _REACH * np.sinh(np.linspace(-2, 2, count)) / math.sinh(2))
    factors, lives = factors if len(factors) == count else np.array([mean]), np.array([float(annuities.size or 1)])
    if annuities.size is not None and date:
        fewest, most = max(0.8 * pilot_lives.min(), 1), np.clip(1.2 * pilot_lives.max(), 2, max(annuities.size, 2))
        lives = np.unique(np.geomspace(fewest, most, _LIVES_NODES).round())
    return np.repeat(factors, len(lives)), np.tile(lives, len(factors))

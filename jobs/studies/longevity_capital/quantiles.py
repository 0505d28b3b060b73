"""The inner quantile at one date as a function of the state, from its values at a few nodes.

What is approximated is its ratio to the best estimate, which is nearly flat.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from annuum.jobs.mortality.stochastic import OneFactorMortality, best_estimates
from annuum.jobs.scenarios.sets import draw_paths
from annuum.jobs.studies.longevity_capital.annuities import Annuities, shortfall
from annuum.jobs.studies.longevity_capital.inner import InnerSimulation, Nodes, lives_of
from annuum.kernels import Floats

CHECKED_PATHS = 16

_FACTOR_NODES, _FACTOR_NODES_WITH_LIVES, _LIVES_NODES = 25, 9, 5
_REACH = 6.0  # standard deviations of the factor
_REGRESSION_NODES, _REGRESSION_LIVES, _CURVED_COMPONENTS = 48, 8, 3
_STRETCH = 1.8  # a regression's nodes are outer paths moved so many times further out, to reach the tails
_PILOT_PATHS = 1000


def state_count(annuities: Annuities) -> int:
    """At which the interpolated method runs the inner simulation at one date."""
    if not annuities.has_one_factor:
        return CHECKED_PATHS + _REGRESSION_NODES
    return CHECKED_PATHS + (_FACTOR_NODES if annuities.size is None else _FACTOR_NODES_WITH_LIVES * _LIVES_NODES)


class QuantileProxy:
    """Called with states, it gives [quantile, standard error; state]."""

    def __init__(self, annuities: Annuities, date: int, nodes: Nodes) -> None:
        outlook, payments = annuities.mortality.outlook(date, annuities.term - date), annuities.payments(date)
        self._best_estimates = partial(best_estimates, outlook, payments)
        ratios = np.nan_to_num(np.array(nodes[:2]) / self._best_estimates(nodes.factors), nan=1.0)
        if annuities.has_one_factor:
            self._ratios: _Spline | _Regression = _Spline(nodes, ratios)
        else:
            forces = np.diff(annuities.mortality.hazard(np.arange(date, annuities.term + 1.0)))
            weights = forces * np.cumsum((payments * np.exp(-np.cumsum(forces)))[::-1])[::-1]
            self._ratios = _Regression(nodes, ratios, weights[:, np.newaxis] * outlook.slopes)

    def __call__(self, factors: Floats, lives: Floats) -> Floats:
        return np.asarray(self._ratios(factors, lives) * self._best_estimates(factors))


class _Spline:
    """Cubic in the one factor, and linear in one over the root of the number of lives. The lives change fastest."""

    def __init__(self, nodes: Nodes, ratios: Floats) -> None:
        from scipy.interpolate import CubicSpline

        self._factors, self._spreads = np.unique(nodes.factors), 1 / np.sqrt(np.unique(nodes.lives)[::-1])
        self._ratios = ratios.reshape(2, len(self._factors), -1)[..., ::-1]
        self._spline = CubicSpline(self._factors, self._ratios, axis=1) if len(self._factors) > 1 else None

    def __call__(self, factors: Floats, lives: Floats) -> Floats:
        within = factors[0].clip(self._factors[0], self._factors[-1])
        ratios = self._spline(within) if self._spline else np.repeat(self._ratios, len(within), axis=1)
        if len(self._spreads) == 1:
            return np.asarray(ratios[..., 0])
        spreads, states = 1 / np.sqrt(lives.clip(min=1)), np.arange(len(within))
        below = (np.searchsorted(self._spreads, spreads) - 1).clip(0, len(self._spreads) - 2)
        weight = (spreads - self._spreads[below]) / np.diff(self._spreads)[below]
        return np.asarray((1 - weight) * ratios[:, states, below] + weight * ratios[:, states, below + 1])


class _Regression:
    """Linear in the factors, quadratic in their main components, and cubic in one over the root of the lives."""

    def __init__(self, nodes: Nodes, ratios: Floats, effects: Floats) -> None:
        """`effects[year, factor]` is how much a factor changes the annuity through that year's force."""
        directions, sizes, _ = np.linalg.svd(effects @ nodes.factors, full_matrices=False)
        matters = sizes > 1e-6 * sizes[0]
        self._components = (directions[:, matters] / sizes[matters]).T @ effects
        self._lives = nodes.lives.min(), nodes.lives.max()
        terms = np.transpose(self._terms(nodes.factors, nodes.lives))
        self._coefficients, self._error = np.linalg.lstsq(terms, ratios[0])[0], ratios[1].mean()

    # Sums here are written out, since a matrix product rounds differently for another number of paths.
    def _terms(self, factors: Floats, lives: Floats) -> list[Floats]:
        scores = [(component[:, np.newaxis] * factors).cumsum(axis=0)[-1] for component in self._components]
        curved = combinations_with_replacement(scores[:_CURVED_COMPONENTS], 2)
        terms = [np.ones(factors.shape[1]), *scores, *(first * second for first, second in curved)]
        if self._lives[0] < self._lives[1]:
            spreads = np.sqrt(self._lives[0] / lives.clip(*self._lives))
            terms += [spreads, spreads**2, spreads**3, *(spreads * score for score in scores[:1])]
        return terms

    def __call__(self, factors: Floats, lives: Floats) -> Floats:
        ratios = np.zeros((2, factors.shape[1]))
        for coefficient, term in zip(self._coefficients, self._terms(factors, lives), strict=True):
            ratios[0] += coefficient * term
        ratios[1] = self._error
        return ratios


def tabulate(annuities: Annuities, dates: Sequence[int]) -> Floats:
    """As [date, interpolation error, then the rows of `Nodes`; node].

    That error is the largest gap in capital to the full inner simulation, on the first few outer paths.
    """
    inner, tables = InnerSimulation(annuities), []
    needs_sample = annuities.size is not None or not annuities.has_one_factor
    pilot = draw_paths(annuities.scenarios(annuities.term), _PILOT_PATHS if needs_sample else CHECKED_PATHS)
    pilot_factors, pilot_alive = annuities.mortality.factors(pilot), annuities.alive(pilot)
    for date in dates:
        nodes = inner.at_nodes(
            date, *_states(annuities, date, pilot_factors[date], lives_of(annuities, pilot_alive[date]))
        )
        error = 0.0
        if date:
            alive = pilot_alive[date, :CHECKED_PATHS]
            state = pilot_factors[date, :, :CHECKED_PATHS], lives_of(annuities, alive)
            gaps = shortfall(
                alive * QuantileProxy(annuities, date, nodes)(*state)[0], alive * inner.common(date, *state)[0]
            )
            error = np.abs(gaps).max()
        tables.append(np.vstack([np.full_like(nodes.lives, date), np.full_like(nodes.lives, error), *nodes]))
    return np.hstack(tables)


def _states(annuities: Annuities, date: int, pilot_factors: Floats, pilot_lives: Floats) -> tuple[Floats, Floats]:
    """Of the nodes. Factors crowd where paths do. Lives span what a pilot sample shows, with room to spare."""
    lives = np.array([float(annuities.size or 1)])
    if annuities.size is not None and date:
        fewest, most = max(0.8 * pilot_lives.min(), 1), np.clip(1.2 * pilot_lives.max(), 2, max(annuities.size, 2))
        lives = np.unique(
            np.geomspace(fewest, most, _LIVES_NODES if annuities.has_one_factor else _REGRESSION_LIVES).round()
        )
    if not isinstance(annuities.mortality, OneFactorMortality):
        # Not the paths on which the regression is checked, nor both of an antithetic pair.
        factors = _STRETCH * pilot_factors[:, CHECKED_PATHS::2][:, : _REGRESSION_NODES if date else 1]
        return factors, np.resize(lives, factors.shape[1])
    mean, deviation = annuities.mortality.factor_law(date)
    count = _FACTOR_NODES if annuities.size is None else _FACTOR_NODES_WITH_LIVES
    factors = np.unique(mean + deviation * _REACH * np.sinh(np.linspace(-2, 2, count)) / math.sinh(2))
    factors = factors if len(factors) == count else np.array([mean])
    return np.repeat(factors, len(lives))[np.newaxis], np.tile(lives, len(factors))

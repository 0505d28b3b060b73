"""Gaussian affine economies. A flat rate is the one with no factors, and a market curve is that one shifted."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from annuum.jobs.economies.curves import MarketCurves
from annuum.jobs.economies.disturbances import DisturbedScenarios, Jumps, MovingVolatility
from annuum.jobs.economies.factor_pricing import FactorEconomy, on_every_path
from annuum.jobs.economies.interface import LognormalEquity, MarketVariable, ShortRate, Surprise
from annuum.jobs.economies.swaptions import GaussianRates
from annuum.jobs.scenarios.gaussian import Dynamics, GaussianScenarios
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, Stream
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats, Integers
from annuum.kernels.discounting import exponentials

LOG_INDEX = {
    MarketVariable.BANK_ACCOUNT: "log_bank_account",
    MarketVariable.PRICE_INDEX: "log_price_index",
    MarketVariable.EQUITY_INDEX: "log_equity_index",
}
_BANK, _PRICES, _EQUITY = LOG_INDEX.values()
# How far an expected rate may lie under zero and every market forward, or outside all that might explain it.
_PLAUSIBLE_UNDERSHOOT, _PLAUSIBLE_DEPARTURE = 0.005, 0.02


@dataclass(frozen=True, eq=False)
class AffineEconomy(FactorEconomy):
    """Both systems hold the factors first, then the logs of whichever indices the economy has."""

    real_world: Dynamics
    pricing: Dynamics
    start: MarketCurves | None = None  # what the economy is shifted to start from
    jumps: Jumps | None = None
    moving_volatility: MovingVolatility | None = None
    last_year: int = MOST_YEARS
    _known_terms: dict[tuple[bool, float], Floats] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known_terms": {}}  # another thread may be adding to them

    @cached_property
    def offers(self) -> frozenset[MarketVariable]:
        indices = {market for market, name in LOG_INDEX.items() if name in self.pricing.variables}
        return frozenset(
            {
                MarketVariable.DISCOUNT,
                *indices,
                *([MarketVariable.BREAK_EVEN] if MarketVariable.PRICE_INDEX in indices else []),
            }
        )

    @cached_property
    def _factors(self) -> tuple[str, ...]:
        return tuple(name for name in self.pricing.variables if name not in LOG_INDEX.values())

    def _drivers(self, *indices: str) -> tuple[str, ...]:
        """The factors that move the drift of these indices, directly or through other factors."""
        names, drift = self.pricing.variables, self.pricing.drift
        reached = np.isin(names, indices)
        for _ in self._factors:
            reached |= drift[reached].any(axis=0)
        return tuple(name for name, driving in zip(self._factors, reached, strict=False) if driving)

    def _is_simulated(self, index: str) -> bool:
        """Equity always is: even without volatility, its growth depends on the measure."""
        return bool(self._factors) or index == _EQUITY

    def scenarios(
        self, needs: frozenset[MarketVariable], simulation: Simulation, years: int
    ) -> tuple[ScenarioUse, ...]:
        wanted = {LOG_INDEX[need] for need in needs & LOG_INDEX.keys() if self._is_simulated(LOG_INDEX[need])}
        if MarketVariable.DISCOUNT in needs:
            wanted.update(self._drivers(_BANK))
        if MarketVariable.BREAK_EVEN in needs:
            wanted.update(self._drivers(_BANK, _PRICES))
        if not wanted:
            return ()
        if simulation.measure == "pricing":
            scenarios = GaussianScenarios(self.pricing, simulation, years, Stream.ECONOMY)
        elif self.jumps or self.moving_volatility:
            scenarios = DisturbedScenarios(self.real_world, simulation, years, self.jumps, self.moving_volatility)
        else:
            scenarios = GaussianScenarios(self.real_world, simulation, years, Stream.ECONOMY)
        return (ScenarioUse(scenarios, tuple(sorted(wanted))),)

    def _shift(self, times: Floats, real: bool) -> Floats:
        """The log of the market's price today over the model's, for bonds that mature at `times`.

        Where the market gives no break-evens, the model keeps its own.
        """
        if self.start is None:
            return np.zeros(times.shape)
        distinct, places = np.unique(times, return_inverse=True)
        deflator = self.start.inflation if real else None
        intercepts, loadings = self.bond_terms(distinct, deflator is not None)
        model = intercepts + (loadings * self.pricing.initial[: len(self._factors)]).sum(axis=1)
        market = self.start.nominal.log_discount(distinct) - (deflator.log_discount(distinct) if deflator else 0.0)
        shift: Floats = (market - model)[places].reshape(times.shape)
        return shift

    def _forward_shift(self, dates: Integers, maturities: Floats, real: bool) -> Floats:
        return np.subtract(self._shift(dates + maturities, real), self._shift(dates.astype(np.float64), real))

    def bond_terms(self, maturities: Floats, real: bool) -> tuple[Floats, Floats]:
        """The intercepts [maturity] and loadings [maturity, factor] of the log of a bond's price.

        The price is the risk-neutral mean of the lognormal payoff 1 / bank account, or price index / bank account.
        """
        names, factors = self.pricing.variables, len(self._factors)
        payoff = np.array([(real and name == _PRICES) - (name == _BANK) for name in names], dtype=np.float64)
        if not factors:
            rate = payoff @ self.pricing.offset + np.sum((payoff @ self.pricing.loadings) ** 2) / 2
            return rate * maturities, np.empty((len(maturities), 0))
        distinct, places = np.unique(maturities, return_inverse=True)
        if new := [maturity for maturity in distinct.tolist() if (real, maturity) not in self._known_terms]:
            matrix, offset, covariance = self.pricing.transition(np.array(new))
            # Summed elementwise: a matrix product's rounding would depend on which maturities are asked together.
            mean, variance = (offset * payoff).sum(axis=1), ((covariance * payoff).sum(axis=2) * payoff).sum(axis=1)
            terms = np.column_stack([mean + variance / 2, (matrix * payoff[:, None]).sum(axis=1)[:, :factors]])
            self._known_terms.update(zip([(real, maturity) for maturity in new], terms, strict=True))
        table = np.array([self._known_terms[real, maturity] for maturity in distinct.tolist()]).reshape(-1, factors + 1)
        return table[places, 0], table[places, 1:]

    def bond_factors(self, real: bool) -> tuple[str, ...]:
        return self._drivers(_BANK, _PRICES) if real else self._drivers(_BANK)

    def _places(self, factors: tuple[str, ...]) -> list[int]:
        return [self._factors.index(name) for name in factors]

    def initial_values(self, factors: tuple[str, ...]) -> Floats:
        return self.pricing.initial[self._places(factors)]

    def intercepts(self, dates: Integers, maturities: Floats, real: bool) -> Floats:
        unshifted = self.bond_terms(maturities.ravel(), real)[0].reshape(maturities.shape)
        return unshifted + self._forward_shift(dates, maturities, real)

    def loadings(self, maturities: Floats, factors: tuple[str, ...], real: bool) -> Floats:
        return np.ascontiguousarray(self.bond_terms(maturities, real)[1][:, self._places(factors)])

    def swaption_model(self) -> GaussianRates | None:
        """For one or two factors, each of which reverts on its own."""
        places, dynamics = self._places(self.bond_factors(real=False)), self.pricing
        drift, on_rate = dynamics.drift[np.ix_(places, places)], dynamics.drift[dynamics.variables.index(_BANK), places]
        if len(places) not in (1, 2) or (drift != np.diag(np.diag(drift))).any():
            return None
        shocks = on_rate[:, np.newaxis] * dynamics.loadings[places]
        return GaussianRates(-np.diag(drift), shocks @ shocks.T)

    def implausible_rates(self, years: int) -> str | None:
        """The shift keeps the model's risk premium, so the expected rate is the market's forward less that premium."""
        if self.start is None or not self._factors:
            return None
        dates = np.arange(years + 1)
        matrix, offset, _ = self.real_world.transition(dates.astype(np.float64))
        mean_factors = (offset + matrix @ self.real_world.initial)[:, : len(self._factors)]
        intercept, loadings = self.bond_terms(np.ones(1), real=False)
        unshifted = -(intercept + mean_factors @ loadings[0])
        expected = unshifted - self._forward_shift(dates, np.ones(1), real=False)
        forwards = -np.diff(self.start.nominal.log_discount(np.arange(years + 2.0)))
        explanations = np.array([unshifted, forwards, np.full_like(forwards, forwards[0])])
        lowest = np.maximum(
            explanations.min(axis=0) - _PLAUSIBLE_DEPARTURE, min(forwards.min(), 0.0) - _PLAUSIBLE_UNDERSHOOT
        )
        excess = np.maximum(lowest - expected, expected - explanations.max(axis=0) - _PLAUSIBLE_DEPARTURE)
        if not excess[year := int(excess.argmax())] > 0:
            return None
        return (
            f"On economy.initial_curve the real world's one-year rate averages {expected[year]:.1%} at year {year}, "
            f"which is implausible: the market's forward is {forwards[year]:.1%}, and the model alone expects "
            f"{unshifted[year]:.1%}. Choose risk premiums and a volatility that suit this curve."
        )

    def lognormal_equity(self) -> LognormalEquity | None:
        if MarketVariable.EQUITY_INDEX not in self.offers or self._factors:
            return None
        dynamics = self.real_world
        growth, bank = (dynamics.offset[dynamics.variables.index(name)] for name in (_EQUITY, _BANK))
        volatility = float(np.linalg.norm(dynamics.loadings[dynamics.variables.index(_EQUITY)]))
        return LognormalEquity(growth + volatility**2 / 2 - bank, volatility, growth, _log_equity)

    def short_rate(self) -> ShortRate | None:
        if len(self._drivers(_BANK)) > 1 or self.jumps or self.moving_volatility:
            return None
        return ShortRate(self._rate_loadings, self._rate_surprise)

    def _rate_loadings(self, maturities: Floats) -> Floats:
        """Where no factor drives the rate, a rise in it shifts the whole curve alike."""
        on_factors = self.pricing.drift[self.pricing.variables.index(_BANK), : len(self._factors)]
        if not on_factors.any():
            return maturities
        factor = np.flatnonzero(on_factors)[0]
        return np.asarray(-self.bond_terms(maturities, real=False)[1][:, factor] / on_factors[factor])

    def _rate_surprise(self, horizon: float) -> Surprise:
        """A shift moves the rate and its forward alike, so the model's own will do."""
        bank = self.pricing.variables.index(_BANK)
        weights, expected, covariances = self.pricing.drift[bank], [], []
        for dynamics in (self.real_world, self.pricing):
            matrix, offset, covariance = (part[0] for part in dynamics.transition(np.array([horizon])))
            expected.append(weights @ (offset + matrix @ dynamics.initial))
            covariances.append(weights @ covariance)
        return Surprise(expected[0] - (expected[1] - covariances[1][bank]), float(np.sqrt(covariances[0] @ weights)))

    def index(self, market: MarketVariable, paths: Paths, years: int) -> Floats:
        name, dates = LOG_INDEX[market], np.arange(years + 1.0)
        shift = (self._shift(dates, real=True) if market is MarketVariable.PRICE_INDEX else 0.0) - self._shift(
            dates, real=False
        )
        if not self._is_simulated(name):
            growth = self.pricing.offset[self.pricing.variables.index(name)]
            return on_every_path(np.exp(growth * dates + shift), paths)
        values = np.empty((years + 1, paths.count))
        exponentials(paths.variables[name], shift, values)
        return values


def _log_equity(paths: Paths) -> Floats:
    return paths.variables[_EQUITY]


def steady_growth(**growth: float) -> Dynamics:
    """A system without shocks, in which each named variable grows by so much a year."""
    size = len(growth)
    return Dynamics(tuple(growth), np.zeros(size), np.array([*growth.values()]), *np.zeros((2, size, size)))

"""Gaussian affine economies. A flat rate is the one with no factors."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from annuum.jobs.models.economy import Economy, Flows, LogBonds, Market, Valuer
from annuum.jobs.models.gaussian import Dynamics, GaussianScenarios
from annuum.jobs.models.scenarios import Paths, ScenarioUse, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats, Integers
from annuum.kernels.discounting import exponentials, present_values

LOG_INDEX = {
    Market.BANK_ACCOUNT: "log_bank_account",
    Market.PRICE_INDEX: "log_price_index",
    Market.EQUITY_INDEX: "log_equity_index",
}
_BANK, _PRICES = LOG_INDEX[Market.BANK_ACCOUNT], LOG_INDEX[Market.PRICE_INDEX]


@dataclass(frozen=True, eq=False)
class AffineEconomy(Economy):
    """Both systems hold the factors first, then the logs of whichever indices the economy has."""

    real_world: Dynamics
    pricing: Dynamics
    _known_terms: dict[tuple[bool, float], Floats] = field(default_factory=dict)

    @cached_property
    def offers(self) -> frozenset[Market]:
        indices = {market for market, name in LOG_INDEX.items() if name in self.pricing.variables}
        return frozenset({Market.DISCOUNT, *indices, *[Market.BREAK_EVEN] * (Market.PRICE_INDEX in indices)})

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
        return bool(self._factors) or bool(self.pricing.loadings[self.pricing.variables.index(index)].any())

    def scenarios(self, needs: frozenset[Market], simulation: Simulation, years: int) -> tuple[ScenarioUse, ...]:
        wanted = {LOG_INDEX[need] for need in needs & LOG_INDEX.keys() if self._is_simulated(LOG_INDEX[need])}
        if Market.DISCOUNT in needs:
            wanted.update(self._drivers(_BANK))
        if Market.BREAK_EVEN in needs:
            wanted.update(self._drivers(_BANK, _PRICES))
        if not wanted:
            return ()
        dynamics = self.pricing if simulation.measure == "pricing" else self.real_world
        return (ScenarioUse(GaussianScenarios(dynamics, simulation, years, Stream.ECONOMY), tuple(sorted(wanted))),)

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

    def valuer(self, flows: Flows, real: bool = False) -> Valuer:
        intercepts, loadings = self.bond_terms(flows.maturities, real)
        with np.errstate(over="ignore", invalid="ignore"):
            amounts = flows.amounts * np.exp(intercepts)
        drivers = self._drivers(_BANK, _PRICES) if real else self._drivers(_BANK)
        if not drivers:
            return partial(_on_every_path, np.bincount(flows.owners, amounts, len(flows.dates)).astype(np.float64))
        kept = [self._factors.index(name) for name in drivers]
        terms = self.pricing.initial[kept], flows.dates, flows.starts, amounts, np.ascontiguousarray(loadings[:, kept])

        def value(paths: Paths) -> Floats:
            values = np.empty((len(flows.dates), paths.count))
            present_values(paths.stacked(drivers), *terms, values)
            return values

        return value

    def log_bonds(self, maturities: Integers, dates: int) -> LogBonds:
        intercepts, loadings = self.bond_terms(maturities.astype(np.float64), real=False)
        drivers = self._drivers(_BANK)
        kept = np.ascontiguousarray(loadings[:, [self._factors.index(name) for name in drivers]])
        return LogBonds(np.repeat(intercepts[:, np.newaxis], dates, axis=1), kept, lambda paths: paths.stacked(drivers))

    def index(self, market: Market, paths: Paths, years: int) -> Floats:
        name = LOG_INDEX[market]
        if not self._is_simulated(name):
            growth = self.pricing.offset[self.pricing.variables.index(name)]
            return _on_every_path(np.exp(growth * np.arange(years + 1)), paths)
        values = np.empty((years + 1, paths.count))
        exponentials(paths.variables[name], np.zeros(years + 1), values)
        return values


def _on_every_path(values: Floats, paths: Paths) -> Floats:
    return np.repeat(values[:, np.newaxis], paths.count, axis=1)

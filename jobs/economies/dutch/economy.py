"""Bonds from the three states, and the economy that simulates those states."""

from functools import cached_property

import numpy as np

from annuum.jobs.economies.affine_pricing import LOG_INDEX
from annuum.jobs.economies.dutch.bonds import Bonds, FittedBonds
from annuum.jobs.economies.dutch.model import STATES, Model
from annuum.jobs.economies.dutch.scenarios import Cp2022Scenarios, Scheme
from annuum.jobs.economies.factor_pricing import FactorEconomy
from annuum.jobs.economies.interface import MarketVariable
from annuum.jobs.scenarios.sets import Paths, ScenarioUse
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats, Integers
from annuum.kernels.discounting import exponentials
from annuum.storage.readers.dnb.blocks import YEARS


class ThreeStateEconomy(FactorEconomy):
    bonds: Bonds
    first_states: Floats

    @cached_property
    def offers(self) -> frozenset[MarketVariable]:
        return frozenset(
            {MarketVariable.DISCOUNT, *LOG_INDEX, *([MarketVariable.BREAK_EVEN] if self.bonds.has_real else [])}
        )

    def bond_factors(self, real: bool) -> tuple[str, ...]:
        return STATES

    def initial_values(self, factors: tuple[str, ...]) -> Floats:
        return self.first_states

    def intercepts(self, dates: Integers, maturities: Floats, real: bool) -> Floats:
        when, terms = np.broadcast_arrays(dates, maturities)
        return self.bonds.phi(when.ravel().astype(np.int64), terms.ravel(), real).reshape(terms.shape)

    def loadings(self, maturities: Floats, factors: tuple[str, ...], real: bool) -> Floats:
        return np.ascontiguousarray(self.bonds.psi(maturities, real))


class Cp2022Economy(ThreeStateEconomy):
    def __init__(self, model: Model, scheme: Scheme, bonds: Bonds) -> None:
        self.model, self.scheme, self.bonds, self.first_states = model, scheme, bonds, model.start
        self.start = bonds.curves if isinstance(bonds, FittedBonds) else None
        self.last_year = MOST_YEARS if self.start else YEARS

    def scenarios(
        self, needs: frozenset[MarketVariable], simulation: Simulation, years: int
    ) -> tuple[ScenarioUse, ...]:
        if not needs:
            return ()
        is_priced = simulation.measure == "pricing"
        if self.start is None and (is_priced or years > self.last_year):
            beyond = "the pricing measure" if is_priced else f"more than {self.last_year} years"
            raise SpecError(
                "economy.initial_curve", f"the workbook's own phi does not serve for {beyond}. Add this section."
            )
        simulated = needs & (LOG_INDEX.keys() - (set() if is_priced else {MarketVariable.BANK_ACCOUNT}))
        wanted = [LOG_INDEX[market] for market in simulated] + ([*STATES] if needs - simulated else [])
        scenarios = Cp2022Scenarios(self.model, self.scheme, self.bonds, simulation, years)
        return (ScenarioUse(scenarios, tuple(sorted(wanted))),)

    def index(self, market: MarketVariable, paths: Paths, years: int) -> Floats:
        if market is MarketVariable.BANK_ACCOUNT and LOG_INDEX[market] not in paths.variables:  # in the real world
            return self.rolled_cash(paths, years)
        values = np.empty((years + 1, paths.count))
        exponentials(paths.variables[LOG_INDEX[market]], np.zeros(years + 1), values)
        return values

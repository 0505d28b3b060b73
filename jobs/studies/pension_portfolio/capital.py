"""Losses against the best estimate on each path: over the whole run-off, and after one year's news."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from annuum.jobs.economies.interface import CashFlows
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.studies.pension_portfolio.individual_deaths import IndividualDeaths
from annuum.jobs.studies.pension_portfolio.mortality_paths import (
    MortalityPaths,
    has_parameter_risk,
    with_known_parameters,
)
from annuum.jobs.studies.pension_portfolio.terms import PathTerms
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.kernels import Floats

TREND, WITH_PARAMETERS, INDIVIDUAL, ALL = "trend", "trend_and_parameter", "individual", "all"


def total(by_row: Floats) -> Floats:
    """Over all axes but the last, in an order that does not depend on the number of paths."""
    return (
        np.asarray(np.cumsum(by_row.reshape(-1, by_row.shape[-1]), axis=0)[-1])
        if by_row.size
        else np.zeros(by_row.shape[-1])
    )


@dataclass(frozen=True, eq=False)
class LongevityRisk:
    valuation: Valuation
    simulation: Simulation
    individuals: IndividualDeaths | None

    def __reduce__(self) -> tuple[Any, ...]:
        return LongevityRisk, (self.valuation, self.simulation, self.individuals)

    @cached_property
    def systematic(self) -> dict[str, MortalityPaths]:
        """By risk, each with all before it."""
        basis, models = self.valuation.basis, {}
        if any(map(has_parameter_risk, basis.models.values())):
            models = {TREND: with_known_parameters(basis.models), WITH_PARAMETERS: dict(basis.models)}
        elif basis.is_random:
            models = {TREND: dict(basis.models)}
        return {
            risk: MortalityPaths(self.valuation, of_risk, self.simulation, self.valuation.years)
            for risk, of_risk in models.items()
        }

    @property
    def risks(self) -> tuple[str, ...]:
        return (*self.systematic, INDIVIDUAL) if self.individuals else tuple(self.systematic)

    @cached_property
    def terms(self) -> PathTerms:
        scheduled = self.valuation.scheduled
        return PathTerms(self.valuation, np.zeros(len(scheduled), np.int64), scheduled)

    @cached_property
    def _discounts(self) -> Floats:
        times = np.add.outer(np.arange(self.valuation.years), self.terms.nodes)
        return self.valuation.economy.today(CashFlows.bonds(0, times)).reshape(*times.shape, 1)

    @cached_property
    def _central_value(self) -> Floats:
        """By the same sums as a path's, so that what they leave out cancels."""
        return total(self.systematic[TREND].best_estimate_payments(self.terms) * self._discounts)

    def losses(self, paths: Paths, by_risk: bool) -> dict[str, Floats]:
        """As [run-off or one year, path]."""
        losses, together = {}, np.zeros((2, paths.count))
        for risk, mortality in [*self.systematic.items()][0 if by_risk else -1 :]:
            experience = mortality.on(paths, last_outlook=1)
            payments = (mortality.payments(self.terms, experience, 0, known) for known in (self.valuation.years, 1))
            losses[risk] = together = (
                np.array([total(part * self._discounts) for part in payments]) - self._central_value
            )
        if self.individuals:
            losses[INDIVIDUAL] = self.individuals.losses(paths, self.simulation.seed)
            together = together + losses[INDIVIDUAL]
        return losses | {ALL: together}

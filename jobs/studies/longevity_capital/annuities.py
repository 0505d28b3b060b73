"""The cohort of annuities that one grid point describes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annuum.jobs.mortality.gaussian_intensity import GaussianIntensity
from annuum.jobs.mortality.individual_deaths import DeathDraws, survivors
from annuum.jobs.mortality.stochastic import OneFactorMortality, StochasticMortality, best_estimates
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.studies.longevity_capital.spec import Method
from annuum.kernels import Floats
from annuum.kernels.nested import InnerLaw

# Fewer than this beyond the quantile, and its standard error is itself off by a fifth or more.
FEWEST_INNER_BEYOND = 50
# Capital this close to zero, as a share of the premium, is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Annuities:
    """A cohort's annuities. Amounts are per unit of the initial premium."""

    mortality: StochasticMortality
    discounts: Floats  # today's, through the term
    premium: float
    deferral: int
    size: int | None  # only where people die one by one
    method: Method
    simulation: Simulation

    @property
    def term(self) -> int:
        return len(self.discounts) - 1

    @cached_property
    def _present_values(self) -> Floats:
        """Of 1 at each date on which a benefit is paid."""
        return np.where(np.arange(self.term + 1) >= self.deferral, self.discounts, 0.0)

    @cached_property
    def survival(self) -> Floats:
        return self.mortality.survival(np.arange(self.term + 1.0))

    def price(self, survival: Floats) -> float:
        """Of a benefit of 1."""
        return float((self._present_values * survival).sum())

    @cached_property
    def benefit(self) -> float:
        return 1 / self.price(self.survival)

    def level(self, date: int) -> float:
        compounded = self.method.confidence_rule == "compounded"
        return self.method.confidence ** (self.term - date) if compounded else self.method.confidence

    def has_few_beyond(self, level: float) -> bool:
        return self.method.inner_paths * min(level, 1 - level) < FEWEST_INNER_BEYOND - 1e-6

    @cached_property
    def first_date_of_ruin(self) -> int | None:
        """From which the assets can be all but used up, however unlikely that is. None if mortality is certain."""
        if self.size is None and isinstance(self.mortality, OneFactorMortality):
            if not self.mortality.factor_law(1)[1]:
                return None
            if not self.mortality.inner_law(0, 1).lognormal:  # its survival index has no bound
                return max(self.deferral, 1)
        used_up = np.flatnonzero(self.assets(np.ones((self.term + 1, 1))) <= 0)
        return int(used_up[0]) if len(used_up) else None

    def payments(self, date: int) -> Floats:
        """The benefits after the date, discounted to it."""
        payments: Floats = self.benefit * self._present_values[date + 1 :] / self.discounts[date]
        return payments

    def best_estimates(self, date: int, factors: Floats) -> Floats:
        """Of those benefits, per survivor, in each state of `factors[factor, state]`."""
        return best_estimates(self.mortality.outlook(date, self.term - date), self.payments(date), factors)

    @property
    def has_one_factor(self) -> bool:
        return isinstance(self.mortality, OneFactorMortality)

    def law(self, date: int) -> InnerLaw:
        assert isinstance(self.mortality, OneFactorMortality)
        law = self.mortality.inner_law(date, self.term - date)
        if self.method.sampling == "true_paths":
            return law
        # The published variant: each date's hazard has a draw of its own, and the deferral cuts its variance in two.
        assert isinstance(self.mortality, GaussianIntensity)
        spans = np.arange(1.0, self.term - date + 1)
        waiting = np.minimum(spans, max(self.deferral - date, 0))
        deviations = np.sqrt(
            self.mortality.hazard_variances(waiting) + self.mortality.hazard_variances(spans - waiting)
        )
        return law._replace(carry=np.full(len(deviations), -1.0), shock_loading=deviations, gain=deviations, decay=0.0)

    def scenarios(
        self, years: int, streams: tuple[Stream, Stream] = (Stream.MORTALITY, Stream.DEATHS)
    ) -> tuple[ScenarioUse, ...]:
        mortality = self.mortality.scenarios(self.simulation, years, streams[0])
        if self.size is None:
            return mortality
        return *mortality, ScenarioUse(DeathDraws(self.simulation, years, streams[1]), (DeathDraws.VARIABLE,))

    def alive(self, paths: Paths) -> Floats:
        """The share of the cohort, as [year, path]."""
        if self.size is None:
            return self.mortality.survival_index(paths)
        return survivors(self.size, self.mortality.hazards(paths), paths) / self.size

    def assets(self, alive: Floats) -> Floats:
        """As [year, path], once each year's benefit is paid."""
        years = min(len(alive), self.term + 1)
        paid = np.cumsum(self.benefit * self._present_values[:years, np.newaxis] * alive[:years], axis=0)
        assets: Floats = (1 - paid) / self.discounts[:years, np.newaxis]
        return assets


def shortfall(liabilities: Floats | float, assets: Floats | float) -> Floats:
    difference = np.subtract(liabilities, assets)
    return np.where(np.abs(difference) < _ROUNDING, 0.0, difference)

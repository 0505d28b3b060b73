"""Every cohort's mortality on some paths, and the payments that are then expected."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from annuum.jobs.mortality.forecasts.cohort import ForecastCohort
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, draw_paths
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.studies.pension_portfolio.terms import PathTerms
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.kernels import Floats
from annuum.kernels.expected_payments import Outlooks, expected_payments
from annuum.kernels.forces import ADDITIVE


class Experience(NamedTuple):
    hazards: Floats  # [cohort, date, path]
    factors: Floats  # [date, cohort, factor, path]


def has_parameter_risk(model: Mortality) -> bool:
    return isinstance(model, ForecastCohort) and model.has_drift_risk


def with_known_parameters(models: Mapping[int, Mortality]) -> dict[int, Mortality]:
    return {
        cohort: replace(model, has_drift_risk=False, refits=None) if isinstance(model, ForecastCohort) else model
        for cohort, model in models.items()
    }


class MortalityPaths:
    """The same shocks drive all ages."""

    def __init__(
        self, valuation: Valuation, models: Mapping[int, Mortality], simulation: Simulation, years: int
    ) -> None:
        self._valuation, self._years, self._outlooks = valuation, years, dict[int, Outlooks]()
        self._forces = valuation.tables.forces[valuation.cells.cohorts]
        self._random: dict[int, tuple[StochasticMortality, int, tuple[ScenarioUse, ...]]] = {}  # by place
        for place, cohort in enumerate(valuation.cells.cohorts):
            if isinstance(model := models[cohort], StochasticMortality) and (own := valuation.basis.years_of(cohort)):
                # A forecast's cohorts draw alike, and so over one horizon they need draw only once.
                horizon = years if isinstance(model, ForecastCohort) else min(own, years)
                self._random[place] = model, own, model.scenarios(simulation, horizon)

    @property
    def scenarios(self) -> Iterator[ScenarioUse]:
        """For each cohort that is random, the first set that it draws."""
        return (uses[0] for _, _, uses in self._random.values())

    @cached_property
    def _factor_count(self) -> int:
        return max((model.outlook(0, 1).slopes.shape[1] for model, _, _ in self._random.values()), default=0)

    def _best_estimate(self, paths: int, years: int) -> Floats:
        hazards = np.zeros((len(self._forces), years + 1, paths))
        for place in range(len(hazards)):
            if paths == 1 or place not in self._random:
                hazards[place, 1:] = np.cumsum(self._forces[place, :years])[:, np.newaxis]
        return hazards

    def on(self, paths: Paths, last_outlook: int) -> Experience:
        """With the factors through that date."""
        factors = np.zeros((last_outlook + 1, len(self._forces), self._factor_count, paths.count))
        hazards, drawn = self._best_estimate(paths.count, self._years), dict[tuple[str, str], Floats]()
        for place, (model, years, uses) in self._random.items():
            for use in uses:
                if missing := tuple(name for name in use.variables if (use.scenarios.key, name) not in drawn):
                    variables = draw_paths([replace(use, variables=missing)], paths.count, paths.first).variables
                    drawn |= {(use.scenarios.key, name): values for name, values in variables.items()}
            variables = {name: drawn[use.scenarios.key, name] for use in uses for name in use.variables}
            whole, start = (
                Paths(paths.first, paths.count, {name: values[: last + 1] for name, values in variables.items()})
                for last in (years, min(years, last_outlook))
            )
            own_hazards, own_factors = model.hazards(whole), model.factors(start)
            hazards[place, : len(own_hazards)] = own_hazards
            factors[: len(own_factors), place, : own_factors.shape[1]] = own_factors
        return Experience(hazards, factors)

    def _outlooks_at(self, date: int) -> Outlooks:
        if date not in self._outlooks:
            shape = self._forces.shape
            outlooks = Outlooks(
                self._forces.copy(), np.zeros((*shape, self._factor_count)), np.full(shape, ADDITIVE), np.ones(shape)
            )
            for place, (model, years, _) in self._random.items():
                if date < years:
                    levels, slopes, links, scales = model.outlook(date, years - date)
                    ahead = place, slice(date, years)
                    outlooks.levels[ahead], outlooks.links[ahead], outlooks.scales[ahead] = levels, links, scales
                    outlooks.slopes[(*ahead, slice(slopes.shape[1]))] = slopes
            self._outlooks[date] = outlooks
        return self._outlooks[date]

    def payments(self, terms: PathTerms, experience: Experience, date: int, known: int) -> Floats:
        """As [kind, year from the date, node, path], with the years before `known` as they turned out."""
        years, outlook_date = self._valuation.years, min(known, len(experience.factors) - 1)
        out = np.empty((terms.kinds, years - date, len(terms.nodes), experience.hazards.shape[2]))
        expected_payments(
            terms=terms.terms,
            cohorts=terms.cohorts,
            hazards=experience.hazards,
            outlooks=self._outlooks_at(outlook_date),
            factors=experience.factors[outlook_date],
            date=date,
            known=known,
            out=out,
        )
        return out

    def best_estimate_payments(self, terms: PathTerms) -> Floats:
        """As `payments` from the start, on one path."""
        years, no_factors = self._valuation.years, np.zeros((1, len(self._forces), self._factor_count, 1))
        return self.payments(terms, Experience(self._best_estimate(1, years), no_factors), 0, years)

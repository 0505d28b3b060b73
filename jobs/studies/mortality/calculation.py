"""Survival, life expectancy and annuity values, on the best estimate and on paths."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annuum.jobs.mortality.forecasts.cohort import ForecastCohort
from annuum.jobs.mortality.forecasts.diagnostics import Backtest
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.life_annuity import life_annuity
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.contract.metrics import MetricKind
from annuum.jobs.studies.contract.study import Calculation, Figure, PointWork
from annuum.jobs.studies.mortality.metrics import PATH_METRICS
from annuum.kernels import Floats
from annuum.kernels.forces import lives_on_paths

_NOBODY_ALIVE = "A life expectancy is null at dates when nobody is alive"


@dataclass(frozen=True, eq=False)
class Lives:
    mortality: Mortality
    years: int
    discounts: Floats | float
    backtest: Backtest | None

    @cached_property
    def hazards(self) -> Floats:
        """At the dates when anybody is alive."""
        hazards = self.mortality.hazard(np.arange(self.years + 1.0))
        return hazards[np.isfinite(hazards)]

    @cached_property
    def life_expectancies(self) -> Floats:
        return life_annuity(self.mortality, "continuous", 0, self.years).expected_years(np.arange(len(self.hazards)))

    @property
    def has_uniform_deaths(self) -> bool:
        return isinstance(self.mortality, ForecastCohort) and self.mortality.fractional_ages == "uniform"

    @cached_property
    def shapes_of_years(self) -> Floats:
        """The time lived in each year over that at a constant force, on the best estimate. Paths take it over."""
        if isinstance(self.mortality, ForecastCohort):
            return np.ones(self.years)
        forces, expected = np.diff(self.hazards), self.life_expectancies
        at_constant_force = np.divide(-np.expm1(-forces), forces, out=np.ones_like(forces), where=forces != 0)
        shapes = (expected[:-1] - np.exp(-forces) * expected[1:]) / at_constant_force
        return np.append(shapes, np.ones(self.years - len(shapes)))


class MortalityCalculation(Calculation[Lives]):
    def figures(self, work: PointWork[Lives]) -> Iterable[Figure]:
        lives = work.setup
        survival = lives.mortality.survival(np.arange(lives.years + 1.0))
        by_date = {
            "survival": survival,
            "survival_index": survival,
            "life_expectancy": lives.life_expectancies,
            "path_life_expectancy": lives.life_expectancies,
            "death_probability": np.append(-np.expm1(-np.diff(lives.hazards)), 1.0),
            "annuity_due": np.cumsum((survival * lives.discounts)[::-1])[::-1],
        }
        for item in work.series:
            if item.label is not None:
                yield Figure(lives.mortality.fit[item.label])
            elif lives.backtest is not None and item.time is None:
                yield Figure(lives.backtest.error if item.metric == "backtest_error" else lives.backtest.coverage)
            elif item.kind is MetricKind.FIGURE:
                values, time = by_date[item.metric], item.time or 0
                yield Figure(values[time]) if time < len(values) else Figure(None, doubt=_NOBODY_ALIVE)

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            if isinstance(mortality := work.setup.mortality, StochasticMortality) and work.scenarios:
                lives, hazards = work.setup, np.ascontiguousarray(mortality.hazards(paths))
                found = np.empty((len(PATH_METRICS), *hazards.shape))
                lives_on_paths(hazards, lives.shapes_of_years, lives.has_uniform_deaths, found)
                by_date = dict(zip(PATH_METRICS, found, strict=True))
                if any(item.metric == "negative_intensity_share" for item in work.series):
                    by_date["negative_intensity_share"] = (mortality.factors(paths)[:, 0] < 0).astype(np.float64)
                yield from (by_date[item.metric][item.time or 0] for item in work.series if item.rows)

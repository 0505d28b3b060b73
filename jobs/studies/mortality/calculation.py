"""Survival, life expectancy and annuity values, on the best estimate and on paths."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.life_annuity import life_annuity
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.contract.metrics import MetricKind
from annuum.jobs.studies.contract.study import Calculation, Figure, PointWork
from annuum.kernels import Floats

_NOBODY_ALIVE = "A life expectancy is null at dates when nobody is alive"


@dataclass(frozen=True, slots=True)
class Lives:
    mortality: Mortality
    years: int
    discounts: Floats | float


class MortalityCalculation(Calculation[Lives]):
    def figures(self, work: PointWork[Lives]) -> Iterable[Figure]:
        lives = work.setup
        survival = lives.mortality.survival(np.arange(lives.years + 1.0))
        alive = np.flatnonzero(np.isfinite(lives.mortality.hazard(np.arange(lives.years + 1.0))))
        by_date = {
            "survival": survival,
            "survival_index": survival,
            "life_expectancy": life_annuity(lives.mortality, "continuous", 0, lives.years).expected_years(alive),
            "annuity_due": np.cumsum((survival * lives.discounts)[::-1])[::-1],
        }
        for item in work.series:
            if item.label is not None:
                yield Figure(lives.mortality.fit[item.label])
            elif item.kind is MetricKind.FIGURE:
                values, time = by_date[item.metric], item.time or 0
                yield Figure(values[time]) if time < len(values) else Figure(None, doubt=_NOBODY_ALIVE)

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            if isinstance(mortality := work.setup.mortality, StochasticMortality) and work.scenarios:
                by_date = {"survival_index": mortality.survival_index(paths)}
                by_date["negative_intensity_share"] = (mortality.factors(paths) < 0).astype(np.float64)
                yield from (by_date[item.metric][item.time or 0] for item in work.series if item.rows)

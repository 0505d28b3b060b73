"""A look at a mortality assumption before relying on it: survival, life expectancy and annuity values by date."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from annuum.jobs.models.economy import todays_discounts
from annuum.jobs.models.economy_base import EconomySpec, EconomyUse
from annuum.jobs.models.economy_specs import ECONOMY_MODELS
from annuum.jobs.models.lee_carter import LeeCarterCohort
from annuum.jobs.models.mortality import Mortality, life_annuity
from annuum.jobs.models.mortality_specs import AnyMortality
from annuum.jobs.models.scenarios import Paths, ScenarioUse
from annuum.jobs.models.stochastic_mortality import NOT_GAUSSIAN, GaussianIntensity, StochasticMortality
from annuum.jobs.report.answers import Pick, Results, headline
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Cohort, Output, StudySpec
from annuum.jobs.studies.base import Calculation, Figure, Kind, Offer, Series, Study, Work, select_series
from annuum.kernels import Floats

_FIT_FIGURES_SHOWN = 7
_NOBODY_ALIVE = "A life expectancy is null at dates when nobody is alive"


class MortalityStudySpec(StudySpec):
    cohort: Cohort
    mortality: AnyMortality
    economy: Annotated[EconomySpec | None, ECONOMY_MODELS] = None


@dataclass(frozen=True, slots=True)
class Lives:
    mortality: Mortality
    years: int
    discounts: Floats | float


class _MortalityCalculation(Calculation[Lives]):
    def figures(self, work: Work[Lives]) -> Iterable[Figure]:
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
            elif item.kind is Kind.FIGURE:
                values, time = by_date[item.metric], item.time or 0
                yield Figure(values[time]) if time < len(values) else Figure(None, doubt=_NOBODY_ALIVE)

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            if isinstance(mortality := work.setup.mortality, StochasticMortality) and work.scenarios:
                by_date = {"survival_index": mortality.survival_index(paths)}
                by_date["negative_intensity_share"] = (mortality.factors(paths) < 0).astype(np.float64)
                yield from (by_date[item.metric][item.time or 0] for item in work.series if item.rows)


class MortalityStudy(Study[MortalityStudySpec, Lives]):
    name = "mortality"
    spec = MortalityStudySpec
    calculation = _MortalityCalculation

    def plan(self, spec: MortalityStudySpec, inputs: Inputs) -> Work[Lives]:
        mortality, years = spec.mortality.mortality(spec.cohort, inputs), spec.cohort.years
        discounts: Floats | float = 1.0
        if spec.economy is not None:
            discounts = inputs.once(todays_discounts, spec.economy.economy(inputs), years)
            spec.economy.record_use(EconomyUse(years), spec.simulation, inputs)
        if isinstance(mortality, LeeCarterCohort):
            inputs.add_table("life_table.csv", mortality.forecast, mortality.forecast.life_table)
            if (last_year := inputs.once(mortality.forecast.last_table_year)) < mortality.forecast.table_years[-1]:
                inputs.state(f"life_table.csv ends in {last_year}: later forecasts at the top ages cannot be closed.")
        last_alive = int(np.isfinite(mortality.hazard(np.arange(years + 1.0))).sum()) - 1
        series = inputs.once(_series, spec.output, years, last_alive, tuple(mortality.fit), type(mortality))
        scenarios: tuple[ScenarioUse, ...] = ()
        if isinstance(mortality, StochasticMortality) and any(item.rows for item in series):
            scenarios = (inputs.once(mortality.scenarios, spec.simulation, years),)
        return Work(Lives(mortality, years, discounts), series, scenarios, spec.cohort.age, 1e-3, 2e-8 * len(series))

    def answer(self, results: Results) -> str:
        picks = [Pick("life_expectancy", 0), Pick("annuity_due", 0), Pick("survival", 10), Pick("survival", 30)]
        fitted = results.summary.filter(metric="fit")["label"].unique(maintain_order=True).head(_FIT_FIGURES_SHOWN)
        return headline(results, [*picks, *(Pick("fit", label=label) for label in fitted)])


def _series(output: Output, years: int, last_alive: int, fitted: tuple[str, ...], model: type) -> tuple[Series, ...]:
    dates = range(years + 1)
    by_date, is_random = Offer(Kind.FIGURE, dates), issubclass(model, StochasticMortality)
    offers: dict[str, Offer | str] = {
        "survival": by_date,
        "life_expectancy": by_date if output.times else Offer(Kind.FIGURE, range(last_alive + 1)),
        "annuity_due": by_date,
        "survival_index": Offer(Kind.DISTRIBUTION, dates) if is_random else by_date._replace(on_request=True),
        "negative_intensity_share": Offer(Kind.SHARE, dates) if model is GaussianIntensity else NOT_GAUSSIAN,
        "fit": Offer(Kind.FIGURE, None, fitted)
        if fitted
        else "needs a mortality model that is fitted to data. Drop it.",
    }
    return select_series(output, offers)


STUDY = MortalityStudy()

"""The Lee-Carter model: its keys, its central forecast, and one cohort's random mortality under it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
import polars as pl

from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.interface import YearlyForces
from annuum.jobs.mortality.lee_carter_fit import FitMethod, LeeCarterFit, fit_lee_carter
from annuum.jobs.mortality.observed import ObservedKeys
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.mortality.table_reading import KANNISTO_AGES, kannisto
from annuum.jobs.scenarios.gaussian import Dynamics, GaussianScenarios
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, Stream
from annuum.jobs.spec.fields import MOST_YEARS, Choice
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort, Simulation
from annuum.kernels import Floats
from annuum.kernels.discounting import exponentials
from annuum.kernels.nested import InnerLaw

# Above this age national data is too thin to fit.
_DEFAULT_AGES = range(101)
# Over a longer window the trend is that of children and young adults, and pension ages barely follow it.
_LONGEST_DEFAULT_WINDOW = 60
_MOST_YEARS_ROLLED = 5
_FEWEST_CLOSING_AGES = 3
_WALK = Dynamics(("random_walk",), np.zeros(1), np.zeros(1), np.zeros((1, 1)), np.ones((1, 1)))


@dataclass(frozen=True)
class Forecast:
    fitted: LeeCarterFit
    closure: Literal["kannisto", "flat"]
    multiplier: float
    max_age: int

    @property
    def ages(self) -> range:
        return range(self.fitted.ages[0], max(self.max_age, self.fitted.ages[-1]) + 1)

    @property
    def table_years(self) -> range:
        return range(self.fitted.years[0], self.fitted.years[-1] + MOST_YEARS + 1)

    def forces(self, years: Floats, shift: float = 0.0) -> Floats:
        """As [year, age], with k this far from its central forecast. NaN where Kannisto's closure has no fit."""
        fit = self.fitted
        forces = np.exp(fit.a + np.outer(fit.central(years) + shift, fit.b))
        beyond = np.array(self.ages[len(fit.ages) :], float)
        if self.closure == "flat" or not len(beyond):
            closed = np.repeat(forces[:, -1:], len(beyond), axis=1)
        else:
            top_ages, top = np.array(fit.ages[-KANNISTO_AGES:], float), forces[:, -KANNISTO_AGES:]
            can_close = (top.max(axis=1) < 1) & (len(top_ages) >= _FEWEST_CLOSING_AGES)
            closed = np.full((len(years), len(beyond)), np.nan)
            closed[can_close] = kannisto(top_ages, top[can_close], beyond) if can_close.any() else 0.0
        return np.asarray(self.multiplier * np.hstack([forces, closed]))

    def last_table_year(self) -> int:
        """Before the first forecast year that cannot be closed, as where a noisy top age's rate rises past 1."""
        forecast_years = np.arange(self.fitted.years[-1] + 1.0, self.table_years[-1] + 1)
        failed = np.isnan(self.forces(forecast_years)).any(axis=1)
        return int(forecast_years[failed.argmax()]) - 1 if failed.any() else self.table_years[-1]

    def life_table(self) -> pl.DataFrame:
        """The fitted and forecast death probabilities, as the `table` model reads them."""
        years = np.arange(self.table_years[0], self.last_table_year() + 1)
        q = -np.expm1(-self.forces(years.astype(np.float64)))
        return pl.DataFrame(
            {"year": np.repeat(years, q.shape[1]), "age": np.tile(self.ages, len(years)), "q": q.ravel()}
        ).drop_nans()


@dataclass(frozen=True, eq=False)
class LeeCarterCohort(StochasticMortality):
    """By year from the start. The factor is how far k lay from its central forecast in the last completed year."""

    forecast: Forecast
    forces: Floats
    slopes: Floats  # of the log force in k
    deviations: Floats  # of each year's step in k

    def hazard(self, times: Floats) -> Floats:
        return YearlyForces(self.forces).hazard(times)

    def scenarios(self, simulation: Simulation, years: int, stream: Stream = Stream.MORTALITY) -> ScenarioUse:
        return ScenarioUse(GaussianScenarios(_WALK, simulation, years, stream), _WALK.variables)

    def factors(self, paths: Paths) -> Floats:
        walk = paths.variables["random_walk"]
        steps = np.diff(walk, axis=0, prepend=0.0) * np.append(0.0, self.deviations)[: len(walk), np.newaxis]
        return np.cumsum(steps, axis=0)

    def hazards(self, paths: Paths) -> Floats:
        factors = self.factors(paths)
        years, forces = len(factors) - 1, np.zeros_like(factors)
        exponentials(self.slopes[:years, np.newaxis] * factors[1:], self._log_forces, forces[1:])
        return np.cumsum(forces, axis=0)

    @cached_property
    def _log_forces(self) -> Floats:
        return np.log(self.forces)

    def factor_law(self, date: int) -> tuple[float, float]:
        return 0.0, math.hypot(*self.deviations[:date])

    def inner_law(self, date: int, years: int) -> InnerLaw:
        forces, slopes, deviations = (
            values[date : date + years] for values in (self.forces, self.slopes, self.deviations)
        )
        return InnerLaw(forces, slopes, slopes, slopes * deviations, deviations, 1.0, True)

    def expected_law(self, date: int, years: int) -> InnerLaw:
        return self.inner_law(date, years)


class LeeCarter(ObservedKeys, MortalitySpec):
    model: Literal["lee_carter"] = "lee_carter"
    fit: Choice[FitMethod] = "poisson"
    closure: Choice[Literal["kannisto", "flat"]] = "kannisto"
    idle_because: ClassVar = {"closure": "the fitted ages reach cohort.max_age"}

    def fitted(self, inputs: Inputs) -> LeeCarterFit:
        """Shared by all grid points with this window, whatever their cohort, closure or multiplier."""
        window = ObservedKeys.model_construct(**{name: getattr(self, name) for name in ObservedKeys.model_fields})
        return inputs.once(_fitted, window, self.fit, inputs)

    def start_year(self, cohort: Cohort, inputs: Inputs) -> int:
        return cohort.year or self.fitted(inputs).years[-1] + 1

    def build(self, cohort: Cohort, inputs: Inputs) -> LeeCarterCohort:
        fit, start = self.fitted(inputs), self.start_year(cohort, inputs)
        if cohort.age < fit.ages[0]:
            raise SpecError(
                "cohort.age", f"{cohort.age} is below the fitted ages, from {fit.ages[0]}. Lower mortality.min_age."
            )
        if start < fit.years[0]:
            raise SpecError(
                "cohort.year", f"{start} is before the fitted years, from {fit.years[0]}. Lower mortality.first_year."
            )
        forecast, times = Forecast(fit, self.closure, self.multiplier, cohort.max_age), np.arange(cohort.years)
        years, diagonal = (start + times).astype(np.float64), (times, cohort.age - fit.ages[0] + times)
        # Above the fitted ages Kannisto's force is all but log-linear in k, so paths use its slope at the centre.
        forces, up, down = (
            forecast.forces(years, shift)[diagonal] if cohort.years else years for shift in (0.0, 0.01, -0.01)
        )
        if np.isnan(forces + up + down).any():
            cause = f"Kannisto's closure needs at least {_FEWEST_CLOSING_AGES} top ages, all with forces below 1"
            raise SpecError("mortality.closure", f'{cause}. Lower mortality.max_age, or set closure = "flat".')
        inputs.use("cohort.year")
        inputs.use("mortality.*.closure", when=cohort.max_age > fit.ages[-1])
        if (years_rolled := start - fit.years[-1] - 1) > _MOST_YEARS_ROLLED:
            inputs.warn(
                f"The {years_rolled} years between the data's end and the start follow the central "
                "forecast, as if they had brought no surprise. Fit to more recent data if there is any."
            )
        # Every year from the start brings one year's news, wherever the start lies beside the data.
        deviations = np.full(cohort.years, fit.volatility)
        return LeeCarterCohort(forecast, forces, np.log(up / down) / 0.02, deviations, fit=fit.figures)


def _fitted(window: ObservedKeys, method: FitMethod, inputs: Inputs) -> LeeCarterFit:
    fit = fit_lee_carter(window.observed(inputs, "mortality", _DEFAULT_AGES, default_years=10_000), method)
    for warning in fit.warnings:
        inputs.warn(warning)
    if window.first_year is None and len(fit.years) > _LONGEST_DEFAULT_WINDOW:
        inputs.warn(
            f"Lee-Carter was fitted to all {len(fit.years)} years from {fit.years[0]}. So long a window shows almost "
            f"no improvement at pension ages. Set mortality.first_year, for example to {fit.years[-1] - 39}."
        )
    return fit

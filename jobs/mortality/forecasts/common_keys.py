"""The keys that the family and Li-Lee share, and the way from a fit to one cohort's mortality."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import polars as pl
from pydantic import Field, PlainSerializer, PlainValidator

from annuum.jobs.mortality.common_keys import YearlySpec
from annuum.jobs.mortality.forecasts.bootstrap import Refits
from annuum.jobs.mortality.forecasts.cohort import ForecastCohort, OneIndexCohort
from annuum.jobs.mortality.forecasts.diagnostics import Backtest, absurdity, backtest
from annuum.jobs.mortality.forecasts.fits import Fit, YearWeights
from annuum.jobs.mortality.forecasts.likelihood import Cells, rate_of
from annuum.jobs.mortality.forecasts.surface import FEWEST_CLOSING_AGES, Closure, Forecast, Surface
from annuum.jobs.mortality.multipliers import AgeFactors
from annuum.jobs.mortality.observed import FEWEST_YEARS, Observed, ObservedKeys
from annuum.jobs.spec.fields import Choice, Term, Whole, as_ratio, as_whole
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError, shown
from annuum.jobs.spec.sections import Cohort
from annuum.kernels import Floats

# Above this age national data is too thin to fit.
_DEFAULT_AGES = range(101)
# Over a longer window the trend is that of children and young adults, and pension ages barely follow it.
_LONGEST_DEFAULT_WINDOW = 60
_MOST_YEARS_ROLLED = 5
_USUAL_REFITS = 500
_NO_MULTIPLIER = AgeFactors(0, (1.0,))

SexCorrelation = Literal["estimated", "full"]
Tables = dict[
    str, tuple[Hashable, Callable[[], pl.DataFrame]]
]  # by file name: what tells it from others, and its maker


def _as_year_weights(value: Any) -> YearWeights:
    if not isinstance(value, Mapping):
        raise ValueError(f"{shown(value)} is not a table of years. Write as in {{ 2020 = 0, 2021 = 0.5 }}.")
    weights = sorted((as_whole(year), as_ratio(weight)) for year, weight in value.items())
    for year, weight in weights:
        if not 0 <= weight <= 1:
            raise ValueError(f"the weight of {year} is {weight:g}. Give one from 0 to 1.")
    return tuple(weights)


def _year_weights_as_written(weights: YearWeights) -> dict[str, float]:
    return {str(year): weight for year, weight in weights}


class ForecastSpec(ObservedKeys, YearlySpec):
    closure: Choice[Closure] = "kannisto"
    year_weights: Annotated[Any, PlainValidator(_as_year_weights), PlainSerializer(_year_weights_as_written)] | None = (
        None
    )
    jump_off: Choice[Literal["fitted", "observed"]] | None = None
    parameter_risk: Choice[Literal["none", "drift", "full"]] | None = None
    refits: Annotated[Whole, Field(ge=25, le=10_000)] | None = None
    sex_correlation: Choice[SexCorrelation] | None = None
    holdout_years: Term | None = None
    idle_because: ClassVar = {
        "closure": "the fitted ages reach cohort.max_age",
        "parameter_risk": "this job takes only the best estimate of mortality",
        "refits": 'no paths are drawn with mortality.parameter_risk = "full"',
        "sex_correlation": "this job does not draw paths for both sexes",
        "holdout_years": "only the mortality study's backtest_error and backtest_coverage read it",
    }

    @abstractmethod
    def fitted(self, inputs: Inputs) -> Fit:
        """Shared by all grid points with this window, whatever their cohort, closure or multiplier."""

    def surface(self, inputs: Inputs) -> Surface:
        return self.fitted(inputs).surface

    def figures(self, inputs: Inputs) -> Mapping[str, float]:
        return self.fitted(inputs).figures

    def tables_of_fit(self, inputs: Inputs) -> Tables:
        return {"residuals.csv": ((fit := self.fitted(inputs)), fit.residuals)}

    def own_mixing(self, inputs: Inputs) -> Floats:
        """Its period shocks as [shock, series], unless a study ties them to the other sex's."""
        return np.eye(len(self.surface(inputs).loadings))

    @property
    def has_drift_risk(self) -> bool:
        return self.parameter_risk in ("drift", "full")

    def window(self) -> ObservedKeys:
        return ObservedKeys.model_construct(**{name: getattr(self, name) for name in ObservedKeys.model_fields})

    def start_year(self, cohort: Cohort, inputs: Inputs) -> int:
        return cohort.year or self.surface(inputs).periods.years[-1] + 1

    def forecast(self, max_age: int, multiplier: AgeFactors, inputs: Inputs) -> Forecast:
        jump_off = inputs.once(_jump_off, self.fitted(inputs), inputs) if self.jump_off == "observed" else None
        return inputs.once(Forecast, self.surface(inputs), self.closure, max_age, multiplier, jump_off)

    def build(self, cohort: Cohort, inputs: Inputs) -> ForecastCohort:
        surface, start, times = self.surface(inputs), self.start_year(cohort, inputs), np.arange(cohort.years)
        _check_start(surface, cohort, start, inputs)
        forecast = self.forecast(cohort.max_age, self.age_factors(cohort, self.sex, inputs), inputs)
        if warning := inputs.once(absurdity, forecast, self.model):
            inputs.warn(warning)
        has_one_factor = len(surface.loadings) == 1 and surface.cohorts is None and not self.has_drift_risk
        is_bootstrapped = self.parameter_risk == "full"
        built = (OneIndexCohort if has_one_factor and surface.link == "log" else ForecastCohort)(
            forecast=forecast,
            ages=cohort.age + times,
            years=start + times,
            fractional_ages=self.fractional_ages or "constant_force",
            has_drift_risk=self.has_drift_risk,
            cohort_deviation=_cohort_deviation(surface, cohort.age, start),
            refits=inputs.once(Refits, self.fitted(inputs), self.refits or _USUAL_REFITS) if is_bootstrapped else None,
            mixing=self.own_mixing(inputs),
            fit=self.figures(inputs),
        )
        _check_forces(built)
        inputs.use("cohort.year")
        inputs.use("mortality.*.closure", when=cohort.max_age > surface.ages[-1])
        return built

    def backtest(self, inputs: Inputs) -> Backtest:
        """Of a second fit, without the last `holdout_years`."""
        assert self.holdout_years is not None
        fit, observed = self.fitted(inputs), inputs.once(observed_in, self.window(), inputs)
        if len(kept := observed.years[: -self.holdout_years]) < FEWEST_YEARS:
            cause = f"this leaves {len(kept)} of the {len(observed.years)} years to fit to"
            raise SpecError("mortality.holdout_years", f"{cause}. Leave out fewer.")
        weights = dict(self.year_weights or ())
        earlier_weights = tuple(pair for pair in weights.items() if pair[0] in kept)
        earlier = self.model_copy(
            update={"first_year": kept[0], "last_year": kept[-1], "year_weights": earlier_weights}
        )
        try:
            forecast = earlier.forecast(fit.surface.ages[-1], _NO_MULTIPLIER, inputs)
        except SpecError as error:
            raise SpecError("mortality.holdout_years", f"without those years, {error.message}") from None
        later_weights = np.array([weights.get(year, 1.0) * (year not in kept) for year in observed.years])
        if not (left_out := Cells.of(observed, fit.cells.link, later_weights)).deaths.any():
            raise SpecError("mortality.holdout_years", "none of those years has weight. Leave out more.")
        return backtest(forecast, left_out, self.has_drift_risk)


def observed_in(window: ObservedKeys, inputs: Inputs) -> Observed:
    return window.observed(inputs, "mortality", _DEFAULT_AGES, default_years=10_000)


def report_fit(fit: Fit, window: ObservedKeys, year_weights: YearWeights, inputs: Inputs) -> None:
    years = fit.surface.periods.years
    for warning in fit.warnings:
        inputs.warn(warning)
    if window.first_year is None and len(years) > _LONGEST_DEFAULT_WINDOW:
        inputs.warn(
            f"{fit.title} was fitted to all {len(years)} years from {years[0]}. So long a window shows almost "
            f"no improvement at pension ages. Set mortality.first_year, for example to {years[-1] - 39}."
        )
    if outside := [str(year) for year, _ in year_weights if year not in years]:
        inputs.warn(
            f"mortality.year_weights has no effect for {', '.join(outside)}: "
            f"the fit runs from {years[0]} to {years[-1]}."
        )


def _jump_off(fit: Fit, inputs: Inputs) -> tuple[int, tuple[float, ...]]:
    """Observed over fitted rates in the last year that has its full weight."""
    surface, cells = fit.surface, fit.all_cells
    year = int(cells.years[cells.weights == cells.weights.max()].max())
    is_used = (cells.years == year) & (cells.deaths > 0)
    ages, ratios = cells.ages[is_used], np.ones(len(surface.ages))
    fitted = rate_of(surface.predictor(ages, cells.years[is_used], cells.births[is_used]), surface.link)
    ratios[ages - surface.ages[0]] = (cells.deaths / cells.at_risk)[is_used] / fitted
    if without := len(surface.ages) - len(ages):
        inputs.state(f"{without} of the ages have no deaths in {year}, and start from their fitted rates.")
    return year, tuple(ratios.tolist())


def _check_start(surface: Surface, cohort: Cohort, start: int, inputs: Inputs) -> None:
    ages, years = surface.ages, surface.periods.years
    if cohort.age < ages[0]:
        raise SpecError(
            "cohort.age", f"{cohort.age} is below the fitted ages, from {ages[0]}. Raise it, or fit to younger ages."
        )
    if start < years[0]:
        raise SpecError(
            "cohort.year", f"{start} is before the fitted years, from {years[0]}. Raise it, or fit to earlier years."
        )
    if (years_rolled := start - years[-1] - 1) > _MOST_YEARS_ROLLED:
        inputs.warn(
            f"The {years_rolled} years between the data's end and the start follow the central "
            "forecast, as if they had brought no surprise. Fit to more recent data if there is any."
        )


def _cohort_deviation(surface: Surface, age: int, start: int) -> float:
    """The years between the data and the start bring no surprise, and so neither do the cohorts that they would fit."""
    if surface.cohorts is None:
        return 0.0
    last_known = surface.cohorts.births[-1] + max(start - 1 - surface.periods.last_seen, 0)
    return float(surface.cohorts.deviations(max(start - age - last_known, 0))[-1])


def _check_forces(cohort: ForecastCohort) -> None:
    levels, slopes, *_ = cohort.realised
    if len(failed := np.flatnonzero(~(np.isfinite(levels + slopes.sum(axis=1)) & (levels > 0)))) == 0:
        return
    age, year = cohort.ages[failed[0]], cohort.years[failed[0]]
    if np.isnan(cohort.forces[failed[0]]):
        cause = f"Kannisto's closure needs at least {FEWEST_CLOSING_AGES} top ages, all with forces below 1"
        raise SpecError("mortality.closure", f'{cause}. Fit to other ages, such as 55 to 89, or set closure = "flat".')
    cause = f"the forecast runs away: at age {age} in {year} its force of mortality is {cohort.forces[failed[0]]:g}"
    raise SpecError("mortality.model", f"{cause}. Try another window or model.")

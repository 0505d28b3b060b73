"""The keys of the `hull_white` and `ornstein_uhlenbeck` models."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuum.jobs.mortality.calibration import FreeParameter, intensity_volatility
from annuum.jobs.mortality.gaussian_intensity import GaussianIntensity
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.law_keys import Growth, LawSpec
from annuum.jobs.mortality.observed import ObservedKeys
from annuum.jobs.spec.fields import RateVolatility, Ratio, Share
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort

_VOLATILITY_AGES, _VOLATILITY_YEARS = 20, 40
_NEGATIVE_SHARE_TO_WARN = 0.01


class IntensitySpec(LawSpec):
    initial_intensity: Annotated[Ratio, Field(ge=0, le=1)] | None = None
    volatility: RateVolatility | None = None
    volatility_from: ObservedKeys | None = None

    @model_validator(mode="after")
    def _check_volatility(self) -> Self:
        if (self.volatility is None) == (self.volatility_from is None):
            advice = "Give either this key, or deaths and exposures under [mortality.volatility_from]."
            raise SpecError("volatility", f"one life table says almost nothing about it. {advice}")
        return self

    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        estimated = (
            {} if self.volatility_from is None else {"volatility": _estimate(self.volatility_from, cohort, inputs)}
        )
        law, fit = self.calibrated(cohort, inputs, volatility=estimated.get("volatility", self.volatility or 0.0))
        assert isinstance(law, GaussianIntensity)
        ages = inputs.once(_ages_used, self)
        ages.add(cohort.age)
        if len(ages) > 1 and self.initial_intensity is not None:
            inputs.warn(
                "Every cohort.age starts from the same mortality.initial_intensity, so the results do not show the "
                "effect of age. For that, fit the model to a table under [mortality.fit_to]."
            )
        shares = law.negative_shares(cohort.years)
        if shares.max() > _NEGATIVE_SHARE_TO_WARN:
            worst = int(shares.argmax())
            inputs.warn(
                f"The Gaussian intensity is negative on up to {shares[worst]:.0%} of paths (at year {worst}), where "
                "people come back to life. A volatility estimated with mortality.volatility_from is usually far lower."
            )
        if (year := law.first_rise(cohort.years)) is not None:
            inputs.warn(f"Expected survival rises at age {cohort.age + year}. Lower the volatility or cohort.max_age.")
        return self.with_age_factors(replace(law, fit=fit | estimated), cohort, inputs)


def _ages_used(keys: IntensitySpec) -> set[int]:
    return set()


def _estimate(keys: ObservedKeys, cohort: Cohort, inputs: Inputs) -> float:
    ages = range(cohort.age, cohort.age + _VOLATILITY_AGES)
    observed = keys.observed(inputs, "mortality.volatility_from", ages, _VOLATILITY_YEARS)
    if len(gaps := np.argwhere(~(observed.exposures > 0) | np.isnan(observed.deaths))):
        cause = f"there is no death rate for age {observed.ages[gaps[0][0]]} in {observed.years[gaps[0][1]]}"
        raise SpecError("mortality.volatility_from", f"{cause}. Narrow the window with first_year or max_age.")
    return intensity_volatility(observed)


class HullWhite(IntensitySpec):
    model: Literal["hull_white"] = "hull_white"
    baseline: Share | None = None
    senescence: Growth | None = None
    mean_reversion: Annotated[Ratio, Field(ge=-1, le=100)] | None = None
    parameters = ("initial_intensity", "baseline", "senescence", "mean_reversion")

    def law(self, age: int, multiplier: float, **parameters: float) -> GaussianIntensity:
        initial, baseline, volatility = (
            multiplier * parameters[name] for name in ("initial_intensity", "baseline", "volatility")
        )
        return GaussianIntensity(initial, baseline, parameters["senescence"], parameters["mean_reversion"], volatility)

    def unknowns(self, age: int, force: float, growth: float) -> dict[str, FreeParameter]:
        return {
            "initial_intensity": FreeParameter(force, 0, 1, force),
            "baseline": FreeParameter(force * growth, 0, 1, force * growth),
            "senescence": FreeParameter(growth, 0, 0.5, 0.1),
        }

    def calibrated(self, cohort: Cohort, inputs: Inputs, **known: float) -> tuple[Mortality, dict[str, float]]:
        if self.mean_reversion is not None:
            return super().calibrated(cohort, inputs, **known)
        # Left free it barely moves the fit, yet the value that it lands on can halve the capital.
        inputs.warn(
            "One table cannot show mortality.mean_reversion, so the fit held it at 0. Give it to choose another."
        )
        law, fit = super().calibrated(cohort, inputs, **known, mean_reversion=0.0)
        return law, {"mean_reversion": 0.0} | fit


class OrnsteinUhlenbeck(IntensitySpec):
    model: Literal["ornstein_uhlenbeck"] = "ornstein_uhlenbeck"
    growth: Growth | None = None
    parameters = ("initial_intensity", "growth")

    def law(self, age: int, multiplier: float, **parameters: float) -> GaussianIntensity:
        initial, volatility = multiplier * parameters["initial_intensity"], multiplier * parameters["volatility"]
        return GaussianIntensity(initial, 0.0, 0.0, -parameters["growth"], volatility)

    def unknowns(self, age: int, force: float, growth: float) -> dict[str, FreeParameter]:
        return {"initial_intensity": FreeParameter(force, 0, 1, force), "growth": FreeParameter(growth, 0, 0.5, 0.1)}

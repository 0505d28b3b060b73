"""The keys of the parametric mortality models, which take their parameters as given or fit them to a table."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuum.jobs.models.calibration import Unknown, fit_survival, gompertz_guess, intensity_volatility
from annuum.jobs.models.mortality import GompertzMakeham, Mortality
from annuum.jobs.models.mortality_base import MortalitySpec
from annuum.jobs.models.observed import ObservedKeys
from annuum.jobs.models.stochastic_mortality import GaussianIntensity
from annuum.jobs.models.table_keys import TableKeys
from annuum.jobs.spec.fields import NonNegative, Rate, RateVolatility, Ratio, Share
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort

Growth = Annotated[Rate, Field(ge=-1, le=1)]

_VOLATILITY_AGES, _VOLATILITY_YEARS = 20, 40
_NEGATIVE_SHARE_TO_WARN = 0.01
_POOR_FIT = 0.05


class LawSpec(MortalitySpec):
    fit_to: TableKeys | None = None
    parameters: ClassVar[tuple[str, ...]]
    defaults: ClassVar[dict[str, float]] = {}

    @abstractmethod
    def law(self, age: int, multiplier: float, **parameters: float) -> Mortality: ...

    @abstractmethod
    def unknowns(self, age: int, force: float, growth: float) -> dict[str, Unknown]:
        """Where to look for each parameter, given roughly the force at the start and its growth."""

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        missing = [name for name in self.parameters if getattr(self, name) is None]
        if self.fit_to is None and (needed := [name for name in missing if name not in self.defaults]):
            raise SpecError(needed[0], "this key is missing. Add it, or give a table under [mortality.fit_to].")
        if self.fit_to is not None and not set(missing) - {"mean_reversion"}:
            raise SpecError("fit_to", "every parameter is given, so none is left to fit. Remove those to be fitted.")
        return self

    def calibrated(self, cohort: Cohort, inputs: Inputs, **known: float) -> tuple[Mortality, dict[str, float]]:
        """The law, and what was fitted. Parameters given beside `fit_to` are held; the multiplier applies
        afterwards.
        """
        given = known | {name: value for name in self.parameters if (value := getattr(self, name)) is not None}
        if self.fit_to is None:
            return self.law(cohort.age, self.multiplier, **self.defaults | given), {}
        forces = self.fit_to.forces(cohort, inputs, "mortality.fit_to", may_stop=True)
        unknowns = {
            name: u for name, u in self.unknowns(cohort.age, *gompertz_guess(forces)).items() if name not in given
        }
        fit = fit_survival(lambda **trial: self.law(cohort.age, 1.0, **given, **trial), unknowns, forces)
        if fit["largest_error"] > _POOR_FIT:
            inputs.warn(
                f"The {self.model} model fits its table poorly: survival is off by up to {fit['largest_error']:.2f}."
            )
        return self.law(cohort.age, self.multiplier, **given, **{name: fit[name] for name in unknowns}), fit


class GompertzMakehamSpec(LawSpec):
    model: Literal["gompertz_makeham"] = "gompertz_makeham"
    scale: NonNegative | None = None
    growth: Growth | None = None
    constant: Share | None = None
    parameters = ("scale", "growth", "constant")
    defaults: ClassVar[dict[str, float]] = {"constant": 0.0}

    def law(self, age: int, multiplier: float, **parameters: float) -> GompertzMakeham:
        initial = parameters["scale"] * math.exp(parameters["growth"] * age)
        return GompertzMakeham(multiplier * initial, parameters["growth"], multiplier * parameters["constant"])

    def unknowns(self, age: int, force: float, growth: float) -> dict[str, Unknown]:
        scale = force * math.exp(-growth * age)
        return {
            "scale": Unknown(scale, 0, 1, scale),
            "growth": Unknown(growth, 0, 0.5, 0.1),
            "constant": Unknown(force / 10, 0, 1, force),
        }

    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        law, fit = self.calibrated(cohort, inputs)
        return replace(law, fit=fit)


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
        return replace(law, fit=fit | estimated)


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

    def unknowns(self, age: int, force: float, growth: float) -> dict[str, Unknown]:
        return {
            "initial_intensity": Unknown(force, 0, 1, force),
            "baseline": Unknown(force * growth, 0, 1, force * growth),
            "senescence": Unknown(growth, 0, 0.5, 0.1),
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

    def unknowns(self, age: int, force: float, growth: float) -> dict[str, Unknown]:
        return {"initial_intensity": Unknown(force, 0, 1, force), "growth": Unknown(growth, 0, 0.5, 0.1)}

"""The `gompertz_makeham` model: a force of mortality that grows exponentially with age, plus a constant."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from annuum.jobs.mortality.calibration import FreeParameter
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.law_keys import Growth, LawSpec
from annuum.jobs.spec.fields import NonNegative, Share
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Cohort
from annuum.kernels import Floats


def growth_integral(growth: float, times: Floats) -> Floats:
    """The integral of exp(growth * s) from 0 to each time, for any growth."""
    return times * 1.0 if abs(growth) < 1e-100 else np.expm1(growth * times) / growth


@dataclass(frozen=True, eq=False)
class GompertzMakeham(Mortality):
    """The force t years from the start is initial * exp(growth * t) + constant."""

    initial: float
    growth: float
    constant: float

    def hazard(self, times: Floats) -> Floats:
        return self.initial * growth_integral(self.growth, times) + self.constant * times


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

    def unknowns(self, age: int, force: float, growth: float) -> dict[str, FreeParameter]:
        scale = force * math.exp(-growth * age)
        return {
            "scale": FreeParameter(scale, 0, 1, scale),
            "growth": FreeParameter(growth, 0, 0.5, 0.1),
            "constant": FreeParameter(force / 10, 0, 1, force),
        }

    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        law, fit = self.calibrated(cohort, inputs)
        return self.with_age_factors(replace(law, fit=fit), cohort, inputs)

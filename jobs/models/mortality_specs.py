"""The `[mortality]` section: each model's keys, and the cohort's mortality that they describe."""

import math
from abc import abstractmethod
from typing import Annotated, Literal

from pydantic import Field

from annuum.jobs.models.mortality import GompertzMakeham, Mortality, YearlyForces
from annuum.jobs.models.table_keys import TableKeys
from annuum.jobs.spec.fields import NonNegative, Rate, Ratio, Section, Share, by_model
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Cohort


class MortalitySpec(Section):
    model: str
    multiplier: Annotated[Ratio, Field(gt=0, le=1000)] = 1.0

    @abstractmethod
    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality: ...

    def mortality(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        return inputs.once(type(self).build, self, cohort, inputs)


class GompertzMakehamSpec(MortalitySpec):
    model: Literal["gompertz_makeham"] = "gompertz_makeham"
    scale: NonNegative
    growth: Annotated[Rate, Field(ge=-1, le=1)]
    constant: Share = 0.0

    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        initial = self.scale * math.exp(self.growth * cohort.age)
        return GompertzMakeham(self.multiplier * initial, self.growth, self.multiplier * self.constant)


class TableSpec(TableKeys, MortalitySpec):
    model: Literal["table"] = "table"

    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        return YearlyForces(self.multiplier * self.forces(cohort, inputs))


MORTALITY_MODELS = by_model(GompertzMakehamSpec, TableSpec)
AnyMortality = Annotated[MortalitySpec, MORTALITY_MODELS]

"""The `[mortality]` section: each model's keys, and the cohort's mortality that they describe."""

from typing import Annotated, Literal

from annuum.jobs.models.lee_carter import LeeCarter
from annuum.jobs.models.mortality import Mortality, YearlyForces
from annuum.jobs.models.mortality_base import MortalitySpec
from annuum.jobs.models.mortality_laws import GompertzMakehamSpec, HullWhite, OrnsteinUhlenbeck
from annuum.jobs.models.table_keys import TableKeys
from annuum.jobs.spec.fields import by_model
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Cohort


class TableSpec(TableKeys, MortalitySpec):
    model: Literal["table"] = "table"

    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        return YearlyForces(self.multiplier * self.forces(cohort, inputs))


MORTALITY_MODELS = by_model(GompertzMakehamSpec, TableSpec, HullWhite, OrnsteinUhlenbeck, LeeCarter)
AnyMortality = Annotated[MortalitySpec, MORTALITY_MODELS]

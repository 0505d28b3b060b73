"""The `table` model: a life table, with any closure and improvement scale."""

from typing import Literal

from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.interface import Mortality, YearlyForces
from annuum.jobs.mortality.table_keys import TableKeys
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Cohort


class TableSpec(TableKeys, MortalitySpec):
    model: Literal["table"] = "table"

    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        return YearlyForces(self.multiplier * self.forces(cohort, inputs))

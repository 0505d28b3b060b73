"""The `table` model: a life table, with any closure and improvement scale."""

from typing import Literal

from annuum.jobs.mortality.common_keys import YearlySpec
from annuum.jobs.mortality.interface import Mortality, YearlyForces
from annuum.jobs.mortality.table_keys import TableKeys
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Cohort


class TableSpec(TableKeys, YearlySpec):
    model: Literal["table"] = "table"

    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        scales = self.age_factors(cohort, self.sex, inputs).at(range(cohort.age, cohort.max_age))
        return YearlyForces(scales * self.forces(cohort, inputs), self.fractional_ages or "constant_force")

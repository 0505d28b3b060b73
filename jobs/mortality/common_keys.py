"""What the `[mortality]` sections of all models have in common."""

from abc import abstractmethod
from typing import ClassVar

from annuum.jobs.mortality.interface import FractionalAges, Mortality
from annuum.jobs.mortality.multipliers import AgeFactors, Multiplier, age_factors
from annuum.jobs.spec.fields import Choice, Section
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Cohort
from annuum.storage.readers.meaning.age_headings import Sex


class MortalitySpec(Section):
    model: str
    multiplier: Multiplier = 1.0

    @abstractmethod
    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality: ...

    def mortality(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        return inputs.once(_built, self, cohort, inputs)

    def age_factors(self, cohort: Cohort, sex: Sex | None, inputs: Inputs) -> AgeFactors:
        return age_factors(self.multiplier, sex, range(cohort.age, cohort.max_age), inputs)


class YearlySpec(MortalitySpec):
    """A model that gives rates by whole years."""

    fractional_ages: Choice[FractionalAges] | None = None
    idle_because: ClassVar = {"fractional_ages": "this job values nothing between whole years"}


def _built(spec: MortalitySpec, cohort: Cohort, inputs: Inputs) -> Mortality:
    mortality = spec.build(cohort, inputs)
    if mortality.fit and not any(known["parameters"] is mortality.fit for known in inputs.fitted):
        keys = {
            "mortality": spec.model_dump(mode="json", exclude_none=True),
            "cohort": cohort.model_dump(exclude_none=True),
        }
        inputs.fitted.append(keys | {"parameters": mortality.fit})
    return mortality

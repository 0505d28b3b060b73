"""What the `[mortality]` sections of all models have in common."""

from abc import abstractmethod
from typing import Annotated

from pydantic import Field

from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.spec.fields import Ratio, Section
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Cohort


class MortalitySpec(Section):
    model: str
    multiplier: Annotated[Ratio, Field(gt=0, le=1000)] = 1.0

    @abstractmethod
    def build(self, cohort: Cohort, inputs: Inputs) -> Mortality: ...

    def mortality(self, cohort: Cohort, inputs: Inputs) -> Mortality:
        return inputs.once(_built, self, cohort, inputs)


def _built(spec: MortalitySpec, cohort: Cohort, inputs: Inputs) -> Mortality:
    mortality = spec.build(cohort, inputs)
    if mortality.fit and not any(known["parameters"] is mortality.fit for known in inputs.fitted):
        keys = {
            "mortality": spec.model_dump(mode="json", exclude_none=True),
            "cohort": cohort.model_dump(exclude_none=True),
        }
        inputs.fitted.append(keys | {"parameters": mortality.fit})
    return mortality

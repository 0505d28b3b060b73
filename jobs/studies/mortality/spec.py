"""The keys of the mortality study."""

from typing import Annotated

from annuum.jobs.economies.common_keys import EconomySpec
from annuum.jobs.economies.registry import ECONOMY_MODELS
from annuum.jobs.mortality.registry import AnyMortality
from annuum.jobs.spec.sections import Cohort, StudySpec


class MortalityStudySpec(StudySpec):
    cohort: Cohort
    mortality: AnyMortality
    economy: Annotated[EconomySpec | None, ECONOMY_MODELS] = None

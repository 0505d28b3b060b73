"""The keys of the economy study."""

from typing import Annotated, ClassVar

from pydantic import Field

from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.spec.fields import Many, Term
from annuum.jobs.spec.sections import Distinct, Output, SimulationWithYears, StudySpec


class EconomyOutput(Output):
    maturities: Annotated[Many[Term], Field(min_length=1), Distinct] = (1, 10, 30)
    idle_because: ClassVar = {"maturities": "no chosen metric is a rate"}


class EconomyStudySpec(StudySpec):
    simulation: SimulationWithYears
    output: EconomyOutput
    economy: AnyEconomy

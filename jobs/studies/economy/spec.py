"""The keys of the economy study."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from annuum.jobs.economies.curve_keys import CurveKeys
from annuum.jobs.economies.fitting.keys import SwaptionKeys, refuse_without
from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.spec.fields import Many, Term
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.sections import Distinct, Output, SimulationWithYears, StudySpec


class EconomyOutput(Output):
    maturities: Annotated[Many[Term], Field(min_length=1), Distinct] = (1, 10, 30)
    idle_because: ClassVar = {"maturities": "no chosen metric is a rate"}


class Market(SwaptionKeys):
    """What the scenarios are held against, in place of the economy's own initial curve and swaptions."""

    curve: CurveKeys | None = None
    idle_because: ClassVar = {
        "curve": "no chosen metric compares today's curve with it",
        "swaptions": 'no chosen metric prices a swaption, which on paths needs simulation.measure = "pricing"',
    }

    @model_validator(mode="after")
    def _check_file_keys(self) -> Self:
        refuse_without(self, "swaptions", "unit", *FileKeys.model_fields)
        return self


class EconomyStudySpec(StudySpec):
    simulation: SimulationWithYears
    output: EconomyOutput
    economy: AnyEconomy
    market: Market | None = None

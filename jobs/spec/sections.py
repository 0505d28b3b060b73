"""The sections that every study shares."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from annuum.jobs.spec.fields import (
    CalendarYear,
    Choice,
    Flag,
    Level,
    Many,
    Number,
    Ratio,
    Section,
    Share,
    Text,
    Whole,
    Years,
)
from annuum.jobs.spec.problems import SpecError

MOST_PATHS = 100_000_000
Paths = Annotated[Whole, Field(ge=1, le=MOST_PATHS)]
SamplingMethod = Literal["plain", "antithetic", "sobol"]
Distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))


class Simulation(Section):
    paths: Paths = 10_000
    seed: Annotated[Whole, Field(ge=0, le=2**63 - 1)] = 0
    chunk_paths: Paths | None = None
    sampling: Choice[SamplingMethod] = "plain"
    measure: Choice[Literal["real_world", "pricing"]] = "real_world"

    @property
    def paths_are_given(self) -> bool:
        return "paths" in self.model_fields_set


class Cohort(Section):
    age: Years
    year: CalendarYear | None = None
    max_age: Years = 120
    size: Annotated[Whole, Field(ge=1, le=10**9)] | None = None

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.age > self.max_age:
            raise SpecError("age", f"{self.age} is past cohort.max_age, {self.max_age}. Lower it or raise max_age.")
        return self

    @property
    def years(self) -> int:
        """From the start to the last possible payment."""
        return self.max_age - self.age


class Output(Section):
    metrics: Annotated[Many[Choice[Text]], Field(min_length=1), Distinct] | None = None
    times: Annotated[Many[Years], Field(min_length=1), Distinct] | None = None
    quantiles: Annotated[Many[Share], Distinct] = (0.05, 0.25, 0.5, 0.75, 0.95)
    risk_aversion: Annotated[Many[Annotated[Number, Field(ge=0)]], Distinct] = ()
    tails: Annotated[Many[Level], Distinct] = ()
    thresholds: Annotated[Many[Ratio], Distinct] = ()
    paths: Flag = False


class StudySpec(BaseModel):
    """One grid point. Each field is a section; one whose default is None may be left out."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    simulation: Simulation
    output: Output

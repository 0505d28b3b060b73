"""The keys of the variable annuity study."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.mortality.registry import AnyMortality
from annuum.jobs.spec.fields import Amount, Choice, Rate, Ratio, Section, Term, Years
from annuum.jobs.spec.sections import Cohort, StudySpec
from annuum.jobs.spec.units import PERCENT

Exposure = Annotated[Ratio, Field(ge=0, le=5), PERCENT]


class Product(Section):
    wealth: Amount
    guaranteed_rate: Rate
    exposure: Exposure
    bonus_exposure: Exposure = 1.0
    time_preference: Rate = 0.0
    idle_because: ClassVar = {
        "bonus_exposure": "the guarantee takes all the wealth, so there is no bonus",
        "time_preference": "it enters only the metric compensation, which needs output.risk_aversion",
    }


class Updates(Section):
    source: Choice[Literal["history", "simulated"]]
    every: Term
    count: Years
    idle_because: ClassVar = dict.fromkeys(["source", "every"], "updates.count is 0")

    @property
    def dates(self) -> range:
        return range(self.every, self.every * self.count + 1, self.every)


class VariableAnnuitySpec(StudySpec):
    cohort: Cohort
    economy: AnyEconomy
    mortality: AnyMortality
    product: Product
    updates: Updates | None = None

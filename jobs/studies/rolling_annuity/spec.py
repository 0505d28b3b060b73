"""The keys of the rolling annuity."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.mortality.life_annuity import PaymentMode
from annuum.jobs.mortality.registry import AnyMortality
from annuum.jobs.spec.fields import Choice, Flag, Positive, Rate, Ratio, Section, Term, Years
from annuum.jobs.spec.sections import Cohort, StudySpec
from annuum.jobs.spec.units import CURRENCY_A_YEAR, PERCENT

PERIOD_KEY = "product.guarantee_period"


class Product(Section):
    retirement_age: Years
    guarantee_period: Term
    contribution: Annotated[Positive, CURRENCY_A_YEAR]
    contribution_growth: Rate = 0.0
    indexation: Choice[Literal["fixed", "prices"]] = "fixed"
    last_contribution_age: Years | None = None
    payments: Choice[PaymentMode] = "continuous"
    floor: Flag = False
    longevity_stress: Annotated[Ratio, Field(ge=0, lt=1), PERCENT] = 0.2
    idle_because: ClassVar = {
        "contribution_growth": "contributions follow prices, or there is only one",
        **dict.fromkeys(["indexation", "last_contribution_age"], "there is only one contribution"),
    }


class RollingAnnuitySpec(StudySpec):
    cohort: Cohort
    economy: AnyEconomy
    mortality: AnyMortality
    product: Product

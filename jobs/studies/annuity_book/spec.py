"""The keys of the annuity book."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainValidator, SerializeAsAny

from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.mortality.life_annuity import PaymentMode
from annuum.jobs.mortality.registry import MORTALITY_MODELS, AnyMortality
from annuum.jobs.spec.fields import CalendarYear, Choice, Flag, Number, Rate, Ratio, Section, Share, Term, Years
from annuum.jobs.spec.sections import StudySpec
from annuum.jobs.spec.units import CURRENCY, PERCENT
from annuum.jobs.studies.annuity_book.member_file import MemberFile


class Calendar(Section):
    year: CalendarYear | None = None
    max_age: Years = 120


class Product(Section):
    retirement_age: Years
    guarantee_period: Term
    payments: Choice[PaymentMode] = "continuous"
    floor: Flag = False
    longevity_stress: Annotated[Ratio, Field(ge=0, lt=1), PERCENT] = 0.2


class Fund(Section):
    guaranteed_share: Annotated[Ratio, Field(gt=0, le=1), PERCENT] = 0.8
    free_funds: Annotated[Number, CURRENCY] = 0.0
    equity_share: Share = 0.0
    indexation_threshold: Annotated[Ratio, Field(ge=1, le=10), PERCENT] = 1.2
    indexation_share: Share = 0.5
    contribution_growth: Rate = 0.0
    years: Term | None = None
    idle_because: ClassVar = {
        "indexation_threshold": "fund.indexation_share is 0",
        "contribution_growth": "no member contributes after this year",
    }


class BySex(Section):
    male: SerializeAsAny[AnyMortality]
    female: SerializeAsAny[AnyMortality]


def _one_or_by_sex(values: Any) -> Any:
    by_sex = isinstance(values, dict) and "model" not in values and not values.keys().isdisjoint(BySex.model_fields)
    return BySex.model_validate(values) if by_sex else MORTALITY_MODELS.func(values)  # type: ignore[call-arg]


class AnnuityBookSpec(StudySpec):
    members: MemberFile
    cohort: Calendar
    economy: AnyEconomy
    mortality: Annotated[Section, PlainValidator(_one_or_by_sex)]
    product: Product
    fund: Fund | None = None

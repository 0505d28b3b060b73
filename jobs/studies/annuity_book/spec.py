"""The keys of the annuity book."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.mortality.by_sex import MemberMortality
from annuum.jobs.mortality.life_annuity import PaymentMode
from annuum.jobs.spec.fields import CalendarYear, Choice, Flag, Number, Rate, Ratio, Section, Share, Term, Years
from annuum.jobs.spec.sections import StudySpec
from annuum.jobs.spec.units import CURRENCY, PERCENT
from annuum.jobs.studies.member_file import MemberFile
from annuum.storage.readers.book_columns import CREDIT, NAMED_COLUMNS


class BookFile(MemberFile):
    already_updated: Flag | None = None
    new_book: Choice[Literal["parquet", "xlsx", "csv"]] | None = None
    idle_because: ClassVar = {"new_book": "the book is already updated, so no new one is written"}
    column_names = (*NAMED_COLUMNS, "credit_0", "credit_1")

    @classmethod
    def is_column(cls, name: str) -> bool:
        return name in NAMED_COLUMNS or CREDIT.fullmatch(name) is not None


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


class AnnuityBookSpec(StudySpec):
    members: BookFile
    cohort: Calendar
    economy: AnyEconomy
    mortality: MemberMortality
    product: Product
    fund: Fund | None = None

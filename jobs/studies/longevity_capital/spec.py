"""The keys of the longevity capital study."""

from typing import Annotated, Literal

from pydantic import Field

from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.mortality.registry import AnyMortality
from annuum.jobs.spec.fields import Amount, Choice, Flag, Level, Section, Term, Whole, Years
from annuum.jobs.spec.sections import Cohort, StudySpec

MOST_INNER_PATHS = 2_000_000


class Product(Section):
    premium: Amount
    deferral: Years = 0
    term: Term | None = None


class Method(Section):
    confidence: Level = 0.995
    confidence_rule: Choice[Literal["constant", "compounded"]] = "constant"
    inner_paths: Annotated[Whole, Field(ge=2, le=MOST_INNER_PATHS)] = 100_000
    nesting: Choice[Literal["interpolated", "full"]] = "interpolated"
    inner_draws: Choice[Literal["common", "fresh"]] | None = None
    sampling: Choice[Literal["true_paths", "independent_dates"]] = "true_paths"
    individual_deaths: Flag = False

    @property
    def draws_afresh(self) -> bool:
        return self.nesting == "full" and self.inner_draws != "common"


class LongevityCapitalSpec(StudySpec):
    cohort: Cohort
    economy: AnyEconomy
    mortality: AnyMortality
    product: Product
    method: Method

"""The rolling annuity's spec, and the member that one grid point describes."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from annuum.jobs.models.economy import Economy
from annuum.jobs.models.economy_specs import AnyEconomy
from annuum.jobs.models.mortality import LifeAnnuity, Mortality, PaymentMode, life_annuity
from annuum.jobs.models.mortality_specs import AnyMortality
from annuum.jobs.spec.fields import Choice, Flag, Positive, Rate, Ratio, Section, Term, Years
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort, StudySpec
from annuum.kernels import Floats


class Product(Section):
    retirement_age: Years
    guarantee_period: Term
    contribution: Positive
    contribution_growth: Rate = 0.0
    indexation: Choice[Literal["fixed", "prices"]] = "fixed"
    last_contribution_age: Years | None = None
    payments: Choice[PaymentMode] = "continuous"
    floor: Flag = False
    longevity_stress: Annotated[Ratio, Field(ge=0, lt=1)] = 0.2
    idle_because: ClassVar = {
        "contribution_growth": "contributions follow prices, or there is only one",
        **dict.fromkeys(["indexation", "last_contribution_age"], "there is only one contribution"),
    }


class RollingAnnuitySpec(StudySpec):
    cohort: Cohort
    economy: AnyEconomy
    mortality: AnyMortality
    product: Product


@dataclass(frozen=True, eq=False)
class Payout:
    """A pension of 1 a year from retirement, which is `retirement` years from the start."""

    annuity: LifeAnnuity
    retirement: int
    years_in_retirement: Floats  # by date, for one alive then

    @property
    def updates(self) -> int:
        """The years in which the credit vector is updated. A cohort already retired has one, at the start."""
        return max(self.retirement, 1)


def payout_of(mortality: Mortality, cohort: Cohort, retirement_age: int, mode: PaymentMode) -> Payout:
    retirement = max(retirement_age - cohort.age, 0)
    annuity = life_annuity(mortality, mode, retirement, cohort.years)
    expected = annuity.expected_years(np.arange(annuity.last_date + 1))
    if len(expected) == 0 or not expected[0] > 1e-100:
        key, age = ("product.retirement_age", retirement_age) if retirement else ("cohort.age", cohort.age)
        raise SpecError(
            key,
            f"no pension would be paid from age {age}, given this mortality and cohort.max_age = {cohort.max_age}. "
            "Lower the age, or check the mortality.",
        )
    return Payout(annuity, retirement, expected)


@dataclass(frozen=True, slots=True, eq=False)
class Member:
    economy: Economy
    payout: Payout
    product: Product
    age: int

    @property
    def bond_years(self) -> int:
        """The first years, in which an increase locks in a bond's return and another increase will follow."""
        return max(self.payout.retirement - self.product.guarantee_period, 0)

    @property
    def increases(self) -> int:
        """How often the first contribution's guarantee is increased."""
        return (self.payout.updates - 1) // self.product.guarantee_period

    @property
    def paying_years(self) -> int:
        last_age = self.product.last_contribution_age
        return self.payout.updates if last_age is None or not self.payout.retirement else last_age - self.age + 1

    def planned_contributions(self) -> Floats:
        """By year, before any price indexation."""
        years = np.arange(self.payout.updates)
        growth = self.product.contribution_growth if self.product.indexation == "fixed" else 0.0
        return np.where(years < self.paying_years, self.product.contribution * np.exp(growth * years), 0.0)

    def check(self) -> None:
        if not 1 <= self.paying_years <= self.payout.updates:
            raise SpecError(
                "product.last_contribution_age",
                f"{self.product.last_contribution_age} is outside the working life. "
                f"Give an age from {self.age} to {self.product.retirement_age - 1}.",
            )

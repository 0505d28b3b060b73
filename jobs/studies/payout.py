"""A lifelong pension from retirement, for the studies that pay one."""

from dataclasses import dataclass

import numpy as np

from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.life_annuity import LifeAnnuity, PaymentMode, life_annuity
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort
from annuum.kernels import Floats

LONG_DATED_YEARS = 30  # a payment further away than this is hard to hedge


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


def stress_in_words(fall: float | None) -> str:
    """Of `product.longevity_stress`, which is None if grid points differ in it."""
    return "the longevity stress" if fall is None else f"{100 * fall:g}% lower mortality"

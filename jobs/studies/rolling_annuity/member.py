"""The member that one grid point describes."""

from dataclasses import dataclass

import numpy as np

from annuum.jobs.economies.interface import Economy
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.payout import Payout
from annuum.jobs.studies.rolling_annuity.spec import Product
from annuum.kernels import Floats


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

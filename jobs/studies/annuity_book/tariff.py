"""What a credit is worth, and what a contribution buys."""

import numpy as np

from annuum.jobs.economies.interface import CashFlows, Economy, todays_discounts
from annuum.jobs.studies.annuity_book.cohorts import MemberGroup
from annuum.jobs.studies.annuity_book.spec import Product
from annuum.jobs.studies.payout import LONG_DATED_YEARS
from annuum.kernels import Floats, Integers
from annuum.kernels.fund import update_credits
from annuum.storage.readers.member_checks import AGES, SEXES

_TODAY = np.zeros(1, np.int64)


class Tariff:
    """By cohort, what a contribution buys and what each credit is worth, on today's curve and best estimate."""

    def __init__(self, economy: Economy, groups: tuple[MemberGroup, ...], product: Product) -> None:
        self.groups, self.product, period, cohorts = groups, product, product.guarantee_period, len(SEXES) * AGES
        self.discounts = todays_discounts(economy, max(period, *(group.years + 1 for group in groups)))
        self.retired = np.zeros(cohorts, np.int64)
        self.years, self.prices = np.ones((2, cohorts))
        # As [credit, cohort, ...]: the value, and its split by whole years of maturity; then the long-dated
        # and stressed.
        self.ladders = np.zeros((period, cohorts, len(self.discounts)))
        self.long_dated, self.stressed = np.zeros((2, period, cohorts))
        # The value of the coming year's pension, and a year's growth by interest and survival.
        self._first_year, self._growth = np.zeros((2, cohorts))
        for group in groups:
            self._price(economy, group)
        self.values = self.ladders.sum(axis=2)

    def _price(self, economy: Economy, group: MemberGroup) -> None:
        cohort, _, payout = group
        period, annuity = self.product.guarantee_period, payout.annuity
        (maturities,), (amounts,), _ = annuity.seen_from(_TODAY)
        (stressed,) = annuity.seen_from(_TODAY, 1 - self.product.longevity_stress)[1]
        discounts = economy.today(CashFlows.bonds(0, maturities))
        values, years = amounts * discounts, amounts.sum()
        # A payment between two whole years is shared between them, which keeps its value and its duration.
        for whole_years, shares in ((annuity.years, 1 - annuity.fractions), (annuity.years + 1, annuity.fractions)):
            self.ladders[:, cohort] += np.bincount(whole_years, values * shares, len(self.discounts))
        self.long_dated[:, cohort] = values[maturities > LONG_DATED_YEARS].sum()
        self.stressed[:, cohort] = (stressed * discounts).sum()
        for wait in range(1, min(period + 1, payout.retirement)):  # credits that have another increase to come
            at, bond = (period - wait, cohort), self.discounts[wait]
            self.ladders[at] = years * bond * (np.arange(len(self.discounts)) == wait)
            self.long_dated[at], self.stressed[at] = years * bond * (wait > LONG_DATED_YEARS), stressed.sum() * bond
        self._first_year[cohort] = values[maturities < 1].sum()
        survival = annuity.mortality.survival(np.ones(1))[0] if group.years else 0.0
        self._growth[cohort] = 1 / (survival * self.discounts[1]) if survival > 0 else 0.0
        self.retired[cohort], self.years[cohort] = payout.retirement == 0, years
        self.prices[cohort] = self.discounts[period] if payout.retirement > period else values.sum() / years

    def updated(self, amounts: Floats, cohorts: Integers, share: float) -> Floats:
        credits = np.empty((self.product.guarantee_period, len(cohorts)))
        update_credits(
            amounts=amounts,
            cohorts=cohorts,
            retired=self.retired,
            bought=share / self.years,
            prices=self.prices,
            floor=self.product.floor,
            out=credits,
        )
        return credits

    def opening_reserve(self, credits: Floats) -> float:
        """Before the update. A working member's oldest credit has just come due, and each other is a year on."""
        aged = np.vstack([self.values[1:], self.years])
        return float((credits * np.where(self.retired, self.values, aged)).sum())

    def expected_reserves(self, pensions: Floats, reserves: Floats, cohorts: Integers) -> Floats:
        """Next year's opening reserves of those who live to see it, if today's forward rates and mortality hold."""
        expected: Floats = (reserves - pensions * self._first_year[cohorts]) * self._growth[cohorts]
        return expected

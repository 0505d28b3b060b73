"""This year's update and valuation. Both are linear in the credits, so each cohort's totals give the book's."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from annuum.jobs.models.economy import Economy, Flows, todays_discounts
from annuum.jobs.studies.annuity_book.cohorts import Group
from annuum.jobs.studies.annuity_book.spec import Product
from annuum.jobs.studies.rolling_annuity.calculation import LONG_DATED_YEARS
from annuum.kernels import Floats, Integers
from annuum.kernels.fund import update_credits, value_members
from annuum.storage.readers.books import AGES, FORMAT_VERSION, SEXES, VERSION_KEY, Book, Members
from annuum.storage.tables import StreamedTable

UPDATE_METRICS = ("opening_reserve", "contributions", "guaranteed_contributions")
_TODAY = np.zeros(1, np.int64)


class Tariff:
    """By cohort, what a contribution buys and what each credit is worth, on today's curve and best estimate."""

    def __init__(self, economy: Economy, groups: tuple[Group, ...], product: Product) -> None:
        self.groups, self.product, period, cohorts = groups, product, product.guarantee_period, len(SEXES) * AGES
        self.discounts = todays_discounts(economy, max(period, *(group.years + 1 for group in groups)))
        self.retired = np.zeros(cohorts, np.int64)
        self.years, self.prices = np.ones((2, cohorts))
        # As [credit, cohort, ...]: the value, and its split by whole years of maturity; then the long-dated
        # and stressed.
        self.ladders = np.zeros((period, cohorts, len(self.discounts)))
        self.long_dated, self.stressed = np.zeros((2, period, cohorts))
        for group in groups:
            self._price(economy, group)
        self.values = self.ladders.sum(axis=2)

    def _price(self, economy: Economy, group: Group) -> None:
        cohort, _, payout = group
        period, annuity = self.product.guarantee_period, payout.annuity
        (maturities,), (amounts,), _ = annuity.seen_from(_TODAY)
        (stressed,) = annuity.seen_from(_TODAY, 1 - self.product.longevity_stress)[1]
        discounts = economy.today(Flows.bonds(0, maturities))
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
        self.retired[cohort], self.years[cohort] = payout.retirement == 0, years
        self.prices[cohort] = self.discounts[period] if payout.retirement > period else values.sum() / years

    def updated(self, amounts: Floats, cohorts: Integers, share: float) -> Floats:
        credits = np.empty((self.product.guarantee_period, len(cohorts)))
        update_credits(amounts, cohorts, self.retired, share / self.years, self.prices, self.product.floor, credits)
        return credits


class YearEnd:
    """`share` of each contribution buys guarantees. A book that is already updated is only valued."""

    def __init__(self, book: Book, tariff: Tariff, share: float, year: int | None) -> None:
        self._book, self._tariff, self._share, self._year = book, tariff, share, year
        self._before = np.ascontiguousarray(book.totals[:, 1:].T)
        cohorts = np.arange(len(book.totals))
        self.credits = self._before[1:] if book.is_updated else tariff.updated(self._before, cohorts, share)

    @cached_property
    def opening_reserve(self) -> float:
        """Before the update. A working member's oldest credit has just come due, and each other is a year on."""
        tariff, credits = self._tariff, self._before[1:]
        aged = np.vstack([tariff.values[1:], tariff.years])
        return float((credits * np.where(tariff.retired, tariff.values, aged)).sum())

    @cached_property
    def figures(self) -> dict[tuple[str, str | None], float]:
        tariff, credits = self._tariff, self.credits
        ladder = (credits[:, :, np.newaxis] * tariff.ladders).sum(axis=(0, 1))
        reserve = (credits * tariff.values).sum()
        with np.errstate(all="ignore"):  # a book may be empty of credits
            totals = {
                "members": self._book.totals[:, 0].sum(),
                "opening_reserve": self.opening_reserve,
                "contributions": self._before[0].sum(),
                "guaranteed_contributions": self._share * self._before[0].sum(),
                "reserve": reserve,
                "accumulated_guarantee": credits.sum(),
                "duration": (ladder * np.arange(len(ladder))).sum() / reserve,
                "long_dated_share": (credits * tariff.long_dated).sum() / reserve,
                "stress_increase": (credits * tariff.stressed).sum() / reserve - 1,
            }
        if self._book.is_updated:
            totals = {name: total for name, total in totals.items() if name not in UPDATE_METRICS}
        flows = enumerate(np.trim_zeros(ladder / tariff.discounts, "b"))
        figures: dict[tuple[str, str | None], float] = {(name, None): float(total) for name, total in totals.items()}
        return figures | {("hedge_cash_flow", str(maturity)): float(flow) for maturity, flow in flows}

    def new_book(self) -> StreamedTable:
        def frames(*_: Any) -> Iterator[pl.DataFrame]:
            return map(self._new_rows, self._book.pieces())

        rows = register_io_source(frames, schema=next(frames()).schema)
        return StreamedTable(rows, {VERSION_KEY: str(FORMAT_VERSION)})

    def _new_rows(self, members: Members) -> pl.DataFrame:
        credits, worth = (
            self._tariff.updated(members.amounts, members.cohorts, self._share),
            np.empty((2, len(members.ids))),
        )
        value_members(credits, members.cohorts, self._tariff.values, worth)
        sexes, ages = np.divmod(members.cohorts, AGES)
        columns: dict[str, Any] = {"member_id": members.ids}
        if self._book.has_sex:
            columns["sex"] = pl.Series(SEXES).gather(sexes)
        if self._year is None:
            columns["age"] = ages + 1
        else:
            columns |= {"birth_year": self._year - ages, "valuation_year": np.full_like(ages, self._year)}
        # Next year's contribution is not known, and repeating this year's would be a guess.
        columns |= {"contribution": np.zeros(len(ages)), "last_contribution": members.amounts[0]}
        columns |= {f"credit_{number}": credit for number, credit in enumerate(credits)}
        return pl.DataFrame(columns | {"pension": worth[0], "reserve": worth[1]} | members.others.to_dict())

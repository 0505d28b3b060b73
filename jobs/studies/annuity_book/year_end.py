"""This year's update and valuation. Both are linear in the credits, so each cohort's totals give the book's."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from annuum.jobs.studies.annuity_book.movement import movement_to_opening
from annuum.jobs.studies.annuity_book.tariff import Tariff
from annuum.kernels.fund import value_members
from annuum.storage.readers.book_columns import VERSION_KEY
from annuum.storage.readers.books import FORMAT_VERSION, Book, Members
from annuum.storage.readers.member_checks import AGES, SEXES
from annuum.storage.tables import StreamedTable

MOVEMENT = "reserve_movement"
UPDATE_METRICS = ("opening_reserve", "contributions", "guaranteed_contributions", MOVEMENT)


class YearEnd:
    """`share` of each contribution buys guarantees. A book that is already updated is only valued."""

    def __init__(self, book: Book, tariff: Tariff, share: float, year: int | None) -> None:
        self._book, self._tariff, self._share, self._year = book, tariff, share, year
        self._before = np.ascontiguousarray(book.totals[:, 1:].T)
        self._guaranteed_contributions = float(share * self._before[0].sum())
        cohorts = np.arange(len(book.totals))
        self.credits = self._before[1:] if book.is_updated else tariff.updated(self._before, cohorts, share)

    @cached_property
    def opening_reserve(self) -> float:
        return self._tariff.opening_reserve(self._before[1:])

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
                "guaranteed_contributions": self._guaranteed_contributions,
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
        figures |= {(MOVEMENT, step): amount for step, amount in self._movement(float(reserve)).items()}
        return figures | {("hedge_cash_flow", str(maturity)): float(flow) for maturity, flow in flows}

    def _movement(self, reserve: float) -> dict[str, float]:
        if self._book.last_year is None:
            return {}
        steps = movement_to_opening(self._book.last_year, self._before[1:], self._tariff)
        steps["contributions"] = self._guaranteed_contributions
        if self._tariff.product.floor:
            steps["floor"] = reserve - self.opening_reserve - steps["contributions"]
        return steps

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
        columns |= {
            "pension": worth[0],
            "reserve": worth[1],
            "expected_reserve": self._tariff.expected_reserves(worth[0], worth[1], members.cohorts),
            # In every row, so that it outlasts the removal of any.
            "book_reserve": np.full(len(ages), self.figures["reserve", None]),
        }
        return pl.DataFrame(columns | members.others.to_dict())

"""What last year's run left in a member book, from which this year's reserve is reconciled."""

import math
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from annuum.kernels import Floats, Integers

COLUMNS = ("reserve", "expected_reserve", "book_reserve")

_ROUNDING = 1e-4  # as a share of the reserve; a spreadsheet may have saved the amounts rounded
_MOST_BOOKS = 100


@dataclass
class LastYear:
    """What the previous year end wrote, summed over the members who are still in the book."""

    joined_credits: Floats  # [cohort, credit], of those whom it did not know
    reserve: float = 0.0
    expected_reserve: float | None = None  # not in format 1
    book_reserves: list[float] = field(default_factory=list)  # with those who have left; one for each book merged here

    def add(self, cohorts: Integers, credits: Floats, values: dict[str, Floats]) -> None:
        has_joined = np.isnan(values["reserve"])
        np.add.at(self.joined_credits, cohorts[has_joined], credits[:, has_joined].T)
        self.reserve += float(np.nansum(values["reserve"]))
        if (expected := values.get("expected_reserve")) is not None:
            self.expected_reserve = (self.expected_reserve or 0.0) + float(np.nansum(expected[~has_joined]))
        if (totals := values.get("book_reserve")) is not None:
            for total in pl.Series(totals[~has_joined]).drop_nans().unique(maintain_order=True).head(_MOST_BOOKS):
                if not any(math.isclose(total, known, rel_tol=_ROUNDING) for known in self.book_reserves):
                    self.book_reserves.append(total)

    def warnings(self, name: str) -> list[str]:
        if len(self.book_reserves) > 1:
            return [
                f"{name}: book_reserve has {len(self.book_reserves)} values, so reserve_movement takes it for as many "
                "books merged into one. If it is one book, give every row the same value."
            ]
        if self.book_reserves and self.reserve > self.book_reserves[0] * (1 + _ROUNDING):
            return [
                f"{name}: the column reserve adds up to more than last year's book_reserve, so reserve_movement "
                "counts too few leavers. Leave reserve empty for those who have joined."
            ]
        return []

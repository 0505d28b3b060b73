"""Dates of birth, and exact ages from them. No century and no order of day and month is ever guessed."""

import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.kernels import Floats
from annuum.storage.readers.cells.values import is_missing
from annuum.storage.readers.meaning.dates import DateOrder, date_readings

_TIME = r"(?:[ T][0-9]{1,2}:[0-9]{2}.*)?$"
_DAY_AND_MONTH = rf"^([0-9]{{1,2}})[-/.]([0-9]{{1,2}})[-/.]([0-9]{{4}}){_TIME}"
_SHORT_YEAR = rf"^(?:[0-9]{{1,2}}[-/. ]*(?:[0-9]{{1,2}}[-/.]|[A-Za-z]+[-/. ]*)[0-9]{{2}}){_TIME}"
_EXCEL_EPOCH, _EPOCH = date(1899, 12, 30), date(1970, 1, 1)
_OLDEST_DAYS = 151 * 366

Faults = dict[str, NDArray[np.bool_]]  # by cause, which follows the column's name


def _day_and_month(texts: pl.Series) -> tuple[pl.Series, ...]:
    return tuple(part.cast(pl.Int32) for part in texts.str.extract_groups(_DAY_AND_MONTH).struct.unnest())


def _other_date(text: str) -> date | None:
    if re.fullmatch("[0-9]{5}", text):  # a spreadsheet's count of days; with four digits it could be a year
        return _EXCEL_EPOCH + timedelta(int(text))
    lacks_day = re.fullmatch("[0-9]{4}-[0-9]{2}", text)
    return None if lacks_day else date_readings(text).get("day_first")


class BirthDates:
    def __init__(self, today: date, order: DateOrder | None, every_text: Callable[[], Iterable[pl.Series]]) -> None:
        """`every_text` goes through the file's dates, and is called only if the order has to be found from them."""
        self._today, self._given_order, self._every_text = today, order, every_text
        self.needs_order = False

    @cached_property
    def order(self) -> DateOrder | None:
        """As given, or as the first dates with a number above 12 show it."""
        for texts in () if self._given_order else self._every_text():
            first, second, _ = _day_and_month(texts)
            days_first, months_first = (int((part > 12).sum()) for part in (first, second))
            if days_first or months_first:
                return "day_first" if days_first >= months_first else "month_first"
        return self._given_order

    @cached_property
    def _age_by_days(self) -> Floats:
        """Whole years, plus the days since the last birthday over the days between birthdays."""
        today = np.datetime64(self._today)
        born = today - np.arange(_OLDEST_DAYS)
        months = born.astype("datetime64[M]")

        def birthday(years: NDArray[np.int64]) -> NDArray[np.datetime64]:
            """Counting days from the month's start makes 29 February 1 March in other years."""
            return np.asarray((months + 12 * years).astype("datetime64[D]") + (born - months))

        years = (today.astype("datetime64[Y]") - born.astype("datetime64[Y]")).astype(np.int64)
        years -= birthday(years) > today
        return np.asarray(years + (today - birthday(years)) / (birthday(years + 1) - birthday(years)))

    def ages(self, cells: pl.Series) -> tuple[Floats, Faults]:
        """NaN where a cell is empty or faulty."""
        dates, faults = (cells.cast(pl.Date), {}) if cells.dtype.is_temporal() else self._dates(cells.cast(pl.String))
        days = (self._today - _EPOCH).days - dates.cast(pl.Int32).cast(pl.Float64).to_numpy()
        faults[f"is after the valuation date, {self._today}. Correct it"] = days < 0
        faults["is over 150 years ago. Correct it"] = days >= _OLDEST_DAYS
        is_valid = (days >= 0) & (days < _OLDEST_DAYS)
        return np.where(is_valid, self._age_by_days[np.where(is_valid, days, 0).astype(np.int64)], np.nan), faults

    def _dates(self, texts: pl.Series) -> tuple[pl.Series, Faults]:
        is_iso = texts.str.contains("^[0-9]{4}-")
        dates = texts.set(~is_iso.fill_null(True), None).str.to_date("%Y-%m-%d", strict=False)
        if dates.null_count() == texts.null_count():
            return dates, {}
        first, second, years = _day_and_month(texts)
        is_open = ((first != second) & (first <= 12) & (second <= 12)).fill_null(False)
        if years.is_not_null().any():
            self.needs_order = True
            day, month = (second, first) if self.order == "month_first" else (first, second)
            written = pl.select(pl.format("{}-{}-{}", years, month, day)).to_series()
            dates = dates.fill_null(written.str.to_date("%Y-%m-%d", strict=False))
        is_short, is_open = (
            texts.str.contains(_SHORT_YEAR).fill_null(False),
            is_open & (self.needs_order and not self.order),
        )
        others = texts.filter(dates.is_null() & years.is_null() & ~is_short).drop_nulls().unique().to_list()
        dates = dates.fill_null(
            texts.replace_strict({text: _other_date(text) for text in others}, default=None, return_dtype=pl.Date)
        )
        is_filled = texts.is_not_null() & ~texts.is_in([text for text in others if is_missing(text)]).fill_null(True)
        in_order = f", with the {self.order.partition('_')[0]} first" if self.needs_order and self.order else ""
        faults = {
            "has a year of two digits, which leaves the century open. Write all four": is_short,
            'could have its day or its month first. Set members.date_order = "day_first" or "month_first"': is_open,
            f"is not a date{in_order}. Write it as 1950-12-31": is_filled & dates.is_null() & ~is_short,
        }
        return dates, {cause: found.to_numpy() for cause, found in faults.items()}

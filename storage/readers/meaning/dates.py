"""Dates as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Literal

from annuum.storage.readers.cells.values import Cell, text_of

DateOrder = Literal["day_first", "month_first"]

_NAMED_MONTHS = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_EXCEL_EPOCH = date(1899, 12, 30)


def date_readings(cell: Cell) -> dict[DateOrder, date]:
    """The date under each order of day and month in which the cell is one."""
    text = re.sub(r"[ T][0-9]{1,2}:[0-9]{2}.*", "", text_of(cell))
    text = re.sub(r"^([0-9]{4}-[0-9]{2})$", r"\1-01", text)  # a month stands for its first day
    orders: dict[DateOrder, date] = {}
    if found := re.fullmatch(r"([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4}|[0-9]{2})", text):
        first, second, year = map(int, found.groups())
        year += 0 if year > 99 else 2000 if year < 69 else 1900
        with suppress(ValueError):
            orders["day_first"] = date(year, second, first)
        with suppress(ValueError):
            orders["month_first"] = date(year, first, second)
    elif (day := _plain_date(text)) is not None:
        orders = {"day_first": day, "month_first": day}
    return orders


def _plain_date(text: str) -> date | None:
    with suppress(ValueError):
        if found := re.fullmatch(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})|([0-9]{4})([0-9]{2})([0-9]{2})", text):
            return date(*(int(part) for part in found.groups() if part))
    if re.fullmatch(r"[2-6][0-9]{4}", text):
        return _EXCEL_EPOCH + timedelta(int(text))
    for pattern in _NAMED_MONTHS if re.search("[A-Za-z]", text) else ():
        with suppress(ValueError):
            return datetime.strptime(" ".join(re.findall(r"\w+", text)), pattern).date()
    return None


def evident_order(readings: Sequence[dict[DateOrder, date]]) -> DateOrder | None:
    """The order in which every cell is a date, unless both are and they differ."""
    orders: list[DateOrder] = ["day_first", "month_first"]
    fitting = [order for order in orders if all(order in reading for reading in readings)]
    same = all(len(set(reading.values())) == 1 for reading in readings)
    return fitting[0] if len(fitting) == 1 or (fitting and same) else None

"""What the headings and cells of market data say: which quote, which tenor, which date, percent or decimal."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Literal

from annuum.storage.readers.numbers import SAYS_PERCENT
from annuum.storage.readers.sheets import Cell, text_of, whole_number, words_of

QuoteKind = Literal["swap", "zero", "break_even"]
DateOrder = Literal["day_first", "month_first"]

LARGEST_BARE_RATE = 0.5
LONGEST_TENOR = 150
PERCENT_ADVICE = 'If the rates are in percent, set unit = "percent"; if they are as they stand, unit = "decimal".'

_KINDS: dict[QuoteKind, str] = {
    "break_even": r"\b(break ?evens?|bei|inflation)\b",
    "zero": r"\b(zeros?|spot)\b",
    "swap": r"\b(swaps?|par)\b",
}
_OTHER_QUANTITIES = re.compile(
    r"\b(spreads?|vols?|volatility|real|forwards?|fwd|prices?|factors?|df|shocks?|shifts?|changes?|deltas?|dv|pv|"
    r"caps?|floors?|premium|index|notionals?|durations?)\b"
)
_NAMED_MONTHS = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_EXCEL_EPOCH = date(1899, 12, 30)


def kind_in(text: Cell) -> QuoteKind | None:
    words = " ".join(words_of(text))
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)


def is_other_quantity(heading: Cell) -> bool:
    """A column such as `swap spread` or `real zero`, which names a quote but holds something else."""
    return bool(_OTHER_QUANTITIES.search(" ".join(words_of(heading)).replace("index swap", "swap")))


def compounding_in(text: Cell) -> Literal["continuous", "periodic"] | None:
    """None where the text leaves the rates compounded yearly."""
    words = " ".join(words_of(text))
    if re.search(r"\b(continuous(ly)?|cont)\b", words):
        return "continuous"
    return "periodic" if re.search(r"\bsemi ?annual|\b(quarterly|monthly) compound", words) else None


def compounding_in_title(title: str) -> Literal["continuous", "periodic"] | None:
    """In a title, a word such as `semi-annual` may be about the data, so it must speak of compounding."""
    return compounding_in(title) if "compound" in title.lower() else None


def rate_divisor_in(text: Cell) -> float | None:
    lower = text_of(text).casefold().replace("_", " ")
    if re.search(r"\bbps?\b|basis points?", lower):
        return 10_000.0
    return 100.0 if SAYS_PERCENT.search(lower) else None


def tenor_of(cell: Cell) -> int | None:
    """Whole years from `10`, `10Y`, `10 years` or `120M`."""
    years, months = whole_number(cell, "y|yrs?|years?|j|jaar"), whole_number(cell, "m|mo|months?")
    tenor = years if years is not None else months // 12 if months and months % 12 == 0 else None
    return tenor if tenor and tenor <= LONGEST_TENOR else None


def with_unit_of(heading: Cell, tenor: Cell) -> Cell:
    """`12` under `term (months)` is `12 months`."""
    unit = re.search(r"\b(months?|mths?|m|weeks?|days?)\b", " ".join(words_of(heading)))
    if unit is None or whole_number(tenor) is None:
        return tenor
    return f"{text_of(tenor)} {'months' if unit[1].startswith('m') else unit[1]}"


def quote_column(heading: Cell) -> tuple[QuoteKind | None, str] | None:
    """The kind and the tenor's text from a heading such as `swap_10`, `Zero 10Y (%)` or `10Y`."""
    found = re.findall(
        r"[0-9]+(?:[.,][0-9]+)?(?: ?(?:years?|yrs?|y|months?|m)(?![a-z]))?", text_of(heading).lower().replace("_", " ")
    )
    others = [word for word in words_of(heading) if word.isalpha()]
    kind = kind_in(heading)
    known = kind or all(word in ("y", "yr", "yrs", "year", "years", "m", "month", "months", "pct") for word in others)
    return (kind, found[0]) if len(found) == 1 and known and not is_other_quantity(heading) else None


def date_readings(cell: Cell) -> dict[DateOrder, date]:
    """The date under each order of day and month in which the cell is one."""
    text = re.sub(r"[ T][0-9]{1,2}:[0-9]{2}.*", "", text_of(cell))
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

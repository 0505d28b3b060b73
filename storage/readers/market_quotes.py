"""One day's quotes, whichever file they came from, and the keys that say how to find them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.meaning.dates import DateOrder
from annuum.storage.readers.meaning.quote_headings import PERCENT_ADVICE, Compounding
from annuum.storage.readers.readings import Reading

# Bare rates beyond these are more likely percentages. A curve that never reaches the last was likely divided twice.
_LOWEST, _HIGHEST, _STEEPEST, _LEAST_PEAK = -0.03, 0.2, 0.08, 0.001


class QuoteSelection(NamedTuple):
    """The spec keys that settle what a file leaves open."""

    sheet: str | None = None
    country: str | None = None
    day: date | None = None
    date_order: DateOrder | None = None
    kind: Literal["swap", "zero"] | None = None
    divisor: float | None = None
    decimal_mark: DecimalMark | None = None
    column: str | None = None
    tenor_column: str | None = None
    date_column: str | None = None
    compounding: Compounding | None = None


class Quote(NamedTuple):
    rate: float
    place: str


@dataclass
class Quotes:
    """Yearly compounded, by tenor in rising order."""

    is_par: bool
    rates: dict[int, Quote]
    break_evens: dict[int, Quote]
    warnings: list[str] = field(default_factory=list)
    reading: Reading | None = None
    ultimate_forward_rate: float | None = None
    alpha: float | None = None
    last_liquid_point: float | None = None  # later rates are the publisher's own extrapolation


def unit_warnings(file: str, rates: Iterable[float], divisor: float | None) -> list[str]:
    """For one curve as it was read. `divisor` is None if nothing stated its unit."""
    lowest, highest = min(rates := list(rates)), max(rates)
    was_read = f"{file}: rates from {lowest:.3%} to {highest:.3%} a year were read"
    if divisor is None and (lowest < _LOWEST or highest > _HIGHEST or highest - lowest > _STEEPEST):
        return [f"{was_read}. {PERCENT_ADVICE}"]
    if (divisor or 1) > 1 and len(rates) > 2 and 0 < lowest <= highest < _LEAST_PEAK:
        return [f'{was_read}. If the file holds decimals, set unit = "decimal".']
    return []


def telling_rates(rates: dict[int, float]) -> str:
    """At the shortest tenor, the one nearest ten years, and the longest."""
    tenors = dict.fromkeys([min(rates), min(rates, key=lambda tenor: abs(tenor - 10)), max(rates)])
    return ", ".join(f"{rates[tenor]:.3%} at {tenor}" for tenor in tenors) + " years, compounded yearly"

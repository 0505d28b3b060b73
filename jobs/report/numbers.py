"""Figures as people read them: rates as percentages, and amounts with separators and a currency."""

import math

from annuum.jobs.report.text import BOUND_ERRORS, DOUBT_MARK, marked, moved_to_bound
from annuum.jobs.spec.units import Unit
from annuum.jobs.spec.wording import plain
from annuum.jobs.statistics.doubts import Bound, bound_of
from annuum.jobs.studies.contract.answers import Estimate

_SCALES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))
_BOUND_WORDS = {Bound.LOWER: "at least ", Bound.UPPER: "at most ", Bound.NEITHER: "very roughly "}
_SMALLEST, _LARGEST = 1e-7, 1e15


def in_table(figure: Estimate, currency: str | None) -> str:
    """To the digits that its error supports, and with that error."""
    value, stderr, doubt, unit = figure
    if value is None or unit is None or _is_extreme(value):
        return _without_unit(figure)
    value, stderr, bound = _as_shown(figure, unit)
    if stderr:
        decimals = max(-math.floor(math.log10(stderr / 3)), 0)  # two digits of an error that starts with 1 or 2
        number = f"{value:z,.{decimals}f}"
    else:
        decimals = _decimals_for(value, 4 if unit.as_percent else 5)
        if unit.is_money and abs(value) >= 1:
            decimals = 0 if abs(value) >= 1000 else 2
        number = _trimmed(value, decimals, unit.is_money)
    error = f" ±{stderr:,.{decimals}f}{'%' if unit.as_percent else ''}" if stderr and not bound else ""
    return (bound.value if bound else "") + _with_unit(number, unit, currency) + error + (DOUBT_MARK if doubt else "")


def in_sentence(figure: Estimate, currency: str | None) -> str:
    """To no more than four digits, and only those that its error leaves standing."""
    value, stderr, doubt, unit = figure
    if value is None or unit is None or _is_extreme(value):
        return _without_unit(figure)
    value, stderr, bound = _as_shown(figure, unit)
    if unit.as_percent and stderr and not value and not bound:  # an event that no scenario shows may still happen
        step = 10.0 ** math.floor(math.log10(BOUND_ERRORS * stderr))
        return f"under {math.ceil(BOUND_ERRORS * stderr / step) * step:.2g}%" + (DOUBT_MARK if doubt else "")
    scale, word = next(((scale, word) for scale, word in _SCALES if unit.is_money and abs(value) >= scale), (1.0, ""))
    has_fourth_digit = scale > 1 or (100 <= abs(value) < 1000 and not unit.is_money)  # as in 103.2%
    decimals = _decimals_for(value / scale, 3 + has_fourth_digit)
    if stderr:
        decimals = min(decimals, max(-math.floor(math.log10(2 * stderr / scale)), 0))
    if unit.is_money and scale == 1 and decimals == 1:  # cents come in pairs
        decimals = 2
    number = (
        f"{value / scale:z,.{decimals}f}" if stderr else _trimmed(value / scale, decimals, unit.is_money and scale == 1)
    )
    words = _BOUND_WORDS[bound] if bound else ""
    return words + _with_unit(number, unit, currency) + word + (DOUBT_MARK if doubt else "")


def error_of(figure: Estimate, currency: str | None) -> str:
    """To stand beside `in_sentence`. It is empty for a figure that is exact, or known only as a bound."""
    if figure.unit is None or not figure.value:
        return ""
    _, stderr, bound = _as_shown(figure, figure.unit)
    if bound or not stderr:
        return ""
    return "±" + _with_unit(f"{float(f'{stderr:.1g}'):,.{_decimals_for(stderr, 1)}f}", figure.unit, currency)


def _without_unit(figure: Estimate) -> str:
    if figure.value is None:
        return "undefined" + (DOUBT_MARK if figure.doubt else "")
    return marked(figure.value, figure.stderr, figure.doubt)


def _is_extreme(value: float) -> bool:
    return bool(value) and not _SMALLEST <= abs(value) < _LARGEST


def _as_shown(figure: Estimate, unit: Unit) -> tuple[float, float, Bound | None]:
    """The value and error in the unit that is shown. A figure whose error means nothing becomes its bound."""
    scale, bound = 100 if unit.as_percent else 1, bound_of(figure.doubt)
    value, stderr = scale * (figure.value or 0.0), scale * (figure.stderr or 0.0)
    stderr = stderr if stderr > max(1e-9 * abs(value), 1e-12) else 0.0
    return moved_to_bound(value, stderr, bound) if bound else value, stderr, bound


def _decimals_for(value: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0


def _trimmed(value: float, decimals: int, has_cents: bool) -> str:
    """Without zeros at the end, except that cents come in pairs."""
    text = f"{value:z,.{decimals}f}"
    text = text.rstrip("0").removesuffix(".") if decimals else text
    return text + ("0" if has_cents and text[-2:-1] == "." else "")


def currency_prefix(currency: str | None) -> str:
    """A sign touches its amount, and a code does not."""
    return plain(currency) + (" " if currency and (currency[-1].isalpha() or currency[-1] == ".") else "")


def _with_unit(number: str, unit: Unit, currency: str | None) -> str:
    if unit.as_percent:
        return f"{number}%"
    sign, digits = ("-", number[1:]) if number.startswith("-") else ("", number)
    return sign + (currency_prefix(currency) if unit.is_money else "") + digits

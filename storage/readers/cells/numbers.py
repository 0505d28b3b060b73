"""Numbers as people write them: decimal commas, grouped digits, percent and currency signs, and typographic minuses."""

import math
import re
from decimal import Decimal
from typing import Literal

DecimalMark = Literal[".", ","]

CURRENCY = (
    r"(?:[€£¥₹₣]|(?:US|AU|A|CA|C|NZ)?\$|EUR|USD|GBP|CHF|DKK|SEK|NOK|ISK|PLN|CZK|JPY|CAD|AUD|NZD|[Kk]r\.?|Fr\.|zł|Kč)"
)
_CURRENCY = re.compile(rf"^([+\u2212-]?) ?({CURRENCY})\s*(?![a-zA-Z])|\s*(?<![a-zA-Z])({CURRENCY})$")
_SCALES = {"%": -2, "‰": -3}
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '_][0-9]{{3}})+"
    return re.compile(rf"([+-]?)(?=[{mark}]?[0-9])({whole})?(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]{{1,3}})? *([%‰]?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_number(text: str, mark: DecimalMark) -> float | None:
    """The finite number that `text` spells with this decimal mark, or None."""
    found = _PATTERNS[mark].fullmatch(text.translate(_TIDY).strip())
    if found is None:
        return None
    sign, whole, fraction, exponent, unit = found.groups("")
    plain = f"{sign}{re.sub('[^0-9]', '', whole) or 0}.{fraction or 0}{exponent}"
    # Scaled in decimal, so that 3.2% is the very same float as 0.032.
    value = float(Decimal(plain).scaleb(_SCALES[unit])) if unit else float(plain)
    return value if math.isfinite(value) else None


def without_currency(text: str) -> tuple[str, str | None]:
    """An amount as a plain number's text, and the currency that it was written with.

    Accounts write a negative amount in brackets, a whole one as `900,-`, and zero as a dash.
    """
    is_bracketed = text.startswith("(") and text.endswith(")")
    if (found := _CURRENCY.search(inner := text[1:-1] if is_bracketed else text)) is None:
        return text, None
    amount = (found[1] or "") + (inner[: found.start()] + inner[found.end() :]).strip()
    if amount.startswith("(") and amount.endswith(")"):
        amount, is_bracketed = amount[1:-1], True
    amount = "0" if amount in ("-", "\u2013") else re.sub("(?<=[.,])[-\u2013]{1,2}$", "00", amount)
    return ("-" if is_bracketed else "") + amount, found[2] or found[3]


def has_unit(text: str) -> bool:
    return text.rstrip().endswith(tuple(_SCALES))

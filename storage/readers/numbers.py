"""Numbers as people write them: decimal commas, grouped digits, percent signs and typographic minus signs."""

import math
import re
from decimal import Decimal
from typing import Literal

DecimalMark = Literal[".", ","]

# In a lower-case heading. A sign after a number is that number's, not the table's.
SAYS_PERCENT = re.compile(r"(?<![0-9] )(?<![0-9])%|per ?cent|procent|\bpct\b")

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


def has_unit(text: str) -> bool:
    return text.rstrip().endswith(tuple(_SCALES))

"""The unit that a heading or a title gives the numbers under it."""

import re

from annuum.storage.readers.cells.values import words_of
from annuum.storage.readers.meaning.vocabulary import pattern

_NAMED = {"per_mille": 1000.0, "basis_points": 10_000.0, "percent": 100.0}
_NAMES = {1.0: "decimals", 100.0: "percent", 1000.0: "per mille"}


def divisor_in(text: str, is_title: bool = False) -> float | None:
    """100 for `%`; 1000 for `qx (‰)`, `1000 qx` or `pour 1 000`; and so on.

    An amount, as in `+100 bp shock` or `90 per cent of`, states no unit. In a title, nor does `per 1000 births`.
    """
    units = pattern(*_NAMED)
    text = re.sub(r"(?<=[0-9])[,.'\s](?=000)", "", text).replace("\u00d7", " x ").replace("*", " x ")
    text = re.sub(r"[(\[,;]", " aside ", text)  # so that `Swap 10 (%)` is not ten percent
    words = " ".join(words_of(text))
    if is_title:
        words = re.sub(rf"(?<!\S)[0-9]{{1,3}} {units}|{units} of\b", " ", words)
        words = re.sub(rf"{pattern('per')} (?:10+|thousand) (?:\w+ )?{pattern('births')}", " ", words)
    else:
        words = re.sub(r"(?<!\S)[0-9]+ %", " ", words)
    for meaning, divisor in _NAMED.items():
        if re.search(pattern(meaning), words):
            return divisor
    power = re.search(rf"{pattern('per')} (10{{2,6}})\b|\b(10{{2,6}}) (?:x )?[qm][xy]?\b|\b[qm]x (10{{3,6}})$", words)
    return float(power[1] or power[2] or power[3]) if power else None


def unit_name(divisor: float) -> str:
    return _NAMES.get(divisor, f"per {divisor:,.0f}")

"""What the headings and tenors of market data say."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from annuum.storage.readers.cells.values import Cell, folded, is_number, readings, text_of, words_of
from annuum.storage.readers.layout.axes import AxisKind, Mark
from annuum.storage.readers.meaning.dates import date_readings
from annuum.storage.readers.meaning.vocabulary import besides, is_just, says, spelt

QuoteKind = Literal["swap", "zero", "break_even"]
Compounding = Literal["yearly", "half_yearly", "continuous"]

LARGEST_BARE_RATE = 0.5
LONGEST_TENOR = 150
PERCENT_ADVICE = 'If the rates are in percent, set unit = "percent"; if they are as they stand, unit = "decimal".'
OTHER = "other"  # the form of a tenor whose heading names something that is no quote

_KINDS: tuple[QuoteKind, ...] = ("break_even", "zero", "swap")
_A_YEAR = {"years": 1.0, "quarters": 4.0, "months": 12.0, "days": 365.25}
_NUMBER_AND_UNIT = re.compile(r"(?<![0-9.,])([0-9]+(?:[.,][0-9]+)?)[ _-]?([^\W\d_]*)")
_FRENCH_PAR = re.compile(r"\bpar (?=(?:an|annee|maturite|echeance|mois|pays|devise|l|la|le|les|un|une|eiopa)\b)")
# Series that are known by a code: the Federal Reserve's, FRED's, and the Bank of Canada's in hundredths of a year.
_CODES = {
    r"sveny([0-9]{2})": ("zero", 1),
    r"svenpy([0-9]{2})": ("swap", 1),
    r"sven(?:f|1f)([0-9]{2})": (OTHER, 1),
    r"dgs([0-9]{1,2})": ("swap", 1),
    r"dgs([0-9])mo": ("swap", 12),
    r"zc([0-9]{3,4})yr": ("zero", 100),
}


class Publisher(NamedTuple):
    """What a publisher's download leaves to its website."""

    name: str
    sign: str  # a pattern in its titles and headings, in lower case
    kind: QuoteKind | None
    zero_compounding: Compounding
    par_compounding: Compounding = "yearly"
    divisor: float = 100.0


_PUBLISHERS = (
    Publisher("the European Central Bank", r"euro area yield curve|\byc\.b\.u2\.", None, "continuous"),
    Publisher("the Bank of England", r"\buk (?:nominal|ois) spot curve", "zero", "continuous"),
    Publisher("the Bundesbank", r"\bbbsis\.\w\.i\.zst\.zi\.", "zero", "yearly"),
    Publisher(
        "the US Treasury",
        r"\b[36] mo\b.* 1 yr 2 yr 3 yr|\bdgs[0-9]|treasury securities at \S+ constant maturity",
        "swap",
        "half_yearly",
        "half_yearly",
    ),
    Publisher("the Federal Reserve", r"\bsven(?:y|py)[0-9]", None, "continuous", "half_yearly"),
    Publisher("the Bank of Canada", r"\bzc[0-9]{3,4}yr", "zero", "continuous", divisor=1.0),
    Publisher(
        "De Nederlandsche Bank", r"(?=.*looptijd)(?=.*periode)(?=.*waarde)|toelichting.*\bdnb\b", "zero", "yearly"
    ),
)


def publisher_of(text: str) -> Publisher | None:
    lower = " ".join(text.casefold().split())
    return next((publisher for publisher in _PUBLISHERS if re.search(publisher.sign, lower[:20_000])), None)


def kind_in(text: Cell) -> QuoteKind | None:
    words = _FRENCH_PAR.sub("", spelt(text))
    return next((kind for kind in _KINDS if says(words, kind)), None)


def is_other_quantity(heading: Cell) -> bool:
    """A column such as `swap spread` or `real zero`, which names a quote but holds something else."""
    text = text_of(heading)
    is_real = says(text, "real_bonds") and not re.search(r"(?i)break|\bbei\b|swap", text)
    is_ecb_forward = re.search(r"\bIF_[0-9]", text) is not None
    return is_real or is_ecb_forward or says(re.sub("(?i)index.swap", "swap", text), "no_quote", "other_curve")


def compounding_in(text: str, is_title: bool = False) -> Compounding | Literal["more_often"] | None:
    """In a title, a word such as `semi-annual` may be about the data, so it must speak of compounding."""
    if is_title and not says(text, "compounding"):
        return None
    if says(re.sub(r"(?i)\b(?:not|nicht|non) \w+", "", text), "continuous"):
        return "continuous"
    return "half_yearly" if says(text, "half_yearly") else "more_often" if says(text, "more_often") else None


def _unit_of(word: str) -> str | None:
    return next((unit for unit in _A_YEAR if is_just(word, unit)), None)


@lru_cache(maxsize=8192)
def tenor_of(cell: Cell, heading: str = "") -> Mark | None:
    """In years, from `10`, `10Y`, `120M`, `zero_10` or `10-year spot rate`. Its form is the kind of rate, if named.

    A bare number is in the unit that the heading names.
    """
    if is_number(cell):
        number = cell if isinstance(cell, float) else next(value for value in readings(cell) if value is not None)
        unit = next(
            (unit for unit in ("months", "days", "quarters") if says(heading, unit) and not says(heading, "years")),
            "years",
        )
        a_year = next((days for days in (365, 360) if unit == "days" and number % days == 0), _A_YEAR[unit])
        return _mark(number / a_year, "") if "%" not in text_of(cell) else None
    text = folded(text_of(cell))
    for code, (form, per_year) in _CODES.items():
        if found := re.fullmatch(code, text):
            return _mark(int(found[1]) / per_year, form)
    if found := re.fullmatch(r"(.*[^0-9]|)([0-9]+)y([0-9]+)m\)?", text):  # 1Y6M
        years = [int(found[2]) + int(found[3]) / 12]
    else:
        numbers = [(float(number.replace(",", ".")), word) for number, word in _NUMBER_AND_UNIT.findall(text)]
        years = [n / (52 if word[0] == "w" else _A_YEAR[step]) for n, word in numbers if (step := _unit_of(word))]
        if not years and len(numbers) == 1 and kind_in(cell):
            years = [numbers[0][0]]
    # Words that say nothing of rates may make it a title, as in "Average of 10 years".
    is_known = (
        kind_in(cell)
        or says(cell, "rate", "tenor")
        or all(word.isdecimal() for word in besides(cell, *_A_YEAR, "percent"))
    )
    if not years or not is_known or (len(set(years)) > 1 and not is_other_quantity(cell)) or date_readings(cell):
        return None
    return _mark(years[0], OTHER if is_other_quantity(cell) else kind_in(cell) or "")


def _mark(years: float, form: str) -> Mark | None:
    whole = round(years)
    years = float(whole) if abs(years - whole) < 0.003 else years
    return Mark(years, form) if 0 <= years <= 1000 else None


def _is_run_of_tenors(marks: Sequence[Mark], cells: Sequence[Cell]) -> bool:
    if 2 * sum(not is_number(cell) for cell in cells) > len(cells):
        return len(marks) > 1 or (bool(marks[0].form) and len(words_of(cells[0])) < 8)
    tenors = [mark.value for mark in marks]
    is_even = all(abs(12 * tenor - round(12 * tenor)) < 0.01 for tenor in tenors)
    return len(tenors) > 2 and is_even and max(tenors) >= 3 and all(tenor < later for tenor, later in pairwise(tenors))


def _names_tenors(heading: str) -> bool:
    return len(words_of(heading)) <= 4 and says(heading, "tenor") and not kind_in(heading) and not tenor_of(heading)


def names_dates(heading: str) -> bool:
    return len(words_of(heading)) <= 4 and says(heading, "date") and not says(heading, "tenor")


TENORS = AxisKind(
    mark_of=tenor_of,
    is_named_by=_names_tenors,
    is_ruled_out_by=lambda heading: bool(kind_in(heading) or date_readings(heading)) or is_just(heading, "rate"),
    is_run=_is_run_of_tenors,
    is_tag=names_dates,
    is_heading_number=lambda cell: bool(date_readings(cell)),
    topic_of=lambda title: (kind_in(title),),
)

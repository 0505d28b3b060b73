"""What the headings, titles and ages of a table by age say."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from annuum.storage.readers.cells.values import Cell, folded, is_number, text_of, whole_number, words_of
from annuum.storage.readers.layout.axes import AxisKind, Mark
from annuum.storage.readers.meaning.vocabulary import besides, is_just, says

Sex = Literal["male", "female", "total"]
Quantity = Literal[
    "q", "m", "l", "p", "capital_l", "deaths", "exposures", "improvement", "person_years", "expectancy", "other"
]
Role = Literal["birth_year", "age", "duration", "year", "sex"]

# The forms of an age that stands for more than one year.
OPEN, UP_TO, GROUP = "open", "up to", "group"

_OLDEST, _OLDEST_WITHOUT_A_HEADING = 200, 130
_LONGEST_ROLE = 6  # words in a heading that names one
_SEXES: tuple[Sex, ...] = ("male", "female", "total")
_SEX_LETTERS: dict[str, Sex] = {"m": "male", "h": "male", "f": "female", "v": "female", "w": "female", "k": "female"}
_SEX_LETTERS |= {"u": "total", "t": "total"}
# In order of precedence: a "death rate per 1000 survivors" is a rate, and "years lived by survivors" are years.
_PHRASES: tuple[Quantity, ...] = ("expectancy", "q", "p", "m", "person_years", "l", "exposures", "deaths")
_CLEAR_SYMBOLS: dict[Quantity, str] = {
    "q": r"\b[nN]?[qQ][xyXY]?\b",
    "m": r"\b(?i:n?m ?[xy]|mu[xy]?|[μµ]x?)\b|^[mM]$",
    "l": r"\b(?:l ?[xyXY]|L[XY])\b|^l\b|\bl$",
    "p": r"\b[pP] ?[xyXY]\b|^p$",
}
# These yield to any words that say otherwise. Many write Lx for survivors, and Ex for exposures.
_WEAK_SYMBOLS: dict[Quantity, str] = {
    "capital_l": r"\bn?L ?[xy]\b|^L\b|\bL$",
    "expectancy": r"\b[eE]o? ?[xyXY]\b|^[eE]\b",
    "other": r"(?i)\bn?[adst] ?[xy]\b|^[ad]$",
}


def sex_in(text: Cell) -> Sex | None:
    """The one sex that a heading or title names in words."""
    found = [sex for sex in _SEXES if says(text, sex)]
    if "male" in found and "female" in found:
        return "total" if "total" in found else None
    return found[0] if found else None


def sex_of_code(text: Cell) -> Sex | None:
    """As `sex_in`, but a letter will do too."""
    if says(text, "male") and says(text, "female") and len(words_of(text)) <= 3:  # "men and women"
        return "total"
    return sex_in(text) or _SEX_LETTERS.get(text_of(text).casefold())


def sex_letter_in(label: str) -> Sex | None:
    """As in `qx_F`. A letter means a sex only beside the other's, since M alone is the central death rate."""
    found = [_SEX_LETTERS[word] for word in words_of(label) if word in _SEX_LETTERS and word != "t"]
    return found[-1] if found else None


def symbol_letter_in(label: str) -> str | None:
    """The x or y of `qx(2012)`, `q(y)` or `ly`. Beside each other they mean men and women."""
    found = re.search(r"(?<![a-z])[qlp][_( ]?([xy])(?![a-z])", folded(label))
    return found[1] if found else None


def quantity_in(labels: Iterable[str]) -> Quantity | None:
    """That of the first label which names one clearly; or else by a symbol that may mean several things."""
    found = [_clear_and_weak(label) for label in labels]
    return next((quantity for kind in zip(*found, strict=True) for quantity in kind if quantity), None)


@lru_cache(maxsize=4096)
def _clear_and_weak(label: str) -> tuple[Quantity | None, Quantity | None]:
    if says(label, "improvement"):
        return "improvement", None
    if says(label, "uncertainty") or re.match(r"(?:[2-9]|10) ?[qp] ?[xy]\b", folded(label)):  # 5qx spans five years
        return "other", None
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", label.translate(str.maketrans("ₓₙ", "xn")))
    symbols = " ".join(word for word in re.findall(r"[^\W\d_]+", spaced) if sex_in(word) is None)
    clear, weak = (
        next((quantity for quantity, symbol in table.items() if re.search(symbol, symbols)), None)
        for table in (_CLEAR_SYMBOLS, _WEAK_SYMBOLS)
    )
    return clear or next((quantity for quantity in _PHRASES if says(label, quantity)), None), weak


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role | None:
    """For a column that says which age, year or sex a row is of."""
    words = words_of(heading)
    if len(words) > _LONGEST_ROLE or _clear_and_weak(heading)[0] or sex_in(heading) in ("male", "female"):
        return None
    if says(heading, "birth_year") or (says(heading, "cohort") and not says(heading, "age")):
        return "birth_year"
    if words in (("x",), ("t",)):
        return "age" if words == ("x",) else "year"
    roles: tuple[Role, ...] = ("age", "duration", "year", "sex")
    role = next((role for role in roles if says(heading, role)), None)
    # `Duration 0` and `Year 2020` stand over the values of that duration or year.
    return None if role in ("duration", "year") and words[-1].isdecimal() and len(words) <= 3 else role


def year_of(cell: Cell) -> int | None:
    """A scale's last year may read `2032+`, and a provisional one `2023*`."""
    text = text_of(cell).rstrip("+* ")
    year = 2000 if re.fullmatch("2[,.' ]000", text) else whole_number(text)
    return year if year is not None and 1500 <= year <= 2500 else None


def years_in(text: str) -> list[int]:
    return [int(word) for word in words_of(text) if len(word) == 4 and year_of(word)]


@lru_cache(maxsize=4096)
def age_of(cell: Cell, heading: str = "") -> Mark | None:
    """From `65`, `65 Jahre`, `Y65`, `65-66`, `≤ 20`, `under 1`, `85+` or `100 and over`."""
    if (age := whole_number(cell)) is not None or is_number(cell) or not isinstance(cell, str):
        return Mark(age) if age is not None and age <= _OLDEST else None
    text = re.sub(r"\bun an\b|\bone year\b", "1", folded(re.sub(r"\s*(?:\*+|\(\w\))$", "", cell)))
    others = besides(text, "years", "or_older", "under", "joining")
    if not 1 <= len(others) <= 2 or not all(word.isdecimal() and int(word) <= _OLDEST for word in others):
        return None
    first, last = int(others[0]), int(others[-1])
    if len(others) == 2:
        is_span = last > first and re.search(r"[0-9].*(?:[-\u2013\u2014]|[a-z]).*[0-9]", text)
        return Mark(first, "" if last == first + 1 else GROUP) if is_span else None
    if re.search("[<≤]", text) or says(text, "under"):
        oldest = first - (not re.search(r"≤|<=|[0-9].* (?:and|or|&) ", text))
        return Mark(oldest, UP_TO if oldest > 0 else "")
    is_open = re.search(r"[+>≥]|[0-9] ?(?:-|\.\.\.?)$", text) or says(text, "or_older")
    return Mark(first, OPEN if is_open else "")


def _is_run_of_ages(marks: Sequence[Mark], cells: Sequence[Cell]) -> bool:
    ages = [mark.value for mark in marks]
    if len(set(ages)) < 3 or max(ages) > _OLDEST_WITHOUT_A_HEADING:
        return False
    steps = [later - age for age, later in pairwise(ages) if later != age]
    says_so = 2 * sum(not is_number(cell) for cell in cells) > len(cells)
    return says_so or max(steps.count(1), steps.count(-1), steps.count(5)) >= 0.8 * len(steps)


def _names_ages(heading: str) -> bool:
    return says(heading, "age") or words_of(heading) == ("x",)


def _names_something_else(heading: str) -> bool:
    if role_of(heading) == "age":
        return False
    return bool(quantity_in([heading]) or sex_in(heading) or says(heading, "duration")) or is_just(
        heading, "row_number"
    )


AGES = AxisKind(
    mark_of=age_of,
    is_named_by=_names_ages,
    is_ruled_out_by=_names_something_else,
    is_run=_is_run_of_ages,
    is_tag=lambda heading: role_of(heading) is not None,
    is_heading_number=lambda cell: year_of(cell) is not None,
    topic_of=lambda title: (sex_in(title), tuple(years_in(title))),
)

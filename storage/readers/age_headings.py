"""What the headings and titles of a table by age say: which sex, which quantity, which unit."""

import re
from collections.abc import Iterable
from typing import Literal

from annuum.storage.readers.numbers import SAYS_PERCENT
from annuum.storage.readers.sheets import Cell, text_of, whole_number, words_of

Sex = Literal["male", "female", "total"]
Quantity = Literal["q", "m", "l", "deaths", "exposures", "improvement"]
Role = Literal["age", "year", "birth_year", "sex"]

_SEXES: dict[Sex, str] = {
    "male": "male males man men mannen homme hommes männer männlich mænd masculin",
    "female": "female females woman women vrouw vrouwen femme femmes frau frauen weiblich kvinder féminin",
    "total": "total both unisex combined persons",
}
_SEX_CODES: dict[str, Sex] = {"m": "male", "h": "male", "f": "female", "v": "female", "w": "female", "u": "total"}
_ROLES: dict[Role, str] = {
    "birth_year": "birth birthyear born cohort generation yob",
    "age": "age ages x alter leeftijd âge alder edad",
    "year": "year years t period jaar jahr année annee år",
    "sex": "sex gender geslacht geschlecht sexe køn",
}
# In order of precedence: "death rate" is a rate, not a count of deaths.
_QUANTITIES: dict[Quantity, str] = {
    "improvement": r"\b(improvements?|scale)\b",
    "q": r"\b(n?q[xy]?|probabilit(y|ies) of (death|dying)|(death|mortality) probabilit(y|ies))\b",
    "m": r"\b(n?m[xy]|m x|mu[xy]?|μx?|force|hazard|(central|death) rates?|central mortality)\b|^m$",
    "l": r"\b(l[xy]?|survivors|lives)$|^l[xy]?\b|\bsurvivors\b",
    "exposures": r"\b(exposures?|exposed)\b",
    "deaths": r"\bdeaths\b",
}
_OTHER_LIFE_FUNCTIONS = re.compile(r"^(?:[adept][xy]|e)\b|\b(?:[adept][xy])$|expectancy")


def sex_in(text: Cell) -> Sex | None:
    """The one sex that a heading or title names in words."""
    words = set(words_of(text))
    found = [sex for sex, names in _SEXES.items() if words.intersection(names.split())]
    if "male" in found and "female" in found:
        return "total" if "total" in found else None
    return found[0] if found else None


def sex_of_code(text: Cell) -> Sex | None:
    """As `sex_in`, but a letter will do too."""
    return sex_in(text) or _SEX_CODES.get(text_of(text).casefold())


def sexes_of(headings: Iterable[Cell]) -> list[Sex | None]:
    """M is a sex only beside F or the like, since alone it is the central death rate."""
    headings = list(headings)
    letters = [[_SEX_CODES[word] for word in words_of(heading) if word in _SEX_CODES] for heading in headings]
    coded = any("female" in found for found in letters) and any("male" in found for found in letters)
    return [sex_in(h) or (found[-1] if coded and found else None) for h, found in zip(headings, letters, strict=True)]


def quantity_in(text: Cell) -> Quantity | None:
    words = " ".join(word for word in words_of(text) if word.isalpha() and sex_in(word) is None)
    return next((quantity for quantity, pattern in _QUANTITIES.items() if re.search(pattern, words)), None)


def is_other_life_function(heading: Cell) -> bool:
    """A column such as dx or ex, which a life table has beside those that give mortality."""
    return bool(_OTHER_LIFE_FUNCTIONS.search(" ".join(words_of(heading))))


def role_of(heading: Cell) -> Role | None:
    words = words_of(heading)
    if len(words) > 5 or quantity_in(heading) or sex_in(heading) or is_other_life_function(heading):
        return None
    return next((role for role, names in _ROLES.items() if set(words).intersection(names.split())), None)


def divisor_in(text: Cell) -> float | None:
    """1000 for `qx (‰)`, `1000 qx` or `per thousand`; 100 for `%`; and so on."""
    lower = re.sub(r"(?<=[0-9])[,.' ](?=000)", "", text_of(text).casefold().replace("_", " "))
    if re.search(r"‰|per ?mil|promille|pour mille|per thousand", lower):
        return 1000.0
    if SAYS_PERCENT.search(lower):
        return 100.0
    power = re.search(r"(?:per ?|[x*\u00d7] ?)(10{2,6})\b|\b(10{2,6}) ?[x*\u00d7·]? ?[qm]x?\b", lower)
    return float(power[1] or power[2]) if power else None


def age_of(cell: Cell) -> int | None:
    age = whole_number(cell, r"\+|y|yrs?|years?|(?:and|or|&) (?:over|older|above)")
    return age if age is not None and age <= 200 else None


def year_of(cell: Cell) -> int | None:
    year = 2000 if re.fullmatch("2[,.' ]000", text_of(cell)) else whole_number(cell)
    return year if year is not None and 1500 <= year <= 2500 else None

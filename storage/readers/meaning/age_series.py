"""What each series of a sheet by age holds: which quantity, for which sex, in which year and in which unit."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from annuum.storage.readers.cells.values import whole_number, words_of
from annuum.storage.readers.layout.series import Series
from annuum.storage.readers.meaning.age_headings import (
    Quantity,
    Sex,
    quantity_in,
    role_of,
    sex_in,
    sex_letter_in,
    sex_of_code,
    symbol_letter_in,
    year_of,
    years_in,
)
from annuum.storage.readers.meaning.units import divisor_in
from annuum.storage.readers.meaning.vocabulary import says

_SHORT_TITLE = 4  # words
_SEX_BY_SYMBOL: dict[str | None, Sex] = {"x": "male", "y": "female"}
_SELECT = re.compile(r"\b[ql]_?\{?\[ ?x ?(?:[-\u2212\u2013] ?([0-9]+))? ?\] ?(?:\+ ?([0-9]+))?")
_OLDER = re.compile(r"[ql]_?[({]? ?x ?\+ ?([0-9]+)[)}]?")


class Select(NamedTuple):
    """Of a column such as q[x-1]+1: the years since selection, and the row's age less that at selection."""

    duration: int
    years_ago: int


@dataclass(frozen=True, eq=False)
class AgeSeries:
    series: Series
    quantity: Quantity | None  # by its labels; a title may name one too
    sex: Sex | None  # likewise
    year: int | None
    select: Select | None
    age_offset: int  # 2 for the column lx+2
    table: tuple[object, ...] = ()  # the same for series that are one table's years

    @property
    def titles(self) -> tuple[str, ...]:
        return (*self.series.titles, *self.series.sheet_titles, self.series.sheet.name or "")

    @property
    def is_recognised(self) -> bool:
        is_sex_a_heading = self.sex is not None and not any(sex_of_code(tag.text) for tag in self.series.tags)
        return bool(
            self.quantity
            or is_sex_a_heading
            or (self.year and not self.series.tags)
            or year_of(self.series.headings[0])
        )

    @property
    def is_duration(self) -> bool:
        """Whether its heading counts the years since selection, in a form that leaves the meaning of its ages open."""
        tagged = any(role_of(tag.heading) == "duration" for tag in self.series.tags)
        number = whole_number(self.series.headings[0])
        return (
            tagged
            or (number is not None and number < 100)
            or any(says(label, "duration") for label in self.series.labels)
        )

    @property
    def sex_or_titles(self) -> Sex | None:
        """The titles count only where they agree, or where the nearest is little more than a sex."""
        if self.sex:
            return self.sex
        for titles in (
            self.series.titles if self.series.titles != self.series.sheet_titles else (),
            self.titles[-1:],
            self.series.sheet_titles,
        ):
            if sex := sex_in(" ".join(titles)) or (
                titles and len(words_of(titles[0])) <= _SHORT_TITLE and sex_in(titles[0])
            ):
                return sex
        return None

    @property
    def divisor(self) -> float | None:
        by_labels = (divisor_in(label) for label in (*self.series.labels, *(tag.heading for tag in self.series.tags)))
        return next(filter(None, by_labels), None) or divisor_in(" ; ".join(self.titles), is_title=True)

    @property
    def is_by_birth_year(self) -> bool | None:
        """None where something hints at years of birth without saying so."""
        roles = {role_of(tag.heading) for tag in self.series.tags if year_of(tag.text)}
        if "year" not in roles and ("birth_year" in roles or "birth_year" in map(role_of, self.series.headings)):
            return True
        texts = " ".join([*self.series.headings, *self.titles])
        if says(texts, "birth_year") or "(cohort " in texts.casefold():
            return not ("year" in roles and "birth_year" in roles)
        return None if "year" not in roles and re.search(r"(?i)[ck]ohort|coorte|g[eé]n[eé]ra[tcz]i", texts) else False


def describe(found: Sequence[Series]) -> list[AgeSeries]:
    """For the series of one sheet, since some labels mean something only beside others."""
    letters = {sex_letter_in(label) for series in found for label in series.labels if sex_in(label) is None}
    symbols = {symbol_letter_in(label) for series in found for label in series.labels}
    described = [_described(series, {"male", "female"} <= letters, {"x", "y"} <= symbols) for series in found]
    described = _with_spanish_codes(described)
    if all(item.year is None for item in described):
        described = _with_years_from_words(described)
    return _with_tables(described)


def _described(series: Series, has_sex_letters: bool, y_is_female: bool) -> AgeSeries:
    labels = series.labels
    sexes = [sex_of_code(tag.text) for tag in series.tags if role_of(tag.heading) == "sex"]
    sexes += sorted(map(sex_in, labels), key=lambda sex: sex == "total")  # "Total" may head any sex's sum
    sexes += [sex_letter_in(label) for label in labels if has_sex_letters]
    sexes += [_SEX_BY_SYMBOL.get(symbol_letter_in(label)) for label in labels if y_is_female]
    tags = sorted(series.tags, key=lambda tag: role_of(tag.heading) != "year")  # the calendar year before that of birth
    years = [year_of(series.headings[0]), *(year_of(tag.text) for tag in tags)]
    select = next(filter(None, map(_SELECT.search, labels)), None)
    older = next(filter(None, map(_OLDER.fullmatch, labels)), None)
    return AgeSeries(
        series,
        quantity_in(label for label in labels if not (has_sex_letters and label.casefold() == "m")),
        next(filter(None, sexes), None),
        next(filter(None, years), None),
        Select(int(select[2] or 0), int(select[1] or 0)) if select else None,
        int(older[1]) if older else 0,
    )


def _with_spanish_codes(described: list[AgeSeries]) -> list[AgeSeries]:
    """Under `sexo`, beside H for hombre or V for varón, M is mujer."""
    codes = [
        next((tag.text.casefold() for tag in item.series.tags if says(tag.heading, "sex_in_spanish")), "")
        for item in described
    ]
    if {"h", "v"}.isdisjoint(codes):
        return described
    sexes: dict[str, Sex] = {"h": "male", "v": "male", "m": "female"}
    return [replace(item, sex=sexes.get(code, item.sex)) for item, code in zip(described, codes, strict=True)]


def _with_years_from_words(described: list[AgeSeries]) -> list[AgeSeries]:
    """As in `q2020` beside `q2021`, or in upper headings or titles. A year that never changes is only a name."""
    places: list[Callable[[Series], tuple[str, ...]]] = [lambda series: series.labels, lambda series: series.titles[:1]]
    for texts_of in places:
        years = [years_in(" ".join(texts_of(item.series))) for item in described]
        rest = {
            (_without_years(texts_of(item.series)), tuple(found)) for item, found in zip(described, years, strict=True)
        }
        if all(len(found) == 1 for found in years) and max(Counter(texts for texts, _ in rest).values(), default=0) > 1:
            return [replace(item, year=found[0]) for item, found in zip(described, years, strict=True)]
    return described


def _without_years(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(word for text in texts for word in words_of(text) if not years_in(word))


def _with_tables(described: list[AgeSeries]) -> list[AgeSeries]:
    """Series that differ only in their year are one table. A repeat in another block starts another."""
    blocks: dict[tuple[object, ...], list[tuple[int, int]]] = {}
    with_tables = []
    for item in described:
        name = (item.series.sheet.name, _without_years(item.series.labels), item.quantity, item.sex_or_titles)
        seen_in = blocks.setdefault((name, item.year), [])
        if item.series.block not in seen_in:
            seen_in.append(item.series.block)
        with_tables.append(replace(item, table=(name, len(seen_in)) if item.year else (item.series,)))
    return with_tables

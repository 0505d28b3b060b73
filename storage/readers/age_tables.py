"""Numbers by age, and perhaps by year, whichever format they came from."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from annuum.storage.errors import InputError
from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.meaning.age_headings import Quantity, Sex
from annuum.storage.readers.readings import Reading, span

YearKind = Literal["calendar", "birth"]
YearAndAge = tuple[int | None, int]

_TWICE = "Remove one; or, if tables are stacked, put a title or a row of headings between them."


class Selection(NamedTuple):
    """The spec keys that settle what a file leaves open."""

    sex: Sex | None = None
    sheet: str | None = None
    column: str | None = None
    quantity: Quantity | None = None
    divisor: float | None = None
    decimal_mark: DecimalMark | None = None
    table_number: int | None = None
    age_column: str | None = None
    years: YearKind | None = None
    population: str | None = None


@dataclass(eq=False)
class AgeTable:
    """A flawed cell has no value. Its flaw is raised only if a run needs that cell."""

    source: Source
    quantity: Quantity | None
    sex: Sex | None = None
    values: dict[int | None, dict[int, float]] = field(default_factory=dict)  # by year, then by age
    places: dict[YearAndAge, str] = field(default_factory=dict)  # of empty and flawed cells too
    flaws: dict[YearAndAge, InputError] = field(default_factory=dict)
    layout: str = ""  # a publisher's, where that says what the headings do not
    population: str = ""  # where the Human Mortality Database's title names it
    is_by_birth_year: bool = False  # in the file; `to_calendar_years` has to follow
    open_age: int | None = None  # whose row stands for all older ages too
    youngest_is_open: bool = False  # so that its row stands for all younger ones
    origin: dict[str, str | None] = field(default_factory=dict)  # facts for its `reading`
    warnings: list[str] = field(default_factory=list)

    def add(self, year: int | None, age: int, value: float | None, place: str) -> None:
        if (first := self.places.get((year, age))) is None:
            self.places[year, age] = place
            if value is not None:
                self.values.setdefault(year, {})[age] = value
        elif value != self.values.get(year, {}).get(age):
            cause = f"{cell_name(year, age)} is given twice, first at {first}"
            self.add_flaw(year, age, self.source.error(f"{cause}. {_TWICE}", place))

    def add_flaw(self, year: int | None, age: int, flaw: InputError) -> None:
        self.flaws.setdefault((year, age), flaw)
        self.places.setdefault((year, age), "")
        self.values.get(year, {}).pop(age, None)

    def check(self, year: int | None, age: int) -> None:
        if (year, age) in self.flaws:
            raise self.flaws[year, age]

    def error(self, year: int | None, age: int, cause: str) -> InputError:
        return self.source.error(cause, self.places.get((year, age), ""))

    def cells(self) -> Iterator[tuple[int | None, int, float]]:
        return ((year, age, value) for year, by_age in self.values.items() for age, value in by_age.items())

    def to_calendar_years(self) -> None:
        if self.is_by_birth_year:
            cells, self.values = list(self.cells()), {}
            for born, age, value in cells:
                self.values.setdefault(born and born + age, {})[age] = value
            self.places = {(born and born + age, age): place for (born, age), place in self.places.items()}
            self.flaws = {(born and born + age, age): flaw for (born, age), flaw in self.flaws.items()}

    def reading(self, kind: str) -> Reading:
        ages = span({age for _, age, _ in self.cells()}) + (
            f", with {self.open_age}+ open" if self.open_age is not None else ""
        )
        years = {year - age * self.is_by_birth_year for year, age, _ in self.cells() if year}
        which = "years of birth " if self.is_by_birth_year else "calendar years "
        origin = Reading.of(self.source.name, kind, **self.origin)
        return origin.adding(sex=self.sex, ages=ages, years=which + span(years) if years else None)


def cell_name(year: int | None, age: int) -> str:
    return f"age {age}" if year is None else f"age {age} in {year}"

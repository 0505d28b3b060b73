"""Numbers by age, and perhaps by year and sex, from a sheet in long or wide form."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from annuum.storage.errors import InputError
from annuum.storage.readers.age_headings import (
    Quantity,
    Role,
    Sex,
    age_of,
    divisor_in,
    is_other_life_function,
    quantity_in,
    role_of,
    sex_in,
    sex_of_code,
    sexes_of,
    year_of,
)
from annuum.storage.readers.numbers import DecimalMark
from annuum.storage.readers.sheets import HEADER_ROWS, Sheet, is_missing, is_number, text_of, unit_phrases, words_of
from annuum.storage.readers.source import Source
from annuum.storage.readers.workbooks import Sheets

_TWICE = "Remove one; or, if tables are stacked, tell them apart by a column called sex or year."
_OLD_AGE, _LEAST_OLD_RATE = 80, 0.0101  # a probability wrongly taken for a percentage stays below this


class Selection(NamedTuple):
    """The spec keys that settle what a file leaves open."""

    sex: Sex | None = None
    sheet: str | None = None
    column: str | None = None
    quantity: Quantity | None = None
    divisor: float | None = None
    decimal_mark: DecimalMark | None = None
    table_number: int | None = None


@dataclass(eq=False)
class AgeTable:
    source: Source
    quantity: Quantity | None
    sex: Sex | None = None
    values: dict[int | None, dict[int, float]] = field(default_factory=dict)  # by year, then by age
    places: dict[tuple[int | None, int], str] = field(default_factory=dict)  # of empty cells too
    layout: str = ""  # a publisher's, where that says what the headings do not
    population: str = ""  # where the Human Mortality Database's title names it

    def add(self, year: int | None, age: int, value: float | None, place: str) -> None:
        if (first := self.places.get((year, age))) is not None:
            raise self.source.error(f"{cell_name(year, age)} is given twice, first at {first}. {_TWICE}", place)
        self.places[year, age] = place
        if value is not None:
            self.values.setdefault(year, {})[age] = value

    def error(self, year: int | None, age: int, cause: str) -> InputError:
        return self.source.error(cause, self.places.get((year, age), ""))

    def cells(self) -> Iterator[tuple[int | None, int, float]]:
        return ((year, age, value) for year, by_age in self.values.items() for age, value in by_age.items())


def cell_name(year: int | None, age: int) -> str:
    return f"age {age}" if year is None else f"age {age} in {year}"


class _Column(NamedTuple):
    position: int
    heading: str
    quantity: Quantity | None
    sex: Sex | None
    year: int | None


@dataclass
class Layout:
    """Where a sheet's table is, and what its columns hold."""

    sheet: Sheet
    header: int
    roles: dict[Role, int]
    columns: list[_Column]

    @property
    def title(self) -> str:
        return self.sheet.text_above(self.header)

    @property
    def is_recognised(self) -> bool:
        return any(column.quantity or column.sex or column.year for column in self.columns)

    @property
    def publisher(self) -> str:
        if set(self.roles) == {"year", "age"} and {column.sex for column in self.columns} == {
            "female",
            "male",
            "total",
        }:
            return "HMD"
        return "AG" if "sex" in self.roles and all(column.year for column in self.columns) else ""

    def has(self, quantity: Quantity) -> bool:
        return any(column.quantity == quantity for column in self.columns)

    def read(self, selection: Selection, quantities: Sequence[Quantity]) -> AgeTable:
        """The first of `quantities` that the sheet has, or else its one column of something unnamed."""
        sheet, columns = self.sheet, self._choose(selection, quantities)
        context = f"{self.title} {sheet.name or ''}"
        quantity = columns[0].quantity or quantity_in(context)
        stated = (
            None
            if quantity in ("l", "deaths", "exposures")
            else divisor_in(columns[0].heading) or divisor_in(unit_phrases(context))
        )
        divisor = selection.divisor or stated or 1.0
        rows, sex = self._rows_of_sex(selection.sex)
        sex = sex or columns[0].sex or sex_in(sheet.name or "") or sex_in(self.title)
        table = AgeTable(sheet.source, quantity, sex, layout=self.publisher)
        if named := re.match(r"([^,]+),? (?:Deaths|Exposure to risk) \(", self.title):
            table.population = named[1]
        by_birth = "birth_year" in self.roles and "year" not in self.roles
        year_column = self.roles.get("birth_year" if by_birth else "year")
        by_birth = by_birth or any(
            words in self.title.casefold() for words in ("(cohort ", "year of birth", "birth year")
        )
        for row, age in rows:
            year, place = None, sheet.place(row)
            if year_column is not None and (year := year_of(sheet.cell(row, year_column))) is None:
                raise sheet.error(f"{text_of(sheet.cell(row, year_column))!r} is not a calendar year. Correct it.", row)
            for column in columns:
                own = column.year or year
                table.add(
                    own + age if own and by_birth else own, age, sheet.number(row, column.position, divisor), place
                )
        if not table.values:
            raise sheet.error(f"the column {columns[0].heading} holds no numbers. Fill it, or choose another.")
        old = [value for _, age, value in table.cells() if age >= _OLD_AGE]
        if stated and not selection.divisor and "improvement" not in quantities and old and max(old) < _LEAST_OLD_RATE:
            raise sheet.error(
                f"divided by {stated:,.0f}, as the heading or title says, the rates from age {_OLD_AGE} on are "
                "too low. "
                'If they are right as they stand, set unit = "decimal".',
                self.header,
            )
        return table

    def _choose(self, selection: Selection, quantities: Sequence[Quantity]) -> list[_Column]:
        columns, headings = self.columns, ", ".join(column.heading for column in self.columns[:12])
        if selection.column is not None:
            named = [column for column in columns if column.heading == selection.column]
            columns = named or [
                column for column in columns if column.heading.casefold() == selection.column.casefold()
            ]
            if not columns:
                raise self.sheet.error(f"there is no column {selection.column}. Set column to one of {headings}.")
        elif years := [column for column in columns if column.year]:
            columns = years
        else:
            kinds = (kind for kind in (*quantities, None) if any(column.quantity == kind for column in columns))
            kind = next(kinds, columns[0].quantity)
            columns = [column for column in columns if column.quantity == kind]
        if sexes := list(dict.fromkeys(column.sex for column in columns if column.sex)):
            wanted = self._one_sex(sexes, selection.sex)
            columns = [column for column in columns if column.sex == wanted]
        if len(columns) > 1 and not columns[0].year:
            choices = ", ".join(column.heading for column in columns[:12])
            raise self.sheet.error(
                f"several columns could hold the table. Set column to one of {choices}.", self.header
            )
        return columns

    def _one_sex(self, present: list[Sex], wanted: Sex | None) -> Sex:
        if wanted is None and len(present) == 1:
            return present[0]
        if wanted is None or wanted not in present:
            cause = "the table is given by sex" if wanted is None else f"there is no {wanted} table"
            raise self.sheet.error(f"{cause}. Set sex to one of {', '.join(present)}.")
        return wanted

    def _rows_of_sex(self, wanted: Sex | None) -> tuple[list[tuple[int, int]], Sex | None]:
        rows = list(self._rows())
        if "sex" not in self.roles:
            return rows, None
        sexes: list[Sex] = []
        for row, _ in rows:
            if (sex := sex_of_code(code := self.sheet.cell(row, self.roles["sex"]))) is None:
                raise self.sheet.error(f"{text_of(code)!r} is not a sex. Write male, female or total.", row)
            sexes.append(sex)
        chosen = self._one_sex(list(dict.fromkeys(sexes)), wanted)
        return [row for row, sex in zip(rows, sexes, strict=True) if sex == chosen], chosen

    def _rows(self) -> Iterator[tuple[int, int]]:
        """Each row with its age. Notes and repeats of the heading are passed over, but never a row with numbers."""
        sheet = self.sheet
        for row in range(self.header + 1, len(sheet.rows)):
            cell = sheet.cell(row, self.roles["age"])
            if (age := age_of(cell)) is not None:
                sheet.check_width(row, self.header)
                yield row, age
            elif not self._is_note(row):
                hint = "Tables by age group cannot be used" if "-" in text_of(cell)[1:] else "Correct or remove the row"
                raise sheet.error(f"{text_of(cell)[:40]!r} is not an age in whole years. {hint}.", row)

    def _is_note(self, row: int) -> bool:
        cells = self.sheet.rows[row]
        if cells == self.sheet.rows[self.header]:
            return True
        if self.sheet.delimiter == " ":  # every word of a note is a cell of its own
            return sum(map(is_number, cells)) * 2 < len(cells)
        return not any(is_number(self.sheet.cell(row, column.position)) for column in self.columns)


def find_layout(sheet: Sheet) -> Layout | None:
    """Ages run down the rows, or failing that along the columns."""
    layout = _layout(sheet)
    return layout if layout or len(sheet.rows) > 1000 else _layout(sheet.transposed())


def _layout(sheet: Sheet) -> Layout | None:
    for header, cells in enumerate(sheet.rows[: min(HEADER_ROWS, len(sheet.rows) - 1)]):
        roles: dict[Role, int] = {}
        for position, cell in enumerate(cells):
            if role := role_of(cell):
                roles.setdefault(role, position)
        years = [year_of(cell) for cell in cells]
        if sum(map(bool, years)) > 1:  # wide: the corner cell may say anything, such as year\age
            first_year = next(position for position, year in enumerate(years) if year)
            roles = {role: at for role, at in roles.items() if role in ("age", "sex") and at < first_year}
            if first_year > 0 and roles.get("sex") != first_year - 1:
                roles.setdefault("age", first_year - 1)
        elif any(map(is_number, cells)) and not any(years):
            continue
        if "age" in roles and _has_ages(sheet, header, roles["age"]) and (columns := _columns(sheet, header, roles)):
            return Layout(sheet, header, roles, columns)
    return None


def _has_ages(sheet: Sheet, header: int, column: int) -> bool:
    below = [sheet.cell(row, column) for row in range(header + 1, min(header + 3, len(sheet.rows)))]
    is_title = any(role_of(cell) == "age" for cell in sheet.rows[header + 1])
    return not is_title and any(age_of(cell) is not None for cell in below)


def _columns(sheet: Sheet, header: int, roles: dict[Role, int]) -> list[_Column]:
    cells = sheet.rows[header]
    sexes = sexes_of(cells)
    if header > 0 and not any(sexes) and len({sex_in(cell) for cell in sheet.rows[header - 1]} - {None}) > 1:
        # Two rows of headings: each sex stands once, over its columns.
        for position in range(len(cells)):
            above = sheet.cell(header - 1, position)
            sexes[position] = sex_in(above) if above != "" or position == 0 else sexes[position - 1]
    columns: list[_Column] = []
    for position, (cell, sex) in enumerate(zip(cells, sexes, strict=True)):
        if position in roles.values() or is_missing(cell) or role_of(cell) or is_other_life_function(cell):
            continue
        quantity = None if sex and words_of(cell) == ["m"] else quantity_in(cell)
        if not (quantity == "l" and any(column.quantity == "l" and column.sex == sex for column in columns)):  # lx, Lx
            columns.append(_Column(position, text_of(cell), quantity, sex, year_of(cell)))
    return columns


def open_layout(source: Source, sheets: Sheets, selection: Selection) -> Layout:
    """The sheet that `sheet` or `sex` names, or else the only one that holds a table by age."""
    by_sex = {sex_of_code(name): name for name in sheets if name and len(words_of(name)) == 1 and sex_of_code(name)}
    if selection.sex in by_sex:
        sheets = {by_sex[selection.sex]: sheets[by_sex[selection.sex]]}
    elif len(by_sex) > 1:
        raise source.error(f"the workbook has a sheet for each sex. Set sex to one of {', '.join(map(str, by_sex))}.")
    layouts = [layout for load in sheets.values() if (layout := find_layout(load()))]
    layouts = [layout for layout in layouts if layout.is_recognised] or layouts
    layouts = [
        found for found in layouts if selection.sex and sex_in(found.sheet.name or "") == selection.sex
    ] or layouts
    if not layouts:
        raise source.error(
            "no table by age was found. It needs a row of headings with a column called age, "
            "and beside it q, l or m, a column for each sex, or a column for each year."
        )
    if len(layouts) > 1:
        names = ", ".join(str(layout.sheet.name) for layout in layouts)
        raise source.error(f"several sheets hold a table by age. Set sheet to one of {names}.")
    return layouts[0]

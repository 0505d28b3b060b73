"""Which of a file's tables by age the spec means. Where that is open, the error offers the values that settle it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from annuum.storage.errors import InputError
from annuum.storage.readers.age_tables import Selection
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source, set_to_one_of
from annuum.storage.readers.cells.values import whole_number, words_of
from annuum.storage.readers.cells.workbooks import Sheets, several_sheets_error
from annuum.storage.readers.layout.blocks import find_series
from annuum.storage.readers.layout.choices import column_advice, named_by
from annuum.storage.readers.layout.series import Series
from annuum.storage.readers.meaning.age_headings import AGES, Quantity, Sex, role_of, sex_in, sex_of_code
from annuum.storage.readers.meaning.age_series import AgeSeries, describe

Table = list[AgeSeries]  # a series for each year, or only one

_FEWEST_AGES_OF_A_RIVAL = 10
_LONGEST_LIST = 300  # characters


@dataclass(frozen=True)
class AgeSheet:
    sheet: Sheet
    series: list[AgeSeries]

    def has(self, quantity: Quantity) -> bool:
        return any(item.quantity == quantity for item in self.series)

    def of_population(self, name: str) -> "AgeSheet":
        """The rows that carry this name, in a long table."""
        codes = {item: [tag.text for tag in item.series.tags if role_of(tag.heading) is None] for item in self.series}
        if found := [item for item in self.series if name.casefold() in map(str.casefold, codes[item])]:
            return AgeSheet(self.sheet, found)
        known = ", ".join(dict.fromkeys(code for own in codes.values() for code in own))
        advice = (
            f"It has {known[:_LONGEST_LIST]}." if known else "It needs a column population, with a name on each row."
        )
        raise self.sheet.error(f"there is no population {name}. {advice}")

    def choose(self, selection: Selection, quantities: Sequence[Quantity]) -> Table:
        """The table of the first of `quantities` that the sheet has, or else its one table of something unnamed."""
        tables = self.candidates(selection, quantities)
        if not tables:
            cause = f"there is no column {selection.column}"
            tables = self.candidates(selection._replace(column=None), quantities, any_sex=True)
        elif len(tables) == 1:
            return tables[0]
        elif all(table[0].is_duration or table[0].select for table in tables):
            cause = "these columns are the durations of a select table, which can be read only one at a time"
        else:
            cause = "several columns could hold the table"

        def picks(name: str) -> list[Series]:
            try:
                return [table[0].series for table in self.candidates(selection._replace(column=name), quantities)]
            except InputError:
                return []

        raise self.sheet.error(f"{cause}. {column_advice([table[0].series for table in tables], picks)}")

    def candidates(self, selection: Selection, quantities: Sequence[Quantity], any_sex: bool = False) -> list[Table]:
        found = self._with_values if selection.column is None else self._named(selection.column)
        kinds = [kind for kind in (*quantities, None) if any(item.quantity == kind for item in found)]
        found = [item for item in found if item.quantity == (kinds or [found[0].quantity])[0]]
        if any(item.year for item in found):
            found = [item for item in found if item.year]
        if not any_sex or selection.sex:
            found = self._of_sex(found, selection.sex)
        tables: dict[object, Table] = {}
        for item in [*found, *(self._rivals(found) if selection.column is None else [])]:
            tables.setdefault(item.table, []).append(item)
        return list(tables.values())

    def _rivals(self, found: list[AgeSeries]) -> list[AgeSeries]:
        """In other blocks, series that say less about themselves, and may be the table that is meant all the same."""
        if not found or found[0].year:
            return []
        first, blocks = found[0], {item.series.block for item in found}
        sexes = {item.sex_or_titles for item in self.series if item.quantity == first.quantity}
        has_both_sexes = {"male", "female"} <= sexes
        return [
            item
            for item in self.series
            if item.series.block not in blocks
            and sum(len(part.rows) for part in item.series.parts) >= _FEWEST_AGES_OF_A_RIVAL
            and (
                (item.quantity is None and item.sex is not None and item.sex == first.sex)
                or (item.quantity == first.quantity and item.sex_or_titles is None and not has_both_sexes)
            )
        ]

    @cached_property
    def _with_values(self) -> list[AgeSeries]:
        """Without a database's columns of codes, which a long table's tags would make look like rates."""

        def is_code(series: Series) -> bool:
            cells = (series.sheet.cell(entry.row, entry.part.column) for entry in series.entries())
            first = next(cells)
            return (first == "" or whole_number(first) is not None) and all(cell == first for cell in cells)

        coded = (item for item in self.series if item.series.tags and not item.year and is_code(item.series))
        left_out = set(coded)
        return [item for item in self.series if item not in left_out] or self.series

    @cached_property
    def _by_series(self) -> dict[Series, AgeSeries]:
        return {item.series: item for item in self.series}

    def _named(self, column: str) -> list[AgeSeries]:
        named = [self._by_series[series] for series in named_by(column, list(self._by_series))]
        if named and named[0].series.first_cell == column.upper():  # the first cell stands for all its table's years
            return [item for item in self.series if item.table == named[0].table]
        return named

    def _of_sex(self, found: list[AgeSeries], wanted: Sex | None) -> list[AgeSeries]:
        """A sex that only the titles of the whole sheet name is checked later, as a matter of the file."""
        present = list(dict.fromkeys(item.sex_or_titles for item in found))
        if len(present) < 2 and not any(item.sex for item in found):
            return found
        sexes = [sex for sex in present if sex]
        if wanted is None and len(sexes) == 1:
            return found
        if wanted not in sexes:
            cause = "the table is given by sex" if wanted is None else f"there is no {wanted} table"
            raise self.sheet.error(f"{cause}. {set_to_one_of('sex', sexes)}")
        return [item for item in found if item.sex_or_titles == wanted]


def open_age_sheet(source: Source, sheets: Sheets, selection: Selection) -> AgeSheet:
    """The sheet that `sheet` or `sex` names, or else the only one that holds a table by age."""
    by_sex = {sex_of_code(name): name for name in sheets if name and len(words_of(name)) == 1 and sex_of_code(name)}
    if selection.sex in by_sex:
        sheets = {by_sex[selection.sex]: sheets[by_sex[selection.sex]]}
    elif len(by_sex) > 1:
        raise source.error(f"the workbook has a sheet for each sex. {set_to_one_of('sex', map(str, by_sex))}")
    found = [AgeSheet(load(), series) for load in sheets.values() if (series := _series_of(load(), selection))]
    found = [sheet for sheet in found if any(item.is_recognised for item in sheet.series)] or found
    found = [sheet for sheet in found if selection.sex and sex_in(sheet.sheet.name or "") == selection.sex] or found
    if not found and selection.age_column is not None:
        raise source.error(
            f"there are no ages in a column {selection.age_column}. Give age_column as a letter or heading."
        )
    if not found:
        raise source.error(
            "no table by age was found. It needs a run of ages, with columns of numbers beside it. "
            "If the ages are there, name their column's letter or heading with age_column."
        )
    if len(found) > 1:
        raise several_sheets_error(source, "hold a table by age", (sheet.sheet.name for sheet in found))
    return found[0]


def _series_of(sheet: Sheet, selection: Selection) -> list[AgeSeries]:
    """A run under a heading such as `year` counts a policy's years, unless it is the corner of a table by year."""
    found = describe(find_series(sheet, AGES, selection.age_column))
    return [
        item for item in found if item.series.axis.is_named or item.year or role_of(item.series.axis.heading) is None
    ]

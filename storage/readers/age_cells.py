"""The numbers of a chosen table by age, read from its sheet."""

import re
from itertools import pairwise

from annuum.storage.errors import InputError
from annuum.storage.readers.age_choice import AgeSheet, Table
from annuum.storage.readers.age_tables import AgeTable, Selection
from annuum.storage.readers.cells.sheets import column_letter
from annuum.storage.readers.cells.values import is_number, text_of
from annuum.storage.readers.layout.series import Series
from annuum.storage.readers.meaning.age_headings import GROUP, OPEN, UP_TO, Quantity, quantity_in, role_of
from annuum.storage.readers.meaning.age_series import AgeSeries
from annuum.storage.readers.meaning.units import unit_name
from annuum.storage.readers.meaning.vocabulary import says

_COUNTS = ("l", "capital_l", "deaths", "exposures", "person_years", "expectancy")
_OLD_AGE, _LEAST_OLD_RATE = 80, 0.0101  # a probability wrongly taken for a percentage stays below this
_SINGLE_AGES = "Give a table by single years of age."


def read_cells(found: AgeSheet, chosen: Table, selection: Selection) -> AgeTable:
    first, sheet = chosen[0], chosen[0].series.sheet
    quantity = first.quantity or _quantity_in_titles(first)
    stated = None if (selection.quantity or quantity) in _COUNTS else first.divisor
    divisor = selection.divisor or stated or 1.0
    table = AgeTable(sheet.source, quantity, first.sex_or_titles, layout=_publisher(found, first))
    for item in chosen:
        _add_series(table, item, divisor, takes_groups=selection.quantity == "improvement")
    table.values = {year: by_age for year, by_age in table.values.items() if by_age}
    if not table.values:
        cause = f"{first.series.where()} holds no numbers"
        raise next(iter(table.flaws.values()), sheet.error(f"{cause}. Fill it, or choose another."))
    old = [value for _, age, value in table.cells() if age >= _OLD_AGE]
    if (
        stated
        and not selection.divisor
        and quantity in ("q", "m", None)
        and selection.quantity != "improvement"
        and old
        and max(old) < _LEAST_OLD_RATE
    ):
        raise sheet.error(
            f"divided by {stated:,.0f}, as the heading or title says, the rates from age {_OLD_AGE} on are too low. "
            'If they are right as they stand, set unit = "decimal".'
        )
    if named := re.search(r"(?m)^([^,\n]+),? (?:Deaths|Exposure to risk) \(", "\n".join(first.titles)):
        table.population = named[1]
    _settle_years(table, first, selection)
    _check_axis(table, first.series)
    where = first.series.where() if len(chosen) == 1 else _where_years_are(chosen)
    table.origin = {"sheet": sheet.name, "values": where, "ages_in": sheet.column_name(first.series.axis.column)}
    table.origin["unit"] = unit_name(divisor) if divisor != 1 else None
    return table


def _quantity_in_titles(item: AgeSeries) -> Quantity | None:
    """A title may mention life expectancy above a table of rates, so there it counts only for numbers above 1."""
    quantity = quantity_in(item.titles)
    if quantity in ("expectancy", "person_years"):
        cells = [item.series.sheet.cell(entry.row, entry.part.column) for entry in item.series.entries()]
        if not any(re.match(r"[1-9][0-9]+(?:[.,]|$)", text_of(cell)) for cell in cells):
            return next((kind for title in item.titles if (kind := quantity_in([title])) in ("q", "m")), None)
    return None if quantity in ("other", "capital_l", "p") else quantity


def _publisher(found: AgeSheet, first: AgeSeries) -> str:
    roles = [role_of(tag.heading) for tag in first.series.tags]
    if roles == ["year"] and {item.sex for item in found.series} == {"female", "male", "total"}:
        return "HMD"
    return "AG" if roles == ["sex"] and all(item.year for item in found.series) else ""


def _add_series(table: AgeTable, item: AgeSeries, divisor: float, takes_groups: bool) -> None:
    series, sheet = item.series, item.series.sheet
    grouped_from = _first_abridged_age(series)
    for entry in series.entries():
        age, place = int(entry.mark.value) + item.age_offset, series.place(entry)
        if entry.mark.form == OPEN:
            table.open_age = age
        elif entry.mark.form == UP_TO and takes_groups:
            table.youngest_is_open = True
        elif entry.mark.form or (entry.mark.value >= grouped_from and table.quantity != "l"):
            cause = f"{text_of(sheet.cell(entry.row, entry.part.axis.column))!r} stands for an age group"
            table.add_flaw(item.year, age, sheet.error(f"{cause}. {_SINGLE_AGES}", entry.row))
            continue
        try:
            table.add(item.year, age, series.number(entry, divisor), place)
        except InputError as flaw:
            if (item.year, age) not in table.places:  # or else this row is a numbered footnote
                table.add_flaw(item.year, age, flaw)
    for part in series.parts:
        for row in part.stray_rows:
            corner = text_of(sheet.cell(row, part.axis.column))
            is_filled = is_number(sheet.cell(row, part.column)) and not series.tags
            if is_filled and corner and not says(corner, "total"):
                cause = f"{corner[:40]!r} is not an age in whole years. Correct or remove the row."
                table.add_flaw(item.year, int(part.axis.marks[part.rows[-1]].value) + 1, sheet.error(cause, row))


def _first_abridged_age(series: Series) -> float:
    """From which every row is several years from the next. A table that is so throughout is refused."""
    marks = sorted({entry.mark for entry in series.entries()})
    steps = [later.value - mark.value for mark, later in pairwise(marks)]
    singles = max((at for at, step in enumerate(steps, 1) if step <= 1), default=0)
    is_grouped = len(steps) - singles >= 2 or any(mark.form == GROUP for mark in marks)
    if is_grouped and singles <= 5 and len(steps) > singles:
        raise series.sheet.error(f"the table is abridged to age groups. {_SINGLE_AGES}")
    return marks[singles].value if len(steps) - singles >= 2 else float("inf")


def _settle_years(table: AgeTable, first: AgeSeries, selection: Selection) -> None:
    name = table.source.name
    if first.year is None:
        if selection.years:
            table.warnings.append(f"{name} has no years, so the key years had no effect.")
        return
    by_birth = first.is_by_birth_year if selection.years is None else selection.years == "birth"
    # In a calendar year everyone is followed from birth; only old generations begin at a later age.
    first_ages = {min((age for age, value in by_age.items() if value), default=0) for by_age in table.values.values()}
    if selection.years is None and (by_birth is None or (not by_birth and len(first_ages) > 10)):
        table.warnings.append(
            f"The years of {name} were read as calendar years, but they may be years of birth. "
            'Set years = "calendar" or "birth" to settle it.'
        )
    table.is_by_birth_year = bool(by_birth)


def _check_axis(table: AgeTable, series: Series) -> None:
    axis = series.axis
    first_row = min(axis.marks)
    if not axis.is_named and axis.marks[first_row].value == 1 and is_number(series.sheet.cell(first_row, axis.column)):
        name = series.sheet.column_name(axis.column) if series.sheet.upright else column_letter(axis.column)
        table.warnings.append(
            f"The ages of {table.source.name} have no heading and start at 1, so they may only number the rows. "
            f'If they are ages, set age_column = "{name}".'
        )


def _where_years_are(chosen: Table) -> str:
    columns = list(dict.fromkeys(item.series.parts[0].column for item in chosen))
    sheet, shared = (
        chosen[0].series.sheet,
        [text for text in chosen[0].series.labels if text in chosen[-1].series.labels],
    )
    where = " to ".join(dict.fromkeys(map(sheet.column_name, (columns[0], columns[-1]))))
    return f"{where} ({' / '.join(reversed(shared))})" if shared else where

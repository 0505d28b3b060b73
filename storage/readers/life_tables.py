"""Life tables, improvement scales and counts of deaths, from any format that Annuum reads."""

import math
import statistics
from dataclasses import dataclass, replace
from pathlib import Path

from annuum.storage.errors import InputError
from annuum.storage.readers.age_cells import read_cells
from annuum.storage.readers.age_choice import AgeSheet, Table, open_age_sheet
from annuum.storage.readers.age_tables import AgeTable, Selection, cell_name
from annuum.storage.readers.cells.sheets import scaled
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.workbooks import is_workbook, named_sheets, open_sheets
from annuum.storage.readers.death_probabilities import MEANINGS, settle_quantity, to_probabilities
from annuum.storage.readers.meaning.age_headings import Quantity, Sex
from annuum.storage.readers.plausibility import expectancy_warnings
from annuum.storage.readers.select_columns import read_select_columns
from annuum.storage.readers.soa import is_soa_export, is_xml, parse_soa_export, parse_xtbml
from annuum.storage.readers.soa_tables import soa_tables

_LARGEST_IMPROVEMENT = 0.2
LARGEST_MULTIPLIER = 1000
_LEAST_USUAL_MULTIPLIER, _LARGEST_USUAL_MULTIPLIER = 0.2, 20  # as the median over the ages
_PREFERRED: tuple[Quantity, ...] = ("q", "m", "l", "p", "capital_l")

_Opened = AgeSheet | tuple[AgeTable, AgeTable | None]  # a sheet still to be read, or an SOA file's tables


@dataclass
class LifeTable:
    """Yearly death probabilities. In `select`, the years count from selection and the age is that at selection."""

    rates: AgeTable
    select: AgeTable | None = None


def _open(source: Source, selection: Selection) -> _Opened:
    if is_xml(source):
        file, idle_keys = parse_xtbml(source), ["sheet", "decimal_mark"]
    else:
        sheets = named_sheets(source, open_sheets(source, selection.decimal_mark), selection.sheet)
        if len(sheets) > 1 or not is_soa_export(sheet := next(iter(sheets.values()))()):
            return open_age_sheet(source, sheets, selection)
        file, idle_keys = parse_soa_export(sheet), []
    tables = soa_tables(file, selection.table_number)
    for table in filter(None, tables):
        for year, age, value in table.cells():
            table.values[year][age] = scaled(value, selection.divisor or 1.0)
    tables[0].origin = {"table": file.name}
    if idle := [key for key in (*idle_keys, "column", "age_column", "years") if getattr(selection, key)]:
        tables[0].warnings.append(f"{source.name} is in a format of the SOA, so {' and '.join(idle)} had no effect.")
    return tables


def _check_keys(table: AgeTable, selection: Selection) -> None:
    name = table.source.name
    if selection.sex and table.sex and table.sex != selection.sex:
        raise table.source.error(f"this table is {table.sex}, but sex is {selection.sex}. Change the key or the file.")
    if selection.sex and not table.sex:
        table.warnings.append(f"{name} does not say which sex it is for; it was used as it is for {selection.sex}.")
    if selection.table_number and table.layout != "SOA":
        table.warnings.append(f"{name} is not in a format of the SOA, so table_number had no effect.")


def read_life_table(source: Source, selection: Selection) -> LifeTable:
    opened, expectancies = _open(source, selection), None
    if isinstance(opened, AgeSheet):
        counts_only = opened.has("deaths") and opened.has("exposures") and not (opened.has("q") or opened.has("m"))
        if counts_only and not (selection.column or selection.quantity):
            return death_rates(_counts(opened, selection, "deaths"), _counts(opened, selection, "exposures"))
        quantities: tuple[Quantity, ...] = (
            _PREFERRED
            if selection.quantity is None
            else (("l", "capital_l") if selection.quantity == "l" else (selection.quantity,))
        )
        if selection.column is None and (both := read_select_columns(opened, selection, quantities)):
            _check_keys(both[0], selection)
            return LifeTable(*both)
        chosen = opened.choose(selection, quantities)
        table, select = read_cells(opened, chosen, selection), None
        expectancies = _beside(opened, chosen, "expectancy")
        if (
            table.quantity == "l"
            and not (selection.quantity or selection.column)
            and (deaths := _beside(opened, chosen, "deaths"))
        ):
            _check_decrements(table, deaths)
    else:
        table, select = opened
    _check_keys(table, selection)
    quantity = settle_quantity(table, selection.quantity)
    for part in filter(None, (table, select)):
        to_probabilities(part, quantity)
    table.origin["holds"] = MEANINGS[quantity] + (", select and ultimate" if select is not None else "")
    table.warnings += expectancy_warnings(table, expectancies) if expectancies else []
    table.to_calendar_years()
    return LifeTable(table, select)


def _beside(found: AgeSheet, chosen: Table, quantity: Quantity) -> AgeTable | None:
    """Another function of the same life table, if the sheet has just one that can be."""
    first, years = chosen[0], {item.year for item in chosen}
    alike = [item for item in found.series if (item.series.block, item.sex) == (first.series.block, first.sex)]
    others = [item for item in alike if item.quantity == quantity and item.year in years]
    tables = ({item.table for item in alike if item.quantity == kind} for kind in (quantity, first.quantity))
    if not others or any(len(of_kind) > 1 for of_kind in tables):
        return None
    try:
        return read_cells(found, others, Selection())
    except InputError:  # the run does not need it
        return None


def _check_decrements(lives: AgeTable, deaths: AgeTable) -> None:
    """Lives beside deaths are survivors only if they fall by those deaths."""
    for year, age, count in deaths.cells():
        alive = lives.values.get(year, {})
        if {age, age + 1} <= alive.keys() and abs(alive[age] - alive[age + 1] - count) > 1.5 + 0.01 * count:
            raise lives.error(
                year,
                age,
                f"the lives do not fall by the {count:g} deaths at age {age}. If they are the numbers at risk, "
                'call the column exposures; if they are survivors, set quantity = "l".',
            )


def _read(opened: _Opened, selection: Selection, kind: Quantity) -> AgeTable:
    if not isinstance(opened, AgeSheet):
        return opened[0]
    table = read_cells(opened, opened.choose(selection, [kind]), selection._replace(quantity=kind))
    table.to_calendar_years()
    return table


def _counts(opened: _Opened, selection: Selection, kind: Quantity) -> AgeTable:
    table = _read(opened, selection, kind)
    if table.quantity not in (kind, None):
        held = MEANINGS[table.quantity]
        raise table.source.error(f"this file holds {held}, but it is given as {kind}. Check the two keys.")
    for year, age, count in [*table.cells()]:
        if count < 0:
            table.add_flaw(year, age, table.error(year, age, f"{count:g} {kind} at age {age} is negative. Correct it."))
    _check_keys(table, selection)
    return table


def read_counts(deaths: Source, exposures: Source, selection: Selection) -> tuple[AgeTable, AgeTable]:
    return CountFiles(deaths, exposures, selection).counts(selection.sex, selection.population)


class CountFiles:
    """Deaths and exposures from two files, or from one with both columns given twice. Each is parsed only once."""

    def __init__(self, deaths: Source, exposures: Source, selection: Selection) -> None:
        self._sources, self._selection = (deaths, exposures), selection
        self._opened: dict[tuple[Path, Sex | None], _Opened] = {}

    def _open(self, source: Source, sex: Sex | None, population: str | None) -> _Opened:
        key = source.path, sex if is_workbook(source) else None  # which may have a sheet for each sex
        if key not in self._opened:
            self._opened[key] = _open(source, self._selection._replace(sex=sex))
        opened = self._opened[key]
        if population is None:
            return opened
        if not isinstance(opened, AgeSheet):
            raise source.error("a file of the SOA holds one population. Remove the key population.")
        return opened.of_population(population)

    def has_sex(self, sex: Sex, population: str | None) -> bool:
        opened = self._open(self._sources[0], sex, population)
        return isinstance(opened, AgeSheet) and any(item.sex_or_titles == sex for item in opened.series)

    def counts(self, sex: Sex | None, population: str | None) -> tuple[AgeTable, AgeTable]:
        """A pair that cannot belong together is refused."""
        first, second = (self._open(source, sex, population) for source in self._sources)
        selection = self._selection._replace(sex=sex)
        counts = _counts(first, selection, "deaths"), _counts(second, selection, "exposures")
        _check_counts(*counts)
        return counts


def _check_counts(deaths: AgeTable, exposures: AgeTable) -> None:
    for year, age, count in deaths.cells():
        exposure = exposures.values.get(year, {}).get(age)
        if exposure is not None and count > 2 * exposure + 2 and 0 < age < 85:
            cause = f"{count:g} deaths at {cell_name(year, age)} do not fit an exposure of {exposure:g}"
            raise deaths.error(year, age, f"{cause}. Check that deaths and exposures match, and are not swapped.")
    if deaths.population and exposures.population and deaths.population != exposures.population:
        cause = f"these deaths are of {deaths.population}, but the exposures are of {exposures.population}"
        raise deaths.source.error(f"{cause}. Give deaths and exposures that match.")


def death_rates(deaths: AgeTable, exposures: AgeTable) -> LifeTable:
    """Deaths over exposures. A cell with no exposure has no rate."""
    _check_counts(deaths, exposures)
    holds = f"deaths, over the exposures in {exposures.source.name}, {exposures.origin.get('values')}"
    table = replace(
        deaths, quantity="m", values={}, flaws=exposures.flaws | deaths.flaws, origin=deaths.origin | {"holds": holds}
    )
    table.warnings = [*deaths.warnings, *exposures.warnings]
    for year, age, count in deaths.cells():
        if exposure := exposures.values.get(year, {}).get(age):
            table.values.setdefault(year, {})[age] = -math.expm1(-count / exposure)
    if not table.values:
        cause = f"it has no age and year in common with {exposures.source.name}"
        raise deaths.source.error(f"{cause}. Give a matching pair.")
    return LifeTable(table)


def read_scale(source: Source, selection: Selection) -> AgeTable:
    """Yearly rates at which death probabilities fall."""
    table = _read(_open(source, selection), selection, "improvement")
    if table.quantity not in ("improvement", None):
        raise source.error("this is a life table, not an improvement scale. Give a scale under the key improvement.")
    if selection.sex and table.sex and table.sex != selection.sex:
        raise source.error(f"this scale is {table.sex}, but sex is {selection.sex}. Change the key or the file.")
    for year, age, rate in table.cells():
        if abs(rate) > _LARGEST_IMPROVEMENT:
            cause = f"{rate:g} at age {age} is too large for a yearly improvement"
            advice = 'If it is a percentage, give improvement = { path = "...", unit = "percent" }.'
            if 1 - _LARGEST_IMPROVEMENT < rate <= 1:
                advice = f"If it is a factor on q, give 1 minus it. {advice}"
            raise table.error(year, age, f"{cause}. {advice}")
    rates = [rate for _, _, rate in table.cells()]
    if max(rates) <= 0 and min(rates) < 0:
        raise source.error(
            "every rate is negative or zero, as where a scale is published as the change in q. "
            "Give the rates at which q falls, which are then positive."
        )
    return table


def read_multipliers(source: Source, selection: Selection) -> AgeTable:
    """Factors on the force of mortality, by age. Their rows are read as a scale's, which may start with `under 20`."""
    table = _read(_open(source, selection), selection, "improvement")
    if table.quantity in ("q", "m", "l", "p", "deaths", "exposures"):
        raise source.error(
            f"this file holds {MEANINGS[table.quantity]}. A multiplier needs factors by age, such as 0.8."
        )
    if None not in table.values:
        raise source.error("these factors are by year. A multiplier takes one for each age: choose a column.")
    if selection.sex and table.sex and table.sex != selection.sex:
        raise source.error(f"these factors are {table.sex}, but sex is {selection.sex}. Change the key or the file.")
    usual = statistics.median(table.values[None].values())
    if usual < _LEAST_USUAL_MULTIPLIER:
        cause = (
            f"numbers around {usual:.2g} look like death rates or yearly improvements, and not like factors such as 0.8"
        )
        raise source.error(f"{cause}. Give a life table as path, and a scale as improvement.")
    for _, age, factor in table.cells():
        if not 0 < factor <= LARGEST_MULTIPLIER:
            cause = f"the factor {factor:g} at age {age} is not above 0 and at most {LARGEST_MULTIPLIER}"
            raise table.error(None, age, f"{cause}. Correct it.")
    if usual > _LARGEST_USUAL_MULTIPLIER and not selection.divisor:
        advice = 'Give multiplier = { path = "...", unit = "percent" }, or unit = "decimal" if they are not.'
        raise source.error(f"factors around {usual:g} look like percentages. {advice}")
    return table

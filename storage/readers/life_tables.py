"""Life tables, improvement scales and counts of deaths, from any format that Annuum reads."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

from annuum.storage.readers.age_headings import Quantity
from annuum.storage.readers.age_tables import AgeTable, Layout, Selection, cell_name, open_layout
from annuum.storage.readers.sheets import scaled
from annuum.storage.readers.soa import is_soa_export, is_xml, parse_soa_export, parse_xtbml
from annuum.storage.readers.soa_tables import soa_tables
from annuum.storage.readers.source import Source
from annuum.storage.readers.workbooks import named_sheets, open_sheets

_LARGEST_IMPROVEMENT = 0.2
_LARGEST_FORCE = 50.0
_UNIT_ADVICE = 'If the table is in percent or per mille, set unit = "percent" or "per_mille".'

_Opened = Layout | tuple[AgeTable, AgeTable | None]  # a sheet still to be read, or an SOA file's tables


@dataclass
class LifeTable:
    """Yearly death probabilities. In `select`, the years count from selection and the age is that at selection."""

    rates: AgeTable
    select: AgeTable | None = None
    warnings: list[str] = field(default_factory=list)


def _open(source: Source, selection: Selection) -> _Opened:
    if is_xml(source):
        file = parse_xtbml(source)
    else:
        sheets = named_sheets(source, open_sheets(source, selection.decimal_mark), selection.sheet)
        if len(sheets) > 1 or not is_soa_export(sheet := next(iter(sheets.values()))()):
            return open_layout(source, sheets, selection)
        file = parse_soa_export(sheet)
    tables = soa_tables(file, selection.table_number)
    for table in filter(None, tables):
        for year, age, value in table.cells():
            table.values[year][age] = scaled(value, selection.divisor or 1.0)
    return tables


def _check_sex(table: AgeTable, selection: Selection) -> list[str]:
    if selection.sex and table.sex and table.sex != selection.sex:
        raise table.source.error(f"this table is {table.sex}, but sex is {selection.sex}. Change the key or the file.")
    if selection.sex and not table.sex:
        return [f"{table.source.name} does not say which sex it is for; it was used as it is for {selection.sex}."]
    return []


def read_life_table(source: Source, selection: Selection) -> LifeTable:
    opened = _open(source, selection)
    if isinstance(opened, Layout):
        counts_only = opened.has("deaths") and opened.has("exposures") and not (opened.has("q") or opened.has("m"))
        if counts_only and selection.column is None:
            return death_rates(_counts(opened, selection, "deaths"), _counts(opened, selection, "exposures"), selection)
        found = opened.read(selection, [selection.quantity] if selection.quantity else ["q", "m", "l"])
        if found.quantity == "l" and opened.has("deaths") and not (selection.quantity or selection.column):
            _check_decrements(found, _counts(opened, selection, "deaths"))
        opened = found, None
    table, select = opened
    warnings = _check_sex(table, selection)
    quantity = selection.quantity or table.quantity or _likely_quantity(table, warnings)
    if quantity in ("deaths", "exposures"):
        raise source.error(
            f"this file holds {quantity}, not rates. Give the keys deaths and exposures in place of path."
        )
    if quantity == "improvement":
        raise source.error("this is an improvement scale, not a life table. Give it under the key improvement.")
    for part in filter(None, (table, select)):
        {"q": _check_probabilities, "m": _from_forces, "l": _from_survivors}[quantity](part)
    return LifeTable(table, select, warnings)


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


def _likely_quantity(table: AgeTable, warnings: list[str]) -> Quantity:
    """For a table whose headings and title do not say."""
    columns = [[by_age[age] for age in sorted(by_age)] for by_age in table.values.values()]
    steps = [(value, later) for column in columns for value, later in pairwise(column)]
    falling = sum(later < value for value, later in steps) > 10 * sum(later > value for value, later in steps)
    if falling and max(column[0] for column in columns) > 0.5:
        if max(column[0] for column in columns) < 1:
            raise table.source.error(
                "these could be the chances to survive one year, or the share of a cohort that is still alive. "
                'For the first, give q = 1 - p in their place; for the second, set quantity = "l".'
            )
        return "l"
    if table.layout == "HMD" and max(map(max, columns)) > _LARGEST_FORCE:
        raise table.source.error(
            "this file holds counts, not rates. Give the keys deaths and exposures in place of path."
        )
    quantity: Quantity = "m" if table.layout == "HMD" else "q"
    if table.layout != "AG":
        meaning = (
            "central death rates, as in the Human Mortality Database" if quantity == "m" else "death probabilities"
        )
        warnings.append(
            f"{table.source.name} does not say what its numbers are; they were read as {meaning}. "
            'Set quantity = "q", "m" or "l" to settle it.'
        )
    return quantity


def _check_probabilities(table: AgeTable) -> None:
    for year, age, q in table.cells():
        if not 0 <= q <= 1:
            advice = f"Correct it. {_UNIT_ADVICE}" if q > 1 else "Correct it."
            raise table.error(year, age, f"q = {q:g} at age {age} is outside 0 to 1. {advice}")


def _from_forces(table: AgeTable) -> None:
    for year, age, force in table.cells():
        # Raw rates pass 1 only among the very few who reach the highest ages.
        if not 0 <= force <= (_LARGEST_FORCE if age >= 85 else 2.0):
            raise table.error(year, age, f"the death rate {force:g} at age {age} cannot be right. {_UNIT_ADVICE}")
        table.values[year][age] = -math.expm1(-force)


def _from_survivors(table: AgeTable) -> None:
    for year, by_age in table.values.items():
        for age, later in pairwise(sorted(by_age)):
            if not 0 <= by_age[later] <= by_age[age]:
                cause = f"l goes from {by_age[age]:g} to {by_age[later]:g} at age {later}, but survivors can only fall"
                raise table.error(year, later, f"{cause}. Correct it, or set quantity if these are not survivors.")
        pairs = ((age, alive, by_age.get(age + 1)) for age, alive in by_age.items() if alive > 0)
        table.values[year] = {age: (alive - later) / alive for age, alive, later in pairs if later is not None}
    table.values = {year: by_age for year, by_age in table.values.items() if by_age}
    if not table.values:
        raise table.source.error("no two consecutive ages have survivors. Give a table by single years of age.")


def _counts(opened: _Opened, selection: Selection, kind: Quantity) -> AgeTable:
    table = opened.read(selection._replace(column=None), [kind]) if isinstance(opened, Layout) else opened[0]
    if table.quantity not in (kind, None):
        held = table.quantity if len(table.quantity) > 1 else f"values of {table.quantity}"
        raise table.source.error(f"this file holds {held}, but it is given as {kind}. Check the two keys.")
    for year, age, count in table.cells():
        if count < 0:
            raise table.error(year, age, f"{count:g} {kind} at age {age} is negative. Correct it.")
    return table


def read_counts(deaths: Source, exposures: Source, selection: Selection) -> tuple[AgeTable, AgeTable]:
    """From two files, or from one with both columns given twice."""
    first = _open(deaths, selection)
    second = first if exposures.path == deaths.path else _open(exposures, selection)
    return _counts(first, selection, "deaths"), _counts(second, selection, "exposures")


def check_counts(deaths: AgeTable, exposures: AgeTable, selection: Selection) -> list[str]:
    """Refuse a pair that cannot belong together, and return any warnings."""
    for year, age, count in deaths.cells():
        exposure = exposures.values.get(year, {}).get(age)
        if exposure is not None and count > 2 * exposure + 2 and 0 < age < 85:
            cause = f"{count:g} deaths at {cell_name(year, age)} do not fit an exposure of {exposure:g}"
            raise deaths.error(year, age, f"{cause}. Check that deaths and exposures match, and are not swapped.")
    if deaths.population and exposures.population and deaths.population != exposures.population:
        cause = f"these deaths are of {deaths.population}, but the exposures are of {exposures.population}"
        raise deaths.source.error(f"{cause}. Give deaths and exposures that match.")
    return _check_sex(deaths, selection) + _check_sex(exposures, selection)


def death_rates(deaths: AgeTable, exposures: AgeTable, selection: Selection) -> LifeTable:
    """Deaths over exposures. A cell with no exposure has no rate."""
    warnings = check_counts(deaths, exposures, selection)
    table = replace(deaths, quantity="m", values={})
    for year, age, count in deaths.cells():
        if exposure := exposures.values.get(year, {}).get(age):
            table.values.setdefault(year, {})[age] = -math.expm1(-count / exposure)
    if not table.values:
        raise deaths.source.error(
            f"it has no age and year in common with {exposures.source.name}. Give a matching pair."
        )
    return LifeTable(table, None, warnings)


def read_scale(source: Source, selection: Selection) -> AgeTable:
    """Yearly rates at which death probabilities fall."""
    opened = _open(source, selection)
    table = opened.read(selection, ["improvement"]) if isinstance(opened, Layout) else opened[0]
    if table.quantity not in ("improvement", None):
        raise source.error("this is a life table, not an improvement scale. Give a scale under the key improvement.")
    _check_sex(table, selection)
    for year, age, rate in table.cells():
        if abs(rate) > _LARGEST_IMPROVEMENT:
            cause = f"{rate:g} at age {age} is too large for a yearly improvement"
            raise table.error(year, age, f"{cause}. If it is a percentage, put % in the heading or the cells.")
    rates = [rate for _, _, rate in table.cells()]
    if max(rates) <= 0 and min(rates) < 0:
        raise source.error(
            "every rate is negative or zero, as where a scale is published as the change in q. "
            "Give the rates at which q falls, which are then positive."
        )
    return table

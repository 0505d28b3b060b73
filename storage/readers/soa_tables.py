"""What a Society of Actuaries file holds. Its library has many tables that are not mortality, and a few mislabelled."""

import re
from itertools import pairwise
from statistics import median

from annuum.storage.readers.age_tables import AgeTable
from annuum.storage.readers.meaning.age_headings import Sex, sex_in
from annuum.storage.readers.soa import SoaFile, SoaTable

_MORTALITY = re.compile(r"mortality|cso|life table|group life", re.IGNORECASE)
_NOT_RATES = re.compile(r"\b(?:adjustment|factoring out) factors\b|remarriage table", re.IGNORECASE)
_LARGEST_STEP_TO_ULTIMATE = 3.0


def is_scale(file: SoaFile) -> bool:
    return "projection" in file.content.casefold()


def soa_tables(file: SoaFile, table_number: int | None) -> tuple[AgeTable, AgeTable | None]:
    """The aggregate, generational or ultimate table; and any select table, whose "years" count from selection."""
    source, tables = file.source, file.tables
    if not is_scale(file) and file.content and not _MORTALITY.search(file.content):
        raise source.error(f"this is a table of {file.content}, not of mortality. Give a mortality table.")
    if found := _NOT_RATES.search(file.name):
        raise source.error(f"this is filed as mortality, but its name says {found[0]!r}. Give a mortality table.")
    if not tables or not all(table.cells for table in tables):
        raise source.error("the file holds a table without values. Download it again.")
    shapes = [_shape(file, table) for table in tables]
    if shapes == ["select", "age"] and table_number is None:
        return _select_and_ultimate(file, *tables)
    if table_number is None and len(tables) == 1:
        table_number = 1
    if table_number is None or table_number > len(tables):
        choices = "; ".join(f"{number} for {table.description[:90]}" for number, table in enumerate(tables, 1))
        raise source.error(f"the file holds {len(tables)} tables. Set table_number to {choices}.")
    if shapes[table_number - 1] == "select":
        raise source.error("this is a select table without its ultimate rates. Give a table that has both.")
    return _by_age(file, tables[table_number - 1]), None


def _shape(file: SoaFile, table: SoaTable) -> str:
    axes = [axis.casefold() for axis in table.axes]
    second = axes[1] if len(axes) == 2 else ""
    if table.scaling not in ("", "0"):
        raise file.source.error(f"the scaling factor {table.scaling} is not supported. Give unscaled rates.")
    if axes[:1] != ["age"] or len(axes) > 2 or (second and not second.startswith(("du", "year"))):
        raise file.source.error(f"the table runs by {' and '.join(table.axes)}. Give one by age, and duration or year.")
    ages = sorted({position[0] for position, _, _ in table.cells})
    if len(ages) > 1 and median(later - age for age, later in pairwise(ages)) > 1:
        raise file.source.error("the table is abridged to groups of ages. Give one by single years of age.")
    described = re.search(r"Minimum Age: *([0-9]+)\W+Maximum Age: *([0-9]+)", table.description)
    if described and abs(shift := int(described[1]) - ages[0]) > 1 and int(described[2]) - ages[-1] == shift:
        cause = (
            f"the values stand at ages {ages[0]} to {ages[-1]} but are described as {described[1]} to {described[2]}"
        )
        raise file.source.error(f"{cause}. Correct one of the two.")
    if second.startswith("du"):
        # Some ultimate tables declare a duration axis too, with the one duration at which they begin.
        one_duration = all(len(position) == 1 for position, _, _ in table.cells)
        return "age" if one_duration and table.minimums[1:] not in (["0"], ["1"]) else "select"
    return "year" if second else "age"


def _by_age(file: SoaFile, table: SoaTable) -> AgeTable:
    by_year = table.axes[-1].casefold() == "year"
    found = AgeTable(file.source, "improvement" if is_scale(file) else "q", _sex(file, table), layout="SOA")
    for position, value, place in table.cells:
        year = (position[1] if len(position) > 1 else int(table.minimums[-1] or 0)) if by_year else None
        found.add(year, position[0], value, place)
    if not found.values:
        raise file.source.error("the table has no values. Download it again.")
    if is_scale(file):
        if re.search(r"lamb?da|trend factor", file.name, re.IGNORECASE):
            raise file.source.error("these are exponential trends, not yearly rates of improvement. Convert them.")
        return found
    if "life table" in file.content.casefold() and max(value for _, _, value in found.cells()) > 1:
        found.quantity = "l"
    elif by_year:
        latest = found.values[max(year or 0 for year in found.values)]
        if latest[max(latest)] < latest[sorted(latest)[len(latest) // 2]] and max(latest) > 90:
            raise file.source.error("the values fall with age, so they are not death rates. Give a table of those.")
    return found


def _sex(file: SoaFile, table: SoaTable) -> Sex | None:
    if re.search(r"[0-9]\s*%|blend", file.name, re.IGNORECASE):  # a mix, such as "80% Male"
        return None
    return sex_in(file.name) or sex_in(table.description)


def _select_and_ultimate(file: SoaFile, select_part: SoaTable, ultimate_part: SoaTable) -> tuple[AgeTable, AgeTable]:
    ultimate, select = _by_age(file, ultimate_part), AgeTable(file.source, "q")
    durations = [position[1] if len(position) > 1 else 0 for position, _, _ in select_part.cells]
    first = min(durations)  # some count from 0 and some from 1
    for (position, value, place), duration in zip(select_part.cells, durations, strict=True):
        select.add(duration - first, position[0], value, place)
    period, rates = max(durations) - first + 1, ultimate.values[None]
    last = select.values.get(period - 1, {})
    steps = [rates[age + period] / rate for age, rate in last.items() if age >= 40 and rate and rates.get(age + period)]
    if steps and median(steps) > _LARGEST_STEP_TO_ULTIMATE:
        raise file.source.error(
            f"rates jump {median(steps):.1f}-fold from the select to the ultimate table, so the ultimate ages "
            "cannot be attained ages. Give another table."
        )
    return ultimate, select

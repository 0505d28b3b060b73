"""Select tables in the textbooks' layout: columns such as q[x], q[x]+1 and qx+2, or the same of survivors l."""

from collections.abc import Sequence

from annuum.storage.readers.age_cells import read_cells
from annuum.storage.readers.age_choice import AgeSheet
from annuum.storage.readers.age_tables import AgeTable, Selection
from annuum.storage.readers.death_probabilities import MEANINGS, to_probabilities
from annuum.storage.readers.meaning.age_headings import Quantity


def read_select_columns(
    found: AgeSheet, selection: Selection, quantities: Sequence[Quantity]
) -> tuple[AgeTable, AgeTable | None] | None:
    """The ultimate and the select death probabilities. None unless the sheet has just this layout."""
    columns = [table[0] for table in found.candidates(selection, quantities)]
    by_duration = {item.select.duration: item for item in columns if item.select}
    ultimates = [item for item in columns if not item.select]
    is_whole = sorted(by_duration) == list(range(len(columns) - 1)) and len(ultimates) == 1
    if not by_duration or not is_whole or (quantity := ultimates[0].quantity) not in ("q", "l") or ultimates[0].year:
        return None
    ultimate, select = read_cells(found, ultimates, selection), AgeTable(found.sheet.source, quantity)
    for duration, item in by_duration.items():
        column, years_ago = read_cells(found, [item], selection), item.select.years_ago if item.select else 0
        select.flaws |= {(duration, age - years_ago): flaw for (_, age), flaw in column.flaws.items()}
        for _, age, value in column.cells():
            select.add(duration, age - years_ago, value, column.places[None, age])
    if quantity == "l":
        _to_decrements(select, ultimate, len(by_duration))
    to_probabilities(select, "q")
    to_probabilities(ultimate, quantity)
    if selection.table_number == 2:  # as in the SOA's files
        ultimate.layout, ultimate.origin["holds"] = "SOA", f"{MEANINGS[quantity]}, ultimate"
        return ultimate, None
    ultimate.origin["holds"] = (
        f"{MEANINGS[quantity]}, ultimate after {len(by_duration)} select years in the other columns"
    )
    return ultimate, select


def _to_decrements(select: AgeTable, ultimate: AgeTable, period: int) -> None:
    """Those selected at an age go along their row, and then join the ultimate survivors."""
    survivors = select.values | {period: {age - period: alive for age, alive in ultimate.values[None].items()}}
    select.values = {
        duration: {
            age: 1 - later / alive
            for age, alive in survivors[duration].items()
            if alive and (later := survivors[duration + 1].get(age)) is not None
        }
        for duration in range(period)
    }

"""The columns of a sheet that hold an axis, such as ages or tenors."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from annuum.storage.readers.cells.sheets import Sheet, column_letter
from annuum.storage.readers.cells.values import Cell, is_number, text_of, words_of

_LEAST_SHARE_OF_MARKS = 0.8  # among a column's numbers, unless its heading vouches for it
_HEADING_ROWS = 12  # searched above an axis, of which most may be empty in its column
_STACKED_HEADINGS = 3  # texts among them that may name it; any higher is a title


class Mark(NamedTuple):
    """A place on an axis."""

    value: float
    form: str = ""  # what else the cell says: that an age is open-ended, or which kind of rate a tenor has


class AxisKind(NamedTuple):
    """All that the search for tables has to know of their meaning."""

    mark_of: Callable[[Cell, str], Mark | None]  # from a cell and its column's heading
    is_named_by: Callable[[str], bool]
    is_ruled_out_by: Callable[[str], bool]  # a heading that names something else
    is_run: Callable[[Sequence[Mark], Sequence[Cell]], bool]  # whether the values alone show it
    is_tag: Callable[[str], bool]  # whether a column under this heading says what its rows are, as a year does
    is_heading_number: Callable[[Cell], bool]  # whether a number may stand in a heading, as a year may
    topic_of: Callable[[str], Sequence[Hashable]]  # what a title says that must not change within one table


class Axis(NamedTuple):
    column: int
    marks: dict[int, Mark]  # by row
    heading: str
    is_named: bool  # by its heading or by the spec, and not only by its values


def find_axes(sheet: Sheet, kind: AxisKind, chosen: str | None) -> list[Axis]:
    """From left to right. `chosen` is the spec's heading or letter for the only one."""
    candidates = [axis for column in range(sheet.width) if (axis := _candidate(sheet, column, kind))]
    if chosen is not None:
        return [axis._replace(is_named=True) for axis in _chosen(sheet, candidates, chosen)]
    first_filled = min(next(at for at, cell in enumerate(cells) if cell != "") for cells in sheet.rows)
    # A corner cell may name the axis together with what the table holds.
    named = [
        axis
        for axis in candidates
        if axis.is_named and (axis.column == first_filled or not kind.is_ruled_out_by(axis.heading))
    ]
    named = [axis for axis in named if len(set(axis.marks.values())) > 2] or named
    named_columns = [axis.column for axis in named]
    named = [axis for axis in named if not _repeats_neighbour(axis, named)]
    runs = [
        axis._replace(is_named=False)
        for axis in candidates
        if axis.column not in named_columns and not kind.is_ruled_out_by(axis.heading) and _is_run(sheet, axis, kind)
    ]
    if named:  # then a run on its left numbers the rows, and one with a heading is something else
        runs = [axis for axis in runs if axis.column > named_columns[0] and not axis.heading]
    return sorted([*named, *runs], key=lambda axis: axis.column)


def _candidate(sheet: Sheet, column: int, kind: AxisKind) -> Axis | None:
    cells = [cells[column] if column < len(cells) else "" for cells in sheet.rows]
    on_axis = (row for row, cell in enumerate(cells) if cell != "" and kind.mark_of(cell, ""))
    first = next((row for row in on_axis if not _is_title(sheet, row, column, kind)), None)
    if first is None:
        return None
    above = [text_of(cell) for cell in cells[max(first - _HEADING_ROWS, 0) : first] if cell != ""]
    # The nearest text is the heading, unless it is a mere unit or symbol under the one that names the axis.
    heading = next((text for text in reversed(above[-_STACKED_HEADINGS:]) if kind.is_named_by(text)), "")
    if not heading and first and cells[first - 1] != "" and not _is_alone(sheet, first - 1):
        heading = above[-1]
    marks = {row: mark for row, cell in enumerate(cells) if cell != "" and (mark := kind.mark_of(cell, heading))}
    marks = {row: mark for row, mark in marks.items() if row >= first and not _numbers_the_columns(sheet.rows[row])}
    return Axis(column, marks, heading, kind.is_named_by(heading)) if marks else None


def _is_title(sheet: Sheet, row: int, column: int, kind: AxisKind) -> bool:
    """`IFRS 17 spot rates` could be a tenor, but it has no number beside it and no tenor below."""
    is_last = row + 1 == len(sheet.rows)
    is_followed = not is_last and (below := sheet.cell(row + 1, column)) != "" and kind.mark_of(below, "")
    return _is_alone(sheet, row) and not is_number(sheet.cell(row, column)) and not is_followed


def _repeats_neighbour(axis: Axis, axes: Sequence[Axis]) -> bool:
    """As the start of an age group does beside the group's name."""
    return any(
        other.column == axis.column - 1
        and all(other.marks.get(row, mark).value == mark.value for row, mark in axis.marks.items())
        for other in axes
    )


def _is_alone(sheet: Sheet, row: int) -> bool:
    return len(set(sheet.rows[row]) - {""}) == 1


def _numbers_the_columns(cells: Sequence[Cell]) -> bool:
    """Statistical offices put a row of 1, 2, 3 and so on under their headings."""
    filled = [cell for cell in cells[:8] if cell != ""]
    return len(filled) > 3 and all(text_of(cell) == str(number) for number, cell in enumerate(filled, 1))


def _is_run(sheet: Sheet, axis: Axis, kind: AxisKind) -> bool:
    if not kind.is_run(list(axis.marks.values()), [sheet.cell(row, axis.column) for row in axis.marks]):
        return False
    others = sum(row not in axis.marks and is_number(sheet.cell(row, axis.column)) for row in range(len(sheet.rows)))
    return len(axis.marks) >= _LEAST_SHARE_OF_MARKS * (len(axis.marks) + others)


def _chosen(sheet: Sheet, candidates: list[Axis], wanted: str) -> list[Axis]:
    def headings(axis: Axis) -> list[str]:
        return [text_of(sheet.cell(row, axis.column)) for row in range(min(axis.marks))]

    words = set(words_of(wanted))
    tests: list[Callable[[Axis], bool]] = [
        lambda axis: wanted.casefold() in map(str.casefold, headings(axis)),
        lambda axis: not sheet.upright and wanted.upper() == column_letter(axis.column),
        lambda axis: wanted.casefold() == sheet.column_name(axis.column).casefold(),
        lambda axis: bool(words) and any(words <= set(words_of(heading)) for heading in headings(axis)),
    ]
    return next((found for test in tests if (found := list(filter(test, candidates)))), [])

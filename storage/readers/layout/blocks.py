"""From a sheet to its series.

A block is a run of rows on one axis, with the columns from that axis to the next. Blocks may stand side by side or
below one another. Each of a block's columns of numbers is a series or, in a long table, one for each group of rows.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.values import is_missing, is_number, spreadsheet_fault, text_of
from annuum.storage.readers.layout.axes import Axis, AxisKind, find_axes
from annuum.storage.readers.layout.headings import Header, read_header
from annuum.storage.readers.layout.long_tables import row_groups
from annuum.storage.readers.layout.series import Part, Series

_SAMPLED_ROWS = 200


class _Block(NamedTuple):
    rows_above: list[int]
    rows: list[int]
    stray_rows: list[int]


def find_series(sheet: Sheet, kind: AxisKind, axis_column: str | None = None) -> list[Series]:
    """The axis runs down the rows or along the columns: whichever way has a named one, and else down."""
    if not sheet.rows:
        return []
    down = _series_down(sheet, kind, axis_column)
    if any(series.axis.is_named for series in down):
        return down
    along = _series_down(sheet.transposed(), kind, axis_column)
    return along if not down or any(series.axis.is_named for series in along) else down


def _series_down(sheet: Sheet, kind: AxisKind, axis_column: str | None) -> list[Series]:
    axes = find_axes(sheet, kind, axis_column)
    found = [series for axis in axes for series in _series_on(sheet, kind, axis, axes)]
    return _joined(sorted(found, key=lambda series: series.block), kind)


def _series_on(sheet: Sheet, kind: AxisKind, axis: Axis, axes: Sequence[Axis]) -> Iterator[Series]:
    header: Header | None = None
    sheet_titles: tuple[str, ...] = ()
    for block in _blocks(sheet, kind, axis, _columns_of(sheet, axis, axes, list(axis.marks))):
        columns = _columns_of(sheet, axis, axes, block.rows)
        in_use = [
            at for at in columns if any(sheet.cell(row, at) != "" for row in (*block.rows_above[-1:], *block.rows))
        ]
        is_first, header = header is None, read_header(sheet, block.rows_above, axis.column, in_use, header)
        sheet_titles = header.titles if is_first else sheet_titles
        headings = {column: header.by_column[column] for column in in_use}
        tag_columns = [at for at in in_use if kind.is_tag(headings[at][0]) or not _holds_numbers(sheet, block.rows, at)]
        groups, tag_columns = row_groups(sheet, kind, axis, block.rows, headings, tag_columns)
        for column in in_use:
            is_beyond_headings = header.width is not None and column >= header.width and sheet.unit == "line"
            numbers_rows = column < axis.column and not any(headings[column])
            if column not in tag_columns and not (is_beyond_headings and not sheet.upright) and not numbers_rows:
                for tags, rows in groups.items():
                    part = Part(axis, rows, column, header.width, block.stray_rows)
                    yield Series(
                        sheet, headings[column], tags, header.titles, sheet_titles, (block.rows[0], axis.column), [part]
                    )


def _columns_of(sheet: Sheet, axis: Axis, axes: Sequence[Axis], rows: Sequence[int]) -> list[int]:
    """A column belongs to the nearest axis on its left, unless a blank column parts it from that one only."""
    beside = [other.column for other in axes if any(rows[0] <= row <= rows[-1] for row in other.marks)]
    blanks = [
        at
        for at in range(sheet.width)
        if len(beside) > 1 and all(sheet.cell(row, at) == "" for row in range(rows[-1] + 1))
    ]
    starts = [0]  # of each axis's columns
    for left, right in pairwise(beside):
        # In `age, qx, (blank), year, age, qx` the second block starts at its year, which repeats and so is no value.
        last_blank = max((at for at in blanks if left + 1 < at < right), default=right)
        between = range(last_blank + 1, right)
        has_values = any(_holds_numbers(sheet, rows, at) and not _repeats(sheet, rows, at) for at in between)
        starts.append(right if has_values else last_blank)
    spans = dict(zip(beside, pairwise([*starts, sheet.width]), strict=True))
    return [column for column in range(*spans[axis.column]) if column != axis.column]


def _repeats(sheet: Sheet, rows: Sequence[int], column: int) -> bool:
    return 2 * len({sheet.cell(row, column) for row in rows}) < len(rows)


def _holds_numbers(sheet: Sheet, rows: Sequence[int], column: int) -> bool:
    sample = rows[:: max(len(rows) // _SAMPLED_ROWS, 1)]
    filled = [cell for row in sample if not is_missing(cell := sheet.cell(row, column))]
    return 2 * sum(is_number(cell) or bool(spreadsheet_fault(cell)) for cell in filled) >= len(filled)


def _blocks(sheet: Sheet, kind: AxisKind, axis: Axis, columns: Sequence[int]) -> list[_Block]:
    """Text between two rows of the axis starts a new block. A row of numbers that is not on the axis does not."""
    blocks: list[_Block] = []
    pending: list[int] = []
    passed_over = _labels_among_marks(sheet, kind, axis)
    for row in range(len(sheet.rows)):
        if row in passed_over:
            continue
        if row in axis.marks:
            if pending or not blocks:
                blocks.append(_Block(pending, [], []))
            blocks[-1].rows.append(row)
            blocks[-1].stray_rows.clear()  # those within a block show as gaps in it
            pending = []
        elif not _is_stray(sheet, kind, row, axis, columns):
            if not blocks or any(sheet.cell(row, column) != "" for column in (axis.column, *columns)):
                pending.append(row)
        elif blocks and not pending and sheet.numbers[row] == sheet.numbers[row - 1] + 1:
            blocks[-1].stray_rows.append(row)
    return blocks


def _labels_among_marks(sheet: Sheet, kind: AxisKind, axis: Axis) -> set[int]:
    """In a transposed sheet, columns that stand between those of the axis without starting a new block."""
    if sheet.upright is None:
        return set()
    first = min(axis.marks)
    headings = {row: text_of(sheet.cell(row, axis.column)) for row in range(first, len(sheet.rows))}
    if len(axis.marks) > 2 and all(later - row == 2 for row, later in pairwise(axis.marks)):
        return {row + 1 for row in axis.marks if headings.get(row + 1) == ""}  # flags, after each column of rates
    if len(set(axis.marks.values())) < len(axis.marks):
        return set()
    tags = {row for row, heading in headings.items() if kind.is_tag(heading) and not kind.is_named_by(heading)}
    return tags - axis.marks.keys()


def _is_stray(sheet: Sheet, kind: AxisKind, row: int, axis: Axis, columns: Sequence[int]) -> bool:
    cells = [cell for column in columns if not is_missing(cell := sheet.cell(row, column))]
    numbers = [cell for cell in cells if is_number(cell)]
    corner = sheet.cell(row, axis.column)
    is_heading = isinstance(corner, str) and corner != "" and (corner == axis.heading or kind.is_named_by(corner))
    return not is_heading and 2 * len(numbers) >= len(cells) and not all(map(kind.is_heading_number, numbers))


def _joined(found: Sequence[Series], kind: AxisKind) -> list[Series]:
    """A series that continues an earlier one, as in a folded table or on a new page, becomes part of that one."""
    joined: list[Series] = []
    alike: dict[tuple[object, ...], list[Series]] = {}
    for series in found:
        earlier = alike.setdefault((series.headings[0].casefold(), *(tag.text for tag in series.tags)), [])
        same_column_first = sorted(earlier, key=lambda other: other.parts[-1].column == series.parts[0].column)[::-1]
        if (continued := next((other for other in same_column_first if _continues(series, other, kind)), None)) is None:
            joined.append(series)
            earlier.append(series)
        else:
            continued.parts += series.parts
    return joined


def _continues(later: Series, earlier: Series, kind: AxisKind) -> bool:
    if later.block == earlier.block or not set(later.headings[1:]) - set(later.titles) <= set(earlier.headings[1:]):
        return False
    topics = (kind.topic_of(" ".join(series.titles)) for series in (later, earlier))
    if any(new and old and new != old for new, old in zip(*topics, strict=True)):
        return False
    new_marks, old_marks = ({entry.mark for entry in series.entries()} for series in (later, earlier))
    # A fold may repeat the row that it is made at, unless that is most of a block.
    allowed_repeats = 1 if min(len(new_marks), len(old_marks)) > 2 else 0
    return len(new_marks & old_marks) <= allowed_repeats

"""The rows above a block of numbers, told apart into titles and the headings that are stacked over each column."""

from collections.abc import Sequence
from typing import NamedTuple

from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.values import is_missing, is_number, text_of


class Header(NamedTuple):
    titles: tuple[str, ...]  # the nearest first
    by_column: dict[int, tuple[str, ...]]  # the nearest first; the lowest row's entry is there even if it is empty
    filled: frozenset[int]  # the columns that have text in the lowest row of headings
    width: int | None  # the cells in the longest row of headings, which no line of numbers may exceed


def read_header(sheet: Sheet, rows: Sequence[int], axis: int, columns: Sequence[int], earlier: Header | None) -> Header:
    """`earlier` is that of the block above, whose headings hold on if these rows have only titles."""
    heading_rows = [row for row in rows if _holds_headings(sheet, row, rows, axis, columns, earlier)]
    if sheet.delimiter == " " and not sheet.upright:  # every word of a title is a cell of its own
        heading_rows = heading_rows[-1:]
    elif heading_rows:
        lowest = sheet.rows[heading_rows[-1]]
        heading_rows = [row for row in heading_rows if not _is_split_title(sheet, row, len(lowest))]
    titles = tuple(text for row in reversed(rows) if (text := _title(sheet, row, row in heading_rows, axis, columns)))
    if not heading_rows:
        if earlier is None:
            return Header(titles, dict.fromkeys(columns, ("",)), frozenset(), None)
        # A new title outranks the old upper headings, which may name the block above.
        inherited = {column: (*texts[:1], *titles[:1], *texts[1:]) for column, texts in earlier.by_column.items()}
        return earlier._replace(titles=titles, by_column=dict.fromkeys(columns, ("",)) | inherited)
    lowest_texts = _texts(sheet, heading_rows[-1], columns)
    levels = [
        lowest_texts,
        *(_spanned(_texts(sheet, row, columns), lowest_texts, sheet, row, axis) for row in heading_rows[-2::-1]),
    ]
    by_column = {
        column: (lowest_texts[column], *dict.fromkeys(filter(None, (level[column] for level in levels[1:]))))
        for column in columns
    }
    filled = frozenset(column for column in (axis, *columns) if sheet.cell(heading_rows[-1], column) != "")
    return Header(titles, by_column, filled, max(len(sheet.rows[row]) for row in heading_rows))


def _texts(sheet: Sheet, row: int, columns: Sequence[int]) -> dict[int, str]:
    return {column: "" if is_missing(cell := sheet.cell(row, column)) else text_of(cell) for column in columns}


def _holds_headings(
    sheet: Sheet, row: int, rows: Sequence[int], axis: int, columns: Sequence[int], earlier: Header | None
) -> bool:
    """Whether a row above a block is one of headings, as `Age, qx, lx` is, and no title, as `Table 2: Women` is."""
    filled = {column: cell for column in (axis, *columns) if (cell := sheet.cell(row, column)) != ""}
    is_lone = len(set(sheet.rows[row]) - {""}) == 1
    if not filled.keys() - {axis} or (is_lone and min(filled) <= axis):
        return False
    if earlier is None or not earlier.filled:
        return True
    if (
        sheet.delimiter == " " and not sheet.upright
    ):  # a title falls into cells too, so only a repeat of headings counts
        return len(sheet.rows[row]) == earlier.width and sheet.cell(row, axis) in (
            cells[axis] for cells in sheet.rows[: rows[0]] if len(cells) > axis
        )
    # Between blocks, a lone text is a heading only over further headings, or where the block above had no more.
    has_more_below = any(len(set(sheet.rows[later]) - {""}) > 1 for later in rows if later > row)
    return not is_lone or has_more_below or earlier.filled <= filled.keys()


def _is_split_title(sheet: Sheet, row: int, width: int) -> bool:
    """A title with commas falls into cells, which start at the margin and do not line up with the columns."""
    cells = sheet.rows[row]
    is_text = sheet.unit == "line" and not sheet.upright
    return is_text and cells[0] != "" and len(cells) != width and all(cell != "" for cell in cells)


def _title(sheet: Sheet, row: int, is_heading: bool, axis: int, columns: Sequence[int]) -> str:
    """Of a row of headings, only what stands over the axis speaks for the whole block."""
    cells = sheet.rows[row]
    if is_heading:
        cell = sheet.cell(row, axis)
        return "" if is_number(cell) and row == 0 else text_of(cell)
    if (
        len(set(cells) - {""}) > 1
        and sheet.delimiter != " "
        and all(sheet.cell(row, column) == "" for column in columns)
    ):
        cells = cells[: axis + 1][-1:] if sheet.cell(row, axis) != "" else cells[: axis + 1]  # a title for each block
    return " ".join(text_of(cell) for cell in dict.fromkeys(cells) if cell != "")


def _spanned(texts: dict[int, str], lowest: dict[int, str], sheet: Sheet, row: int, axis: int) -> dict[int, str]:
    """An upper heading stands once for several columns: within its group if the lowest ones repeat, or on its left."""
    groups = _repeating_groups(lowest)
    by_group = [{texts[column] for column in group} - {""} for group in groups]
    if len(groups) > 1 and all(len(found) == 1 for found in by_group):
        return {column: next(iter(found)) for group, found in zip(groups, by_group, strict=True) for column in group}
    if len(only := set(texts.values()) - {""}) == 1 and len(groups) == 1 and all(map(is_number, lowest.values())):
        return dict.fromkeys(texts, only.pop())  # a title, centred over a row of years
    spanned, current = {}, ""
    for column, text in texts.items():
        is_gap = column - 1 not in texts and column - 1 != axis
        spanned[column] = current = text or ("" if is_gap else current)
    return spanned


def _repeating_groups(lowest: dict[int, str]) -> list[list[int]]:
    """The columns, cut wherever the first heading that repeats comes again."""
    headings = list(lowest.values())
    first = next((text for text in headings if text and headings.count(text) > 1), None)
    groups: list[list[int]] = [[]]
    for column, text in lowest.items():
        if text == first and any(lowest[earlier] == first for earlier in groups[-1]):
            groups.append([])
        groups[-1].append(column)
    return groups

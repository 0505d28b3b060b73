"""Long tables, in which columns such as sex, year or country say which series a row belongs to."""

from collections.abc import Mapping, Sequence

from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.values import text_of, whole_number
from annuum.storage.readers.layout.axes import Axis, AxisKind
from annuum.storage.readers.layout.series import Tag

_FEWEST_ROWS_IN_A_GROUP = 3  # on average; a column that parts them further is a remark on each row


def row_groups(
    sheet: Sheet,
    kind: AxisKind,
    axis: Axis,
    rows: Sequence[int],
    headings: Mapping[int, tuple[str, ...]],
    tag_columns: Sequence[int],
) -> tuple[dict[tuple[Tag, ...], list[int]], list[int]]:
    """The rows of each series by its tags, and all the columns that are no series themselves.

    A column that is a tag by its heading always parts the rows. Another does only as long as marks repeat in a group.
    """
    marks = [axis.marks[row] for row in rows]
    texts = {column: _filled_down(sheet, rows, column) for column in tag_columns}

    def always_parts(column: int) -> bool:
        """Not a second column of the axis, nor one with a code for each row where its heading promised dates."""
        heading, distinct = headings[column][0], set(texts[column])
        holds_codes = len(distinct) == len(rows) > _FEWEST_ROWS_IN_A_GROUP and not any(
            map(kind.is_heading_number, distinct)
        )
        return kind.is_tag(heading) and not kind.is_named_by(heading) and not holds_codes

    parting = list(filter(always_parts, tag_columns))

    def count(columns: Sequence[int], *more: Sequence[object]) -> int:
        return len(set(zip(*(texts[column] for column in columns), *more, [0] * len(rows), strict=True)))

    if count(parting, marks) < len(rows):  # codes, or years without a heading
        whole = [
            at
            for at in headings
            if at not in texts and all(whole_number(sheet.cell(row, at)) is not None for row in rows)
        ]
        texts |= {column: _filled_down(sheet, rows, column) for column in whole}
    for column in sorted(texts, key=lambda column: count([column])):
        tells_apart = count([*parting, column], marks) > count(parting, marks)
        if tells_apart and count([*parting, column]) * _FEWEST_ROWS_IN_A_GROUP <= len(rows):
            parting.append(column)
    # Those that are the same throughout each group still say what it holds.
    shown = sorted({*parting, *(column for column in tag_columns if count([*parting, column]) == count(parting))})
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, *key in zip(rows, *(texts[column] for column in shown), strict=True):
        groups.setdefault(tuple(key), []).append(row)
    names = [next(filter(None, headings[column]), "") for column in shown]
    return {tuple(map(Tag, names, key, shown)): group for key, group in groups.items()}, [*tag_columns, *parting]


def _filled_down(sheet: Sheet, rows: Sequence[int], column: int) -> list[str]:
    """Statistical databases write a label only on the first of its rows."""
    texts, current = [], ""
    for row in rows:
        texts.append(current := text_of(sheet.cell(row, column)) or current)
    return texts

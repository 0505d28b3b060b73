"""A series: one run of numbers along an axis, with everything that the sheet says about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from annuum.storage.readers.cells.sheets import Sheet, column_letter
from annuum.storage.readers.layout.axes import Axis, Mark


class Tag(NamedTuple):
    """In a long table, what a column such as `sex` or `year` holds on all the rows of a series."""

    heading: str
    text: str
    column: int


class Part(NamedTuple):
    """The stretch of a series that lies in one block."""

    axis: Axis
    rows: list[int]
    column: int
    width: int | None  # of the headings
    stray_rows: list[int]  # just below it, with numbers but no place on the axis


class Entry(NamedTuple):
    mark: Mark
    row: int
    part: Part


@dataclass(eq=False)
class Series:
    sheet: Sheet
    headings: tuple[str, ...]  # the nearest first, and that one even if it is empty
    tags: tuple[Tag, ...]
    titles: tuple[str, ...]  # of its own block, the nearest first
    sheet_titles: tuple[str, ...]  # above the first block
    block: tuple[int, int]  # the first row and the axis's column
    parts: list[Part]

    @property
    def labels(self) -> tuple[str, ...]:
        """All that tells it from the others in its block, the nearest first."""
        return tuple(filter(None, (self.headings[0], *(tag.text for tag in self.tags), *self.headings[1:])))

    @property
    def axis(self) -> Axis:
        return self.parts[0].axis

    @property
    def letters(self) -> list[str]:
        return [] if self.sheet.upright else [column_letter(part.column) for part in self.parts]

    @property
    def first_cell(self) -> str:
        return self.sheet.reference(self.parts[0].rows[0], self.parts[0].column)

    def entries(self) -> Iterator[Entry]:
        return (Entry(part.axis.marks[row], row, part) for part in self.parts for row in part.rows)

    def number(self, entry: Entry, divisor: float = 1.0) -> float | None:
        if entry.part.width is not None:
            self.sheet.check_width(entry.row, entry.part.width)
        return self.sheet.number(entry.row, entry.part.column, divisor)

    def place(self, entry: Entry) -> str:
        return self.sheet.place(entry.row, entry.part.column)

    def where(self) -> str:
        """For a reader who has the file open."""
        columns = " and ".join(dict.fromkeys(self.sheet.column_name(part.column) for part in self.parts))
        labels = " / ".join(" ".join(label.split())[:40] for label in reversed(self.labels))
        return f"{columns} ({labels})" if labels else columns

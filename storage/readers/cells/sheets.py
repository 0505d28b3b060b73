"""A delimited text file or a worksheet as rows of cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from annuum.storage.errors import InputError
from annuum.storage.readers.cells.numbers import DecimalMark, has_unit
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import (
    Cell,
    Percentage,
    is_missing,
    is_unmistakable,
    readings,
    spreadsheet_fault,
    text_of,
)


def column_of_letter(text: str) -> int | None:
    """0 for `A`. None unless the text is one or two letters."""
    return column_number(text) if len(text) <= 2 and text.isascii() and text.isalpha() else None


def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


def column_letter(column: int) -> str:
    """A for 0, as in a spreadsheet."""
    before, last = divmod(column, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Blank rows are left out; `numbers` holds the line or row that each of the others came from."""

    source: Source
    name: str | None
    rows: list[list[Cell]]
    numbers: Sequence[int]
    delimiter: str | None = None
    chosen_mark: DecimalMark | None = None
    unit: str = "line"
    upright: "Sheet | None" = None  # the sheet as it is in the file, if this is its transpose
    holds_money: bool = False

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """For a message, in the file's own terms. A line of text says enough without its column."""
        parts = [f"sheet {self.name}"] if self.name is not None else []
        if row is not None and column is not None and (self.upright or self.unit == "row"):
            parts.append(f"cell {self.reference(row, column)}")
        elif row is not None:
            parts.append(
                f"column {column_letter(self.numbers[row] - 1)}" if self.upright else f"{self.unit} {self.numbers[row]}"
            )
        return ", ".join(parts)

    def reference(self, row: int, column: int) -> str:
        """Such as B7, where the file is opened in a spreadsheet."""
        if self.upright:
            return self.upright.reference(column, self.numbers[row] - 1)
        return f"{column_letter(column)}{self.numbers[row]}"

    def column_name(self, column: int) -> str:
        return f"row {self.upright.numbers[column]}" if self.upright else f"column {column_letter(column)}"

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        return self.source.error(cause, self.place(row, column))

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    @cached_property
    def width(self) -> int:
        return max(map(len, self.rows), default=0)

    def text_above(self, row: int) -> str:
        return " ".join(text_of(cell) for cells in self.rows[:row] for cell in dict.fromkeys(cells) if cell != "")

    def transposed(self) -> "Sheet":
        columns = {at + 1: [self.cell(row, at) for row in range(len(self.rows))] for at in range(self.width)}
        filled = {number: cells for number, cells in columns.items() if any(cell != "" for cell in cells)}
        return replace(self, rows=list(filled.values()), numbers=list(filled), upright=self)

    def check_width(self, row: int, width: int) -> None:
        """A line whose cells have shifted would put its numbers under the wrong headings."""
        cells = self.rows[row]
        if self.unit == "line" and not self.upright:
            spilt = any(cell != "" for cell in cells[width:])
            if spilt or (self.delimiter == " " and 1 < len(cells) < width):
                advice = "Quote numbers that hold a comma." if spilt and self.delimiter == "," else "Make them match."
                raise self.error(f"this line has {len(cells)} cells but the heading has {width}. {advice}", row)

    def number(self, row: int, column: int, divisor: float = 1.0) -> float | None:
        """None where the cell is empty or marked as missing. `divisor` is for cells with no % or ‰ of their own."""
        cell = self.cell(row, column)
        if isinstance(cell, Percentage):
            return float(cell)
        if isinstance(cell, float) or is_unmistakable(cell):
            return scaled(float(cell), divisor)
        if is_missing(cell):
            return None
        point, comma = readings(cell)
        if point is not None and comma is not None and point != comma:
            if (mark := self.chosen_mark or self.evident_mark or self._usual_mark(cell)) is None:
                cause = f"{cell!r} could mean {point:g} or {comma:g}"
                raise self.error(f'{cause}. Set decimal_mark = "." or ",".', row, column)
            point = point if mark == "." else comma
        if (value := comma if point is None else point) is None:
            cause = spreadsheet_fault(cell) or f"{cell[:40]!r} is not a number. Correct the cell."
            raise self.error(cause, row, column)
        return value if has_unit(cell) else scaled(value, divisor)

    def has_unit(self, row: int, column: int) -> bool:
        cell = self.cell(row, column)
        return has_unit(cell) if isinstance(cell, str) else isinstance(cell, Percentage)

    def _usual_mark(self, cell: str) -> DecimalMark | None:
        """For a cell such as `1.200` or `1,200`, where nothing else in the sheet shows the mark.

        A point is usual, except between semicolons. But money hardly has three decimals, so there `1.200` stays open.
        """
        has_currency = not cell.lstrip("+-")[:1].isdecimal() or not (cell[-1].isdecimal() or has_unit(cell))
        if has_currency or self.holds_money:
            return "." if "," in cell and self.delimiter == "," else None
        return "." if self.delimiter == "," or (self.delimiter != ";" and "." in cell) else None

    @cached_property
    def evident_mark(self) -> DecimalMark | None:
        """The decimal mark that the text cells with only one reading agree on."""
        marks: set[DecimalMark] = set()
        for cell in (cell for cells in self.rows for cell in cells if isinstance(cell, str)):
            if ("," in cell and "," not in marks) or ("." in cell and "." not in marks):
                point, comma = readings(cell)
                if (point is None) != (comma is None):
                    marks.add("." if comma is None else ",")
        return marks.pop() if len(marks) == 1 else None


def scaled(value: float, divisor: float) -> float:
    """Rounded to 15 digits, so that 3.2 percent is the very same float as 0.032."""
    return value if divisor == 1 else float(f"{value / divisor:.15g}")

"""A delimited text file or a worksheet as rows of cells, before anything is known about its layout."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from annuum.storage.errors import InputError
from annuum.storage.readers.numbers import DecimalMark, has_unit, read_number
from annuum.storage.readers.source import Source

TEXT_LIMIT = 50_000_000
HEADER_ROWS = 60  # how far down the headings are looked for
MISSING = frozenset({"", ".", "..", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"})
_DELIMITERS = (";", "\t", "|", ",")
_SAMPLE_LINES, _SAMPLE_LETTERS = 400, 40_000
_UNMISTAKABLE = re.compile(r"-?(?:[0-9]{1,15}|0\.[0-9]+|[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,}))")

Cell = str | float  # a float only where a workbook holds a true number


class Percentage(float):
    """A workbook's number that is shown with a % sign. Like the text `2%`, it has its own unit."""


def unit_phrases(title: str) -> str:
    """The parts of a title that can state the table's unit. `+100 bp shock` and `per 1000 births` do not."""
    lower = re.sub(r"(?<=[0-9])[,.' ](?=000)", "", title.casefold().replace("_", " "))
    unit = (
        r"(?:%|‰|per ?cent(?:ages?)?|procent(?:en)?|pct|bps?|basis points?|per ?mill?e?|promille|pour mille)(?![a-z])"
    )
    lower = re.sub(rf"(?<![0-9])[0-9]{{1,3}}(?:[.,][0-9]+)?[ -]?{unit}|{unit} of\b", " ", lower)
    return re.sub(r"per ?(?:10+|thousand) (?:live |new ?)?(?:births?|borns?|alive|at birth)", " ", lower)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def words_of(cell: Cell) -> list[str]:
    """A heading's words and numbers, in lower case: `Male_qx (1000)` gives male, qx and 1000."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text_of(cell))
    return re.findall(r"[^\W\d_]+|\d+|[%‰]", spaced.casefold())


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or read_number(cell, ".") is not None or read_number(cell, ",") is not None


def whole_number(cell: Cell, suffix: str = "") -> int | None:
    """65 from `65`, `65.0` or `65,00`, with an optional ending that `suffix` matches. A year may read `2,020`."""
    text = text_of(cell)
    if text.isdecimal():
        return int(text)
    if re.fullmatch(r"[12][,.' \xa0\u202f][0-9]{3}", text) and text[2:] != "000":
        return int(text[0] + text[2:])
    found = re.fullmatch(rf"\+?([0-9]+)(?:[.,]0*)?\s*(?:{suffix})?", text, re.IGNORECASE)
    if found is None and "e" in text.lower():  # as a spreadsheet's scientific format writes it
        number = read_number(text.replace(",", "."), ".")
        return int(number) if number is not None and number >= 0 and number.is_integer() else None
    return int(found[1]) if found else None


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

    def place(self, row: int | None = None) -> str:
        parts = [f"sheet {self.name}"] * (self.name is not None)
        return ", ".join(parts if row is None else [*parts, f"{self.unit} {self.numbers[row]}"])

    def error(self, cause: str, row: int | None = None) -> InputError:
        return self.source.error(cause, self.place(row))

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def text_above(self, row: int) -> str:
        return " ".join(text_of(cell) for cells in self.rows[:row] for cell in cells if cell != "")

    def transposed(self) -> "Sheet":
        width = max(map(len, self.rows), default=0)
        columns = [[self.cell(row, column) for row in range(len(self.rows))] for column in range(width)]
        return replace(self, rows=columns, numbers=range(1, width + 1), unit="column")

    def check_width(self, row: int, header: int) -> None:
        """A row whose cells have shifted would put its numbers under the wrong headings."""
        cells, width = self.rows[row], len(self.rows[header])
        if self.unit == "line":
            spilt = any(cell != "" for cell in cells[width:])
            if spilt or (self.delimiter == " " and len(cells) < width and len(cells) > 1):
                advice = "Quote numbers that hold a comma." if spilt and self.delimiter == "," else "Make them match."
                raise self.error(f"this line has {len(cells)} cells but the heading has {width}. {advice}", row)

    def number(self, row: int, column: int, divisor: float = 1.0) -> float | None:
        """None where the cell is empty or marked as missing. `divisor` is for cells with no % or ‰ of their own."""
        cell = self.cell(row, column)
        if isinstance(cell, Percentage):
            return float(cell)
        if isinstance(cell, float) or _UNMISTAKABLE.fullmatch(cell):
            return scaled(float(cell), divisor)
        if is_missing(cell):
            return None
        point, comma = read_number(cell, "."), read_number(cell, ",")
        if point is not None and comma is not None and point != comma:
            mark = self.chosen_mark or self.evident_mark or self._usual_mark(cell)
            if mark is None:
                raise self.error(f'{cell!r} could mean {point:g} or {comma:g}. Set decimal_mark = "." or ",".', row)
            point = point if mark == "." else comma
        if (value := comma if point is None else point) is None:
            raise self.error(f"{cell[:40]!r} is not a number. Correct the cell.", row)
        return value if has_unit(cell) else scaled(value, divisor)

    def _usual_mark(self, cell: str) -> DecimalMark | None:
        return "." if self.delimiter == "," or (self.delimiter != ";" and "." in cell) else None

    @cached_property
    def evident_mark(self) -> DecimalMark | None:
        """The decimal mark that the cells with only one reading agree on."""
        marks: set[DecimalMark] = set()
        for cell in (cell for cells in self.rows for cell in cells if isinstance(cell, str)):
            if ("," in cell and "," not in marks) or ("." in cell and "." not in marks):
                point, comma = read_number(cell, "."), read_number(cell, ",")
                if (point is None) != (comma is None):
                    marks.add("." if comma is None else ",")
        return marks.pop() if len(marks) == 1 else None


def scaled(value: float, divisor: float) -> float:
    """Rounded to 15 digits, so that 3.2 percent is the very same float as 0.032."""
    return value if divisor == 1 else float(f"{value / divisor:.15g}")


def clean(cell: str) -> str:
    """Without padding, or the wrappers that make a spreadsheet keep a number as text."""
    cell = cell.strip().strip("\ufeff\u200b")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def split_lines(source: Source, text: str, delimiter: str, first_line: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not blank, with the number of its first line. A space stands for any run of white space."""
    if delimiter == " ":
        records = ((number, line.split()) for number, line in enumerate(text.split("\n"), first_line))
        yield from ((number, [clean(cell.strip('"')) for cell in cells]) for number, cells in records if cells)
        return
    reader, number = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for record in reader:
            if any(cells := [clean(cell) for cell in record]):
                yield number, cells
            number = first_line + reader.line_num
    except csv.Error as error:
        raise source.error(f"this is not a table ({error}). Look for an unclosed quote.", f"line {number}") from error


def _find_delimiter(source: Source, text: str) -> str:
    """The one that Excel's `sep=` line names, or else the one that splits the most lines into clean cells."""
    if named := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        return named[1]
    sample = "\n".join(text[:_SAMPLE_LETTERS].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])

    def score(delimiter: str) -> tuple[int, int]:
        try:
            records = [cells for _, cells in split_lines(source, sample, delimiter)]
        except InputError:
            return 0, 0
        # A comma beside another delimiter is a decimal comma, and a space beside any is padding.
        stronger = {",": r"[;\t|]|[0-9] +-?[0-9]{1,2}\b", " ": r"[;|]|,$"}.get(delimiter, "$^")
        fits = (cells for cells in records if len(cells) > 1 and any(map(is_number, cells)))
        clean_lines = sum(not any(re.search(stronger, cell) for cell in cells) for cells in fits)
        # White space splits titles too, and any line that tabs split, so it must win clearly.
        return (clean_lines * 2 // 3 if delimiter == " " and "\t" in sample else clean_lines), delimiter != " " and any(
            len(cells) > 1 for cells in records
        )

    return max((*_DELIMITERS, " "), key=score)


def text_sheet(source: Source, text: str, mark: DecimalMark | None = None) -> Sheet:
    delimiter = _find_delimiter(source, text)
    records = list(split_lines(source, text, delimiter))
    if not records:
        raise source.error("the file is empty. Give one that holds the table.")
    return Sheet(source, None, [[*cells] for _, cells in records], [number for number, _ in records], delimiter, mark)

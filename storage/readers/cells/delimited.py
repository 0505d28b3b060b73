"""Text whose cells are parted by commas, semicolons, tabs, bars or white space."""

import csv
import io
import re
from collections.abc import Iterator

from annuum.storage.errors import InputError
from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import clean, is_number

_DELIMITERS = (";", "\t", "|", ",")
_SAMPLE_LINES, _SAMPLE_LETTERS = 400, 40_000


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

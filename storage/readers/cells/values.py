"""One cell: its type, and the number or words that it holds."""

import re
import unicodedata
from functools import lru_cache

from annuum.storage.readers.cells.numbers import read_number, without_currency

MISSING = frozenset(
    {"", ".", "..", "...", "…", ":", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}
)
UNCALCULATED = "#UNCALCULATED"  # stands for a formula whose result the workbook does not hold

SPREADSHEET_ERROR = r"#(?:[^\W\d]{3,}[!?]|DIV/0!|UNCALCULATED|###+)|Err:[0-9]+"
_ERROR = re.compile(SPREADSHEET_ERROR)
_DUTCH_NAME = re.compile("'[st][ -]")  # 't Hart, 's-Hertogenbosch
_UNMISTAKABLE = re.compile(r"-?(?:[0-9]{1,15}|0\.[0-9]+|[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,}))")

Cell = str | float  # a float only where the file holds a true number


class Percentage(float):
    """A workbook's number that is shown with a % sign. Like the text `2%`, it has its own unit."""


def clean(text: str) -> str:
    """Without padding or the wrappers that make a spreadsheet keep a number as text, and with composed accents."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).strip().strip("\ufeff\u200b")
    text = text.strip()
    if text.startswith("'") and not _DUTCH_NAME.match(text):
        return text[1:]
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell:.0f}" if 1e15 <= cell < 1e18 else f"{cell:.15g}"  # a long id keeps its digits


def folded(text: str) -> str:
    """In lower case, without accents, and with subscripts and the like as plain letters."""
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    ).lower()


@lru_cache(maxsize=4096)
def words_of(cell: Cell) -> tuple[str, ...]:
    """A heading's words and numbers, folded: `Männer_qx (1000)` gives manner, qx and 1000."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text_of(cell))
    return tuple(re.findall(r"[^\W\d_]+|\d+|[%‰]", folded(spaced)))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def spreadsheet_fault(cell: Cell) -> str | None:
    """The cause and the remedy, if the cell holds a spreadsheet's error in place of a value."""
    if not isinstance(cell, str) or not _ERROR.fullmatch(cell):
        return None
    if cell == UNCALCULATED:
        return "this cell is a formula that was never calculated. Open the workbook in a spreadsheet and save it."
    return f"this cell holds the spreadsheet error {cell}. Repair its formula."


def is_unmistakable(text: str) -> bool:
    """Whether it is the same number under either decimal mark, and `float` reads it."""
    return _UNMISTAKABLE.fullmatch(text) is not None


def readings(text: str) -> tuple[float | None, float | None]:
    """The number that it spells with a decimal point, and with a decimal comma."""
    amount, _ = without_currency(text)
    return read_number(amount, "."), read_number(amount, ",")


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (cell != "" and (is_unmistakable(cell) or readings(cell) != (None, None)))


def whole_number(cell: Cell) -> int | None:
    """65 from `65`, `65.0` or `65,00`. A year may read `2,020`."""
    text = text_of(cell)
    if text.isdecimal():
        return int(text[:30])
    if re.fullmatch(r"[12][,.' \xa0\u202f][0-9]{3}", text) and text[2:] != "000":
        return int(text[0] + text[2:])
    if found := re.fullmatch(r"\+?([0-9]{1,30})(?:[.,]0*)?", text):
        return int(found[1])
    if "e" in text.lower():  # as a spreadsheet's scientific format writes it
        number = read_number(text.replace(",", "."), ".")
        return int(number) if number is not None and number >= 0 and number.is_integer() else None
    return None

"""A file with a row for each member, read by the names of its columns."""

import re
from collections.abc import Sequence

import polars as pl

from annuum.kernels import Integers
from annuum.storage.readers.cells.numbers import CURRENCY, DecimalMark
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.streams import TableStream, open_table
from annuum.storage.readers.cells.values import MISSING, SPREADSHEET_ERROR, Cell, spreadsheet_fault, text_of, words_of

ROW = "\0row"  # no heading can be called this

_CURRENCY_SUFFIX = re.compile(rf"[\s_,]+(?:in )?[(\[]?(?:in )?{CURRENCY}[)\]]?$", re.IGNORECASE)


def plain_name(heading: Cell) -> str:
    """`Member ID` and `member_id` are one name, and so are `Contribution (EUR)` and `contribution`."""
    return "_".join(words_of(_CURRENCY_SUFFIX.sub("", text_of(heading)))) or text_of(heading)


def open_members(source: Source, names: Sequence[str], sheet: str | None, mark: DecimalMark | None) -> TableStream:
    """The header is the first row that has most of these names, so a misspelt one can still be pointed out."""
    wanted = set(map(plain_name, names))

    def is_header(cells: Sequence[Cell]) -> bool:
        return 2 * len(wanted.intersection(map(plain_name, cells))) >= len(wanted) and len(cells) > 1

    return open_table(source, is_header, f"the columns {', '.join(names)}", sheet, mark)


def find_column(table: TableStream, name: str) -> int | None:
    found = [at for at, heading in enumerate(table.headings) if heading == name]
    found = found or [at for at, heading in enumerate(table.headings) if words_of(heading) == words_of(name) != ()]
    found = found or [at for at, heading in enumerate(table.headings) if plain_name(heading) == plain_name(name)]
    if len(found) > 1:
        raise table.error(f"two columns are called {name}. Rename or remove one.")
    return found[0] if found else None


def read_columns(table: TableStream, positions: Sequence[int], numeric: bool) -> pl.DataFrame:
    """Whole columns, named by position, beside each row's number. Missing cells are null."""
    distinct = list(dict.fromkeys(positions))
    pieces = table.read_ahead([], dict.fromkeys(distinct, 1.0)) if numeric else table.read_ahead(distinct, {})
    frames = [piece.frame.with_columns(pl.Series(ROW, piece.numbers)) for piece in pieces]
    if not frames:
        raise table.error("there are no rows below the headings. Add the members.")
    frame, texts = pl.concat(frames), pl.col(pl.String)
    for at in () if numeric else distinct:
        refuse_spreadsheet_errors(table, at, frame[str(at)], frame[ROW].to_numpy())
    return frame.with_columns(
        pl.when(~texts.str.to_lowercase().is_in(list(MISSING - {"none"}))).then(texts).name.keep()
    )


def refuse_spreadsheet_errors(table: TableStream, position: int, texts: pl.Series, rows: Integers) -> None:
    """In a column of text, where `#REF!` would pass for an id or a category."""
    if not (texts.str.starts_with("#") | texts.str.starts_with("Err:")).any():
        return
    if len(faulty := texts.str.contains(f"^(?:{SPREADSHEET_ERROR})$").arg_true()):
        cause = f"under {table.headings[position]}, {spreadsheet_fault(texts[faulty[0]])}"
        raise table.error(cause, int(rows[faulty[0]]))

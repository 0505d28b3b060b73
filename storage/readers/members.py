"""A file with a row for each member, read by the names of its columns."""

import re
from collections.abc import Callable, Container, Sequence, Set
from typing import NamedTuple

import polars as pl

from annuum.kernels import Integers
from annuum.storage.readers.cells.numbers import CURRENCY, DecimalMark
from annuum.storage.readers.cells.sheets import column_of_letter
from annuum.storage.readers.cells.source import Source, set_to_one_of
from annuum.storage.readers.cells.streams import TableStream, open_table
from annuum.storage.readers.cells.values import (
    MISSING,
    SPREADSHEET_ERROR,
    Cell,
    is_number,
    spreadsheet_fault,
    text_of,
    words_of,
)
from annuum.storage.readers.meaning.vocabulary import is_just

ROW = "\0row"  # no heading can be called this

_CURRENCY_SUFFIX = re.compile(rf"[\s_,]+(?:in )?[(\[]?(?:in )?{CURRENCY}[)\]]?$", re.IGNORECASE)


class MemberSelection(NamedTuple):
    """What the spec says about the file."""

    sheet: str | None = None
    mark: DecimalMark | None = None
    columns: tuple[tuple[str, str], ...] = ()  # Annuum's name, and the file's heading or letter
    sexes: tuple[tuple[str, str], ...] = ()  # the file's code, and male or female
    other_columns: tuple[str, ...] = ()  # headings that the user knows to be unused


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


def choose_column(table: TableStream, name: str, heading: str, chosen: dict[str, int]) -> None:
    """Add the column that `members.columns` gives for this name, by its heading or letter."""
    at = find_column(table, heading)
    at = column_of_letter(heading) if at is None else at
    if at is None or at >= len(table.headings):
        advice = set_to_one_of(f"members.columns.{name}", filter(None, table.headings))
        raise table.error(f"there is no column {heading}. {advice}")
    if twin := next((other for other, position in chosen.items() if position == at), None):
        raise table.error(f"members.columns gives the column {heading} to both {twin} and {name}. Change one.")
    chosen[name] = at


def only_column(
    table: TableStream, name: str, means_it: Callable[[str], bool], taken: Container[int | None]
) -> dict[str, int]:
    """The name with the one free column whose plain name means it, if there is any."""
    found = [at for at, heading in enumerate(table.headings) if at not in taken and means_it(plain_name(heading))]
    if len(found) > 1:
        advice = set_to_one_of(f"members.columns.{name}", (table.headings[at] for at in found))
        raise table.error(f"several columns could be {name}. {advice}")
    return {name: found[0]} if found else {}


def open_member_file(
    source: Source, selection: MemberSelection, own_names: Set[str], meanings: Sequence[str], needs: str
) -> TableStream:
    """The header is the first row with one of Annuum's or the spec's names, or with two that the vocabulary knows."""
    wanted = {*own_names, *(plain_name(heading) for _, heading in selection.columns)}

    def is_header(cells: Sequence[Cell]) -> bool:
        names = [plain_name(cell) for cell in cells if cell != ""]
        known = {name for name in names if is_just(name, *meanings)}
        if len(cells) > 1 and (len(known) > 1 or not wanted.isdisjoint(names)):
            return True
        # With every column given by its letter, the headings are the first words that stand above them all.
        lettered = [column_of_letter(heading) for _, heading in selection.columns]
        above = {cells[at] if at is not None and at < len(cells) else "" for at in lettered}
        return len(above) == len(lettered) > 2 and not any(cell == "" or is_number(cell) for cell in above)

    needs = f"the columns {needs}, or their headings under [members.columns]"
    table = open_table(source, is_header, needs, selection.sheet, selection.mark)
    table.holds_money = True
    return table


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

"""Which column of a member book is which."""

import json
import re
from functools import partial

from annuum.storage.readers.cells.numbers import CURRENCY
from annuum.storage.readers.cells.sheets import column_of_letter
from annuum.storage.readers.cells.source import Source, set_to_one_of
from annuum.storage.readers.cells.streams import TableStream
from annuum.storage.readers.meaning.vocabulary import is_just, says
from annuum.storage.readers.members import (
    MemberSelection,
    choose_column,
    find_column,
    only_column,
    open_member_file,
    plain_name,
)

VERSION_KEY = "annuum_book_format_version"  # in Parquet's metadata; a column in other formats
NAMED_COLUMNS = ("member_id", "sex", "age", "birth_year", "valuation_year", "contribution")
CREDIT = re.compile("credit_(0|[1-9][0-9]{0,3})")
# A year end writes these, and the next one writes them anew.
RESULT_COLUMNS = ("last_contribution", "pension", "reserve", "expected_reserve", "book_reserve", VERSION_KEY)

_IN_VOCABULARY = ("member_id", "sex", "age", "birth_year", "contribution")


def open_book(source: Source, selection: MemberSelection) -> TableStream:
    return open_member_file(
        source, selection, {"member_id", "contribution"}, _IN_VOCABULARY, "member_id, age and contribution"
    )


def _is_written_by_year_end(heading: str) -> bool:
    name = plain_name(heading)
    return name in (*NAMED_COLUMNS, *RESULT_COLUMNS) or CREDIT.fullmatch(name) is not None


def _means(meaning: str, heading: str) -> bool:
    return is_just(heading, meaning)


class BookColumns:
    """Positions in the table: `named` and `results` by Annuum's name, `credits` by their number."""

    def __init__(self, table: TableStream, selection: MemberSelection, period: int, has_version: bool) -> None:
        self._table, self._selection = table, selection
        # A book of format 1 loses its version when it is saved from another program.
        has_all_headings = {"member_id", "last_contribution", "credit_0", "reserve"} <= set(table.headings)
        self.is_from_year_end = has_version or VERSION_KEY in table.headings or has_all_headings
        self._passed_over: list[str] = []  # names that the spec maps, though the book has them under Annuum's own
        chosen = self._chosen()
        self.credits = self._find_credits(chosen, period)
        self.named = self._find_named(chosen)
        taken = {*self.named.values(), *self.credits.values()}
        results = RESULT_COLUMNS if self.is_from_year_end else ("last_contribution",) if self.credits else ()
        self.results = {
            name: at for name in results if (at := find_column(table, name)) is not None and at not in taken
        }
        taken |= set(self.results.values())
        if self.is_from_year_end:  # its own zeros, if the user's contributions stand in another column
            taken |= {at for at, heading in enumerate(table.headings) if heading == "contribution"}
        self.others = [at for at, heading in enumerate(table.headings) if heading and at not in taken]
        self._check()

    @property
    def notes(self) -> list[str]:
        if not self._passed_over:
            return []
        return [
            f"{self._table.source.name} was written by a year end and has Annuum's own headings, so members.columns "
            f"is not used for {', '.join(self._passed_over)}."
        ]

    def _chosen(self) -> dict[str, int]:
        table, chosen = self._table, dict[str, int]()
        for name, heading in self._selection.columns:
            at = find_column(table, heading)
            if self.is_from_year_end and not self._applies_to_a_written_book(name, heading, at):
                self._passed_over.append(name)
                continue
            choose_column(table, name, heading, chosen)
        return chosen

    def _applies_to_a_written_book(self, name: str, heading: str, position: int | None) -> bool:
        """The spec may still describe the first year's file. It counts only where it names a column of the user's."""
        headings = self._table.headings
        if name != "contribution" and (name != "sex" or "sex" in headings):
            return False
        if position is not None:
            return not _is_written_by_year_end(headings[position])
        lettered = column_of_letter(heading)
        if lettered is not None and lettered < len(headings) and not _is_written_by_year_end(headings[lettered]):
            raise self._table.error(
                f"a year end has moved this book's columns, so the letter {heading} may be out of date. "
                f"Give members.columns.{name} as a heading, or remove it."
            )
        return False

    def _find_named(self, chosen: dict[str, int]) -> dict[str, int]:
        """The spec's choice first, then Annuum's own name, then the vocabulary's words for it."""
        table, named = self._table, {name: at for name, at in chosen.items() if name in NAMED_COLUMNS}
        confirmed = {find_column(table, heading) for heading in self._selection.other_columns}
        taken = {*chosen.values(), *confirmed}
        for name in NAMED_COLUMNS:
            if name not in named and (at := find_column(table, name)) is not None and at not in taken:
                named[name] = at
        taken |= set(named.values())
        for name in _IN_VOCABULARY:
            if name in named or (name in ("age", "birth_year") and named.keys() & {"age", "birth_year"}):
                continue
            named |= only_column(table, name, partial(_means, name), taken)
        return named

    def _find_credits(self, chosen: dict[str, int], period: int) -> dict[int, int]:
        """Where the spec names any, the others may be left out, and are 0."""
        table = self._table
        names = {at: plain_name(heading) for at, heading in enumerate(table.headings) if at not in chosen.values()}
        found = sorted((int(name[7:]), at) for at, name in names.items() if re.fullmatch("credit_[0-9]+", name))
        given = {int(name[7:]): at for name, at in chosen.items() if CREDIT.fullmatch(name)}
        credits, needs = dict(found) | given, f"product.guarantee_period is {period}"
        if given and max(credits) >= period:
            raise table.error(f"{needs}, so the last credit is credit_{period - 1}, not credit_{max(credits)}.")
        confirmed = set(map(plain_name, self._selection.other_columns))
        lookalikes = [name for name in names.values() if "credit" in name and name not in confirmed]
        is_new = not (found or lookalikes or self.is_from_year_end)
        if not given and not is_new and [number for number, _ in found] != list(range(period)):
            raise table.error(
                f"{needs}, so every member needs the columns credit_0 to credit_{period - 1}, each once. The file has "
                f"{len(found)} columns of that form. Correct the period or the columns; a new book has none."
                + (
                    f" If {' and '.join(lookalikes)} is no credit, list it in members.other_columns."
                    if lookalikes and not found
                    else ""
                )
            )
        return dict(sorted(credits.items()))

    def _check(self) -> None:
        table, headings = self._table, [self._table.headings[at] for at in self.others]
        for needed in (["member_id"], ["contribution"], ["age", "birth_year"]):
            if self.named.keys().isdisjoint(needed):
                advice = set_to_one_of(f"members.columns.{needed[0]}", headings) if headings else ""
                advice = f"Add it, or say which it is. {advice}" if advice else "Add it."
                if "age" in needed and any(says(heading, "cohort", "birth_date") for heading in headings):
                    advice = "A date of birth is not read: add a column birth_year with its year."
                raise table.error(f"there is no column {' or '.join(needed)}. {advice}")
        if twice := [heading for heading in headings if headings.count(heading) > 1]:
            raise table.error(f"two columns are called {twice[0]}. Rename or remove one.")
        for heading in self._selection.other_columns:
            if find_column(table, heading) is None and find_column(table, f"given_{heading}") is None:
                raise table.error(f"there is no column {heading}. Remove it from members.other_columns.")
        if self._selection.sexes and "sex" not in self.named:
            raise table.error(f"there is no column of sexes. {set_to_one_of('members.columns.sex', headings)}")

    def new_heading(self, position: int) -> str:
        """For one of the other columns, which must not take the place of a column that the year end writes."""
        heading = self._table.headings[position]
        if _is_written_by_year_end(heading):
            heading = f"given_{heading}"
        while heading != self._table.headings[position] and heading in self._table.headings:
            heading = f"given_{heading}"
        return heading

    def unused_warnings(self, with_sexes: set[int], with_numbers: set[int]) -> list[str]:
        """Of other columns that look as if the valuation should use them. The sets say what their cells hold."""
        confirmed = {prefix + plain_name(name) for name in self._selection.other_columns for prefix in ("", "given_")}
        warnings = []
        for at in self.others:
            heading = self._table.headings[at]
            spelt = json.dumps(heading, ensure_ascii=False)
            is_money = says(heading, "amount", "contribution") or bool(re.search(rf"(?<!\w){CURRENCY}(?!\w)", heading))
            is_money = is_money or "contribution" in self._passed_over  # it may be the one that was meant
            if plain_name(heading) in confirmed:
                continue
            if "sex" not in self.named and (says(heading, "sex") or at in with_sexes):
                kind, advice = "sexes", f"set members.columns.sex = {spelt}"
            elif at in with_numbers and is_money and not says(heading, "age", "date", "member_id", "row_number"):
                example = "contribution" if self.credits else "credit_0"
                kind, advice = "amounts", f"name it under [members.columns], such as {example} = {spelt}"
            else:
                continue
            warnings.append(
                f"{self._table.source.name}: the column {heading} seems to hold {kind}, and is not used. To use it, "
                f"{advice}. If it is rightly left out, list it in members.other_columns."
            )
        return warnings

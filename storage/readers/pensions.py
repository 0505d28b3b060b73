"""A file of pensions, read once into a few numbers a row. Rows that share an id are one person's tranches."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.kernels import Integers
from annuum.storage.readers.cells.code_pages import check_guessed_text
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.member_checks import SEXES, Findings, Rows
from annuum.storage.readers.members import MemberSelection
from annuum.storage.readers.pension_columns import (
    RESULT_COLUMNS,
    TEXT_COLUMNS,
    check_units,
    named_columns,
    open_pensions,
    unit_of,
    unused_columns,
    unused_warnings,
)
from annuum.storage.readers.pension_profiles import unpacked
from annuum.storage.readers.pension_rows import PensionRows, Reckoning, RowReader
from annuum.storage.readers.readings import Reading

STATUSES = tuple(f"{sex} {status}" for sex in SEXES for status in ("in payment", "deferred"))
_MOST_EXACT_MULTIPLIERS = 100
_SUSPICIOUS_TIMES_MEDIAN = 100


class Pensions:
    def __init__(self, source: Source, selection: MemberSelection, reckoning: Reckoning) -> None:
        self.source, self._table = source, open_pensions(source, selection)
        self._named = named_columns(self._table, selection)
        check_units(self._table, self._named, has_factor=reckoning.amount_factor is not None)
        self.warnings, self.assumptions = list[str](), list[str]()
        self._note_what_is_left_out(selection)
        reader = RowReader(self._table, self._named, selection, reckoning, rounds_multipliers=False)
        if not self._read(reader, _MOST_EXACT_MULTIPLIERS):
            self._read(
                reader := RowReader(self._table, self._named, selection, reckoning, rounds_multipliers=True), np.inf
            )
            self.assumptions.append(
                f"{source.name} has over {_MOST_EXACT_MULTIPLIERS} multipliers, each rounded by up to 0.5% here."
            )
        if not self.pieces:
            raise self._table.error("there are no rows below the headings. Add the members.")
        reader.faults.refuse(self._table)
        reader.sexes.check_codes(self._table, self._named["sex"])
        self.variants, self.groups, self.defaults_used = (
            [*reader.variants.known],
            [*reader.groups],
            reader.defaults_used,
        )
        self._date_order = reader.dates.order if reader.dates.needs_order else None
        self.needs_date_order = reader.dates.needs_order
        self._note_suspects(reader.notes)
        self.warnings += [f"{source.name}: {sentence}" for sentence in reader.notes.sentences(self._table)]

    def _note_what_is_left_out(self, selection: MemberSelection) -> None:
        table, name = self._table, self.source.name
        if unused := unused_columns(table, selection, self._named):
            self.warnings += unused_warnings(table, unused)
            self.assumptions.append(f"These columns of {name} are not used: {', '.join(unused)}.")
        if table.other_sheets:
            left_out = (
                f"Only the sheet {table.sheet_name} of {name} is valued, and not {', '.join(table.other_sheets)}."
            )
            if selection.sheet is None:
                self.warnings.append(f"{left_out} If that is right, name it in members.sheet.")
            else:
                self.assumptions.append(left_out)

    def _read(self, reader: RowReader, most_multipliers: float) -> bool:
        self.pieces: list[PensionRows] = []
        for piece in reader.pieces():
            self.pieces.append(reader.read(piece))
            if len({variant.multiplier for variant in reader.variants.known}) > most_multipliers:
                return False
        if self._table.has_guessed_code_page:
            texts = (column.rename("") for frame in self.own_columns(as_text=True) for column in frame)
            self.warnings += filter(None, [check_guessed_text(self.source, pl.concat(texts))])
        return True

    def where(self, is_chosen: list[NDArray[np.bool_]]) -> PensionRows:
        """Some rows of each piece, together."""
        parts = (piece.chosen(chosen) for piece, chosen in zip(self.pieces, is_chosen, strict=True))
        return PensionRows._make(map(np.concatenate, zip(*parts, strict=True)))

    def of_ids(self, ids: NDArray[np.uint64]) -> PensionRows:
        wanted = pl.Series(ids).implode()
        return self.where([pl.Series(piece.ids).is_in(wanted).to_numpy() for piece in self.pieces])

    def of_member(self, member_id: str) -> PensionRows:
        return self.of_ids(pl.Series([member_id]).hash().to_numpy())

    def rows_of(self, profiles: Integers) -> str:
        """For a message."""
        return (
            Rows()
            .add(self.where([np.isin(piece.profiles, profiles) for piece in self.pieces]).rows.astype(np.int64))
            .named(self._table)
        )

    @cached_property
    def tranches(self) -> pl.DataFrame:
        """The rows of those who have several."""
        ids = np.concatenate([piece.ids for piece in self.pieces])
        ids.sort()
        rows = self.of_ids(ids[1:][ids[1:] == ids[:-1]])
        person = unpacked(rows.profiles).select(
            "sex", age=pl.col("age") + rows.fractions, spouse_age=pl.col("spouse_age") + rows.spouse_fractions
        )
        return pl.DataFrame(rows._asdict()).hstack(person)

    def _note_suspects(self, notes: Findings) -> None:
        sample = np.concatenate([piece.pensions[:: len(self.pieces)] for piece in self.pieces])
        limit = _SUSPICIOUS_TIMES_MEDIAN * np.median(sample[sample > 0]) if (sample > 0).any() else np.inf
        for piece in self.pieces:
            cause = f"a pension is {_SUSPICIOUS_TIMES_MEDIAN} times the median or more. Check that it is right"
            notes.note(np.maximum(piece.pensions, piece.spouse_pensions) >= limit, piece.rows.astype(np.int64), cause)
        tranches = self.tranches
        is_repeated = ~pl.struct(pl.exclude("rows")).is_first_distinct()
        is_another = pl.any_horizontal(pl.col("sex", "age") != pl.col("sex", "age").first().over("ids"))
        with_spouse = pl.col("spouse_pensions") > 0
        is_other_spouse = with_spouse & (
            pl.col("spouse_age") != pl.col("spouse_age").filter(with_spouse).first().over("ids")
        )
        suspects = {
            "the spouse's age is not that on the member's earlier row. Give it on every row": is_other_spouse.fill_null(
                False
            ),
            "the row repeats an earlier one, and both are valued. Remove any duplicate": is_repeated,
            "the id is that of an earlier row with another sex or age. Give each person their own": is_another,
        }
        for cause, is_suspect in suspects.items():
            notes.note(tranches.select(is_suspect).to_series().to_numpy(), tranches["rows"].to_numpy(), cause)

    @cached_property
    def by_status(self) -> pl.DataFrame:
        """For those of `STATUSES` that occur. A person counts under their first tranche."""
        later_rows = self.tranches.filter(~pl.col("ids").is_first_distinct())["rows"].to_numpy()
        totals = np.zeros((4, len(STATUSES)))
        for piece in self.pieces:
            parts = unpacked(piece.profiles, "sex", "age", "retirement_age")
            statuses = (2 * parts["sex"] + (parts["retirement_age"] > 0)).to_numpy()
            heads, amounts = piece.counts * ~np.isin(piece.rows, later_rows), piece.counts * piece.pensions
            columns = (
                heads,
                amounts,
                piece.counts * piece.spouse_pensions,
                heads * (parts["age"].to_numpy() + piece.fractions),
            )
            totals += [np.bincount(statuses, column, len(STATUSES)) for column in columns]
        table = pl.DataFrame(dict(zip(("members", "pensions", "spouse_pensions", "age"), totals, strict=True)))
        table = table.with_columns((pl.col("age") / pl.col("members")).fill_nan(None), status=pl.Series(STATUSES))
        return table.filter(pl.col("members") + pl.col("pensions") > 0)

    @property
    def reading(self) -> Reading:
        headings, totals = self._table.headings, self.by_status.sum().row(0, named=True)
        return Reading.of(
            self.source.name,
            "pensions",
            sheet=self._table.sheet_name,
            columns=", ".join(
                f"{name} from {headings[at]!r}" for name, at in self._named.items() if headings[at] != name
            ),
            dates=self._date_order and self._date_order.replace("_", " "),
            rows=f"{self.row_count:,}",
            members=f"{totals['members']:,.10g}",
            pensions=f"{totals['pensions']:,.2f} a year",
            spouses_pensions=f"{totals['spouse_pensions']:,.2f} a year",
            not_used=", ".join(
                heading for at, heading in enumerate(headings) if heading and at not in self._named.values()
            ),
        )

    @property
    def has_decimal_comma(self) -> bool:
        sheet = getattr(self._table, "sheet", None)
        return (
            sheet is not None
            and (sheet.chosen_mark or sheet.evident_mark or ("," if sheet.delimiter == ";" else ".")) == ","
        )

    @property
    def row_count(self) -> int:
        return sum(len(piece.rows) for piece in self.pieces)

    def own_columns(self, as_text: bool) -> Iterator[pl.DataFrame]:
        """The file again, in the same rows, under its own headings. One that a result needs gets `given_` in front."""
        headings = {
            at: heading for at, heading in enumerate(self._table.headings) if heading or at in self._named.values()
        }
        numbers = [] if as_text else [at for name, at in self._named.items() if name not in TEXT_COLUMNS]
        for at, heading in headings.items():
            headings[at] = heading or f"column {at + 1}"
            while headings[at] in RESULT_COLUMNS or (headings[at] != heading and headings[at] in self._table.headings):
                headings[at] = f"given_{headings[at]}"
        # A number keeps the unit of its heading, whether or not its cell has a % sign.
        units = {at: unit_of(self._table, name, at) for name, at in self._named.items() if at in numbers}
        for piece in self._table.read_ahead([at for at in headings if at not in numbers], units):
            frame = piece.frame.with_columns(
                (pl.col(str(at)) * unit).round_sig_figs(15) for at, unit in units.items() if unit != 1
            )
            yield frame.select(pl.col(str(at)).alias(heading) for at, heading in headings.items())

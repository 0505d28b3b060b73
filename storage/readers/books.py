"""A fund's book of members, streamed in pieces. It is checked and totalled in one pass, and can be read again."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.kernels import Floats, Integers
from annuum.storage.readers.age_headings import sex_of_code
from annuum.storage.readers.members import find_column, open_members, plain_name
from annuum.storage.readers.numbers import DecimalMark
from annuum.storage.readers.source import Source
from annuum.storage.readers.tables import Piece, is_parquet

FORMAT_VERSION = 1
VERSION_KEY = "annuum_book_format_version"
SEXES = ("male", "female")
AGES = 151

_COLUMNS = ("member_id", "sex", "age", "birth_year", "valuation_year", "contribution")
_RESULTS = ("last_contribution", "pension", "reserve")  # of an earlier year, and written anew
_ROWS_NAMED = 5


class Members(NamedTuple):
    """One piece of the book."""

    ids: pl.Series
    cohorts: Integers  # sex * AGES + age
    amounts: Floats  # [contribution then each credit, member]
    others: pl.DataFrame
    rows: Integers


@dataclass
class _Fault:
    count: int = 0
    rows: list[int] = field(default_factory=list)


class Book:
    """`totals[cohort]` holds the number of members, then the sums of their contributions and of each credit.

    A book `is_updated` if its credits already hold this year's update. With None, one that says so itself is.
    """

    def __init__(
        self,
        source: Source,
        sheet: str | None,
        mark: DecimalMark | None,
        period: int,
        year: int | None,
        is_updated: bool | None,
    ) -> None:
        _check_version(source)
        self.source, self._period, self._year = source, period, year
        self._table = table = open_members(source, ["member_id", "contribution"], sheet, mark)
        self._at = {name: at for name in _COLUMNS if (at := find_column(table, name)) is not None}
        self._credits = self._find_credits()
        known = {*self._at.values(), *self._credits, *(find_column(table, name) for name in _RESULTS)}
        self._others = [at for at, heading in enumerate(table.headings) if heading and at not in known]
        self._check_columns()
        self.is_updated = self._is_of_this_year() if is_updated is None else is_updated
        if self.is_updated and (paid := find_column(table, "last_contribution")) is not None:
            self._at["last_contribution"] = paid
        self._faults: dict[str, _Fault] = {}
        self.totals, self._first_rows = np.zeros((len(SEXES) * AGES, period + 2)), dict[int, list[int]]()
        self._add_up()

    @property
    def has_sex(self) -> bool:
        return "sex" in self._at

    def _is_of_this_year(self) -> bool:
        """Whether it begins as this year's run wrote it. Every row is checked later."""
        if "valuation_year" not in self._at:
            return False
        year, contribution = self._at["valuation_year"], self._at["contribution"]
        for piece in self._table.read_ahead([], {year: 1.0, contribution: 1.0}):
            return bool((piece.frame[str(year)] == self._year).any() and (piece.frame[str(contribution)] == 0).all())
        return False

    def pieces(self) -> Iterator[Members]:
        texts = [at for name, at in self._at.items() if name in ("member_id", "sex")]
        numbers = [at for at in (*self._at.values(), *self._credits) if at not in texts]
        return map(self._members, self._table.read_ahead([*texts, *self._others], dict.fromkeys(numbers, 1.0)))

    def rows_of(self, cohorts: list[int]) -> str:
        rows = sorted(row for cohort in cohorts for row in self._first_rows[cohort])
        return self._named(_Fault(int(self.totals[cohorts, 0].sum()), rows))

    def _named(self, fault: _Fault) -> str:
        rows = ", ".join(map(str, fault.rows[:_ROWS_NAMED])) + ", ..." * (fault.count > _ROWS_NAMED)
        return f"{fault.count:,} member{'s' * (fault.count > 1)} ({self._table.unit} {rows})"

    def _find_credits(self) -> list[int]:
        names = {at: plain_name(heading) for at, heading in enumerate(self._table.headings)}
        found = sorted((int(name[7:]), at) for at, name in names.items() if re.fullmatch("credit_[0-9]+", name))
        is_new = not found and not any("credit" in name for name in names.values())
        if not is_new and [number for number, _ in found] != list(range(self._period)):
            raise self._table.error(
                f"product.guarantee_period is {self._period}, so every member needs the columns credit_0 to "
                f"credit_{self._period - 1}, each once. The file has {len(found)} columns of that form. "
                "Correct the period or the columns; a new book has none."
            )
        return [at for _, at in found]

    def _check_columns(self) -> None:
        table, present = self._table, self._at.keys()
        for needed in (["member_id"], ["contribution"], ["age", "birth_year"]):
            if present.isdisjoint(needed):
                raise table.error(f"there is no column {' or '.join(needed)}. Add it, or rename the one that holds it.")
        if self._year is None and (dated := sorted(present & {"birth_year", "valuation_year"})):
            raise table.error(
                f"with the column {dated[0]}, the spec needs the year of this valuation. Set cohort.year."
            )
        headings = [table.headings[at] for at in self._others]
        if twice := [heading for heading in headings if headings.count(heading) > 1]:
            raise table.error(f"two columns are called {twice[0]}. Rename or remove one.")

    def _note(self, at_fault: NDArray[np.bool_], rows: Integers, cause: str) -> None:
        if at_fault.any():
            fault = self._faults.setdefault(cause, _Fault())
            fault.count += int(at_fault.sum())
            fault.rows += rows[at_fault][: _ROWS_NAMED - len(fault.rows)].tolist()

    def _members(self, piece: Piece) -> Members:
        frame, rows = piece.frame, piece.numbers
        ids = frame[str(self._at["member_id"])]
        self._note((ids.is_null() | (ids == "")).to_numpy(), rows, "member_id is missing. Fill it in")
        amounts = np.zeros((self._period + 1, len(rows)))
        for own, at in zip(amounts, [self._at["contribution"], *self._credits], strict=False):
            own[:] = frame[str(at)].to_numpy()
        if "last_contribution" in self._at:  # of the year that has been applied
            cause = "next year's contribution is filled in, though the book counts as this year's. Raise cohort.year"
            self._note(amounts[0] > 0, rows, cause)
            amounts[0] = frame[str(self._at["last_contribution"])].to_numpy()
        if not 0 <= amounts.min() <= amounts.max() < np.inf:
            for name, own in (("the contribution", amounts[:1]), ("a credit", amounts[1:])):
                self._note(~np.isfinite(own.sum(axis=0)), rows, f"{name} is missing. Fill it in, with 0 for none")
                self._note(np.fmin.reduce(own) < 0, rows, f"{name} is negative. Correct it")
        others = frame.select(pl.col(str(at)).alias(self._table.headings[at]) for at in self._others)
        return Members(ids, self._sexes(piece) * AGES + self._ages(piece), amounts, others, rows)

    def _sexes(self, piece: Piece) -> Integers:
        if not self.has_sex:
            return np.zeros(len(piece.numbers), np.int64)
        codes = piece.frame[str(self._at["sex"])].fill_null("")
        meanings = {code: sex_of_code(code.strip()) for code in codes.unique()}
        numbers = {code: SEXES.index(sex) if sex in SEXES else -1 for code, sex in meanings.items()}
        sexes: Integers = codes.replace_strict(numbers, return_dtype=pl.Int64).to_numpy()
        self._note(sexes < 0, piece.numbers, "sex is missing or an unknown code. Write male or female, or M or F")
        return sexes.clip(0)

    def _ages(self, piece: Piece) -> Integers:
        rows, year = piece.numbers, self._year or 0
        found = {
            name: piece.frame[str(at)].to_numpy() for name, at in self._at.items() if name.endswith(("age", "year"))
        }
        if (valued := found.get("valuation_year")) is not None:  # blank for a member who has just joined
            if self.is_updated:
                self._note(
                    abs(valued - year) > 0, rows, f"valuation_year is not {year}, as in an updated book. Correct it"
                )
            else:
                advice = "Raise cohort.year, or set members.already_updated = true to value the book as it is"
                self._note(valued >= year, rows, f"the year {year} has already been applied. {advice}")
                self._note(valued < year - 1, rows, f"valuation_year is before {year - 1}. Apply each year in turn")
        ages = year - found["birth_year"] if "birth_year" in found else found["age"]
        if "last_contribution" in self._at and "birth_year" not in found:
            ages = ages - 1  # the run that wrote it made everyone a year older
        elif "age" in found:
            ages = np.where(np.isnan(ages), found["age"], ages)
            self._note(abs(ages - found["age"]) > 0, rows, f"age is not {year} less birth_year. Keep one of the two")
        valid = (ages >= 0) & (ages < AGES) & (ages == np.floor(ages))
        self._note(np.isnan(ages), rows, "the age or birth year is missing. Fill it in")
        self._note(~valid & ~np.isnan(ages), rows, f"the age is not a whole number from 0 to {AGES - 1}. Correct it")
        return np.where(valid, ages, 0).astype(np.int64)

    def _add_up(self) -> None:
        hashes = bytearray()
        for members in self.pieces():
            hashes += members.ids.drop_nulls().hash().to_numpy().tobytes()
            counts = np.bincount(members.cohorts, minlength=len(self.totals))
            for cohort in np.flatnonzero((counts > 0) & (self.totals[:, 0] < _ROWS_NAMED)):
                first = members.rows[members.cohorts == cohort][:_ROWS_NAMED]
                self._first_rows.setdefault(int(cohort), []).extend(first.tolist())
            self.totals[:, 0] += counts
            for column, amounts in enumerate(members.amounts, 1):
                self.totals[:, column] += np.bincount(members.cohorts, amounts, len(self.totals))
        if not self.totals[:, 0].any():
            raise self._table.error("there are no rows below the headings. Add the members.")
        if faults := self._faults or self._duplicates(np.frombuffer(hashes, np.uint64)):
            raise self._table.error(" ".join(f"For {self._named(fault)}, {cause}." for cause, fault in faults.items()))

    def _duplicates(self, hashes: NDArray[np.uint64]) -> dict[str, _Fault]:
        """Only hashes are held; ids that share one are then compared in full."""
        hashes.sort()
        if len(shared := pl.Series(hashes[1:][hashes[1:] == hashes[:-1]])):
            frames = (pl.DataFrame({"id": members.ids, "row": members.rows}) for members in self.pieces())
            suspects = pl.concat(frame.filter(pl.col("id").hash().is_in(shared.implode())) for frame in frames)
            if len(twice := suspects.filter(pl.col("id").is_duplicated())):
                cause = f"member_id is a duplicate, the first being {twice['id'][0]!r}. Give each member one row"
                return {cause: _Fault(len(twice), twice["row"].head(_ROWS_NAMED).to_list())}
        return {}


def _check_version(source: Source) -> None:
    if not is_parquet(source):
        return
    try:
        with source.path.open("rb") as file:
            version = pl.read_parquet_metadata(file).get(VERSION_KEY, "1")
    except (pl.exceptions.PolarsError, OSError):  # reading the table says what is wrong
        return
    if not version.isdecimal() or int(version) > FORMAT_VERSION:
        raise source.error(f"this book has format version {version}, newer than this Annuum reads. Upgrade Annuum.")

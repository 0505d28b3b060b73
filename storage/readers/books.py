"""A fund's book of members, streamed in pieces. It is checked and totalled in one pass, and can be read again."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.kernels import Floats, Integers
from annuum.storage.readers import last_year
from annuum.storage.readers.book_columns import VERSION_KEY, BookColumns, open_book
from annuum.storage.readers.cells.code_pages import check_guessed_text
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.streams import Piece
from annuum.storage.readers.cells.values import is_number
from annuum.storage.readers.cells.workbooks import is_parquet
from annuum.storage.readers.meaning.age_headings import sex_of_code
from annuum.storage.readers.member_checks import AGES, ROWS_NAMED, SEXES, UNKNOWN_SEX, Findings, Rows, SexReader
from annuum.storage.readers.members import MemberSelection, refuse_spreadsheet_errors
from annuum.storage.readers.readings import Reading, span

FORMAT_VERSION = 2

_SAMPLE_ROWS = 1000  # from which the kind of an unused column is judged


class Members(NamedTuple):
    """One piece of the book."""

    ids: pl.Series
    cohorts: Integers  # sex * AGES + age
    amounts: Floats  # [contribution then each credit, member]
    others: pl.DataFrame
    rows: Integers


class Book:
    """`totals[cohort]` holds the number of members, then the sums of their contributions and of each credit.

    A book `is_updated` if its credits already hold this year's update. With None, one that says so itself is.
    """

    def __init__(
        self, source: Source, selection: MemberSelection, period: int, year: int | None, is_updated: bool | None
    ) -> None:
        self.source, self._period, self._year = source, period, year
        self._sex_reader = SexReader(selection.sexes)
        if (version := _parquet_version(source)) is not None:
            _check_version(source, version)
        self._table = open_book(source, selection)
        self._columns = columns = BookColumns(self._table, selection, period, has_version=version is not None)
        self._check_version_column()
        self._at, self.notes, self.warnings = dict(columns.named), columns.notes, list[str]()
        if year is None and (dated := sorted(self._at.keys() & {"birth_year", "valuation_year"})):
            cause = f"with the column {dated[0]}, the spec needs the year of this valuation"
            raise self._table.error(f"{cause}. Set cohort.year.")
        self.is_updated = self._is_of_this_year() if is_updated is None else is_updated
        if self.is_updated and "last_contribution" in columns.results:
            self._at["last_contribution"] = columns.results["last_contribution"]
        self._faults = Findings()
        self._has_code_page_warning = False
        self._joined, self.oldest_joiner = Rows(), 0  # those without credits, in a book that has them
        self.totals, self._first_rows = np.zeros((len(SEXES) * AGES, period + 2)), dict[int, list[int]]()
        is_reconciled = "reserve" in columns.results and not self.is_updated
        self.last_year = last_year.LastYear(np.zeros((len(self.totals), period))) if is_reconciled else None
        self._add_up()
        if self.has_sex:
            self._sex_reader.check_codes(self._table, self._at["sex"])
        self.warnings += self.last_year.warnings(source.name) if self.last_year else []
        self.joiners = self._joined.named(self._table) if self._joined.count else None

    @property
    def has_sex(self) -> bool:
        return "sex" in self._at

    @property
    def reading(self) -> Reading:
        headings, counts = self._table.headings, self.totals[:, 0]
        names = self._columns.named | {f"credit_{number}": at for number, at in self._columns.credits.items()}
        renamed = [f"{name} from {headings[at]!r}" for name, at in names.items() if headings[at] != name]
        by_sex = counts.reshape(len(SEXES), AGES).sum(axis=1)
        sexes = f" ({by_sex[0]:,.0f} male, {by_sex[1]:,.0f} female)" if self.has_sex else ""
        return Reading.of(
            self.source.name,
            "a member book",
            sheet=self._table.sheet_name,
            columns=", ".join(renamed),
            members=f"{counts.sum():,.0f}{sexes}",
            ages=span(np.flatnonzero(counts) % AGES),
            contributions=f"{self.totals[:, 1].sum():,.2f}",
            credits=f"{self.totals[:, 2:].sum():,.2f}" if self._columns.credits else "none, as in a new book",
            not_used=", ".join(headings[at] for at in self._columns.others),
        )

    def _check_version_column(self) -> None:
        if (at := self._columns.results.get(VERSION_KEY)) is not None:
            for piece in islice(self._table.read_ahead([], {at: 1.0}), 1):
                for version in piece.frame[str(at)].drop_nulls().unique():
                    _check_version(self.source, f"{version:g}")

    def _is_of_this_year(self) -> bool:
        """Whether it begins as this year's run wrote it. Every row is checked later."""
        if "valuation_year" not in self._at:
            return False
        year, contribution = self._at["valuation_year"], self._at["contribution"]
        for piece in self._table.read_ahead([], {year: 1.0, contribution: 1.0}):
            return bool((piece.frame[str(year)] == self._year).any() and (piece.frame[str(contribution)] == 0).all())
        return False

    def pieces(self) -> Iterator[Members]:
        return map(self._members, self._read([]))

    def _read(self, more_numbers: list[int]) -> Iterator[Piece]:
        texts = [at for name, at in self._at.items() if name in ("member_id", "sex")]
        numbers = [at for at in (*self._at.values(), *self._columns.credits.values()) if at not in texts]
        return self._table.read_ahead([*texts, *self._columns.others], dict.fromkeys([*numbers, *more_numbers], 1.0))

    def rows_of(self, cohorts: list[int]) -> str:
        rows = sorted(row for cohort in cohorts for row in self._first_rows[cohort])
        return Rows(int(self.totals[cohorts, 0].sum()), rows).named(self._table)

    def _members(self, piece: Piece) -> Members:
        frame, rows = piece.frame, piece.numbers
        ids = frame[str(self._at["member_id"])]
        self._faults.note((ids.is_null() | (ids == "")).to_numpy(), rows, "member_id is missing. Fill it in")
        others = frame.select(pl.col(str(at)).alias(self._columns.new_heading(at)) for at in self._columns.others)
        return Members(ids, self._sexes(piece) * AGES + self._ages(piece), self._amounts(piece), others, rows)

    def _amounts(self, piece: Piece) -> Floats:
        frame, rows, credits = piece.frame, piece.numbers, self._columns.credits
        amounts = np.zeros((self._period + 1, len(rows)))
        amounts[0] = frame[str(self._at["contribution"])].to_numpy()
        for number, at in credits.items():
            amounts[1 + number] = frame[str(at)].to_numpy()
        if "last_contribution" in self._at:  # of the year that has been applied
            cause = "next year's contribution is filled in, though the book counts as this year's. Raise cohort.year"
            self._faults.note(amounts[0] > 0, rows, cause)
            amounts[0] = frame[str(self._at["last_contribution"])].to_numpy()
        if not 0 <= amounts.min() <= amounts.max() < np.inf:
            amounts[1:, self._joiners(piece)] = 0.0
            for name, some in (("the contribution", amounts[:1]), ("a credit", amounts[1:])):
                self._faults.note(
                    ~np.isfinite(some.sum(axis=0)), rows, f"{name} is missing. Fill it in, with 0 for none"
                )
                self._faults.note(np.fmin.reduce(some) < 0, rows, f"{name} is negative. Correct it")
        return amounts

    def _joiners(self, piece: Piece) -> NDArray[np.bool_]:
        """Those with every credit empty, unless an earlier year end has valued them. `#N/A` is not empty."""
        valued = [at for at in (self._at.get("valuation_year"), self._columns.results.get("reserve")) if at is not None]
        columns = [str(at) for at in (*self._columns.credits.values(), *valued) if str(at) in piece.frame.columns]
        if not self._columns.credits:
            return np.zeros(len(piece.numbers), np.bool_)
        is_empty = piece.frame.select(pl.all_horizontal(pl.col(columns).is_null())).to_series().to_numpy()
        joiners: NDArray[np.bool_] = is_empty & ~np.isin(piece.numbers, piece.marked_missing)
        return joiners

    def _sexes(self, piece: Piece) -> Integers:
        if not self.has_sex:
            return np.zeros(len(piece.numbers), np.int64)
        sexes = self._sex_reader.numbers(piece.frame[str(self._at["sex"])])
        self._faults.note(sexes < 0, piece.numbers, f"sex {UNKNOWN_SEX}")
        return sexes.clip(0)

    def _ages(self, piece: Piece) -> Integers:
        rows, year = piece.numbers, self._year or 0
        found = {
            name: piece.frame[str(at)].to_numpy() for name, at in self._at.items() if name.endswith(("age", "year"))
        }
        if (valued := found.get("valuation_year")) is not None:  # blank for a member who has just joined
            if self.is_updated:
                self._faults.note(
                    abs(valued - year) > 0, rows, f"valuation_year is not {year}, as in an updated book. Correct it"
                )
            else:
                advice = (
                    "Raise cohort.year, or set members.already_updated = true to value the book as it is. "
                    "For a member who has just joined, leave valuation_year empty"
                )
                self._faults.note(valued >= year, rows, f"the year {year} has already been applied. {advice}")
                self._faults.note(
                    valued < year - 1, rows, f"valuation_year is before {year - 1}. Apply each year in turn"
                )
        ages = year - found["birth_year"] if "birth_year" in found else found["age"]
        if "last_contribution" in self._at and "birth_year" not in found:
            ages = ages - 1  # the run that wrote it made everyone a year older
        elif "age" in found:
            ages = np.where(np.isnan(ages), found["age"], ages)
            self._faults.note(
                abs(ages - found["age"]) > 0, rows, f"age is not {year} less birth_year. Keep one of the two"
            )
        valid = (ages >= 0) & (ages < AGES) & (ages == np.floor(ages))
        self._faults.note(
            np.isnan(ages), rows, "the age or birth year is missing. Fill it in, or remove a row of totals"
        )
        self._faults.note(
            ~valid & ~np.isnan(ages), rows, f"the age is not a whole number from 0 to {AGES - 1}. Correct it"
        )
        return np.where(valid, ages, 0).astype(np.int64)

    def _add_up(self) -> None:
        hashes, results = bytearray(), self._columns.results
        earlier = {name: results[name] for name in last_year.COLUMNS if name in results and self.last_year}
        for number, piece in enumerate(self._read([*earlier.values()])):
            self._check_texts(piece, is_first=number == 0)
            members = self._members(piece)
            self._count_joiners(piece, members)
            hashes += members.ids.drop_nulls().hash().to_numpy().tobytes()
            counts = np.bincount(members.cohorts, minlength=len(self.totals))
            for cohort in np.flatnonzero((counts > 0) & (self.totals[:, 0] < ROWS_NAMED)):
                first = members.rows[members.cohorts == cohort][:ROWS_NAMED]
                self._first_rows.setdefault(int(cohort), []).extend(first.tolist())
            self.totals[:, 0] += counts
            for column, amounts in enumerate(members.amounts, 1):
                self.totals[:, column] += np.bincount(members.cohorts, amounts, len(self.totals))
            if self.last_year:
                values = {name: piece.frame[str(at)].to_numpy() for name, at in earlier.items()}
                self.last_year.add(members.cohorts, members.amounts[1:], values)
        if not self.totals[:, 0].any():
            raise self._table.error("there are no rows below the headings. Add the members.")
        (self._faults or self._duplicates(np.frombuffer(hashes, np.uint64))).refuse(self._table)

    def _count_joiners(self, piece: Piece, members: Members) -> None:
        if any(piece.frame.null_count().row(0)) and (joiners := self._joiners(piece)).any():
            self._joined.add(members.rows[joiners])
            self.oldest_joiner = max(self.oldest_joiner, int((members.cohorts[joiners] % AGES).max()))

    def _check_texts(self, piece: Piece, is_first: bool) -> None:
        table, others, identity = self._table, self._columns.others, self._at["member_id"]
        for at in [identity, self._at["sex"]] if self.has_sex else [identity]:
            refuse_spreadsheet_errors(table, at, piece.frame[str(at)], piece.numbers)
        if piece.has_units:
            raise table.error(
                f"the column {table.headings[min(piece.has_units)]} holds percentages. Give amounts of money."
            )
        if is_first:
            samples = {
                at: piece.frame[str(at)].head(_SAMPLE_ROWS).drop_nulls().unique(maintain_order=True).to_list()
                for at in others
            }
            with_sexes = {at for at, cells in samples.items() if set(map(sex_of_code, cells[:9])) == set(SEXES)}
            with_numbers = {at for at, cells in samples.items() if 2 * sum(map(is_number, cells)) > len(cells)}
            self.warnings += self._columns.unused_warnings(with_sexes, with_numbers)
        if table.has_guessed_code_page and not self.is_updated:
            headings = pl.Series([table.headings[at] for at in others], dtype=pl.String)
            written = pl.concat([*(piece.frame[str(at)] for at in (identity, *others)), headings])
            if (warning := check_guessed_text(self.source, written)) and not self._has_code_page_warning:
                self.warnings.append(warning)
                self._has_code_page_warning = True

    def _duplicates(self, hashes: NDArray[np.uint64]) -> Findings:
        """Only hashes are held; ids that share one are then compared in full."""
        hashes.sort()
        if len(shared := pl.Series(hashes[1:][hashes[1:] == hashes[:-1]])):
            frames = (pl.DataFrame({"id": members.ids, "row": members.rows}) for members in self.pieces())
            suspects = pl.concat(frame.filter(pl.col("id").hash().is_in(shared.implode())) for frame in frames)
            if len(twice := suspects.filter(pl.col("id").is_duplicated())):
                cause = f"member_id is a duplicate, the first being {twice['id'][0]!r}. Give each member one row"
                return Findings({cause: Rows().add(twice["row"].to_numpy())})
        return Findings()


def _parquet_version(source: Source) -> str | None:
    if not is_parquet(source):
        return None
    try:
        with source.path.open("rb") as file:
            return pl.read_parquet_metadata(file).get(VERSION_KEY)
    except (pl.exceptions.PolarsError, OSError):  # reading the table says what is wrong
        return None


def _check_version(source: Source, version: str) -> None:
    if not version.isdecimal() or int(version) > FORMAT_VERSION:
        raise source.error(f"this book has format version {version}, newer than this Annuum reads. Upgrade Annuum.")

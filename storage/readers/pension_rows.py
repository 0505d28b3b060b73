"""One piece of a file of pensions: its cells checked, and its gaps filled from the spec."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.kernels import Floats, Integers
from annuum.storage.readers.birth_dates import BirthDates
from annuum.storage.readers.cells.numbers import has_unit
from annuum.storage.readers.cells.streams import Piece, TableStream
from annuum.storage.readers.cells.values import is_missing, readings
from annuum.storage.readers.meaning.dates import DateOrder
from annuum.storage.readers.meaning.vocabulary import is_just
from annuum.storage.readers.member_checks import AGES, UNKNOWN_SEX, Findings, SexReader
from annuum.storage.readers.members import MemberSelection, refuse_spreadsheet_errors
from annuum.storage.readers.pension_columns import AMOUNT_COLUMNS, DATE_COLUMNS, TEXT_COLUMNS, unit_of
from annuum.storage.readers.pension_profiles import MOST_SHIFT, PRICES, Variants, packed

LARGEST_INCREASE, LARGEST_MEMBER_MULTIPLIER, LONGEST_GUARANTEE = 0.25, 20.0, 100
_ADULT_AGE, _OLDEST_USUAL_AGE, _MOST_USUAL_GAP = 18, 110, 45
_UNREADABLE = -np.inf
_AS_PERCENT = "For a percentage, add a % sign to the cells or the heading"


class Reckoning(NamedTuple):
    """What the spec adds to the file."""

    today: date | None
    date_order: DateOrder | None
    defaults: tuple[tuple[str, float], ...]  # by column. A sex is its place in `SEXES`
    spouse_age_difference: float
    amount_factor: float | None = None  # which makes the file's amounts yearly


class PensionRows(NamedTuple):
    """Amounts are a year, for one person. The spouse's is times the proportion married."""

    rows: NDArray[np.uint32]  # in the file
    ids: NDArray[np.uint64]  # hashed
    groups: NDArray[np.uint32]
    profiles: Integers
    fractions: Floats  # of the age
    spouse_fractions: Floats
    pensions: Floats
    spouse_pensions: Floats
    counts: Floats

    def chosen(self, places: Integers | NDArray[np.bool_]) -> "PensionRows":
        return PensionRows._make(column[places] for column in self)

    def corner_amounts(self) -> Floats:
        """As [corner, row]: the member's at the lower and upper whole age; then the spouse's at the member's lower
        age and the spouse's lower and upper; then the same at the member's upper age.
        """
        amounts = np.empty((6, len(self.rows)))
        ages, spouse_ages = (1 - self.fractions, self.fractions), (1 - self.spouse_fractions, self.spouse_fractions)
        for upper, weights in enumerate(ages):
            np.multiply(self.pensions, weights, out=amounts[upper])
            for spouse_upper, spouse_weights in enumerate(spouse_ages):
                np.multiply(self.spouse_pensions * weights, spouse_weights, out=amounts[2 + 2 * upper + spouse_upper])
        return amounts


@lru_cache(maxsize=4096)
def _increase_of(text: str, divisor: float) -> float:
    """A rate; or `PRICES`, `_UNREADABLE`, or NaN for an empty cell."""
    if is_just(text, "no_increase", "prices"):
        return PRICES if is_just(text, "prices") else 0.0
    if is_missing(text) and not text.startswith("#"):  # #N/A is a failed lookup, and no wish for the default
        return np.nan
    text = re.sub(r"(?i)^fixed\s+|\s+fixed$", "", text)
    numbers = [number for number in readings(text) if number is not None]
    return min(numbers, key=abs) / (1.0 if has_unit(text) else divisor) if numbers else _UNREADABLE


class RowReader:
    def __init__(
        self,
        table: TableStream,
        named: Mapping[str, int],
        selection: MemberSelection,
        reckoning: Reckoning,
        rounds_multipliers: bool,
    ) -> None:
        self._table, self._at, self._reckoning, self._rounds_multipliers = table, named, reckoning, rounds_multipliers
        self.faults, self.notes, self.sexes = Findings(), Findings(), SexReader(selection.sexes)
        self.variants, self.groups = Variants(), dict[str, int]()
        self.defaults_used: set[str] = set()
        if reckoning.today is None and not named.keys().isdisjoint(DATE_COLUMNS):
            raise table.error("with dates of birth, the spec needs the date of this valuation. Set valuation.date.")
        self.dates = BirthDates(reckoning.today or date.min, reckoning.date_order, self._every_date)

    def _every_date(self) -> Iterator[pl.Series]:
        for piece in self._table.pieces([self._at[name] for name in DATE_COLUMNS if name in self._at], {}):
            yield pl.concat([column.cast(pl.String).rename("") for column in piece.frame])

    def _divisor(self, name: str) -> float:
        return unit_of(self._table, name, self._at[name])

    def pieces(self) -> Iterator[Piece]:
        texts = [at for name, at in self._at.items() if name in TEXT_COLUMNS]
        return self._table.read_ahead(
            texts, {at: self._divisor(name) for name, at in self._at.items() if at not in texts}
        )

    def read(self, piece: Piece) -> PensionRows:
        self._piece, self._rows = piece, piece.numbers
        if percentages := [name for name in (*AMOUNT_COLUMNS, "count") if self._at.get(name) in piece.has_units]:
            cause = f"the column {self._table.headings[self._at[percentages[0]]]} holds percentages"
            raise self._table.error(f"{cause}. Give amounts; a spouse's percentage is spouse_share.")
        ids, sexes = self._texts("member_id"), self.sexes.numbers(self._texts("sex"))
        self._fault((ids.fill_null("") == "").to_numpy(), "member_id is missing. Fill it in, or remove a row of totals")
        self._fault(sexes < 0, f"sex {UNKNOWN_SEX}")
        ages, is_missing_age = self._ages("")
        self._fault(is_missing_age, "the date of birth or age is missing. Fill it in, or remove a row of totals")
        self._note(
            ages < _ADULT_AGE, f"the age is under {_ADULT_AGE}, and the pension is valued for life. Check the row"
        )
        pensions = self._numbers("pension")
        self._fault(np.isnan(pensions), "the pension is missing. Fill it in, with 0 for none")
        self._fault(pensions < 0, "the pension is negative. Correct it")
        spouse_pensions = self._spouse_pensions(pensions)
        spouse_sexes, spouse_ages = self._spouses(spouse_pensions > 0, sexes, ages)
        ages = np.nan_to_num(ages)
        whole = {"age": ages.astype(np.int64), "spouse_age": spouse_ages.astype(np.int64)}
        retirement_ages = self._retirement_ages(whole["age"])
        counts = self._filled("count", 1.0)
        self._fault(counts < 0, "count is negative. Correct it")
        parts = whole | {
            "sex": sexes.clip(0),
            "spouse_sex": spouse_sexes,
            "retirement_age": retirement_ages,
            "shift": self._whole("age_shift", -MOST_SHIFT, MOST_SHIFT),
            "guaranteed_years": self._whole("guaranteed_years", 0, LONGEST_GUARANTEE),
            "variant": self.variants.numbers(*self._increases(retirement_ages > 0), self._multipliers()),
        }
        fractions = ages - whole["age"], spouse_ages - whole["spouse_age"]
        amounts = (_compact(values) for values in (*fractions, pensions, spouse_pensions, counts))
        return PensionRows(self._rows.astype(np.uint32), ids.hash().to_numpy(), self._groups(), packed(parts), *amounts)

    def _fault(self, is_faulty: NDArray[np.bool_], cause: str) -> None:
        self.faults.note(is_faulty, self._rows, cause)

    def _note(self, is_suspect: NDArray[np.bool_], cause: str) -> None:
        self.notes.note(is_suspect, self._rows, cause)

    def _note_if_tiny(self, name: str, values: Floats, least_usual: float) -> None:
        if name in self._at:
            cause = f"{name} is under {least_usual:.1%}. Check that the heading's unit is that of the cells"
            self._note((values > 0) & (values < least_usual), cause)

    def _texts(self, name: str) -> pl.Series:
        texts = self._piece.frame[str(self._at[name])].cast(pl.String)
        refuse_spreadsheet_errors(self._table, self._at[name], texts, self._rows)
        return texts

    def _numbers(self, name: str) -> Floats:
        if name not in self._at:
            return np.full(len(self._rows), np.nan)
        factor = self._reckoning.amount_factor if name in AMOUNT_COLUMNS else None
        numbers = self._piece.frame[str(self._at[name])].to_numpy()
        return numbers if factor is None else factor * numbers

    def _filled(
        self, name: str, usual: float | Floats, values: Floats | None = None, matters: NDArray[np.bool_] | bool = True
    ) -> Floats:
        """An empty cell takes the spec's default or the usual value. Where that matters, `defaults_used` says so."""
        values, defaults = self._numbers(name) if values is None else values, dict(self._reckoning.defaults)
        if ((is_empty := np.isnan(values)) & matters).any():
            self.defaults_used.add(name)
        return np.where(is_empty, defaults.get(name, usual), values)

    def _whole(self, name: str, lowest: int, highest: int) -> Integers:
        values = self._filled(name, 0.0)
        is_valid = (values >= lowest) & (values <= highest) & (values == np.floor(values))
        self._fault(~is_valid, f"{name} is not a whole number from {lowest} to {highest}. Correct it")
        return np.where(is_valid, values, 0).astype(np.int64)

    def _retirement_ages(self, ages: Integers) -> Integers:
        """0 for a pension in payment."""
        given = self._whole("retirement_age", 0, AGES - 1)
        if "retirement_age" in self._at:
            cause = (
                "retirement_age is empty, and product.retirement_age defers the pension. For one in payment, write 0"
            )
            self.notes.note(np.isnan(self._numbers("retirement_age")) & (given > ages), self._rows, cause)
        return np.where(given > ages, given, 0)

    def _ages(self, whose: str) -> tuple[Floats, NDArray[np.bool_]]:
        """From the date of birth where there is one. With them: where both cells are empty."""
        ages, name = self._numbers(f"{whose}age"), f"{whose}date_of_birth"
        is_missing_age = np.isnan(ages)
        if name in self._at:
            by_date, faults = self.dates.ages(self._piece.frame[str(self._at[name])])
            for cause, is_faulty in faults.items():
                self._fault(is_faulty, f"{name} {cause}")
                is_missing_age &= ~is_faulty
            cause = f"{whose}age is over a year from what {name} gives at valuation.date. The date is used"
            self.notes.note(np.abs(by_date - ages) > 1, self._rows, cause)
            ages, is_missing_age = np.where(np.isnan(by_date), ages, by_date), is_missing_age & np.isnan(by_date)
        self._fault(is_faulty := (ages < 0) | (ages > AGES - 1), f"{whose}age is not from 0 to {AGES - 1}. Correct it")
        return np.where(is_faulty, np.nan, ages), is_missing_age

    def _share(self, name: str, usual: float, matters: NDArray[np.bool_]) -> Floats:
        shares = self._filled(name, usual, matters=matters)
        self._fault((shares < 0) | (shares > 1), f"{name} is not from 0 to 1. {_AS_PERCENT}")
        self._note_if_tiny(name, shares, 0.02)
        return shares

    def _spouse_pensions(self, pensions: Floats) -> Floats:
        given = self._numbers("spouse_pension")
        self._fault(given < 0, "the spouse's pension is negative. Correct it")
        looks_like_share = (given > 0) & (given <= 1) & (pensions > 100)
        self._note(looks_like_share, "spouse_pension is at most 1. If it is a share, give the column as spouse_share")
        by_share = pensions * self._share("spouse_share", 0.0, np.isnan(given))
        disagrees = ~np.isnan(self._numbers("spouse_share")) & (np.abs(given - by_share) > 1 + 0.005 * pensions)
        self._fault(disagrees, "spouse_pension is not spouse_share of the pension. Keep one of the two")
        has_share = ~np.isnan(self._numbers("spouse_share"))
        amounts = self._filled("spouse_pension", by_share, np.where(np.isnan(given) & has_share, by_share, given))
        return amounts * self._share("proportion_married", 1.0, amounts > 0)

    def _spouses(self, has_spouse: NDArray[np.bool_], sexes: Integers, ages: Floats) -> tuple[Integers, Floats]:
        """Their sexes and ages, which are 0 where there is no spouse's pension."""
        given = np.full(len(ages), np.nan)
        if "spouse_sex" in self._at:
            codes = self._texts("spouse_sex")
            numbers, empty_codes = (
                self.sexes.numbers(codes),
                [code for code in codes.unique() if code and is_missing(code)],
            )
            is_empty = codes.is_in(["", *empty_codes]).fill_null(True).to_numpy()
            self._fault(has_spouse & (numbers < 0) & ~is_empty, f"spouse_sex {UNKNOWN_SEX}")
            given[numbers >= 0] = numbers[numbers >= 0]
        spouse_sexes = self._filled("spouse_sex", 1.0 - sexes.clip(0), given, has_spouse).astype(np.int64)
        spouse_ages, lacks_age = self._ages("spouse_")
        if (has_spouse & lacks_age).any():
            self.defaults_used.add("spouse_age_difference")
            # The man is the older, and two of one sex are of one age.
            years_older = self._reckoning.spouse_age_difference * (sexes - spouse_sexes)
            spouse_ages = np.where(lacks_age, (ages + years_older).clip(0, AGES - 1), spouse_ages)
        is_unpriced = np.isnan(self._numbers("spouse_pension")) & np.isnan(self._numbers("spouse_share")) & ~has_spouse
        self._note(is_unpriced & ~lacks_age, "a spouse has an age but no pension. Give one, or write 0")
        is_odd = (
            (spouse_ages < _ADULT_AGE)
            | (spouse_ages > _OLDEST_USUAL_AGE)
            | (np.abs(spouse_ages - ages) > _MOST_USUAL_GAP)
        )
        self._note(
            has_spouse & ~lacks_age & is_odd, "the spouse's age is unlikely. If it stands for unknown, empty the cell"
        )
        return spouse_sexes * has_spouse, np.where(has_spouse, np.nan_to_num(spouse_ages), 0.0)

    def _increase(self, name: str) -> Floats:
        if name not in self._at:
            return np.full(len(self._rows), np.nan)
        texts = self._texts(name)
        rates = {text: _increase_of(text, self._divisor(name)) for text in texts.drop_nulls().unique()}
        found: Floats = texts.replace_strict(rates, default=None, return_dtype=pl.Float64).to_numpy()
        if unreadable := sorted(text for text, rate in rates.items() if rate == _UNREADABLE):
            cause = f"{name} is neither a rate nor the word prices, as in {unreadable[0][:30]!r}"
            self._fault(found == _UNREADABLE, f"{cause}. Give a cap in a column of its own, indexation_cap")
        self._check_rates(name, found)
        self._note_if_tiny(name, found, 0.001)
        return found

    def _check_rates(self, name: str, rates: Floats) -> None:
        is_too_large = np.isfinite(rates) & (np.abs(rates) > LARGEST_INCREASE)
        self._fault(is_too_large, f"{name} is over {LARGEST_INCREASE:.0%} a year. {_AS_PERCENT}")

    def _increases(self, is_deferred: NDArray[np.bool_]) -> tuple[Floats, Floats, Floats, Floats]:
        in_payment = self._filled("indexation", 0.0, self._increase("indexation"))
        before = self._filled("deferred_indexation", in_payment, self._increase("deferred_indexation"), is_deferred)
        before = np.where(is_deferred, before, in_payment)
        follows_prices, bounds = (in_payment == PRICES) | (before == PRICES), []
        for name, unbounded in (("indexation_floor", -np.inf), ("indexation_cap", np.inf)):
            self._check_rates(name, self._numbers(name))
            bounds.append(np.where(follows_prices, self._filled(name, unbounded, matters=follows_prices), unbounded))
        caps = self._numbers("indexation_cap")
        is_idle = ~follows_prices & (((in_payment == 0) & (caps > 0)) | (in_payment > caps))
        self._note(is_idle, "indexation_cap bounds only prices, which this pension does not follow. Check the row")
        self._fault(bounds[0] > bounds[1], "indexation_floor is above indexation_cap. Correct them")
        return in_payment, before, bounds[0], bounds[1]

    def _multipliers(self) -> Floats:
        multipliers = self._filled("mortality_multiplier", 1.0)
        cause = f"mortality_multiplier is not above 0 and at most {LARGEST_MEMBER_MULTIPLIER:g}. {_AS_PERCENT}"
        self._fault(is_faulty := (multipliers <= 0) | (multipliers > LARGEST_MEMBER_MULTIPLIER), cause)
        multipliers[is_faulty] = 1.0
        self._note_if_tiny("mortality_multiplier", multipliers, 0.1)
        return np.exp(np.log(multipliers).round(2)) if self._rounds_multipliers else multipliers

    def _groups(self) -> NDArray[np.uint32]:
        if "group" not in self._at:
            return np.broadcast_to(np.uint32(0), len(self._rows))
        texts = self._texts("group").fill_null("")
        numbers = {text: self.groups.setdefault(text, len(self.groups)) for text in texts.unique(maintain_order=True)}
        return texts.replace_strict(numbers, return_dtype=pl.UInt32).to_numpy()


def _compact(values: Floats) -> Floats:
    """A column of one value takes no memory."""
    return np.broadcast_to(values[0], len(values)) if (values == values[0]).all() else np.array(values)

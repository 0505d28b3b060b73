"""The members reduced to amounts on cells, so that nothing later grows with the file.

A cell is a chance of being paid, and a schedule of what is paid in each year. Chances are of three kinds:

- a life is alive;
- a life was alive in the year `anchor`, which secures its guaranteed years;
- a life has died, and its spouse is alive.

A row of the file has a profile: all but its amounts and the fractions of its ages. The whole ages around a member's and
a spouse's are the row's six corners. Each profile has eight slots, each of which pays one corner's amount on one cell.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.kernels import Floats, Integers
from annuum.storage.readers.member_checks import AGES
from annuum.storage.readers.pension_profiles import PRICES, Variant, unpacked
from annuum.storage.readers.pension_rows import PensionRows
from annuum.storage.readers.pensions import Pensions

NONE = -1  # for a spouse, an anchor or a cell
CHANCE = ("cohort", "multiplier", "spouse", "anchor")  # a cohort is a sex and the age of its mortality
# Increases follow the rule `before` until the year `switch`, and then `after`. Payments run from `first` to `end`.
SCHEDULE = ("before", "after", "switch", "first", "end")
FOR_LIFE = 10_000
# A profile's cells: for life and guaranteed, at each of two ages; and a spouse's four. Each takes this corner's amount.
CORNERS = (0, 1, 0, 1, 2, 3, 4, 5)


class Rule(NamedTuple):
    """Of yearly increases."""

    rate: float
    floor: float = -np.inf
    cap: float = np.inf

    @property
    def follows_prices(self) -> bool:
        return self.rate == PRICES

    @property
    def is_bounded(self) -> bool:
        return self.floor > -np.inf or self.cap < np.inf


@dataclass(frozen=True, eq=False)
class Cells:
    table: pl.DataFrame  # CHANCE, SCHEDULE and `amount`, in that order of rows
    rules: list[Rule]
    groups: list[str]
    by_group: pl.DataFrame  # `group`, `cell` and `amount`

    @cached_property
    def cohorts(self) -> list[int]:
        return sorted({*self.table["cohort"].unique(), *self.table["spouse"].unique()} - {NONE})


def numbered(table: pl.DataFrame, columns: tuple[str, ...]) -> tuple[pl.DataFrame, Integers]:
    """The distinct rows of these columns, sorted, and the place of each row among them."""
    distinct = table.select(columns).unique().sort(columns)
    places = table.select(columns).join(distinct.with_row_index(), columns, "left", maintain_order="left")["index"]
    return distinct, places.cast(pl.Int64).to_numpy()


def _places_among(distinct: Integers, profiles: Integers) -> Integers:
    """By hashing, which for a file's unordered rows is over twice as fast as a binary search."""
    places = pl.Series(np.arange(len(distinct)))
    return pl.Series(profiles).replace_strict(pl.Series(distinct), places).to_numpy()


class Portfolio:
    """A file's pensions with their cells. It stays where the file is, and only `cells` travels."""

    def __init__(self, pensions: Pensions) -> None:
        self.pensions, totals = pensions, _totals(pensions)
        self.profiles, profile_of = np.unique(totals["profile"].to_numpy(), return_inverse=True)
        amounts = totals.drop("group", "profile").to_numpy().T[[*CORNERS]]
        is_used = np.zeros((len(CORNERS), len(self.profiles)), np.bool_)
        for slot, of_slot in enumerate(amounts):
            is_used[slot, profile_of[of_slot > 0]] = True
        rules, slots = _slots(self.profiles, pensions.variants)
        is_used &= (slots["first"] < slots["end"]).to_numpy().reshape(is_used.shape)
        self.slots = slots.filter(is_used.ravel()).with_columns(profile=self.profiles[np.nonzero(is_used)[1]])
        table, places = numbered(self.slots, (*CHANCE, *SCHEDULE))
        self._cell_of = np.full(is_used.shape, NONE)
        self._cell_of[is_used] = places
        cells = self._cell_of[:, profile_of]
        by_group = pl.DataFrame(
            {"group": np.tile(totals["group"], len(CORNERS)), "cell": cells.ravel(), "amount": amounts.ravel()}
        ).filter(pl.col("cell") != NONE)
        table = table.with_columns(amount=np.bincount(by_group["cell"], by_group["amount"], len(table)))
        self.cells = Cells(table, rules, pensions.groups, by_group if pensions.groups else by_group.clear())

    def places(self, rows: PensionRows) -> Integers:
        """Of each row's profile."""
        return _places_among(self.profiles, rows.profiles)

    def by_corner(self, of_cells: Floats) -> Floats:
        """From a value for each cell to [corner, profile]."""
        by_slot = np.append(of_cells, 0.0)[self._cell_of]
        for_life, guaranteed, to_spouse = np.split(by_slot, [2, 4])
        return np.vstack([for_life + guaranteed, to_spouse])

    def parts(self, rows: PensionRows) -> pl.DataFrame:
        """For each of these rows by its `place`, every `cell` with its `amount` for one person."""
        cells, amounts = self._cell_of[:, self.places(rows)], rows.corner_amounts()[[*CORNERS]]
        slots, places = np.nonzero((cells != NONE) & (amounts > 0))
        return pl.DataFrame({"place": places, "cell": cells[slots, places], "amount": amounts[slots, places]})


def _totals(pensions: Pensions) -> pl.DataFrame:
    """For each group and profile, the amount on each corner. Sums follow the file's order, to be the same each time."""

    def summed(groups: NDArray[np.integer], profiles: Integers, amounts: Floats) -> tuple[Integers, Integers, Floats]:
        distinct = pl.Series(profiles).unique().sort().to_numpy()
        keys = groups.astype(np.int64) * len(distinct) + _places_among(distinct, profiles)
        if groups.any():
            distinct_keys, keys = np.unique(keys, return_inverse=True)
        else:
            distinct_keys = np.arange(len(distinct))
        sums = np.array([np.bincount(keys, corner, len(distinct_keys)) for corner in amounts])
        return distinct_keys // len(distinct), distinct[distinct_keys % len(distinct)], np.asarray(sums, np.float64)

    parts = [summed(rows.groups, rows.profiles, rows.corner_amounts() * rows.counts) for rows in pensions.pieces]
    groups, profiles, sums = summed(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))
    return pl.DataFrame({"group": groups, "profile": profiles} | {f"corner {at}": row for at, row in enumerate(sums)})


def _slots(profiles: Integers, variants: list[Variant]) -> tuple[list[Rule], pl.DataFrame]:
    """A row for each of `CORNERS` and each profile, with the profiles changing fastest."""
    rules: dict[Rule, int] = {}

    def number_of(rate: float, variant: Variant) -> int:
        return rules.setdefault(Rule(rate, variant.floor, variant.cap) if rate == PRICES else Rule(rate), len(rules))

    terms = [
        (number_of(one.deferred_indexation, one), number_of(one.indexation, one), one.multiplier) for one in variants
    ]
    parts = unpacked(profiles)
    parts = parts.hstack(pl.DataFrame(terms, ["before", "after", "multiplier"], orient="row")[parts["variant"]])

    def slot(upper: int, is_guaranteed: bool = False, spouse_upper: int | None = None) -> pl.DataFrame:
        wait = (pl.col("retirement_age") - pl.col("age") - upper).clip(0)
        mortality_age, guarantee_end = pl.col("age") + pl.col("shift") + upper, wait + pl.col("guaranteed_years")
        is_spouse, switches = spouse_upper is not None, (wait > 0) & (pl.col("before") != pl.col("after"))
        spouse = pl.col("spouse_sex") * AGES + pl.col("spouse_age") + (spouse_upper or 0)
        return parts.select(
            cohort=pl.col("sex") * AGES + mortality_age,
            multiplier="multiplier",
            spouse=spouse if is_spouse else pl.lit(NONE, pl.Int64),
            anchor=wait if is_guaranteed else pl.lit(NONE, pl.Int64),
            before=pl.when(switches).then("before").otherwise("after"),
            after="after",
            switch=wait * switches,
            first=pl.lit(0, pl.Int64) if is_spouse else wait if is_guaranteed else guarantee_end,
            end=guarantee_end if is_guaranteed else pl.lit(FOR_LIFE, pl.Int64),
            mortality_age=mortality_age,
        )

    own = [slot(upper, is_guaranteed) for is_guaranteed in (False, True) for upper in (0, 1)]
    slots = pl.concat([*own, *(slot(upper, False, spouse_upper) for upper in (0, 1) for spouse_upper in (0, 1))])
    return [*rules], slots

"""The cells in the form that the kernel sums on each path."""

from functools import cached_property

import numpy as np
import polars as pl

from annuum.jobs.studies.pension_portfolio.cells import CHANCE, NONE, numbered
from annuum.jobs.studies.pension_portfolio.lives import LifeTables
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.kernels import Floats, Integers
from annuum.kernels.expected_payments import Cohorts, Terms

MOST_PATH_MULTIPLIERS = 8
_CELLS_AT_ONCE = 10_000


def nodes_of(fractions: tuple[float, ...]) -> tuple[float, ...]:
    """More than two payments a year count as two, at Gauss's points for them. That is exact for any cubic in time."""
    if len(fractions) <= 2:
        return fractions
    return tuple(float(np.mean(fractions) + sign * np.std(fractions)) for sign in (-1, 1))


def _on_few_multipliers(cells: pl.DataFrame) -> pl.DataFrame:
    """With many, each is a mix of its two neighbours among a few."""
    multipliers = cells["multiplier"].to_numpy()
    if len(np.unique(multipliers)) <= MOST_PATH_MULTIPLIERS:
        return cells
    few = np.geomspace(multipliers.min(), multipliers.max(), MOST_PATH_MULTIPLIERS)
    positions = np.interp(np.log(multipliers), np.log(few), range(len(few)))
    lower = positions.astype(np.int64).clip(max=len(few) - 2)
    mixes = ((lower, 1 + lower - positions), (lower + 1, positions - lower))
    return pl.concat(
        cells.with_columns(multiplier=few[place], amount=pl.col("amount") * share) for place, share in mixes
    )


class PathTerms:
    def __init__(self, valuation: Valuation, kind_of: Integers, scheduled: Floats) -> None:
        """Each schedule is of one kind of payment, and pays `scheduled[schedule, year]`."""
        self.valuation, self.nodes, self.kinds = valuation, nodes_of(valuation.fractions), int(kind_of.max()) + 1
        self._cohort_numbers = np.array(valuation.cells.cohorts)
        cells = valuation.cells.table.with_columns(schedule=valuation.schedule_of, kind=kind_of[valuation.schedule_of])
        self.terms = self._terms(_on_few_multipliers(cells), scheduled / len(self.nodes))

    @cached_property
    def cohorts(self) -> Cohorts:
        valuation, numbers = self.valuation, self._cohort_numbers
        tables = LifeTables.of(valuation.basis, valuation.years, self.nodes)
        cohorts = Cohorts(tables.ends[numbers], tables.is_uniform[numbers], tables.shapes[numbers])
        if self.nodes != valuation.fractions:
            # Where all die as a year starts, only its first payment is made. The nodes share that one between them.
            for cohort, end in enumerate(cohorts.ends):
                if not cohorts.is_uniform[cohort, end]:
                    cohorts.is_uniform[cohort, end], cohorts.shapes[cohort, end] = (
                        True,
                        np.count_nonzero(valuation.fractions) / len(valuation.fractions),
                    )
        return cohorts

    def _terms(self, cells: pl.DataFrame, scheduled: Floats) -> Terms:
        """`Terms` describes the table of chances. A spouse's term is the member's row of the dead times the spouse's of
        the living. Any other is its own row, of the living or of a guarantee, times the row of ones.
        """
        terms, term_of = numbered(cells, ("kind", "spouse", *(name for name in CHANCE if name != "spouse")))
        weights = np.zeros((len(terms), scheduled.shape[1]))
        amounts, schedules = cells["amount"].to_numpy(), cells["schedule"].to_numpy()
        for some in (slice(first, first + _CELLS_AT_ONCE) for first in range(0, len(cells), _CELLS_AT_ONCE)):
            np.add.at(weights, term_of[some], amounts[some, np.newaxis] * scheduled[schedules[some]])
        spouses, anchors, kinds = (terms[name].to_numpy() for name in ("spouse", "anchor", "kind"))
        has_spouse, is_guaranteed = spouses != NONE, anchors != NONE
        of_spouses = pl.DataFrame({"cohort": spouses[has_spouse], "multiplier": np.ones(has_spouse.sum())})
        lives, life_of = numbered(pl.concat([terms["cohort", "multiplier"], of_spouses]), ("cohort", "multiplier"))
        own, cohorts = life_of[: len(terms)], np.searchsorted(self._cohort_numbers, lives["cohort"])
        chances, seconds = own + len(lives) * has_spouse, np.full(len(terms), 2 * len(lives) + is_guaranteed.sum())
        chances[is_guaranteed], seconds[has_spouse] = (
            2 * len(lives) + np.arange(is_guaranteed.sum()),
            life_of[len(terms) :],
        )
        starts = np.flatnonzero(np.diff(kinds, prepend=-1) | np.diff(seconds, prepend=-1))
        last_years = np.where(has_spouse, self.valuation.tables.ends[spouses], self.valuation.years)
        runs = np.column_stack(
            [kinds[starts], seconds[starts], starts, np.append(starts[1:], len(terms)), last_years[starts]]
        )
        return Terms(
            cohorts=cohorts,
            multipliers=lives["multiplier"].to_numpy().copy(),
            guarantee_lives=own[is_guaranteed],
            guarantee_years=anchors[is_guaranteed],
            runs=runs,
            chances=chances,
            weights=np.ascontiguousarray(weights.T),
        )

"""The cells valued on today's curve and the best estimate of mortality. Nothing here is simulated."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.economies.interface import CashFlows, Economy, todays_discounts
from annuum.jobs.studies.pension_portfolio.cells import CHANCE, FOR_LIFE, NONE, SCHEDULE, Cells, numbered
from annuum.jobs.studies.pension_portfolio.increases import Rise, by_schedule, expected_rise, scheduled_amounts
from annuum.jobs.studies.pension_portfolio.lives import Basis, LifeTables, Survival
from annuum.kernels import Floats, Integers

STANDARD_FORMULA_STRESS = 0.2
_CHANCES_AT_ONCE = 256  # whose arrays stay in the cache


class Totals(NamedTuple):
    of_cells: Floats  # the value of 1 a year
    payments: Floats  # expected, as [year, payment]
    stress_rises: Floats  # of today's value, when the stress starts in each year
    price_exposures: Floats  # of today's value, to the log of each year's forward ratio of prices


class Chances:
    """Of some rows of the columns `CHANCE`."""

    def __init__(self, rows: pl.DataFrame, tables: LifeTables, stress: float = 0.0) -> None:
        spouses, self.anchors = rows["spouse"].to_numpy(), rows["anchor"].to_numpy()
        self.is_spouse, self.is_guaranteed = spouses != NONE, self.anchors != NONE
        lives, life_of = np.unique(rows["cohort", "multiplier"].to_numpy(), axis=0, return_inverse=True)
        spouses, spouse_of = np.unique(spouses, return_inverse=True)
        self.own = Survival(
            *(part[life_of] for part in tables.survival(lives[:, 0].astype(np.int64), lives[:, 1], stress))
        )
        self.spouse = Survival(*(part[spouse_of] for part in tables.survival(spouses, 1.0, stress)))
        self.at_anchors = self.own.at_dates[np.arange(len(rows)), self.anchors]

    @cached_property
    def of_payments(self) -> Floats:
        """As [chance, year, payment]."""
        own = self.own.at_payments
        chances = np.where(self.is_spouse[:, np.newaxis, np.newaxis], (1 - own) * self.spouse.at_payments, own)
        chances[self.is_guaranteed] = self.at_anchors[self.is_guaranteed, np.newaxis, np.newaxis]
        return chances


def tails(by_year: Floats) -> Floats:
    """The sum of each year and all after it."""
    return np.cumsum(by_year[..., ::-1], axis=-1)[..., ::-1]


@dataclass(frozen=True, eq=False)
class Valuation:
    cells: Cells
    basis: Basis
    economy: Economy
    fractions: tuple[float, ...]  # of the year, at which its payments fall
    inflation_volatility: float

    def __reduce__(self) -> tuple[Any, ...]:
        return Valuation, (self.cells, self.basis, self.economy, self.fractions, self.inflation_volatility)

    @cached_property
    def years(self) -> int:
        """In which anything may be paid."""
        last_guarantee = self.cells.table.filter(pl.col("end") < FOR_LIFE)["end"].to_numpy().max(initial=0)
        return int(max(last_guarantee, *(self.basis.years_of(cohort) + 1 for cohort in self.cells.cohorts)))

    @cached_property
    def tables(self) -> LifeTables:
        return LifeTables.of(self.basis, self.years, self.fractions)

    @cached_property
    def times(self) -> Floats:
        """Of the payments, as [year, payment]."""
        return np.add.outer(np.arange(self.years), self.fractions)

    @cached_property
    def discounts(self) -> Floats:
        return self.economy.today(CashFlows.bonds(0, self.times)).reshape(self.times.shape)

    @cached_property
    def yearly_discounts(self) -> Floats:
        return todays_discounts(self.economy, self.years)

    @property
    def follows_prices(self) -> bool:
        return any(rule.follows_prices for rule in self.cells.rules)

    @cached_property
    def forward_prices(self) -> Floats:
        """The price index at each date, as today's curves have it."""
        if not self.follows_prices:
            return np.ones(self.years + 1)
        return self.economy.today(CashFlows.bonds(0, np.arange(self.years + 1)), real=True) / self.yearly_discounts

    @cached_property
    def rises(self) -> Rise:
        """As [rule, year]."""
        forwards = self.forward_prices[1:] / self.forward_prices[:-1]
        by_rule = (expected_rise(rule, forwards, self.inflation_volatility) for rule in self.cells.rules)
        return Rise(*map(np.array, zip(*by_rule, strict=True)))

    @cached_property
    def _schedules(self) -> tuple[pl.DataFrame, Integers]:
        return numbered(self.cells.table, SCHEDULE)

    @property
    def schedule_of(self) -> Integers:
        return self._schedules[1]

    @cached_property
    def scheduled(self) -> Floats:
        """As [schedule, year], for a pension of 1."""
        return scheduled_amounts(self._schedules[0], self.rises.ratios)

    def _by_chance(self) -> Iterator[tuple[pl.DataFrame, slice, Integers]]:
        """Some chances at a time, with their cells and the place of each cell's chance among them."""
        chances, chance_of = numbered(self.cells.table, CHANCE)
        firsts = range(0, len(chances), _CHANCES_AT_ONCE)
        for first, cells in zip(firsts, pairwise([*np.searchsorted(chance_of, firsts), len(chance_of)]), strict=True):
            yield chances[first : first + _CHANCES_AT_ONCE], slice(*cells), chance_of[slice(*cells)] - first

    def yearly_values(self, of_payments: Floats) -> Floats:
        """Of 1 a year, with these chances [..., year, payment]."""
        return np.asarray(np.einsum("...yp,yp->...y", of_payments, self.discounts / len(self.fractions)))

    @cached_property
    def totals(self) -> Totals:
        amounts, elasticities = (
            self.cells.table["amount"].to_numpy(),
            by_schedule(self._schedules[0], self.rises.elasticities),
        )
        totals = Totals(np.empty(len(amounts)), np.zeros(self.times.shape), *np.zeros((2, self.years)))
        for rows, cells, chance_of in self._by_chance():
            chances, schedules = Chances(rows, self.tables), self.schedule_of[cells]
            scheduled, yearly = self.scheduled[schedules], self.yearly_values(chances.of_payments)
            values = scheduled * yearly[chance_of]
            totals.of_cells[cells] = values.sum(axis=1)
            if self.follows_prices:
                later = amounts[cells, np.newaxis] * (tails(values) - values)
                totals.price_exposures[:] += (later * elasticities[schedules]).sum(axis=0)
            due = np.add.reduceat(amounts[cells, np.newaxis] * scheduled, np.searchsorted(chance_of, range(len(rows))))
            totals.payments[:] += np.einsum("cy,cyp->yp", due, chances.of_payments) / len(self.fractions)
            stressed = Chances(rows, self.tables, STANDARD_FORMULA_STRESS)
            totals.stress_rises[:] += (self._stressed_tails(chances, stressed, due) - tails(due * yearly)).sum(axis=0)
        return totals

    def _stressed_tails(self, chances: Chances, stressed: Chances, due: Floats) -> Floats:
        """As [chance, year]: today's value of the payments from that year on, if the stress starts then.

        Survival is then the fully stressed one, times the ratio of the unstressed to the stressed at that date.
        """
        own, spouse = (
            np.divide(plain.at_dates, lighter.at_dates, out=np.zeros_like(plain.at_dates), where=lighter.at_dates > 0)[
                :, :-1
            ]
            for plain, lighter in ((chances.own, stressed.own), (chances.spouse, stressed.spouse))
        )

        def tail(at_payments: Floats) -> Floats:
            return tails(due * self.yearly_values(at_payments))

        alive, spouse_alive = stressed.own.at_payments, stressed.spouse.at_payments
        to_spouse = spouse * (tail(spouse_alive) - own * tail(alive * spouse_alive))
        is_ahead = np.arange(self.years) < chances.anchors[:, np.newaxis]
        secured = np.where(is_ahead, own * stressed.at_anchors[:, np.newaxis], chances.at_anchors[:, np.newaxis])
        kinds = [chances.is_spouse[:, np.newaxis], chances.is_guaranteed[:, np.newaxis]]
        return np.asarray(np.select(kinds, [to_spouse, secured * tail(np.ones(self.times.shape))], own * tail(alive)))

    @cached_property
    def best_estimate(self) -> float:
        return float((self.totals.payments * self.discounts).sum())

    @property
    def duration(self) -> float:
        return float((self.totals.payments * self.discounts * self.times).sum() / self.best_estimate)

    @cached_property
    def by_group(self) -> dict[str, float]:
        groups, cells, amounts = (column.to_numpy() for column in self.cells.by_group)
        values = np.bincount(groups, amounts * self.totals.of_cells[cells], len(self.cells.groups))
        return dict(zip(self.cells.groups, values.tolist(), strict=True))

    @property
    def standard_capitals(self) -> Floats:
        """At each date."""
        return np.asarray(self.totals.stress_rises.clip(min=0) / self.yearly_discounts[:-1])

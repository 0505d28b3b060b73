"""The liabilities revalued on each path at each date. No asset strategy changes them, so all strategies share them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.scenarios.shared_tables import SharedTable
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.studies.pension_portfolio.cells import SCHEDULE, numbered
from annuum.jobs.studies.pension_portfolio.increases import scheduled_amounts
from annuum.jobs.studies.pension_portfolio.markets import Markets, market_needs
from annuum.jobs.studies.pension_portfolio.mortality_paths import MortalityPaths
from annuum.jobs.studies.pension_portfolio.terms import PathTerms
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.kernels import Floats, Integers
from annuum.kernels.closed_fund import DUE, LATER, LEG_FIGURES, PRICED_FIGURES, REVALUED, Market, value_payments

PART_PATHS = 512
_SECONDS_A_COHORT_AND_DATE, _SECONDS_A_CELL_AND_DATE = 2.5e-7, 4e-9


class Revalued(NamedTuple):
    legs: Floats  # [actual and perhaps first expected, figure, date, path]
    cash_growth: Floats  # [date, path], over the year that follows


class _Prepared(NamedTuple):
    terms: PathTerms
    kinds: Integers
    markets: Markets
    first_expected: Floats


class Liabilities(SharedTable):
    stage = 1  # after any refits of the mortality

    def __init__(
        self, valuation: Valuation, simulation: Simulation, years: int, has_swap: bool, description: dict[str, Any]
    ) -> None:
        self.valuation, self.years, self._simulation, self._description = valuation, years, simulation, description
        self._legs, self.uses = 1 + has_swap, valuation.economy.scenarios(market_needs(valuation), simulation, years)
        given = [use.scenarios.fixed_paths for use in self.uses if use.scenarios.fixed_paths]
        self.paths = min([*given, simulation.paths] if simulation.paths_are_given or not given else given)
        self.parts, self.part_shape = (
            -(-self.paths // PART_PATHS),
            ((self._legs * LEG_FIGURES + 1) * (years + 1), PART_PATHS),
        )
        per_date = _SECONDS_A_COHORT_AND_DATE * len(valuation.cells.cohorts) + _SECONDS_A_CELL_AND_DATE * min(
            len(valuation.cells.table), 20_000
        )
        self.seconds_per_path = (years + 1) * (3e-6 + per_date * valuation.basis.is_random)
        self.seconds_a_part = PART_PATHS * self.seconds_per_path

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("mortality", "_prepared")}

    def describe(self) -> dict[str, Any]:
        return {"table": "liabilities", "years": self.years, "legs": self._legs, **self._description}

    @cached_property
    def mortality(self) -> MortalityPaths:
        return MortalityPaths(self.valuation, self.valuation.basis.models, self._simulation, self.years)

    @cached_property
    def _prepared(self) -> _Prepared:
        """Fixed increases go into the terms' weights. What follows prices is left to each path, by kind."""
        valuation, rules = self.valuation, self.valuation.cells.rules
        schedules = numbered(valuation.cells.table, SCHEDULE)[0]
        follows_prices = np.array([rule.follows_prices for rule in rules])
        # The market counts the rules that follow prices from 1, and takes all others as its rule 0.
        numbers = np.where(follows_prices, np.cumsum(follows_prices), 0)
        before, after = (numbers[schedules[name].to_numpy()] for name in ("before", "after"))
        switch = np.where(before == after, 0, schedules["switch"])  # so that schedules with one rule are of one kind
        of_schedules = pl.DataFrame({"before": before, "after": after, "switch": switch})
        kinds, kind_of = numbered(of_schedules, ("before", "after", "switch"))
        terms = PathTerms(
            valuation,
            kind_of,
            scheduled_amounts(schedules, np.where(follows_prices[:, np.newaxis], 1.0, valuation.rises.ratios)),
        )
        markets = Markets(valuation, [rule for rule in rules if rule.follows_prices], terms.nodes, self.years)
        return _Prepared(
            terms, np.array(kinds.to_numpy(), order="C"), markets, self.mortality.best_estimate_payments(terms)
        )

    def _revalued(self, paths: Paths) -> Floats:
        """As [row, path]: the figures of each leg by date, and last the growth of cash."""
        terms, kinds, markets, first_expected = self._prepared
        is_random, by_date = self.valuation.basis.is_random, markets.on(paths)
        experience = self.mortality.on(paths, self.years) if is_random else None
        legs = np.zeros((self._legs, LEG_FIGURES, self.years + 1, paths.count))
        priced_now, priced_later = np.empty((2, PRICED_FIGURES, paths.count))
        later: Market = next(by_date)
        for date in range(self.years + 1):
            now, later = later, next(by_date, later)
            actual = (
                (first_expected, 0)
                if experience is None
                else (self.mortality.payments(terms, experience, date, date), date)
            )
            of_legs = [actual, (first_expected, 0)][: self._legs]  # the second is a swap's fixed leg
            for leg, (payments, first_year) in zip(legs, of_legs, strict=True):
                value_payments(payments, first_year, kinds, now, later, priced_now)
                leg[:PRICED_FIGURES, date] = priced_now
                # The same payments in next year's market, which parts the market's effect from that of mortality.
                value_payments(payments, first_year, kinds, later, later, priced_later)
                leg[REVALUED, date] = priced_later[DUE] + priced_later[LATER]
        return np.vstack([legs.reshape(-1, paths.count), markets.cash_growth(paths)])

    def compute(self, part: int) -> Floats:
        assert self.shelf is not None
        with np.errstate(all="ignore"):  # a file's last part is padded with NaN
            return self._revalued(self.shelf.paths(self.uses, range(part * PART_PATHS, (part + 1) * PART_PATHS)))

    def on(self, paths: Paths) -> Revalued:
        if self.shelf is None:
            rows = self._revalued(paths)
        else:
            first, start = divmod(paths.first, PART_PATHS)
            parts = range(first, -(-(paths.first + paths.count) // PART_PATHS))
            rows = np.array(np.hstack([self.part(number) for number in parts])[:, start : start + paths.count])
        by_date = rows.reshape(-1, self.years + 1, paths.count)
        return Revalued(by_date[:-1].reshape(self._legs, LEG_FIGURES, -1, paths.count), by_date[-1])

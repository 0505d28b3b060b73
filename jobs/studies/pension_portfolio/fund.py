"""The closed fund under one strategy, on some paths."""

from dataclasses import dataclass

import numpy as np

from annuum.jobs.economies.interface import MarketVariable
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.pension_portfolio.liabilities import Liabilities, Revalued
from annuum.jobs.studies.pension_portfolio.spec import Assets, LongevitySwap
from annuum.kernels import Floats
from annuum.kernels.closed_fund import BALANCE, CAUSES, Strategy, run_fund

_NOTHING_LEFT = 1e-6  # of the liability at the start. The ratio to a smaller one would show only rounding
_ROUNDING = 1e-9  # likewise: a deficit this small is none
_NO_CHANGE = 1e-12  # and a change this small is shown as 0, so that a perfect hedge looks like one

Outcomes = dict[tuple[str, str | None], Floats]  # by metric and label


def strategy_of(assets: Assets, swap: LongevitySwap | None) -> Strategy:
    share, fee = (swap.share, swap.fee) if swap else (0.0, 0.0)
    return Strategy(
        opening_value=assets.value or 0.0,
        opening_ratio=assets.funding_ratio or 0.0,
        equity_share=assets.equity_share,
        rate_hedge=assets.rate_hedge,
        inflation_hedge=assets.inflation_hedge,
        actual_share=1 - share,
        fixed_share=share * (1 + fee),
    )


@dataclass(frozen=True, eq=False)
class Fund:
    liabilities: Liabilities
    strategy: Strategy

    def equity(self, paths: Paths) -> Floats:
        return self.liabilities.valuation.economy.index(MarketVariable.EQUITY_INDEX, paths, self.liabilities.years)

    def outcomes(self, revalued: Revalued, equity: Floats) -> Outcomes:
        """Each as [date, path], or as [path] if it has no date."""
        found = np.empty((len(BALANCE) + len(CAUSES), *equity.shape))
        run_fund(self.strategy, revalued.legs, revalued.cash_growth, equity, found)
        (assets, liability, payments), changes = found[: len(BALANCE)], found[len(BALANCE) :]
        rounding = _ROUNDING * liability[0]
        ratios = assets / np.where(liability > _NOTHING_LEFT * liability[0], liability, np.nan)
        surplus, lowest = assets - liability, np.fmin.reduce(ratios)
        # A comparison with NaN would pass for "no", so a path that has failed must keep its NaN.
        is_known = np.where(np.isfinite(surplus[-1]), 1.0, np.nan)
        by_name = dict(zip(BALANCE, found, strict=False)) | {
            "funding_ratio": ratios,
            "surplus": surplus,
            "lowest_funding_ratio": lowest * is_known,
            "underfunded": ((surplus < -rounding) & ~np.isnan(ratios)).any(axis=0) * is_known,
            "assets_run_out": (assets - payments < -rounding).any(axis=0) * is_known,
        }
        outcomes: Outcomes = {(name, None): values for name, values in by_name.items()}
        changes[np.abs(changes) <= _NO_CHANGE * liability[0]] = 0.0
        for cause, change in zip(CAUSES, changes, strict=True):
            outcomes["surplus_change", cause] = change
            outcomes["total_surplus_change", cause] = np.cumsum(change, axis=0)[-1]
        return outcomes

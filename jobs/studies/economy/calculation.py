"""An economy's rates and indices on a run of paths."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from annuum.jobs.economies.interface import CashFlows, Economy, MarketVariable, Valuer
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.contract.study import Calculation, PointWork
from annuum.kernels import Floats
from annuum.kernels.discounting import yearly_rates


class EconomyCalculation(Calculation[Economy]):
    def __init__(self, works: Sequence[PointWork[Economy]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        self._valuer = cache(_valuer)

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            for metric in dict.fromkeys(item.metric for item in work.series):
                metric_series = [item for item in work.series if item.metric == metric]
                dates, terms = (
                    tuple(item.time or 0 for item in metric_series),
                    tuple(int(item.label or 0) for item in metric_series),
                )
                yield from self._metric(work.setup, metric, dates, terms, paths)

    def _metric(
        self, economy: Economy, metric: str, dates: tuple[int, ...], terms: tuple[int, ...], paths: Paths
    ) -> Floats:
        def value(what: str, when: tuple[int, ...] = dates, maturities: tuple[int, ...] = terms) -> Floats:
            return self._valuer(economy, what, when, maturities)(paths)

        def index(market: MarketVariable) -> Floats:
            return economy.index(market, paths, max(dates))[list(dates)]

        match metric:
            case "zero_rate" | "break_even":
                discounts = value("bond") / (value("real bond") if metric == "break_even" else 1.0)
                yearly_rates(discounts, np.array(terms))
                return discounts
            case "swap_rate":
                return (1 - value("bond")) / value("annuity")
            case "deflated_bond":
                return 1 / index(MarketVariable.BANK_ACCOUNT) / value("bond", terms, dates)
            case "deflated_equity":
                return index(MarketVariable.EQUITY_INDEX) / index(MarketVariable.BANK_ACCOUNT)
        return index(MarketVariable.PRICE_INDEX if metric == "price_index" else MarketVariable.EQUITY_INDEX)


def _valuer(economy: Economy, what: str, dates: tuple[int, ...], terms: tuple[int, ...]) -> Valuer:
    if what != "annuity":
        return economy.valuer(CashFlows.bonds(dates, terms), real=what == "real bond")
    years = np.tile(np.arange(1.0, max(terms) + 1), (len(terms), 1))
    return economy.valuer(
        CashFlows.from_table(np.array(dates), years, np.ones_like(years), years <= np.c_[list(terms)])
    )

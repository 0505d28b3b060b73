"""The curves and prices of each path at each date, as the liabilities need them."""

from collections.abc import Iterator

import numpy as np

from annuum.jobs.economies.interface import CashFlows, MarketVariable
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.pension_portfolio.cells import Rule
from annuum.jobs.studies.pension_portfolio.increases import expected_rise
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.kernels import Floats
from annuum.kernels.closed_fund import Market


def market_needs(valuation: Valuation) -> frozenset[MarketVariable]:
    of_prices = (MarketVariable.BREAK_EVEN, MarketVariable.PRICE_INDEX) if valuation.follows_prices else ()
    return frozenset({MarketVariable.DISCOUNT, *of_prices})


class Markets:
    def __init__(self, valuation: Valuation, rules: list[Rule], nodes: tuple[float, ...], years: int) -> None:
        """`rules` are those that follow prices. The market numbers them from 1."""
        self._valuation, self._rules, self._nodes, self._years = valuation, rules, nodes, years
        economy, ahead = valuation.economy, [np.arange(valuation.years - date) for date in range(years + 1)]
        self._one_year_bonds = economy.valuer(CashFlows.bonds(np.arange(years + 1), 1))
        self._discounts = [
            economy.valuer(CashFlows.bonds(date, np.add.outer(own, nodes))) for date, own in enumerate(ahead)
        ]
        self._nominal_and_real = [
            [economy.valuer(CashFlows.bonds(date, own), real) for real in (False, True)]
            for date, own in enumerate(ahead)
            if rules
        ]

    def cash_growth(self, paths: Paths) -> Floats:
        return 1 / self._one_year_bonds(paths)

    def on(self, paths: Paths) -> Iterator[Market]:
        valuation, shape = self._valuation, (len(self._rules) + 1, self._valuation.years, paths.count)
        index = (
            valuation.economy.index(MarketVariable.PRICE_INDEX, paths, self._years) if self._rules else np.ones((1, 1))
        )
        so_far = [
            np.cumprod((index[1:] / index[:-1]).clip(1 + rule.floor, 1 + rule.cap), axis=0) for rule in self._rules
        ]
        for date, discounts in enumerate(self._discounts):
            growth, exposures, prices = np.ones(shape), np.zeros(shape), np.ones(shape[1:])
            if self._rules:
                nominal, real = (bonds(paths) for bonds in self._nominal_and_real[date])
                prices[date:] = index[date] * real / nominal
                forwards = prices[date + 1 :] / prices[date:-1]
                for number, (rule, grown) in enumerate(zip(self._rules, so_far, strict=True), 1):
                    ratios, elasticities = expected_rise(rule, forwards, valuation.inflation_volatility)
                    growth[number, 1 : date + 1] = grown[:date]
                    growth[number, date + 1 :] = growth[number, date] * np.cumprod(ratios, axis=0)
                    exposures[number, date + 1 :] = np.cumsum(elasticities, axis=0)
            yield Market(date, discounts(paths).reshape(-1, len(self._nodes), paths.count), growth, exposures, prices)

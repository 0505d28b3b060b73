"""An economy's rates and indices on a run of paths."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from annuum.jobs.economies.fitting.estimates import Estimates
from annuum.jobs.economies.interface import CashFlows, Economy, MarketVariable, Valuer
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import Calculation, Figure, PointWork
from annuum.jobs.studies.economy.benchmarks import Benchmarks, todays_swaptions
from annuum.jobs.studies.economy.moves import Moves
from annuum.kernels import Floats
from annuum.kernels.discounting import yearly_rates


@dataclass(frozen=True, eq=False)
class Inspection:
    economy: Economy
    benchmarks: Benchmarks
    estimates: Estimates | None
    moves: Moves


def swaption_of(series: Series) -> tuple[float, int]:
    """The expiry and the tenor, from a label such as 5x10."""
    expiry, tenor = str(series.label).split("x")
    return float(expiry), int(tenor)


class EconomyCalculation(Calculation[Inspection]):
    def __init__(self, works: Sequence[PointWork[Inspection]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        self._valuer, self._swaptions = cache(_valuer), cache(_swaption_terms)

    def figures(self, work: PointWork[Inspection]) -> Iterable[Figure]:
        estimates = work.setup.estimates
        for metric, label in ((item.metric, str(item.label)) for item in work.series if not item.rows):
            if metric == "fit" and estimates is not None:
                yield Figure(estimates.figures[label], estimates.stderrs.get(label))
            else:
                yield Figure(work.setup.benchmarks.figures[metric][label])

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            for metric in dict.fromkeys(item.metric for item in work.series if item.rows):
                series, economy = [item for item in work.series if item.metric == metric], work.setup.economy
                if metric == "correlation":
                    yield from work.setup.moves.outcomes([str(item.label) for item in series], paths)
                    continue
                if metric == "swaption_volatility":
                    pairs = [swaption_of(item) for item in series]
                else:
                    pairs = [(item.time or 0, int(item.label or 0)) for item in series]
                dates, terms = tuple(int(date) for date, _ in pairs), tuple(term for _, term in pairs)
                yield from self._metric(economy, metric, dates, terms, paths)

    def _metric(
        self, economy: Economy, metric: str, dates: tuple[int, ...], terms: tuple[int, ...], paths: Paths
    ) -> Floats:
        def value(what: str, when: tuple[int, ...] = dates, maturities: tuple[int, ...] = terms) -> Floats:
            return self._valuer(economy, what, when, maturities)(paths)

        def index(market: MarketVariable) -> Floats:
            return economy.index(market, paths, max(dates))[list(dates)]

        today = (0,) * len(dates)
        match metric:
            case "zero_rate" | "break_even":
                discounts = value("bond") / (value("real bond") if metric == "break_even" else 1.0)
                yearly_rates(discounts, np.array(terms))
                return discounts
            case "negative_rate":
                return (value("bond") > 1).astype(np.float64)
            case "swaption_volatility":
                strikes, vegas = self._swaptions(economy, dates, terms)
                swaps = 1 - value("bond") - strikes * value("annuity")
                return np.asarray(np.abs(swaps) / 2 / index(MarketVariable.BANK_ACCOUNT) / vegas)
            case "swap_rate":
                return (1 - value("bond")) / value("annuity")
            case "deflated_bond":
                return 1 / index(MarketVariable.BANK_ACCOUNT) / value("bond", today, dates)
            case "deflated_real_bond":
                return (
                    index(MarketVariable.PRICE_INDEX)
                    / index(MarketVariable.BANK_ACCOUNT)
                    / value("real bond", today, dates)
                )
            case "deflated_long_bond":
                ends = tuple(date + term for date, term in zip(dates, terms, strict=True))
                return value("bond") / index(MarketVariable.BANK_ACCOUNT) / value("bond", today, ends)
            case "deflated_equity":
                return index(MarketVariable.EQUITY_INDEX) / index(MarketVariable.BANK_ACCOUNT)
        return index(MarketVariable.PRICE_INDEX if metric == "price_index" else MarketVariable.EQUITY_INDEX)


def _swaption_terms(economy: Economy, expiries: tuple[int, ...], tenors: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The strikes, and the prices for a normal volatility of 1, as columns."""
    swaptions = todays_swaptions(economy, np.array(expiries, float), np.array(tenors))
    return swaptions.strikes[:, np.newaxis], swaptions.vegas[:, np.newaxis]


def _valuer(economy: Economy, what: str, dates: tuple[int, ...], terms: tuple[int, ...]) -> Valuer:
    if what != "annuity":
        return economy.valuer(CashFlows.bonds(dates, terms), real=what == "real bond")
    years = np.tile(np.arange(1.0, max(terms) + 1), (len(terms), 1))
    return economy.valuer(
        CashFlows.from_table(np.array(dates), years, np.ones_like(years), years <= np.c_[list(terms)])
    )

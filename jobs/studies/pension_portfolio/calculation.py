"""A batch of portfolio valuations on a worker."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.contract.metrics import MetricKind, Series
from annuum.jobs.studies.contract.study import Calculation, Figure, MissingOutcomes, PointWork
from annuum.jobs.studies.pension_portfolio.capital import ALL, LongevityRisk
from annuum.jobs.studies.pension_portfolio.deltas import inflation_deltas, rate_deltas
from annuum.jobs.studies.pension_portfolio.fund import Fund
from annuum.jobs.studies.pension_portfolio.liabilities import PART_PATHS
from annuum.jobs.studies.pension_portfolio.metrics import BY_RISK_METRICS, FUND_METRICS, NO_GROUP
from annuum.jobs.studies.pension_portfolio.spec import MarginRules
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.kernels import Floats

_GAPS = {
    "funding_ratio": MissingOutcomes("The funding ratio is null once nothing is left to pay", is_expected=True),
    "assets_run_out": MissingOutcomes("The assets run out, and the fund goes on by borrowing at the one-year rate"),
}

DataFigures = Mapping[tuple[str, str | None], float | None]  # by metric and label


@dataclass(frozen=True, eq=False)
class PortfolioPoint:
    valuation: Valuation
    data: DataFigures
    margin_rules: MarginRules
    risk: LongevityRisk
    fund: Fund | None


class PortfolioCalculation(Calculation[PortfolioPoint]):
    tile_paths = PART_PATHS

    @cached_property
    def _deltas(self) -> dict[str, Callable[[Valuation], dict[str, float]]]:
        return {"rate_delta": cache(rate_deltas), "inflation_delta": cache(inflation_deltas)}

    def _figure(self, point: PortfolioPoint, series: Series) -> float | None:
        valuation, label = point.valuation, series.label or ""
        match series.metric:
            case "best_estimate":
                return valuation.best_estimate
            case "best_estimate_by_group":
                return valuation.by_group["" if label == NO_GROUP and "" in valuation.by_group else label]
            case "duration":
                return valuation.duration
            case "standard_formula_capital":
                return float(valuation.standard_capitals[0])
            case "risk_margin":
                return point.margin_rules.margin(valuation.standard_capitals, valuation.yearly_discounts)
            case "cash_flow":
                return float(valuation.totals.payments[series.time or 0].sum())
            case "rate_delta" | "inflation_delta":
                return self._deltas[series.metric](valuation)[label]
        return point.data[series.metric, series.label]

    def figures(self, work: PointWork[PortfolioPoint]) -> Iterable[Figure]:
        return (Figure(self._figure(work.setup, item)) for item in work.series if item.kind is MetricKind.FIGURE)

    def gaps(self, work: PointWork[PortfolioPoint]) -> Mapping[str, MissingOutcomes]:
        return _GAPS

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        losses_of = lru_cache(1)(lambda risk, by_risk: risk.losses(paths, by_risk))
        revalued_of = lru_cache(1)(lambda liabilities: liabilities.on(paths))
        for work in self.works:
            point, series, of_fund = work.setup, [item for item in work.series if item.rows], {}
            by_risk = any(item.metric in BY_RISK_METRICS for item in series)
            if (fund := point.fund) is not None and any(item.metric in FUND_METRICS for item in series):
                revalued = revalued_of(fund.liabilities)
                of_fund = fund.outcomes(
                    revalued, fund.equity(paths) if fund.strategy.equity_share else np.ones_like(revalued.cash_growth)
                )
            for item in series:
                if item.metric in FUND_METRICS:
                    found = of_fund[item.metric, item.label]
                    yield found if item.time is None else found[item.time]
                else:
                    losses = losses_of(point.risk, by_risk)[item.label or ALL][int(item.metric.startswith("one_year"))]
                    yield losses + point.valuation.best_estimate if item.metric == "run_off_value" else losses

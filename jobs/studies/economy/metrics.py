"""The metrics of the economy study, and the series of them that a grid point gives."""

from typing import NamedTuple

from annuum.jobs.economies.interface import NEEDS_PRICING, MarketVariable, lacks
from annuum.jobs.spec.units import NO_UNIT, PERCENT, Unit
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared
from annuum.jobs.studies.economy.spec import EconomyOutput

RATE_METRICS = ("zero_rate", "swap_rate", "break_even")
BY_MATURITY = (*RATE_METRICS, "negative_rate", "deflated_long_bond")
VARIABLES_NEEDED = {
    "zero_rate": {MarketVariable.DISCOUNT},
    "swap_rate": {MarketVariable.DISCOUNT},
    "break_even": {MarketVariable.DISCOUNT, MarketVariable.BREAK_EVEN},
    "price_index": {MarketVariable.PRICE_INDEX},
    "equity_index": {MarketVariable.EQUITY_INDEX},
    "deflated_bond": {MarketVariable.DISCOUNT, MarketVariable.BANK_ACCOUNT},
    "deflated_equity": {MarketVariable.EQUITY_INDEX, MarketVariable.BANK_ACCOUNT},
    "deflated_real_bond": {MarketVariable.BREAK_EVEN, MarketVariable.PRICE_INDEX, MarketVariable.BANK_ACCOUNT},
    "deflated_long_bond": {MarketVariable.DISCOUNT, MarketVariable.BANK_ACCOUNT},
    "negative_rate": {MarketVariable.DISCOUNT},
    "swaption_volatility": {MarketVariable.DISCOUNT, MarketVariable.BANK_ACCOUNT},
}
PRICED_METRICS = ("deflated_bond", "deflated_equity", "deflated_real_bond", "deflated_long_bond", "swaption_volatility")
_SWAPTION = "expiry and tenor"
_FROM_ONE = Unit("1 at the start")

METRICS = declared(
    Metric(
        "zero_rate",
        "zero rate",
        PERCENT,
        "The yearly compounded rate of a zero-coupon bond.",
        MetricKind.DISTRIBUTION,
        label_title="maturity",
    ),
    Metric(
        "swap_rate",
        "swap rate",
        PERCENT,
        "The par rate of a swap with yearly payments.",
        MetricKind.DISTRIBUTION,
        label_title="maturity",
    ),
    Metric(
        "break_even",
        "break-even",
        PERCENT,
        "The yearly inflation at which an indexed bond earns as much as a nominal one.",
        MetricKind.DISTRIBUTION,
        label_title="maturity",
    ),
    Metric("price_index", "price index", _FROM_ONE, "The level of prices.", MetricKind.DISTRIBUTION),
    Metric(
        "equity_index",
        "equity index",
        _FROM_ONE,
        "The value of equity, with dividends reinvested.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "deflated_bond",
        "deflated bond",
        NO_UNIT,
        "The bond that matures at the date, discounted by the bank account, divided by its price today.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "deflated_equity",
        "deflated equity",
        NO_UNIT,
        "The equity index divided by the bank account.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "deflated_real_bond",
        "deflated index-linked bond",
        NO_UNIT,
        "As `deflated_bond`, for the bond that pays the price index at the date.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "deflated_long_bond",
        "deflated long bond",
        NO_UNIT,
        "As `deflated_bond`, for a bond that has this maturity left at the date. It tests the later curves.",
        MetricKind.DISTRIBUTION,
        label_title="maturity",
        on_request=True,
    ),
    Metric(
        "negative_rate",
        "share of negative rates",
        PERCENT,
        "The share of paths on which the zero rate is below 0.",
        MetricKind.SHARE,
        label_title="maturity",
    ),
    Metric(
        "correlation",
        "correlation",
        NO_UNIT,
        "Of two yearly moves across the paths, pooled over the years: a rate's change, or an index's log return.",
        MetricKind.RATIO,
        label_title="pair",
    ),
    Metric(
        "swaption_volatility",
        "simulated swaption volatility",
        PERCENT,
        "The normal volatility that gives the simulated price of an at-the-money straddle. "
        "Without market quotes, it is given on request.",
        MetricKind.MEAN,
        label_title=_SWAPTION,
    ),
    Metric(
        "model_swaption_volatility",
        "model's swaption volatility",
        PERCENT,
        "The same in closed form, for Gaussian rates.",
        label_title=_SWAPTION,
    ),
    Metric(
        "market_swaption_volatility",
        "market's swaption volatility",
        PERCENT,
        "The quoted normal volatility.",
        label_title=_SWAPTION,
    ),
    Metric(
        "market_zero_rate",
        "market's zero rate",
        PERCENT,
        "Today, at each quoted tenor of the market's curve.",
        label_title="maturity",
    ),
    Metric(
        "curve_error",
        "miss of the market's curve",
        Unit("basis points"),
        "The economy's zero rate today, less the market's.",
        label_title="maturity",
    ),
    Metric(
        "fit",
        "fitted parameter",
        NO_UNIT,
        "What `[economy.fit_to]` gave or held, with `rmse_bp` or `log_likelihood`. "
        "An error is that of the estimate from the history.",
        label_title="name",
    ),
)
_NO_QUOTES = "needs market quotes. Give market.swaptions or economy.fit_to.swaptions."
_NO_CURVE = "needs the market's curve. Give market.curve or economy.initial_curve."
_WITHOUT_LABELS = {
    "correlation": "needs two random moves, and at least one year.",
    "swaption_volatility": "needs a swaption that expires at a whole year within simulation.years and output.times.",
    "model_swaption_volatility": "needs market quotes, and rates with one or two Gaussian factors that revert apart.",
    "market_swaption_volatility": _NO_QUOTES,
    "market_zero_rate": _NO_CURVE,
    "curve_error": _NO_CURVE,
    "fit": "needs [economy.fit_to]. Add that section.",
}


class Outline(NamedTuple):
    """What decides which series a grid point has."""

    offered: frozenset[MarketVariable]
    is_priced: bool
    years: int
    labels: tuple[tuple[str, tuple[str, ...]], ...]  # of the metrics that have no dates


def series_of(output: EconomyOutput, outline: Outline) -> tuple[Series, ...]:
    metrics, labels = AvailableMetrics(METRICS), dict(outline.labels)
    metrics.adjust(*(name for name in METRICS if name not in _WITHOUT_LABELS), dates=range(outline.years + 1))
    metrics.adjust("negative_rate", dates=range(1, outline.years + 1))
    metrics.adjust(*BY_MATURITY, labels=list(map(str, output.maturities)))
    metrics.adjust("swaption_volatility", on_request="market_swaption_volatility" not in labels)
    for metric, reason in _WITHOUT_LABELS.items():
        metrics.adjust(metric, labels=labels.get(metric, ()))
        metrics.withhold(metric, because=None if labels.get(metric) else reason)
    if not outline.is_priced:
        metrics.withhold(*PRICED_METRICS, because=NEEDS_PRICING)
    for metric, needs in VARIABLES_NEEDED.items():
        if missing := needs - outline.offered:
            metrics.withhold(metric, because=lacks(missing.pop()))
    return metrics.series(output)

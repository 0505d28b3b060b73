"""The metrics of the economy study, and the series of them that a grid point gives."""

from annuum.jobs.economies.interface import NEEDS_PRICING, MarketVariable, lacks
from annuum.jobs.spec.units import NO_UNIT, PERCENT, Unit
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared
from annuum.jobs.studies.economy.spec import EconomyOutput

RATE_METRICS = ("zero_rate", "swap_rate", "break_even")
VARIABLES_NEEDED = {
    "zero_rate": {MarketVariable.DISCOUNT},
    "swap_rate": {MarketVariable.DISCOUNT},
    "break_even": {MarketVariable.DISCOUNT, MarketVariable.BREAK_EVEN},
    "price_index": {MarketVariable.PRICE_INDEX},
    "equity_index": {MarketVariable.EQUITY_INDEX},
    "deflated_bond": {MarketVariable.DISCOUNT, MarketVariable.BANK_ACCOUNT},
    "deflated_equity": {MarketVariable.EQUITY_INDEX, MarketVariable.BANK_ACCOUNT},
}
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
)


def series_of(
    output: EconomyOutput, offered: frozenset[MarketVariable], is_priced: bool, years: int
) -> tuple[Series, ...]:
    metrics = AvailableMetrics(METRICS)
    metrics.adjust(*METRICS, dates=range(years + 1))
    metrics.adjust(*RATE_METRICS, labels=list(map(str, output.maturities)))
    if not is_priced:
        metrics.withhold("deflated_bond", "deflated_equity", because=NEEDS_PRICING)
    for metric, needs in VARIABLES_NEEDED.items():
        if missing := needs - offered:
            metrics.withhold(metric, because=lacks(missing.pop()))
    return metrics.series(output)

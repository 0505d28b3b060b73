"""The metrics of the rolling annuity, and the series of them that a grid point gives."""

from typing import NamedTuple

from annuum.jobs.economies.interface import MarketVariable, lacks
from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import CURRENCY, CURRENCY_A_YEAR, NO_UNIT, PERCENT, YEARS
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared

VALUATION_METRICS = ("reserve", "duration", "long_dated_share", "stress_increase")

METRICS = declared(
    Metric(
        "real_annuity",
        "real annuity",
        CURRENCY_A_YEAR,
        "The final yearly pension, divided by the price index at retirement.",
        MetricKind.DISTRIBUTION,
    ),
    Metric("nominal_annuity", "nominal annuity", CURRENCY_A_YEAR, "The final yearly pension.", MetricKind.DISTRIBUTION),
    Metric(
        "money_worth",
        "money's worth",
        NO_UNIT,
        "Mean discounted benefits divided by mean discounted contributions, weighted by survival.",
        MetricKind.RATIO,
    ),
    Metric("contribution", "contribution", CURRENCY_A_YEAR, "That year's contribution."),
    Metric(
        "years_in_retirement",
        "years in retirement",
        YEARS,
        "The years that a member alive at the date expects to live after retirement, or after the date if that is "
        "later.",
    ),
    Metric(
        "initial_guarantee",
        "initial guarantee",
        CURRENCY_A_YEAR,
        "The pension that this year's contribution buys at once.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "accumulated_guarantee",
        "accumulated guarantee",
        CURRENCY_A_YEAR,
        "The pension guaranteed so far.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "guarantee_by_step",
        "guarantee by step",
        CURRENCY_A_YEAR,
        "The parts of the pension guaranteed so far, labelled initial, increase_1, increase_2 and so on.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "reserve", "reserve", CURRENCY, "The market value of the pension guaranteed so far.", MetricKind.DISTRIBUTION
    ),
    Metric(
        "duration",
        "duration",
        YEARS,
        "The mean maturity of the bonds that replicate the reserve.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "long_dated_share",
        "long-dated share",
        PERCENT,
        "The share of the reserve that falls due more than 30 years ahead.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "stress_increase",
        "stress increase",
        PERCENT,
        "The relative rise in the reserve under the longevity stress.",
        MetricKind.DISTRIBUTION,
    ),
)


class MemberOutline(NamedTuple):
    """All that decides which series a member has."""

    retirement: int
    last_date: int
    increases: int
    is_indexed: bool
    has_prices: bool
    why_no_price: str | None


def series_of(output: Output, member: MemberOutline) -> tuple[Series, ...]:
    metrics = AvailableMetrics(METRICS)
    metrics.adjust("contribution", "initial_guarantee", dates=range(max(member.retirement, 1)))
    lifelong = ("years_in_retirement", "accumulated_guarantee", "guarantee_by_step", *VALUATION_METRICS)
    metrics.adjust(*lifelong, dates=range(member.last_date + 1))
    increases = (f"increase_{step}" for step in range(1, member.increases + 1))
    metrics.adjust("guarantee_by_step", labels=["initial", *increases])
    if member.is_indexed:
        metrics.adjust("contribution", kind=MetricKind.DISTRIBUTION)
    if not member.has_prices:
        metrics.withhold("real_annuity", because=lacks(MarketVariable.PRICE_INDEX))
    metrics.withhold("money_worth", because=member.why_no_price)
    return metrics.series(output)

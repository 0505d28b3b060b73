"""The metrics of the annuity book, and the series of them that a grid point gives."""

from annuum.jobs.economies.interface import MarketVariable, lacks
from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import CURRENCY, CURRENCY_A_YEAR, NO_UNIT, PERCENT, YEARS
from annuum.jobs.studies.annuity_book.projection import FundSetting
from annuum.jobs.studies.annuity_book.year_end import MOVEMENT, UPDATE_METRICS, YearEnd
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared
from annuum.kernels.fund import FUND_OUTCOMES

_FUND_METRICS = (*FUND_OUTCOMES, "real_pension", "lowest_funding_ratio")

METRICS = declared(
    Metric("members", "members", NO_UNIT, "The number of members."),
    Metric("opening_reserve", "opening reserve", CURRENCY, "The reserve before this year's update."),
    Metric("contributions", "contributions", CURRENCY, "The sum of this year's contributions."),
    Metric(
        "guaranteed_contributions",
        "guaranteed contributions",
        CURRENCY,
        "The part of this year's contributions that buys guarantees.",
    ),
    Metric("reserve", "reserve", CURRENCY, "The market value of all guaranteed pensions, after this year's update."),
    Metric(
        "accumulated_guarantee", "accumulated guarantee", CURRENCY_A_YEAR, "The sum of all pensions guaranteed so far."
    ),
    Metric("duration", "duration", YEARS, "The mean maturity of the bonds that replicate the reserve."),
    Metric(
        "long_dated_share",
        "long-dated share",
        PERCENT,
        "The share of the reserve that falls due more than 30 years ahead.",
    ),
    Metric(
        "stress_increase", "stress increase", PERCENT, "The relative rise in the reserve under the longevity stress."
    ),
    Metric(
        "reserve_movement",
        "reserve movement",
        CURRENCY,
        "The steps from last year's reserve to this year's, which add up to it.",
    ),
    Metric(
        "hedge_cash_flow",
        "hedge cash flow",
        CURRENCY,
        "The zero-coupon bonds that replicate the reserve, by maturity.",
        label_title="maturity",
    ),
    Metric(
        "funding_ratio",
        "funding ratio",
        PERCENT,
        "Assets, before that date's pensions, divided by the projected reserve.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "free_funds",
        "free funds",
        CURRENCY,
        "Assets, before that date's pensions, minus the projected reserve.",
        MetricKind.DISTRIBUTION,
    ),
    Metric("indexation", "indexation", PERCENT, "That year's rise in all credits.", MetricKind.DISTRIBUTION),
    Metric("pension", "pension", CURRENCY_A_YEAR, "The mean pension of a living pensioner.", MetricKind.DISTRIBUTION),
    Metric("assets", "assets", CURRENCY, "The assets after that date's pensions.", MetricKind.DISTRIBUTION),
    Metric("net_cash_flow", "net cash flow", CURRENCY, "Contributions minus pensions.", MetricKind.DISTRIBUTION),
    Metric(
        "projected_reserve",
        "projected reserve",
        CURRENCY,
        "The reserve after indexation, and before that date's pensions.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "pensions_due", "pensions due", CURRENCY, "The pensions paid in advance at that date.", MetricKind.DISTRIBUTION
    ),
    Metric(
        "real_pension",
        "real pension",
        CURRENCY_A_YEAR,
        "The mean pension of a living pensioner, in today's prices.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "lowest_funding_ratio",
        "lowest funding ratio",
        PERCENT,
        "Over all dates from year 0, so that `below1` is the chance of ever being underfunded.",
        MetricKind.DISTRIBUTION,
    ),
)


def series_of(output: Output, year_end: YearEnd, is_updated: bool, setting: FundSetting | None) -> tuple[Series, ...]:
    metrics, labels = AvailableMetrics(METRICS), dict[str, list[str | None]]()
    for metric, label in year_end.figures:
        labels.setdefault(metric, []).append(label)
    for metric in METRICS.keys() - _FUND_METRICS:
        metrics.adjust(metric, dates=[0], labels=labels.get(metric, []))
    if MOVEMENT not in labels:
        metrics.withhold(
            MOVEMENT, because="needs the book that last year's run wrote, with its column reserve. Drop it."
        )
    if "hedge_cash_flow" not in labels:
        metrics.withhold("hedge_cash_flow", because="needs a book that holds some credits. Drop it.")
    if is_updated:
        metrics.withhold(*UPDATE_METRICS, because="belongs to the update, which this book has already had. Drop it.")
    if setting is None:
        metrics.withhold(*_FUND_METRICS, because="needs the section [fund]. Add it.")
    else:
        _date_fund_metrics(metrics, setting)
    return metrics.series(output)


def _date_fund_metrics(metrics: AvailableMetrics, setting: FundSetting) -> None:
    dates = range(setting.years + 1)
    retirements = [range(group.payout.retirement, group.payout.annuity.last_date + 1) for group in setting.groups]
    paying_dates = [date for date in dates if any(date in retirement for retirement in retirements)]
    metrics.adjust(*_FUND_METRICS, dates=dates)
    metrics.adjust("lowest_funding_ratio", dates=None)
    metrics.adjust("indexation", "net_cash_flow", dates=dates[1:])
    metrics.adjust("pension", "real_pension", dates=paying_dates)
    if MarketVariable.PRICE_INDEX not in setting.economy.offers:
        metrics.withhold("real_pension", because=lacks(MarketVariable.PRICE_INDEX))

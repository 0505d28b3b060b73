"""The metrics of the swap replication study, and the series of them that a grid point gives."""

from typing import NamedTuple

from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import CURRENCY, CURRENCY_A_YEAR, PERCENT, Unit
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared

COMPONENTS = ("premium", "interest", "swap_results", "costs")
_ALWAYS_REPORTED = ("negative_portfolio_share", "failed_curve_share")
_PER_BASIS_POINT = Unit("currency per basis point")

METRICS = declared(
    Metric(
        "funding_ratio",
        "funding ratio",
        PERCENT,
        "The portfolio's value divided by the annuity's.",
        MetricKind.CONDITIONAL,
    ),
    Metric("annuity_value", "annuity value", CURRENCY, "The market value of the annuity.", MetricKind.CONDITIONAL),
    Metric(
        "portfolio_value",
        "portfolio value",
        CURRENCY,
        "The value of the cash, swaps, stocks and bonds, after that date's fee and trades.",
        MetricKind.CONDITIONAL,
    ),
    Metric(
        "collateral",
        "collateral",
        PERCENT,
        "The swaps' value divided by the portfolio's, just before any rebalancing. Negative is collateral to post.",
        MetricKind.CONDITIONAL,
    ),
    Metric(
        "gross_notional",
        "gross notional",
        CURRENCY,
        "The sum of the notionals of the swaps then held, whatever their signs.",
        MetricKind.CONDITIONAL,
    ),
    Metric(
        "rate_delta",
        "rate delta",
        _PER_BASIS_POINT,
        "The change in the annuity's value if one swap rate rises by a basis point.",
        MetricKind.CONDITIONAL,
        label_title="tenor",
    ),
    Metric(
        "rate_notional",
        "rate notional",
        CURRENCY,
        "The notional of the interest rate swap in each bucket. Positive receives the fixed rate.",
        MetricKind.CONDITIONAL,
        label_title="bucket",
    ),
    Metric(
        "inflation_delta",
        "inflation delta",
        _PER_BASIS_POINT,
        "The change in the annuity's value if one break-even rate rises by a basis point.",
        MetricKind.CONDITIONAL,
        label_title="tenor",
    ),
    Metric(
        "inflation_notional",
        "inflation notional",
        CURRENCY,
        "The notional of the inflation swap in each bucket. Positive receives the price index.",
        MetricKind.CONDITIONAL,
        label_title="bucket",
    ),
    Metric("benefit", "benefit", CURRENCY_A_YEAR, "The yearly benefit that the premium buys.", MetricKind.MEAN),
    Metric(
        "worst_collateral", "worst collateral", PERCENT, "The lowest collateral of any date.", MetricKind.CONDITIONAL
    ),
    Metric(
        "value_components",
        "value components",
        CURRENCY,
        "The premium, interest, swap results and costs, which add up to the final portfolio.",
        MetricKind.CONDITIONAL,
        labels=COMPONENTS,
    ),
    Metric(
        "negative_portfolio_share",
        "negative portfolio share",
        PERCENT,
        "The share of paths whose portfolio is ever negative. They stay in every figure.",
        MetricKind.SHARE,
    ),
    Metric(
        "failed_curve_share",
        "failed curve share",
        PERCENT,
        "The share of paths whose quotes ever imply a discount factor that is not positive. They are left out from "
        "that date on.",
        MetricKind.SHARE,
    ),
)


class AccountOutline(NamedTuple):
    """All that decides which series an account has."""

    deferral: int
    tenors: tuple[int, ...]
    buckets: tuple[int, ...]
    is_real: bool
    has_one_path: bool


def series_of(output: Output, account: AccountOutline) -> tuple[Series, ...]:
    metrics, dates = AvailableMetrics(METRICS), range(account.deferral + 1)
    metrics.adjust("funding_ratio", "annuity_value", "portfolio_value", "collateral", "gross_notional", dates=dates)
    for figure, terms in (("delta", account.tenors), ("notional", account.buckets)):
        by_term = f"rate_{figure}", f"inflation_{figure}"
        metrics.adjust(*by_term, dates=dates, labels=list(map(str, terms)), on_request=not account.has_one_path)
    if not account.is_real:  # not withheld, since it may stand in one grid with a real annuity
        metrics.adjust("inflation_delta", "inflation_notional", labels=[])
    return metrics.series(output, always=_ALWAYS_REPORTED)

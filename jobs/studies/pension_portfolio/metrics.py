"""The metrics of the pension portfolio, and the series of them that a grid point gives."""

from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import CURRENCY, CURRENCY_A_YEAR, NO_UNIT, PERCENT, YEARS
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared
from annuum.jobs.studies.pension_portfolio.deltas import tenors_of
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.kernels.closed_fund import BALANCE, CAUSES

NO_GROUP = "(none)"
# Each with its column in the file's summary.
DATA_METRICS = {
    "members_by_status": "members",
    "pensions_by_status": "pensions",
    "spouse_pensions_by_status": "spouse_pensions",
    "age_by_status": "age",
}
BY_RISK_METRICS = ("run_off_capital_by_risk", "one_year_capital_by_risk")
CAPITAL_METRICS = ("run_off_value", "run_off_capital", "one_year_capital", *BY_RISK_METRICS)
_STATUS = "sex and status"
_BY_RISK = "That capital for the trend alone, for the trend with uncertain parameters, and for individual deaths alone."

FUND_METRICS = declared(
    Metric(
        "funding_ratio",
        "funding ratio",
        PERCENT,
        "The assets over the liability, before the date's payments.",
        MetricKind.CONDITIONAL,
    ),
    Metric(
        "lowest_funding_ratio",
        "lowest funding ratio",
        PERCENT,
        "Over all dates, the start included.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "underfunded",
        "chance of ever being underfunded",
        PERCENT,
        "The share of paths on which the funding ratio is ever below 100%.",
        MetricKind.SHARE,
    ),
    Metric(
        "assets_run_out",
        "chance that the assets run out",
        PERCENT,
        "The share of paths on which some year's payments exceed the assets. The fund then borrows.",
        MetricKind.SHARE,
    ),
    Metric("surplus", "surplus", CURRENCY, "The assets less the liability.", MetricKind.DISTRIBUTION),
    Metric("assets", "assets", CURRENCY, "Before the date's payments.", MetricKind.DISTRIBUTION),
    Metric(
        "liability",
        "liability",
        CURRENCY,
        "The value of the payments from the date on, net of any longevity swap.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "payments",
        "payments",
        CURRENCY,
        "The part of the liability that falls in the year from the date.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "surplus_change",
        "change in surplus",
        CURRENCY,
        "In the year before the date. The causes add up on every path.",
        MetricKind.DISTRIBUTION,
        label_title="cause",
    ),
    Metric(
        "total_surplus_change",
        "total change in surplus",
        CURRENCY,
        "The change in the surplus over all the years.",
        MetricKind.DISTRIBUTION,
        label_title="cause",
    ),
)
METRICS = declared(
    Metric("best_estimate", "best estimate", CURRENCY, "The present value of all expected payments."),
    Metric(
        "best_estimate_by_group",
        "best estimate",
        CURRENCY,
        "The best estimate of each group in the file.",
        label_title="group",
    ),
    Metric("duration", "duration", YEARS, "The mean time of payment, weighted by present value."),
    Metric(
        "standard_formula_capital",
        "standard formula capital",
        CURRENCY,
        "The rise in the best estimate, if any, when every yearly death probability below 1 falls by 20%.",
    ),
    Metric(
        "risk_margin",
        "risk margin",
        CURRENCY,
        "The cost of holding the standard formula's capital until the last pension is paid.",
    ),
    Metric(
        "run_off_value",
        "run-off value",
        CURRENCY,
        "The present value of each path's payments, on today's curve.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "run_off_capital",
        "run-off capital",
        CURRENCY,
        "The quantile of the run-off value at capital.confidence, less the best estimate.",
        MetricKind.QUANTILE,
    ),
    Metric("run_off_capital_by_risk", "run-off capital", CURRENCY, _BY_RISK, MetricKind.QUANTILE, label_title="risk"),
    Metric(
        "one_year_capital",
        "one-year capital",
        CURRENCY,
        "The quantile at capital.confidence of one year's payments and the best estimate after that year's news, "
        "less today's.",
        MetricKind.QUANTILE,
    ),
    Metric("one_year_capital_by_risk", "one-year capital", CURRENCY, _BY_RISK, MetricKind.QUANTILE, label_title="risk"),
    Metric("cash_flow", "expected payments", CURRENCY, "The sum of the expected payments in the year from the date."),
    Metric(
        "rate_delta",
        "rate delta",
        CURRENCY,
        "The change in the best estimate when this interest rate rises by one basis point.",
        label_title="tenor",
    ),
    Metric(
        "inflation_delta",
        "inflation delta",
        CURRENCY,
        "The change in the best estimate when this break-even rate rises by one basis point.",
        label_title="tenor",
    ),
    Metric("members", "members", NO_UNIT, "The number of people with a pension of their own. Tranches count once."),
    Metric("members_by_status", "members", NO_UNIT, "Their number by sex and status.", label_title=_STATUS),
    Metric("pensions_by_status", "pensions", CURRENCY_A_YEAR, "Their own pensions today.", label_title=_STATUS),
    Metric(
        "spouse_pensions_by_status",
        "spouses' pensions",
        CURRENCY_A_YEAR,
        "The pensions that their spouses would get, times the proportion married.",
        label_title=_STATUS,
    ),
    Metric("age_by_status", "mean age", YEARS, "Their mean exact age.", label_title=_STATUS),
    *FUND_METRICS.values(),
)


def series_of(
    output: Output, valuation: Valuation, statuses: tuple[str, ...], risks: tuple[str, ...], fund_years: int | None
) -> tuple[Series, ...]:
    metrics, groups = AvailableMetrics(METRICS), sorted(valuation.cells.groups)
    metrics.adjust(*DATA_METRICS, labels=statuses)
    metrics.adjust("best_estimate_by_group", labels=[group or NO_GROUP for group in groups])
    metrics.adjust("cash_flow", dates=range(valuation.years))
    metrics.adjust("rate_delta", labels=tenors_of(valuation, of_inflation=False))
    metrics.adjust(*BY_RISK_METRICS, labels=risks, on_request=len(risks) < 2)
    if valuation.follows_prices:
        metrics.adjust("inflation_delta", labels=tenors_of(valuation, of_inflation=True))
    else:
        metrics.withhold("inflation_delta", because="needs a pension that follows prices. Drop it.")
    if not groups:
        metrics.withhold("best_estimate_by_group", because="needs a column group in the file of members.")
    if not risks:
        metrics.withhold(
            *CAPITAL_METRICS, because="needs a stochastic mortality model, or capital.individual_deaths = true."
        )
    if fund_years is None:
        metrics.withhold(*FUND_METRICS, because="belongs to the projection. Add the section [assets].")
    else:
        metrics.adjust(*CAPITAL_METRICS, on_request=True)
        metrics.adjust("funding_ratio", "surplus", *BALANCE, dates=range(fund_years + 1))
        metrics.adjust("surplus_change", dates=range(1, fund_years + 1))
        metrics.adjust("surplus_change", "total_surplus_change", labels=CAUSES)
    return metrics.series(output)

"""The metrics of the risk transfer study, and the series of them that a grid point gives."""

from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import NO_UNIT, PERCENT, Unit
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared

_PER_ANNUITY = Unit("multiples of the yearly payment")
_NEED_RISK_AVERSION = ("utility", "optimal_share", "optimal_utility", "optimal_cost", "optimal_var")

METRICS = declared(
    Metric("annuity_price", "annuity price", _PER_ANNUITY, "The fair price of the annuity."),
    Metric(
        "annuity_longevity_delta",
        "annuity longevity delta",
        NO_UNIT,
        "The first derivative of the annuity's price to the mortality surprise.",
    ),
    Metric(
        "annuity_longevity_gamma",
        "annuity longevity gamma",
        NO_UNIT,
        "The second derivative of the annuity's price to the mortality surprise.",
    ),
    Metric(
        "annuity_rate_delta",
        "annuity rate delta",
        NO_UNIT,
        "The first derivative of the annuity's price to the rate surprise.",
    ),
    Metric(
        "annuity_rate_gamma",
        "annuity rate gamma",
        NO_UNIT,
        "The second derivative of the annuity's price to the rate surprise.",
    ),
    Metric("bond_price", "bond price", NO_UNIT, "The price of the zero-coupon bond that pays 1."),
    Metric(
        "bond_rate_delta", "bond rate delta", NO_UNIT, "The first derivative of the bond's price to the rate surprise."
    ),
    Metric("transfer_cost", "transfer cost", _PER_ANNUITY, "The cost of reinsuring the whole risk, with the loading."),
    Metric("bonds", "bonds", NO_UNIT, "The number of bonds held."),
    Metric("liquidity", "liquidity", _PER_ANNUITY, "The cash held."),
    Metric("rate_exposure", "rate exposure", NO_UNIT, "The gain for each unit of rate surprise."),
    Metric(
        "expected_return",
        "expected return",
        _PER_ANNUITY,
        "The rate exposure times the expected rate surprise, minus the cost of reinsurance.",
    ),
    Metric(
        "longevity_var",
        "longevity value at risk",
        _PER_ANNUITY,
        "The first-order value at risk from the mortality surprise.",
    ),
    Metric("rate_var", "rate value at risk", _PER_ANNUITY, "The first-order value at risk from the rate surprise."),
    Metric(
        "overall_var",
        "overall value at risk",
        _PER_ANNUITY,
        "The sum of the longevity and rate values at risk, as published.",
    ),
    Metric(
        "diversified_var",
        "diversified value at risk",
        _PER_ANNUITY,
        "The quantile of both losses together, to first order.",
    ),
    Metric(
        "delta_gamma_var",
        "delta-gamma value at risk",
        _PER_ANNUITY,
        "The quantile of both losses together, to second order.",
    ),
    Metric("unhedged_var", "unhedged value at risk", _PER_ANNUITY, "The overall value at risk with nothing reinsured."),
    Metric(
        "simulated_var",
        "simulated value at risk",
        _PER_ANNUITY,
        "The quantile of both losses together, on full revaluation.",
        MetricKind.QUANTILE,
    ),
    Metric(
        "utility",
        "utility",
        NO_UNIT,
        "The expected return, minus the risk aversion times the square of the overall value at risk.",
    ),
    Metric(
        "optimal_share",
        "optimal share",
        PERCENT,
        "The reinsured share with the highest utility, which is found exactly.",
    ),
    Metric("optimal_utility", "optimal utility", NO_UNIT, "The utility at the optimal share."),
    Metric("optimal_cost", "optimal cost", _PER_ANNUITY, "The cost of reinsuring the optimal share."),
    Metric("optimal_var", "optimal value at risk", _PER_ANNUITY, "The overall value at risk at the optimal share."),
    Metric(
        "bond_rate_gamma",
        "bond rate gamma",
        NO_UNIT,
        "The second derivative of the bond's price to the rate surprise.",
        on_request=True,
    ),
    Metric("cover_price", "cover price", NO_UNIT, "The price of a death cover that pays 1.", on_request=True),
    Metric(
        "cover_longevity_delta",
        "cover longevity delta",
        NO_UNIT,
        "The first derivative of the death cover's price to the mortality surprise.",
        on_request=True,
    ),
    Metric(
        "cover_longevity_gamma",
        "cover longevity gamma",
        NO_UNIT,
        "The second derivative of the death cover's price to the mortality surprise.",
        on_request=True,
    ),
    Metric(
        "cover_rate_delta",
        "cover rate delta",
        NO_UNIT,
        "The first derivative of the death cover's price to the rate surprise.",
        on_request=True,
    ),
    Metric(
        "cover_rate_gamma",
        "cover rate gamma",
        NO_UNIT,
        "The second derivative of the death cover's price to the rate surprise.",
        on_request=True,
    ),
    Metric(
        "cover_contracts",
        "cover contracts",
        NO_UNIT,
        "The death covers that the reinsurer must have sold for the annuity's longevity delta to cancel.",
        on_request=True,
    ),
    Metric(
        "kink_share",
        "kink share",
        PERCENT,
        "The reinsured share at which the rate exposure is zero and the frontier bends.",
        on_request=True,
    ),
)


def series_of(output: Output, has_risk_aversion: bool) -> tuple[Series, ...]:
    metrics = AvailableMetrics(METRICS)
    if not has_risk_aversion:
        metrics.withhold(*_NEED_RISK_AVERSION, because="needs strategy.risk_aversion. Add that key.")
    return metrics.series(output)

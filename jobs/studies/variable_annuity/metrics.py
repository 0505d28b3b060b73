"""The metrics of the variable annuity study, and the series of them that a grid point gives."""

from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import CURRENCY, CURRENCY_A_YEAR, NO_UNIT, PERCENT
from annuum.jobs.statistics.request import number_label
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared

PAYMENT_METRICS = ("guaranteed_payment", "unguaranteed_payment", "payment_difference")

METRICS = declared(
    Metric("guaranteed_floor", "guaranteed floor", CURRENCY_A_YEAR, "The least payment of the guaranteed pension."),
    Metric("hedge_share", "hedge share", PERCENT, "The share of the wealth that secures the guaranteed floor."),
    Metric(
        "guaranteed_payment",
        "guaranteed payment",
        CURRENCY_A_YEAR,
        "The guaranteed pension's payment to a member alive then: the floor and a bonus.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "unguaranteed_payment",
        "unguaranteed payment",
        CURRENCY_A_YEAR,
        "The unguaranteed pension's payment to a member alive then.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "payment_difference",
        "payment difference",
        CURRENCY_A_YEAR,
        "The unguaranteed payment minus the guaranteed one.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "update_factor",
        "update factor",
        NO_UNIT,
        "What that date's revision of the life table multiplies the unguaranteed payment by.",
    ),
    Metric(
        "provider_longevity_cost",
        "provider longevity cost",
        CURRENCY,
        "What that date's revision adds to the value of a survivor's floor and bonus, at that date.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "compensation",
        "compensation",
        CURRENCY,
        "The extra wealth that makes the unguaranteed pension as good as the guaranteed one. Negative if it is "
        "better already.",
        MetricKind.GAIN,
        label_title="risk aversion",
    ),
)


def series_of(output: Output, years: int, update_dates: range, updates_are_simulated: bool) -> tuple[Series, ...]:
    metrics = AvailableMetrics(METRICS)
    metrics.adjust(*PAYMENT_METRICS, dates=range(years + 1))
    metrics.adjust("update_factor", "provider_longevity_cost", dates=update_dates)
    if updates_are_simulated:
        metrics.adjust("update_factor", kind=MetricKind.DISTRIBUTION)
    metrics.adjust("compensation", labels=[number_label(aversion) for aversion in output.risk_aversion])
    if not output.risk_aversion:
        metrics.withhold("compensation", because="needs output.risk_aversion. Add that key.")
    return metrics.series(output)

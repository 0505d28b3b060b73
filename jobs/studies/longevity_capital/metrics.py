"""The metrics of the longevity capital study, and the series of them that a grid point gives."""

from annuum.jobs.mortality.gaussian_intensity import NOT_GAUSSIAN
from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import CURRENCY_A_YEAR, NO_UNIT, PERCENT, Unit
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared
from annuum.jobs.studies.longevity_capital.spec import Method

CAPITAL_METRICS = ("capital", "capital_to_assets")
RETURN_METRICS = ("irr", "irr_if_solvent")
_NO_MOMENTS = "The assets can come close to 0, so this ratio has no mean or other moment; use its quantiles"
_OF_PREMIUM = Unit("share of the premium", as_percent=True)

METRICS = declared(
    Metric("benefit", "benefit", CURRENCY_A_YEAR, "The yearly benefit that one policy's premium buys."),
    Metric("premium_per_benefit", "premium per benefit", NO_UNIT, "The premium for a benefit of 1 a year."),
    Metric(
        "capital",
        "capital",
        _OF_PREMIUM,
        "A quantile of the present value of the benefits to come, minus the assets.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "capital_to_assets",
        "capital to assets",
        PERCENT,
        "Capital divided by the assets, over the paths whose assets are positive.",
        MetricKind.CONDITIONAL,
    ),
    Metric(
        "irr",
        "yearly return on capital",
        PERCENT,
        "The yearly return on the capital at inception, left in until the term. It is -1 where the capital is lost.",
        MetricKind.DISTRIBUTION,
        shared_noise=True,
    ),
    Metric(
        "irr_if_solvent",
        "yearly return on capital if solvent",
        PERCENT,
        "The yearly return on the capital at inception, over the paths on which it is not lost.",
        MetricKind.CONDITIONAL,
        shared_noise=True,
    ),
    Metric(
        "one_year_capital",
        "one-year capital",
        _OF_PREMIUM,
        "The quantile of the discounted one-year loss, with the best estimate revalued.",
    ),
    Metric(
        "standard_formula_capital",
        "standard formula capital",
        _OF_PREMIUM,
        "The rise in the best estimate when death probabilities fall by 20%.",
    ),
    Metric(
        "negative_intensity_share",
        "negative intensity share",
        PERCENT,
        "The share of paths on which a Gaussian intensity is below zero.",
        MetricKind.SHARE,
    ),
    Metric(
        "interpolation_error",
        "interpolation error",
        _OF_PREMIUM,
        "The largest gap between interpolated capital and full nesting on the same draws, over 16 outer paths.",
    ),
)


def series_of(
    output: Output, term: int, method: Method, is_gaussian: bool, first_date_of_ruin: int | None
) -> tuple[Series, ...]:
    metrics = AvailableMetrics(METRICS)
    metrics.adjust(*CAPITAL_METRICS, dates=range(term), shared_noise=not method.draws_afresh)
    metrics.adjust("negative_intensity_share", dates=range(term + 1))
    metrics.adjust("interpolation_error", dates=range(1, term))
    if not is_gaussian:
        metrics.withhold("negative_intensity_share", because=NOT_GAUSSIAN)
    if method.nesting == "full":
        metrics.withhold("interpolation_error", because='belongs to method.nesting = "interpolated". Drop it.')
    # An approximation always comes with its error.
    interpolates = method.nesting != "full" and bool(set(output.metrics or ()) & set(CAPITAL_METRICS))
    series = []
    for item in metrics.series(output, always=["interpolation_error"] if interpolates else []):
        if item.metric in CAPITAL_METRICS and item.time == 0:  # at inception all outer paths are in the same state
            item = item._replace(kind=MetricKind.FIGURE, rows=0)
        elif item.metric == "capital_to_assets" and (item.time or 0) >= (first_date_of_ruin or term):
            item = item._replace(no_moments=_NO_MOMENTS)
        series.append(item)
    return tuple(series)

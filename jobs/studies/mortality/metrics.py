"""The metrics of the mortality study, and the series of them that a grid point gives."""

from annuum.jobs.mortality.gaussian_intensity import NOT_GAUSSIAN, GaussianIntensity
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import NO_UNIT, PERCENT, YEARS, Unit
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series, declared

BACKTEST_METRICS = ("backtest_error", "backtest_coverage")
PATH_METRICS = ("survival_index", "path_life_expectancy", "death_probability")

METRICS = declared(
    Metric("survival", "survival", PERCENT, "The chance of being alive at the date, on the best estimate."),
    Metric("life_expectancy", "life expectancy", YEARS, "The complete life expectancy of one alive at the date."),
    Metric(
        "annuity_due",
        "annuity-due",
        Unit("multiples of the yearly payment"),
        "Today's value of 1 a year in advance from the date through the last age, on today's curve or with no "
        "interest.",
    ),
    Metric("survival_index", "survival index", PERCENT, "The share alive on each path.", MetricKind.DISTRIBUTION),
    Metric(
        "negative_intensity_share",
        "negative intensity share",
        PERCENT,
        "The share of paths on which a Gaussian intensity is below zero.",
        MetricKind.SHARE,
    ),
    Metric(
        "path_life_expectancy",
        "life expectancy on a path",
        YEARS,
        "The complete life expectancy of one alive at the date, on the path's own later rates.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "death_probability",
        "death probability",
        PERCENT,
        "The chance that one alive at the date dies within the year, on each path.",
        MetricKind.DISTRIBUTION,
    ),
    Metric(
        "backtest_error",
        "back-test error",
        PERCENT,
        "The root mean square error of the forecast log death rates, in the years left out of a second fit.",
    ),
    Metric(
        "backtest_coverage",
        "back-test coverage",
        PERCENT,
        "The share of the death rates in those years that lie inside the forecast's 90% band.",
    ),
    Metric("fit", "fit", NO_UNIT, "The parameters and errors of a fitted model, by label."),
)


def series_of(
    output: Output, years: int, last_alive: int, fitted: tuple[str, ...], model: type, has_holdout: bool
) -> tuple[Series, ...]:
    metrics = AvailableMetrics(METRICS)
    metrics.adjust(*METRICS.keys() - {"fit", *BACKTEST_METRICS}, dates=range(years + 1))
    metrics.adjust("death_probability", dates=range(min(last_alive + 1, years)))
    metrics.adjust("fit", labels=fitted)
    if not output.times:
        metrics.adjust("life_expectancy", "path_life_expectancy", dates=range(last_alive + 1))
    if not issubclass(model, StochasticMortality):  # there is then one path
        metrics.adjust(*PATH_METRICS, kind=MetricKind.FIGURE, on_request=True)
    if model is not GaussianIntensity:
        metrics.withhold("negative_intensity_share", because=NOT_GAUSSIAN)
    if not has_holdout:
        metrics.withhold(*BACKTEST_METRICS, because="needs mortality.holdout_years. Add that key, or drop this metric.")
    if not fitted:
        metrics.withhold("fit", because="needs a mortality model that is fitted to data. Drop it.")
    return metrics.series(output)

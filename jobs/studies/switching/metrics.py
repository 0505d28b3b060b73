"""The metrics of the switching study, and the series of them that a grid point gives."""

from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import NO_UNIT, PERCENT
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, Series, declared
from annuum.jobs.studies.switching.calculation import Figures

METRICS = declared(
    Metric(
        "coefficient", "coefficient", NO_UNIT, "The probit coefficient of the intercept and of each covariate or level."
    ),
    Metric("p_value", "p-value", NO_UNIT, "The two-sided p-value of each coefficient."),
    Metric(
        "marginal_effect",
        "marginal effect",
        PERCENT,
        "The average derivative of the probability to each covariate, for categories too.",
    ),
    Metric(
        "probability_change",
        "probability change",
        PERCENT,
        "The average change in probability when every member moves from the reference to a level, a band or yes.",
    ),
    Metric("pseudo_r2", "pseudo R²", NO_UNIT, "McFadden's measure of fit."),
    Metric("members", "members", NO_UNIT, "The rows in the fit."),
    Metric("incomplete_rows", "incomplete rows", NO_UNIT, "The rows left out for a missing value."),
)


def series_of(output: Output, figures: Figures) -> tuple[Series, ...]:
    metrics = AvailableMetrics(METRICS)
    for name in METRICS:
        metrics.adjust(name, labels=[label for metric, label in figures if metric == name])
    if not any(metric == "probability_change" for metric, _ in figures):
        cause = "needs a covariate that is a category, banded, or yes and no. Drop it."
        metrics.withhold("probability_change", because=cause)
    return metrics.series(output)

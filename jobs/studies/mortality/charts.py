"""The charts of the mortality study."""

from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.studies.contract.chart_maker import ChartMaker, distinct, numbers, thinned
from annuum.jobs.studies.contract.charts import Axis, Chart, Charts, Line

_AGE, _YEAR = "Age (years)", "Calendar year"
_PARAMETERS = (
    ("a", _AGE, "Log death rate, a"),
    ("b", _AGE, "Sensitivity to k, b"),
    *((name, _YEAR, f"Period index, {name}") for name in ("k", "k1", "k2", "k3")),
    ("gamma", "Year of birth", "Cohort effect, gamma"),
    ("A", _AGE, "The group's log death rate, A"),
    ("B", _AGE, "Sensitivity to K, B"),
    ("K", _YEAR, "The group's index, K"),
    ("alpha", _AGE, "The country's difference, alpha"),
    ("beta", _AGE, "Sensitivity to kappa, beta"),
    ("kappa", _YEAR, "The country's index, kappa"),
)
_MOST_FITS, _AGES_SHOWN = 8, 4


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    yield from maker.by_grid("annuity_due", False)
    for metric in ("survival", "survival_index", "life_expectancy", "path_life_expectancy", "death_probability"):
        yield from maker.over_time(metric)
    for name, x, y in _PARAMETERS:
        having = maker.summary.filter(pl.col("metric") == "fit", pl.col("label").str.starts_with(f"{name}_"))
        yield from maker.of_rows(having).by_label("fit", f"The fitted {name}", x, prefix=f"{name}_", y=Axis(y))
    for number, (caption, cells) in enumerate(islice(maker.tables("residuals"), _MOST_FITS)):
        if number == 0:
            yield _observed_and_fitted(cells, caption)
        yield _residuals(cells, caption)
    for metric in ("life_expectancy", "backtest_error"):
        yield from maker.by_grid(metric, False)


def _observed_and_fitted(cells: pl.DataFrame, caption: str) -> Chart:
    lines = []
    for age in thinned(sorted(distinct(cells["age"])), _AGES_SHOWN):
        rows = cells.filter(age=age)
        observed = numbers(rows["observed"].replace(0.0, None).log())
        lines.append(Line(str(age), numbers(rows["year"]), numbers(rows["fitted"].log()), observed=observed))
    caption += "Dots are observed, and lines fitted."
    return Chart("Observed and fitted death rates", Axis(_YEAR), Axis("Log death rate"), lines, caption, legend="age")


def _residuals(cells: pl.DataFrame, caption: str) -> Chart:
    years, ages = (cells[name].to_numpy() for name in ("year", "age"))
    grid = np.full((np.ptp(ages) + 1, np.ptp(years) + 1), np.nan)
    grid[ages - ages.min(), years - years.min()] = numbers(cells["residual"])
    x, y = (
        Axis(title, names=[str(place) for place in range(places.min(), places.max() + 1)])
        for title, places in ((_YEAR, years), (_AGE, ages))
    )
    caption += "By chance alone, 95% lie within ±2. Diagonal streaks are cohort effects that the model misses."
    return Chart(
        "Residuals by age and year", x, y, caption=caption, heat=(grid, Axis("Deviance residual")), is_signed=True
    )

"""The charts of the mortality study."""

from typing import Any

from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.jobs.studies.contract.charts import Axis, Charts


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    for metric in ("survival", "survival_index", "life_expectancy"):
        yield from maker.over_time(metric)
    for name, x, y in (
        ("a", "Age (years)", "Log death rate, a"),
        ("b", "Age (years)", "Sensitivity to k, b"),
        ("k", "Calendar year", "Period index, k"),
    ):
        yield from maker.by_label("fit", f"The fitted {name}", x, prefix=f"{name}_", y=Axis(y))
    yield from maker.by_grid("life_expectancy", False)

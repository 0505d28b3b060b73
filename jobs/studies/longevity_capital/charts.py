"""The charts of the longevity capital study."""

from itertools import chain
from typing import Any

from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.jobs.studies.contract.charts import Charts


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    yield from chain(maker.over_time("capital"), maker.over_time_by_key("capital"), maker.by_grid("capital", False))
    yield from maker.by_quantile("irr", "Distribution of the return on capital")

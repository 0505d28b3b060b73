"""The charts of the longevity capital study."""

from dataclasses import replace
from itertools import chain
from typing import Any

from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.jobs.studies.contract.charts import Charts
from annuum.jobs.studies.longevity_capital.answer import confidence_of


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    for chart in chain(maker.by_grid("capital", False), maker.over_time("capital"), maker.over_time_by_key("capital")):
        yield replace(chart, caption=f"Capital is {confidence_of(spec, maker.points).rstrip(',')}. {chart.caption}")
    yield from maker.by_quantile("irr", "Distribution of the return on capital")

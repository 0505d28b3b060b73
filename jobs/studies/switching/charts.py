"""The charts of the switching study."""

from typing import Any

from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.jobs.studies.contract.charts import Charts


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    yield from maker.by_label("probability_change", "Change in probability from each reference level")
    yield from maker.by_label("marginal_effect", "Average marginal effects")

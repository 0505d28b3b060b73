"""The charts of the annuity book."""

from typing import Any

from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.jobs.studies.contract.charts import Charts


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    yield from maker.by_grid("lowest_funding_ratio")
    for metric in ("funding_ratio", "indexation", "real_pension"):
        yield from maker.over_time(metric)
    yield from maker.by_label("hedge_cash_flow", "The hedge ladder", "Maturity (years)", bars=True)
    yield from maker.by_grid("funding_ratio")
    yield from maker.by_grid("real_pension")

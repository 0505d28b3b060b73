"""The charts of the swap replication study."""

from itertools import chain
from typing import Any

from annuum.jobs.spec.wording import capitalised
from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.jobs.studies.contract.charts import Charts


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    yield from chain(maker.by_grid("funding_ratio"), maker.over_time("funding_ratio"))
    for metric in ("rate_delta", "inflation_delta"):
        yield from maker.over_time(metric, title=f"{capitalised(maker.glossary.title(metric))} over time, by tenor")
    yield from maker.over_time("collateral")
    yield from maker.by_label("value_components", "What the final value is made of", bars=True)

"""The charts of the economy study."""

from itertools import chain
from typing import Any

from annuum.jobs.spec.wording import capitalised
from annuum.jobs.studies.contract.chart_maker import ChartMaker, distinct, thinned
from annuum.jobs.studies.contract.charts import Charts


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    for metric in ("zero_rate", "break_even"):
        yield from maker.by_label(
            metric, f"{capitalised(maker.glossary.title(metric))}s at the first date", "Maturity (years)"
        )
    for label in thinned(distinct(maker.rows(["zero_rate"])[0]["label"]), 2):
        yield from maker.over_time("zero_rate", title=f"The {label}-year zero rate", label=label)
    yield from chain(maker.over_time("price_index"), maker.over_time("equity_index"), maker.by_grid("zero_rate"))

"""The charts of the variable annuity study."""

from itertools import chain
from typing import Any

from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.jobs.studies.contract.charts import Charts


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    yield from maker.over_time(
        "guaranteed_payment",
        "unguaranteed_payment",
        title="Both products' payments",
        y_title=maker.glossary.axis("guaranteed_payment").title.replace("Guaranteed payment", "Payment"),
    )
    yield from chain(maker.over_time("update_factor"), maker.over_time("provider_longevity_cost"))
    yield from chain(maker.by_grid("guaranteed_payment"), maker.by_grid("compensation"))

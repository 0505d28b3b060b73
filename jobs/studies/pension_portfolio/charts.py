"""The charts of the pension portfolio."""

from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.studies.contract.chart_maker import ChartMaker, numbers
from annuum.jobs.studies.contract.charts import Axis, Chart, Charts, Line

_CAPITALS = ("standard_formula_capital", "one_year_capital", "run_off_capital", "risk_margin")


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    yield from maker.over_time("cash_flow")
    yield from _capitals(maker, spec)
    yield from maker.by_label("rate_delta", "One basis point on interest rates", "Tenor (years)", bars=True)
    yield from maker.by_label("inflation_delta", "One basis point on break-even inflation", "Tenor (years)", bars=True)
    yield from maker.by_quantile("run_off_value", "Distribution of the run-off value")
    yield from maker.by_label("run_off_capital_by_risk", "Run-off capital for each risk apart", bars=True)
    yield from maker.by_label("best_estimate_by_group", "Best estimate by group", bars=True)
    yield from maker.by_label("pensions_by_status", "Pensions by sex and status", bars=True)
    yield from maker.by_grid("best_estimate")


def _capitals(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    rows, caption = maker.rows(_CAPITALS)
    if len(rows) > 1:
        if rows.filter(pl.col("stderr").is_not_null()).height and "capital.confidence" not in maker.keys:
            caption += f"Simulated capital is at {100 * spec.get('capital', {}).get('confidence', 0.995):g}%."
        line = Line(
            "", np.arange(len(rows), dtype=np.float64), numbers(rows["value"]), numbers(rows["stderr"]), style="bars"
        )
        names = Axis("", names=[maker.glossary.title(metric) for metric in rows["metric"]])
        yield Chart("Longevity capital and its cost", names, Axis("Amount (currency)"), [line], caption)

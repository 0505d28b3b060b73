"""The charts of the pension portfolio."""

from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.spec.wording import spoken
from annuum.jobs.studies.contract.chart_maker import ChartMaker, numbers, thinned
from annuum.jobs.studies.contract.charts import Axis, Chart, Charts, Line
from annuum.kernels.closed_fund import CAUSES

_MOST_LINES = 6
_CAPITALS = ("standard_formula_capital", "one_year_capital", "run_off_capital", "risk_margin")


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    yield from maker.by_grid("underfunded")
    yield from maker.over_time("funding_ratio")
    yield from maker.by_grid("funding_ratio")
    yield from _causes(maker)
    yield from _surplus_against_risk(maker)
    yield from maker.over_time("surplus")
    yield from maker.over_time("cash_flow")
    yield from _capitals(maker, spec)
    yield from maker.by_label("rate_delta", "One basis point on interest rates", "Tenor (years)", bars=True)
    yield from maker.by_label("inflation_delta", "One basis point on break-even inflation", "Tenor (years)", bars=True)
    yield from maker.by_quantile("run_off_value", "Distribution of the run-off value")
    yield from maker.by_label("run_off_capital_by_risk", "Run-off capital for each risk apart", bars=True)
    yield from maker.by_label("best_estimate_by_group", "Best estimate by group", bars=True)
    yield from maker.by_label("pensions_by_status", "Pensions by sex and status", bars=True)
    if maker.summary.filter(metric="best_estimate")["value"].n_unique() > 1:
        yield from maker.by_grid("best_estimate")


def _causes(maker: ChartMaker) -> Charts:
    rows, caption = maker.rows(["total_surplus_change"])
    names = {"mean": "mean", "std": "standard deviation", "value": "change"}
    parts = {title: part for statistic, title in names.items() if len(part := rows.filter(statistic=statistic))}
    if parts:
        places = np.arange(len(CAUSES), dtype=np.float64)
        lines = [
            Line(title, places, numbers(part["value"]), style="bars")
            for title, part in parts.items()
            if len(part) == len(CAUSES)
        ]
        yield Chart(
            "What moves the surplus, over all the years",
            Axis("", names=CAUSES),
            maker.amounts("Amount"),
            lines,
            caption,
        )


def _surplus_against_risk(maker: ChartMaker) -> Charts:
    """A line along the grid's first key, for each value of its second."""
    keys = maker.keys[:2]
    rows, caption = maker.rows(["surplus"], keys)
    rows = rows.filter(pl.col("time") == pl.col("time").max())
    if not keys or "std" not in rows["statistic"]:
        return
    points = rows.pivot("statistic", index=["point", *keys], values="value").sort(keys[0]).drop_nulls(["mean", "std"])
    groups = thinned(points.partition_by(keys[1:]), _MOST_LINES) if len(keys) > 1 else [points]
    lines = [
        Line(maker.glossary.setting(keys[-1], group[keys[-1]][0]), numbers(group["std"]), numbers(group["mean"]))
        for group in groups
    ]
    ends = " to ".join(maker.glossary.setting(keys[0], points[keys[0]][place]) for place in (0, -1))
    caption += f"At year {rows['time'][0]}. Along a line, {spoken(keys[0])} runs from {ends}."
    axes = maker.amounts("Standard deviation of the surplus"), maker.amounts("Expected surplus")
    yield Chart("Expected surplus against risk", *axes, lines, caption, legend=spoken(keys[-1]))


def _capitals(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    rows, caption = maker.rows(_CAPITALS)
    if len(rows) > 1:
        if rows.filter(pl.col("stderr").is_not_null()).height and "capital.confidence" not in maker.keys:
            caption += f"Simulated capital is at {100 * spec.get('capital', {}).get('confidence', 0.995):g}%."
        line = Line(
            "", np.arange(len(rows), dtype=np.float64), numbers(rows["value"]), numbers(rows["stderr"]), style="bars"
        )
        names = Axis("", names=[maker.glossary.title(metric) for metric in rows["metric"]])
        yield Chart("Longevity capital and its cost", names, maker.amounts("Amount"), [line], caption)

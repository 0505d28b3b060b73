"""The charts of the risk transfer study."""

from typing import Any

import numpy as np

from annuum.jobs.studies.contract.chart_maker import ChartMaker, distinct, numbers, thinned
from annuum.jobs.studies.contract.charts import Chart, Charts, Line
from annuum.jobs.studies.risk_transfer.spec import SHARE_KEY


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    rows, caption = maker.rows(["overall_var", "expected_return", "optimal_var", "optimal_utility"], [SHARE_KEY])
    rows = rows.sort(SHARE_KEY) if SHARE_KEY in maker.keys else rows
    found = {metric: numbers(rows.filter(metric=metric)["value"]) for metric in distinct(rows["metric"])}
    risks, returns = found.get("overall_var", np.empty(0)), found.get("expected_return", np.empty(0))
    if len(risks) != len(returns) or not len(risks):
        return
    shown = thinned(range(len(risks)), 300)
    lines = [Line("frontier" if len(risks) > 1 else "this share", risks[shown], returns[shown])]
    if {"optimal_var", "optimal_utility"} <= found.keys():
        key = "strategy.risk_aversion"
        aversion = rows[key][0] if key in rows.columns else spec["strategy"].get("risk_aversion")
        if isinstance(aversion, int | float) and "case" not in maker.keys:
            best, curve = found["optimal_var"][:1], np.linspace(0, 1.15 * found["optimal_var"][0], 60)
            curve = np.append(curve, min(risks.max(), 1.5 * best[0])) if risks.max() > curve[-1] else curve
            utility = found["optimal_utility"][0]
            lines.append(Line("indifference curve", curve, utility + aversion * curve**2))
            lines.append(Line("optimum", best, utility + aversion * best**2, style="dots"))
    if len(risks) == 1:
        caption += f"Put {SHARE_KEY} on the grid for the whole frontier."
    yield Chart(
        "Return against risk",
        maker.glossary.axis("overall_var"),
        maker.glossary.axis("expected_return"),
        lines,
        caption,
    )
    yield from maker.by_grid("utility")

"""The charts of the rolling annuity, after the paper's figures."""

from dataclasses import replace
from typing import Any

from annuum.jobs.spec.wording import counted, spoken
from annuum.jobs.studies.contract.chart_maker import ChartMaker, numbers, thinned
from annuum.jobs.studies.contract.charts import Axis, Chart, Charts, Line
from annuum.jobs.studies.rolling_annuity.spec import PERIOD_KEY


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    metric = "real_annuity" if "real_annuity" in maker.summary["metric"] else "nominal_annuity"
    yield from maker.statistics_by_key(metric, PERIOD_KEY, "ce", "Certainty equivalents by guarantee period")
    yield from _median_against_tail(maker, metric)
    for chart in maker.over_time("guarantee_by_step", title="How the guarantee builds up"):
        yield replace(chart, lines=[line._replace(name=spoken(line.name)) for line in chart.lines])
    for dated in ("accumulated_guarantee", "reserve", "duration"):
        yield from maker.over_time(dated)
    yield from maker.by_grid(metric)


def _median_against_tail(maker: ChartMaker, metric: str) -> Charts:
    if PERIOD_KEY not in maker.keys:
        return
    rows, caption = maker.rows([metric], [PERIOD_KEY])
    tail, median = (rows.filter(statistic=name).sort(PERIOD_KEY) for name in ("q0.05", "q0.5"))
    if len(tail) == len(median) > 1:
        x, y, axis = numbers(tail["value"]), numbers(median["value"]), maker.glossary.axis(metric)
        marks = [
            Line(counted(tail[PERIOD_KEY][at], "year"), x[[at]], y[[at]], style="dots")
            for at in thinned(range(len(x)), 4)
        ]
        lines = [Line("all periods", x, y, numbers(median["stderr"])), *marks]
        axes = (Axis(f"{name} of the {axis.title.lower()}") for name in ("5% quantile", "Median"))
        yield Chart("Median against 5% quantile, by guarantee period", next(axes), next(axes), lines, caption)

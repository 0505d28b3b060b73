"""One metric as a figure, for a notebook."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import polars as pl
from matplotlib.figure import Figure

from annuum.jobs.report.drawing import caption_of, draw_on, svg_of
from annuum.jobs.report.show import condition_of
from annuum.jobs.report.thinning import reported_rows
from annuum.jobs.spec.problems import suggestion
from annuum.jobs.spec.wording import capitalised, plain
from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.jobs.studies.contract.charts import Chart, Charts
from annuum.jobs.studies.contract.glossary import Glossary
from annuum.storage.errors import InputError
from annuum.storage.summaries import SummaryReader


class NotebookFigure(Figure):
    """It shows itself in a notebook, whether or not pyplot is in use."""

    def _repr_svg_(self) -> str:
        return svg_of(self)


def plot(reader: SummaryReader, glossary: Glossary, metric: str, by: str | None, where: Mapping[str, Any]) -> Figure:
    chart = chart_of(reader, glossary, metric, by, where)
    figure = draw_on(NotebookFigure(layout="constrained"), chart, is_wide=True)
    figure.suptitle(chart.title, parse_math=False)
    figure.axes[0].set_title(caption_of(chart), fontsize=8, color="#555555", wrap=True, parse_math=False)
    return figure


def chart_of(reader: SummaryReader, glossary: Glossary, metric: str, by: str | None, where: Mapping[str, Any]) -> Chart:
    conditions = [
        f"{key}={plain(one)}"
        for key, value in where.items()
        for one in (value if isinstance(value, list | tuple) else [value])
    ]
    try:
        rows = pl.concat(reader.rows(condition_of(reader.scan, [metric], conditions)))
    except InputError as error:  # in the words of the command line
        raise InputError(str(error).replace("--metric", "plot").replace("--where", "where")) from None
    if rows.is_empty():
        raise InputError(f"No figure of {metric} meets all of where. Give fewer conditions.")
    metric, statistics = rows["metric"][0], rows["statistic"].unique().to_list()
    if len(statistics) > 1 and {"value", "mean"}.isdisjoint(statistics):
        raise InputError("where: give one statistic, or include the mean to draw the quantiles as a range around it.")
    if len(statistics) == 1 and statistics != ["value"]:  # which is then drawn as the figure itself
        words = glossary.metric(metric)
        words = replace(
            words,
            title=f"{words.title}, {glossary.statistic(metric, statistics[0])}",
            unit=glossary.unit(metric, statistics[0]),
        )
        glossary, rows = (
            replace(glossary, metrics={**glossary.metrics, metric: words}),
            rows.with_columns(statistic=pl.lit("value")),
        )
    maker = ChartMaker(reported_rows(SummaryReader(rows.lazy()))[0], glossary)
    if (chart := next(_charts(maker, metric, by), None)) is None:
        along = f" by {by}" if by else ""
        raise InputError(f"{metric} does not vary{along} here, so there is nothing to plot. See run.summary.")
    return chart


def _charts(maker: ChartMaker, metric: str, by: str | None) -> Charts:
    title, labels = capitalised(maker.glossary.title(metric)), maker.summary["label"]
    is_numbered = labels.cast(pl.Float64, strict=False).null_count() == 0
    axis = capitalised(maker.glossary.metric(metric).label_title or "label") if is_numbered else ""
    by_label = maker.by_label(metric, title, axis, bars=not is_numbered) if labels.n_unique() > 1 else iter(())
    if by is None:
        return chain(
            maker.over_time(metric),
            maker.by_grid(metric),
            by_label,
            maker.by_quantile(metric, f"{title}: distribution"),
        )
    if by in ("time", "label"):
        return maker.over_time(metric) if by == "time" else by_label
    if len(found := [key for key in maker.keys if key == by or key.endswith(f".{by}")]) != 1:
        raise InputError(f"by: {by} is not one key that varies here. {suggestion(by, ['time', 'label', *maker.keys])}")
    maker.keys = [*found, *(key for key in maker.keys if key not in found)]
    return maker.by_grid(metric)

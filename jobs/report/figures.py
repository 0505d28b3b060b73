"""A run's words and charts. Only a built-in study is ever loaded for them, so a report runs no code of the user's."""

from dataclasses import replace
from itertools import islice
from typing import Any

import polars as pl

from annuum.jobs.studies.contract.chart_maker import CENTRAL, ChartMaker, distinct
from annuum.jobs.studies.contract.charts import Chart, Charts
from annuum.jobs.studies.contract.glossary import Glossary
from annuum.jobs.studies.registry import built_in_study

_MOST_GENERAL_CHARTS = 12


def glossary_of(manifest: dict[str, Any], currency: str | None = None) -> Glossary:
    if "glossary" in manifest:
        glossary = Glossary.from_record(manifest["glossary"])
    elif (study := built_in_study(manifest["study"])) is None:
        glossary = Glossary({}, {})
    else:  # release 0.1.0 kept none
        glossary = Glossary.of(study.metrics, study.spec, manifest["spec"].get("grid", {}))
    return replace(glossary, currency=currency)


def charts_of(maker: ChartMaker, spec: dict[str, Any]) -> list[Chart]:
    """Those of the study; or, where it has none for this run's metrics, general ones."""
    study = built_in_study(spec["study"])
    solutions: list[Chart] = []
    if "solve" in spec:
        solutions = list(maker.by_grid("solution"))
        maker = maker.of_rows(maker.summary.filter(pl.col("metric") != "solution"))
    charts = list(study.charts(maker, spec)) if study else []
    return solutions + (charts or list(islice(_general_charts(maker), _MOST_GENERAL_CHARTS)))


def _general_charts(maker: ChartMaker) -> Charts:
    for metric in distinct(maker.summary.filter(CENTRAL, pl.col("value").is_not_null())["metric"]):
        yield from maker.by_grid(metric)
        yield from maker.over_time(metric)
        rows = maker.summary.filter(metric=metric)
        takes_several_values = rows.filter(pl.col("statistic").str.starts_with("q"))["value"].n_unique() > 2
        if takes_several_values and rows["time"].n_unique() == rows["label"].n_unique() == 1:
            yield from maker.by_quantile(metric, f"Distribution of the {maker.glossary.title(metric)}")

"""What a mortality run prints."""

import polars as pl

from annuum.jobs.spec.units import NO_UNIT
from annuum.jobs.studies.contract.answers import ANSWER_ROWS, Answer, Cell, Estimate, Highlight, Table, headline
from annuum.jobs.studies.contract.glossary import key_words
from annuum.jobs.studies.contract.results import Results

_FIT_FIGURES_SHOWN = 7
MODEL_KEY = "mortality.model"
_MOST_POINTS_RANKED = 1000
_RANKED_APART = (
    "BIC compares only fits to the same cells, so each number of cells is ranked apart. To rank all together, "
    "give all one mortality.clip_cohorts, such as 3."
)


def answer(results: Results) -> Answer:
    highlights = [
        Highlight("life_expectancy", 0),
        Highlight("annuity_due", 0),
        Highlight("survival", 10),
        Highlight("survival", 30),
        Highlight("backtest_error"),
        Highlight("backtest_coverage"),
    ]
    fitted = (
        results.rows_of(results.points["point"].head(ANSWER_ROWS))
        .filter(metric="fit")["label"]
        .unique(maintain_order=True)
        .head(_FIT_FIGURES_SHOWN)
    )
    return [headline(results, [*highlights, *(Highlight("fit", label=label) for label in fitted)]), *_ranking(results)]


def _ranking(results: Results) -> list[Table]:
    """Of the models that share all other keys and their cells."""
    if MODEL_KEY not in results.keys or len(results.points) > _MOST_POINTS_RANKED:
        return []
    is_wanted = pl.col("label").is_in(["bic", "cells", "parameters"]) | pl.col("metric").str.starts_with("backtest")
    rows = results.rows(is_wanted | ((pl.col("metric") == "annuity_due") & (pl.col("time") == 0)))
    figures = rows.with_columns(name=pl.coalesce("label", "metric")).pivot("name", index="point", values="value")
    if "bic" not in figures.columns:
        return []
    others = [key for key in results.keys if key != MODEL_KEY]
    rivals = [*others, "cells"]
    ranked = (
        results.points.join(figures.drop_nulls("bic"), "point")
        .sort(pl.col("point").min().over(rivals), "bic")
        .with_columns(rank=pl.col("bic").rank("min").over(rivals), behind=pl.col("bic") - pl.first("bic").over(rivals))
    )
    is_split = len(ranked.unique(rivals)) > (len(ranked.unique(others)) if others else 1)
    columns = {
        "rank": "rank",
        **({"cells": "cells"} if is_split else {}),
        "behind": "BIC above best",
        "parameters": "parameters",
    }
    if "annuity_due" in figures.columns:
        ranked = ranked.with_columns(change=pl.col("annuity_due") / pl.first("annuity_due").over(rivals) - 1)
        columns |= {"backtest_error": "back-test error"} if "backtest_error" in figures.columns else {}
        columns |= {"annuity_due": "annuity", "change": "against best"}

    def cell(name: str, value: float | None) -> Cell:
        if value is None or name == "annuity_due":
            return Estimate(value, unit=NO_UNIT)
        return {"change": f"{value:+z.1%}", "backtest_error": f"{value:.1%}"}.get(name, f"{value:,.0f}")

    keys = [*others, MODEL_KEY]
    lines = (
        [*(results.glossary.setting(key, row[key]) for key in keys), *(cell(name, row[name]) for name in columns)]
        for row in ranked.iter_rows(named=True)
    )
    table = Table.of(
        "The models by BIC, with the annuity-due at the start",
        [*key_words(keys), *columns.values()],
        lines,
        len(ranked),
    )
    return [table.noting(*([_RANKED_APART] if is_split else []), "The best fit need not give the best forecast.")]

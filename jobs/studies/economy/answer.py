"""The tables of an economy run: what was fitted, its means by date, and its correlations."""

import polars as pl

from annuum.jobs.studies.contract.answers import (
    Answer,
    Cell,
    Highlight,
    Table,
    estimate_of,
    headline,
)
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.economy.metrics import RATE_METRICS, VARIABLES_NEEDED

_BY_DATE = [metric for metric in VARIABLES_NEEDED if metric != "swaption_volatility"]


def answer(results: Results) -> Answer:
    highlights = [
        Highlight(metric, time) for metric in _BY_DATE for time in (0, None) if time is None or metric in RATE_METRICS
    ]
    has_dates = not set(_BY_DATE).isdisjoint(results.metrics)
    parts: Answer = [headline(results, [Highlight("fit")], "The fit")] if "fit" in results.metrics else []
    if has_dates:
        parts.append(_by_date(results) if len(results.points) == 1 else headline(results, highlights))
    if "correlation" in results.metrics and len(results.points) == 1:
        parts.append(headline(results, [Highlight("correlation")], "Correlations of the yearly moves"))
    return parts


def _by_date(results: Results) -> Table:
    """Each metric's mean at the first, middle and last date."""
    rows = results.rows(pl.col("statistic").is_in(["value", "mean"]), pl.col("time").is_not_null())
    times = rows["time"].unique().sort().to_list()
    chosen = sorted({times[0], times[len(times) // 2], times[-1]})
    lines: dict[str, list[Cell]] = {}
    for row in rows.filter(pl.col("time").is_in(chosen)).iter_rows(named=True):
        cells = lines.setdefault(results.glossary.figure(row["metric"], row["label"], None), [""] * len(chosen))
        cells[chosen.index(row["time"])] = estimate_of(results, row)
    title = "Means over the scenarios" if "mean" in rows["statistic"] else "Rates and indices"
    headings = ["figure", *(f"year {time}" for time in chosen)]
    return Table.of(title, headings, ([name, *cells] for name, cells in lines.items()), len(lines))

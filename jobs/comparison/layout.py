"""A comparison as tables and charts, for the terminal and the report alike."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.comparison.figures import CHANGED, NOISE, ROUGH_STATISTICS, SAME, UNCLEAR
from annuum.jobs.spec.wording import counted, key_titles, plain
from annuum.jobs.studies.contract.answers import Answer, Cell, Estimate, Table
from annuum.jobs.studies.contract.charts import Axis, Chart, Line
from annuum.jobs.studies.contract.glossary import Glossary
from annuum.jobs.studies.contract.results import SERIES_COLUMNS, series_name

_LONGEST_VALUE, _HASH_DIGITS = 36, 12
_WATERFALLS = 3
_MEANINGS = {
    CHANGED: "changed",
    UNCLEAR: "moved, but with an error too rough to judge by",
    NOISE: "moved by no more than noise",
    SAME: "stayed the same",
}


def keys_of(figures: pl.DataFrame) -> list[str]:
    return figures.columns[: figures.columns.index("metric")]


def changes_table(changes: pl.DataFrame) -> Table | str:
    def shortened(kind: str, text: str | None) -> str:
        length = _HASH_DIGITS if kind == "file" else _LONGEST_VALUE
        return "-" if text is None else text[:length] + ("..." if len(text) > length else "")

    if changes.is_empty():
        return "The specs, the input files and the versions are the same."
    rows = [[kind, plain(name), shortened(kind, old), shortened(kind, new)] for kind, name, old, new in changes.rows()]
    return Table("What is different", ["", "name", "old", "new"], rows, len(rows))


def verdicts_sentence(figures: pl.DataFrame) -> str:
    counts = dict(figures["verdict"].value_counts().rows())
    parts = "; ".join(f"{counts[verdict]:,} {meaning}" for verdict, meaning in _MEANINGS.items() if verdict in counts)
    return f"Of {counted(len(figures), 'figure')}: {parts}."


def _totals_first(figures: pl.DataFrame) -> pl.DataFrame:
    """Changed figures without a date or label lead, by amount. A liability would else be lost among its cash flows."""
    is_total = (pl.col("verdict") == CHANGED) & pl.col("time").is_null() & pl.col("label").is_null()
    size = pl.when(is_total & (pl.col("statistic") == "value")).then(pl.col("difference").abs())
    return figures.sort(size, descending=True, nulls_last=True, maintain_order=True)


def figures_table(figures: pl.DataFrame, title: str, sides: Sequence[str], most_rows: int) -> list[Table]:
    """Those that differ. The shapes and extremes of distributions are shown only if nothing else does."""
    moved = _totals_first(figures).filter(pl.col("verdict") != SAME)
    plain_figures = moved.filter(~pl.col("statistic").is_in(ROUGH_STATISTICS))
    moved, keys = moved if plain_figures.is_empty() else plain_figures, keys_of(figures)
    rows: list[list[Cell]] = [
        [
            *(plain(row[key]) for key in keys),
            series_name(*(row[name] for name in SERIES_COLUMNS)),
            Estimate(row["base_value"], row["base_stderr"]),
            Estimate(row["value"], row["stderr"]),
            Estimate(row["difference"], row["difference_stderr"], row["difference_doubt"]),
            row["verdict"],
        ]
        for row in moved.head(most_rows).iter_rows(named=True)
    ]
    table = Table(title, [*key_titles(keys), "figure", *sides, "difference", ""], rows, len(moved))
    note = "A difference is noise if chance could give one as large among so many figures, at 95% confidence."
    return [table.noting(*([note] if NOISE in moved["verdict"] else []))] if rows else []


def leading_figures(figures: pl.DataFrame) -> list[dict[str, Any]]:
    """For waterfalls: of each metric that moved most, its central figure if that moved."""
    moved = _totals_first(figures).filter(pl.col("verdict") != SAME).drop_nulls("difference")
    central = moved.filter(pl.col("statistic").is_in(["value", "mean"]))
    chosen = figures.drop_nulls("difference") if moved.is_empty() else moved if central.is_empty() else central
    distinct = chosen.unique("metric", maintain_order=True)
    return (distinct if len(distinct) > 1 else chosen).head(_WATERFALLS).to_dicts()


def _waterfalls(figures: pl.DataFrame, steps: pl.DataFrame) -> Iterator[tuple[str, dict[str, Any], pl.DataFrame]]:
    keys = keys_of(figures)
    for row in leading_figures(figures):
        where = "".join(f", {title} = {plain(row[key])}" for key, title in zip(keys, key_titles(keys), strict=True))
        of_figure = steps.filter(pl.col(name).eq_missing(row[name]) for name in (*keys, *SERIES_COLUMNS))
        yield series_name(*(row[name] for name in SERIES_COLUMNS)) + where, row, of_figure


def waterfall_tables(figures: pl.DataFrame, steps: pl.DataFrame) -> Answer:
    tables: Answer = []
    for name, row, of_figure in _waterfalls(figures, steps):
        changes = of_figure["step", "difference", "difference_stderr", "difference_doubt"].rows()
        rows: list[list[Cell]] = [
            ["old", Estimate(row["base_value"], row["base_stderr"])],
        ]
        for step, *change in changes:
            rows.append([f"+ {step}", Estimate(*change)])
        rows.append(["= new", Estimate(row["value"], row["stderr"])])
        tables.append(Table(f"From old to new: {name}", ["step", "amount"], rows, len(rows)))
    return [*tables, "Each step comes on top of those above it, so another order would share the total out otherwise."]


def waterfall_charts(figures: pl.DataFrame, steps: pl.DataFrame, glossary: Glossary) -> Iterator[Chart]:
    for name, row, of_figure in _waterfalls(figures, steps):
        if of_figure["difference"].has_nulls():
            continue
        changes, errors = (of_figure[column].to_numpy() for column in ("difference", "difference_stderr"))
        line = Line(
            name="",
            x=np.arange(len(changes) + 1.0),
            y=np.append(changes, row["difference"]),
            stderr=np.append(errors, np.nan if row["difference_stderr"] is None else row["difference_stderr"]),
            style="bars",
            starts=np.append(np.cumsum(changes) - changes, 0.0),
        )
        axis = glossary.axis(row["metric"])
        yield Chart(
            name,
            Axis("", names=[*of_figure["step"], "in all"]),
            axis._replace(title=f"{axis.title}: change"),
            [line],
            "Rises are blue and falls orange. ",
        )

"""The short answer that ends a run: a few chosen figures for each grid point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import polars as pl

from annuum.jobs.report.text import ANSWER_ROWS, key_titles, marked, plain, table

_CENTRAL = ("value", "mean")
_SPREAD = ("q0.05", "q0.5", "q0.95")
_MOST_COLUMNS = 4
SERIES_COLUMNS = ("metric", "label", "time", "statistic")


@dataclass(frozen=True)
class Results:
    summary: pl.DataFrame
    points: pl.DataFrame
    has_replicates: bool = False  # so that the standard errors are themselves rough

    @cached_property
    def keys(self) -> list[str]:
        """The columns that tell grid points apart."""
        return [name for name in self.points.columns[1:] if self.points[name].n_unique() > 1]

    def without_key(self, key: str) -> "Results":
        """One point for each combination of the other keys, for figures that do not depend on this one."""
        if key not in self.keys:
            return self
        points = self.points.drop(key).unique(self.points.drop("point", key).columns, keep="first", maintain_order=True)
        return replace(self, points=points)

    @cached_property
    def metrics(self) -> list[str]:
        return self.summary["metric"].unique(maintain_order=True).to_list()


class Pick(NamedTuple):
    """A metric at a date; with no date, at its last. `spread` adds quantiles and certainty equivalents to its mean."""

    metric: str
    time: int | None = None
    label: str | None = None
    spread: bool = False
    statistic: str = "mean"
    title: str | None = None

    def rows(self, summary: pl.DataFrame) -> pl.DataFrame:
        statistic = pl.col("statistic")
        wanted = statistic.is_in(["value", self.statistic]) | (
            self.spread & (statistic.is_in(_SPREAD) | statistic.str.starts_with("ce"))
        )
        rows = summary.filter(pl.col("metric") == self.metric, wanted)
        if self.label is not None:
            rows = rows.filter(pl.col("label") == self.label)
        if self.time is None:
            return rows.filter(pl.col("time").eq_missing(pl.col("time").max().over("point")))
        return rows.filter(pl.col("time") == self.time)


def headline(results: Results, picks: Sequence[Pick], title: str = "Main results") -> str:
    """The picked figures; or, where the spec asked for none of them, each metric at its first date."""
    summary = results.summary.filter(pl.col("point").is_in(results.points["point"].head(ANSWER_ROWS).to_list()))
    rows = pl.concat([pick.rows(summary) for pick in picks])
    if rows.is_empty():
        first = pl.col("time").eq_missing(pl.col("time").min().over("metric"))
        rows = summary.filter(first, pl.col("statistic").is_in(_CENTRAL))
    titles = {pick.metric: pick.title for pick in picks}
    cells: dict[str, dict[int, str]] = {}
    for point, *series, value, stderr, doubt in rows.select(
        "point", *SERIES_COLUMNS, "value", "stderr", "doubt"
    ).iter_rows():
        cells.setdefault(titles.get(series[0]) or series_name(*series), {})[point] = marked(value, stderr, doubt)
    if len(results.points) == 1:
        return table(title, ["figure", "value"], ([name, *found.values()] for name, found in cells.items()), len(cells))
    # With more figures than fit, each metric's central one comes before any quantile.
    main = pl.concat([pick._replace(spread=False).rows(summary) for pick in picks])
    central = {series_name(*series) for series in main.select(SERIES_COLUMNS).iter_rows()}
    names = sorted(cells, key=lambda name: name not in central)[:_MOST_COLUMNS]
    names = [name for name in cells if name in names]
    lines = (
        [*map(plain, values), *(cells[name].get(point, "-") for name in names)]
        for point, *values in results.points.select("point", *results.keys).iter_rows()
    )
    return table(title, [*key_titles(results.keys), *names], lines, len(results.points))


def series_name(metric: str, label: str | None, time: int | None, statistic: str = "value") -> str:
    name = " ".join(filter(None, [metric, plain(label), "" if time is None else f"at year {time}"]))
    return name if statistic == "value" else f"{name}, {statistic}"

"""The answer that ends a run, as data: its lead, then tables and paragraphs. The report lays them out."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import polars as pl

from annuum.jobs.spec.units import CURRENCY, Unit
from annuum.jobs.spec.wording import listed, plain
from annuum.jobs.studies.contract.results import SERIES_COLUMNS, Results

_CENTRAL = ("value", "mean")
_SPREAD = ("q0.05", "q0.5", "q0.95")
_MOST_COLUMNS = 4
ANSWER_ROWS = 24


class Estimate(NamedTuple):
    """A figure to be shown to the digits that its error supports."""

    value: float | None
    stderr: float | None = None
    doubt: str | None = None
    unit: Unit | None = None  # without one, it is shown as the summary has it


Paragraph = str | tuple[str | Estimate, ...]  # its parts are joined as they are
Cell = Paragraph | Estimate


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]  # no more than `ANSWER_ROWS`
    row_count: int  # with those that are left out
    notes: Sequence[str] = ()
    followed_by: Sequence["Table"] = ()

    @classmethod
    def of(cls, title: str, headings: Sequence[str], rows: Iterable[Sequence[Cell]], row_count: int) -> "Table":
        return cls(title, headings, list(islice(rows, ANSWER_ROWS)), row_count)

    def noting(self, *notes: str) -> "Table":
        return self._replace(notes=[*self.notes, *notes])


class KeyFigure(NamedTuple):
    title: str
    figure: Estimate
    metric: str


class Lead(NamedTuple):
    """What was asked and what came out, for a reader who reads nothing else."""

    question: str
    sentences: Sequence[Paragraph]
    key_figures: Sequence[KeyFigure] = ()
    point: int = 0  # the one that the key figures are of, and that charts hold other keys at
    choice: str = ""  # that point in words, if there are several


Answer = list[Lead | Table | Paragraph]


def estimate_of(
    results: Results, row: Mapping[str, Any], columns: Sequence[str] = ("value", "stderr", "doubt")
) -> Estimate:
    """From a row of the summary."""
    value, stderr, doubt = (row[name] for name in columns)
    return Estimate(value, stderr, doubt, results.glossary.unit(row["metric"], row["statistic"]))


def units_note(results: Results, metrics: Iterable[str]) -> list[str]:
    """One note, or none if their figures already show their units."""
    titles_by_unit: dict[str, list[str]] = {}
    for metric in map(results.glossary.metric, dict.fromkeys(metrics)):
        if metric.unit.name not in ("", CURRENCY.name):
            unit = f"amounts {metric.unit.words_after}" if metric.unit.is_money else plain(metric.unit.name)
            titles_by_unit.setdefault(unit, []).append(metric.title)
    parts = [f"{unit} for the {listed(titles)}" for unit, titles in titles_by_unit.items()]
    return [f"Units: {'; '.join(parts)}."] if parts else []


class Highlight(NamedTuple):
    """A metric at a date; with no date, at its last. `with_quantiles` adds certainty equivalents too."""

    metric: str
    time: int | None = None
    label: str | None = None
    with_quantiles: bool = False
    statistic: str = "mean"
    title: str | None = None

    def rows(self, summary: pl.DataFrame) -> pl.DataFrame:
        statistic = pl.col("statistic")
        wanted = statistic.is_in([self.statistic, *(["value"] if not self.statistic.startswith("below") else [])]) | (
            self.with_quantiles & (statistic.is_in(_SPREAD) | statistic.str.starts_with("ce"))
        )
        rows = summary.filter(pl.col("metric") == self.metric, wanted)
        if self.label is not None:
            rows = rows.filter(pl.col("label") == self.label)
        if self.time is None:
            return rows.filter(pl.col("time").eq_missing(pl.col("time").max().over("point")))
        return rows.filter(pl.col("time") == self.time)

    def named_rows(self, summary: pl.DataFrame, results: Results) -> pl.DataFrame:
        """With a `name` for each figure. Points that end at different dates share one."""
        rows = self.rows(summary)
        ends_differ = rows["time"].n_unique() > 1
        names = [
            self.title or results.glossary.figure(metric, label, "at the end" if ends_differ else time, statistic)
            for metric, label, time, statistic in rows.select(SERIES_COLUMNS).iter_rows()
        ]
        return rows.with_columns(name=pl.Series(names, dtype=pl.String))


def headline(results: Results, highlights: Sequence[Highlight], title: str = "Main results") -> Table:
    """The highlighted figures; or, where the spec asked for none of them, each metric at its first date."""
    table = _figure_table(results, highlights, title, ("value", "stderr", "doubt"))
    return table._replace(followed_by=differences(results, highlights))


def differences(results: Results, highlights: Sequence[Highlight]) -> list[Table]:
    """Of the same figures from the baseline's. There is no table without a baseline, or if none of them differs."""
    if not results.baseline or len(results.points) == 1:
        return []
    title = f"Less the same at {results.baseline}, ± the difference's own standard error"
    table = _figure_table(results, highlights, title, ("difference", "difference_stderr", "difference_doubt"))
    differs = any(isinstance(cell, Estimate) and cell.value for row in table.rows for cell in row)
    return [table._replace(notes=())] if differs or table.row_count > len(table.rows) else []


def _figure_table(results: Results, highlights: Sequence[Highlight], title: str, columns: Sequence[str]) -> Table:
    summary = results.rows_of(results.points["point"].head(ANSWER_ROWS))
    rows = pl.concat([highlight.named_rows(summary, results) for highlight in highlights])
    if rows.is_empty():
        first = pl.col("time").eq_missing(pl.col("time").min().over("metric"))
        rows = summary.filter(first, pl.col("statistic").is_in(_CENTRAL))
        names = [results.glossary.figure(*series) for series in rows.select(SERIES_COLUMNS).iter_rows()]
        rows = rows.with_columns(name=pl.Series(names, dtype=pl.String))
    cells: dict[str, dict[int, Estimate]] = {}
    metric_of: dict[str, str] = {}
    for row in rows.iter_rows(named=True):
        cells.setdefault(row["name"], {})[row["point"]] = estimate_of(results, row, columns)
        metric_of[row["name"]] = row["metric"]
    if len(results.points) == 1:
        figures: list[list[Cell]] = [[name, *found.values()] for name, found in cells.items()]
        table = Table.of(title, ["figure", "value"], figures, len(cells))
        return table.noting(*units_note(results, [*metric_of.values()][:ANSWER_ROWS]))
    # With more figures than fit, each metric's central one comes before any quantile.
    central = set(
        pl.concat([one._replace(with_quantiles=False).named_rows(summary, results) for one in highlights])["name"]
    )
    names = sorted(cells, key=lambda name: name not in central)[:_MOST_COLUMNS]
    names = [name for name in cells if name in names]
    lines: Iterable[list[Cell]] = (
        [*results.settings(point), *(cells[name].get(point["point"], "-") for name in names)]
        for point in results.points.iter_rows(named=True)
    )
    table = Table.of(title, [*results.key_headings, *names], lines, len(results.points))
    return table.noting(*units_note(results, map(metric_of.__getitem__, names)))

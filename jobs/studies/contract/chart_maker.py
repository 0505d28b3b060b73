"""Charts from a summary, for any study and any grid. Each method gives none where the run lacks what it needs."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import polars as pl

from annuum.jobs.spec.wording import capitalised, plain, spoken
from annuum.jobs.statistics.doubts import bound_of
from annuum.jobs.studies.contract.charts import Axis, Chart, Charts, Line
from annuum.jobs.studies.contract.glossary import Glossary, statistic_name
from annuum.jobs.studies.contract.story import keys_that_matter
from annuum.kernels import Floats

Item = TypeVar("Item")
RunFiles = Mapping[str, Callable[[], bytes | None]]  # by name, each read when it is needed

CENTRAL = pl.col("statistic").is_in(["value", "mean"])
_MEANS_ONLY = "These are means, which do not show the risk. "
_MOST_LINES, _MOST_NAMES, _MOST_POSITIONS = 6, 40, 300


def thinned(items: Sequence[Item], most: int) -> list[Item]:
    """Evenly spread, with the first and the last."""
    return [items[at] for at in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def distinct(column: pl.Series) -> list[Any]:
    return column.unique(maintain_order=True).to_list()


def numbers(column: pl.Series) -> Floats:
    return column.cast(pl.Float64).to_numpy()


def line_of(name: str, rows: pl.DataFrame, x: str) -> Line:
    rows = rows.sort(x)
    rows = rows[thinned(range(len(rows)), _MOST_POSITIONS)]
    errors = np.where([bound_of(doubt) is None for doubt in rows["doubt"]], numbers(rows["stderr"]), np.nan)
    line = Line(name, numbers(rows[x]), numbers(rows["value"]), errors, doubted=rows["doubt"].is_not_null().to_numpy())
    if "low" in rows.columns:  # beside the risk, the simulation's error would only be taken for more of it
        return line._replace(stderr=None, outcomes=(numbers(rows["low"]), numbers(rows["high"])))
    return line


def quantiles_in(rows: pl.DataFrame) -> list[str]:
    """Their names, from the lowest level up."""
    return sorted((name for name in distinct(rows["statistic"]) if name[0] == "q"), key=lambda name: float(name[1:]))


def _share_between(low: str, high: str) -> str:
    """From two quantiles' names."""
    first, last = (100 * float(name[1:]) for name in (low, high))
    return f"the middle {last - first:g}%" if abs(first + last - 100) < 1e-9 else f"from {first:g}% to {last:g}%"


def _with_outcomes(rows: pl.DataFrame) -> tuple[pl.DataFrame, tuple[str, str] | None]:
    """Each point's central figure. With a quantile on either side of the median, the outermost are `low` and `high`."""
    centres = rows.filter(CENTRAL)
    levels = quantiles_in(rows)
    if not levels or not float(levels[0][1:]) < 0.5 < float(levels[-1][1:]):
        return centres, None
    ends = rows.filter(pl.col("statistic").is_in([levels[0], levels[-1]]))
    if ends["value"].is_in([0.0, 1.0]).all():  # an outcome that is true or false
        return centres, None
    for column, level in (("low", levels[0]), ("high", levels[-1])):
        centres = centres.join(
            ends.filter(statistic=level).select("point", pl.col("value").alias(column)),
            "point",
            "left",
            maintain_order="left",
        )
    return centres, (levels[0], levels[-1])


class ChartMaker:
    def __init__(
        self, summary: pl.DataFrame, glossary: Glossary, files: RunFiles | None = None, featured: int = 0
    ) -> None:
        """A chart holds the keys that it does not show at the `featured` point."""
        self.summary, self.glossary, self._files, self.featured = summary, glossary, files or {}, featured
        self.points = summary.select(summary.columns[: summary.columns.index("metric")]).unique(
            "point", maintain_order=True
        )

    @cached_property
    def keys(self) -> list[str]:
        """Those that vary, numbers before names and the most values first."""
        varying = [key for key in self.points.columns[1:] if self.points[key].n_unique() > 1]
        return sorted(varying, key=lambda key: (not self.points[key].dtype.is_numeric(), -self.points[key].n_unique()))

    def of_rows(self, rows: pl.DataFrame) -> "ChartMaker":
        """For part of the summary. Its captions still name every key that varies."""
        maker = ChartMaker(rows, self.glossary, self._files, self.featured)
        maker.keys = self.keys
        return maker

    def tables(self, stem: str) -> Iterator[tuple[str, pl.DataFrame]]:
        """The run's CSV files of this name, each with the words for the first point that it belongs to."""
        for name, read in self._files.items():
            if (found := re.fullmatch(rf"{stem}(?:-([0-9]+))?\.csv", name)) and (content := read()):
                points = self.points.filter(point=int(found[1])).to_dicts() if found[1] else []
                yield self._at(points[0], self.keys) if points else "", pl.read_csv(content, infer_schema_length=None)

    def _at(self, point: Mapping[str, Any], keys: Sequence[str]) -> str:
        return f"With {self.glossary.choice(point, keys)}. "

    def featured_place(self, rows: pl.DataFrame) -> int:
        """Of the first row at the featured point, or 0 if these rows lack it."""
        return int((rows["point"] == self.featured).arg_max() or 0)

    def amounts(self, title: str) -> Axis:
        return Axis(title + (f" ({self.glossary.currency})" if self.glossary.currency else ""))

    def rows(self, metrics: Sequence[str], free: Sequence[str] = ()) -> tuple[pl.DataFrame, str]:
        """With every other key at the featured point, or the first that has these metrics; and the words for that."""
        rows, fixed = (
            self.summary.filter(pl.col("metric").is_in(list(metrics))),
            [k for k in self.keys if k not in free],
        )
        rows = rows.filter(pl.col("value").is_not_null())
        if rows.is_empty() or not fixed:
            return rows, ""
        first = rows.row(self.featured_place(rows), named=True)
        by_metric = rows.partition_by("metric")
        named = [key for key in fixed if any(keys_that_matter(part, self.keys, [key]) for part in by_metric)]
        return rows.filter(pl.col(key).eq_missing(first[key]) for key in fixed), self._at(first, named) if named else ""

    def over_time(self, *metrics: str, title: str = "", label: str | None = None, y_title: str = "") -> Charts:
        """A line for each metric or label; one or two get their fans."""
        rows, caption = self.rows(metrics)
        rows = rows.filter(pl.col("label") == label) if label else rows
        if rows["time"].drop_nulls().n_unique() < 2:
            return
        x, series = self._clock(rows), distinct(rows.select(pl.struct("metric", "label")).to_series())
        lines, fans = [], ""
        for one in thinned(series, _MOST_LINES):
            series_rows = rows.filter(pl.col("metric") == one["metric"], pl.col("label").eq_missing(one["label"]))
            has_means = series_rows.filter(CENTRAL)[x].n_unique() == series_rows[x].n_unique()
            centres = series_rows.filter(CENTRAL if has_means else pl.col("statistic").is_in(["value", "q0.5"]))
            line = line_of(self.glossary.title(one["metric"]) if len(metrics) > 1 else plain(one["label"]), centres, x)
            levels = sorted(
                (name for name in distinct(series_rows["statistic"]) if name[0] == "q"), key=lambda q: float(q[1:])
            )
            pairs = list(zip(levels[: len(levels) // 2], reversed(levels), strict=False))
            if len(series) <= 2 and pairs:
                edges = {name: self._along(series_rows.filter(statistic=name), x, line) for name in levels}
                line = line._replace(stderr=None, bands=[(edges[low], edges[high]) for low, high in pairs])
                spans = " and ".join(_share_between(low, high) for low, high in pairs)
                centre = "means" if has_means else "medians"
                fans = f"Lines are {centre}. The bands show the risk: {spans} of the scenarios. "
            elif "mean" in series_rows["statistic"]:
                fans = _MEANS_ONLY
            lines.append(line)
        caption += fans + (f"{_MOST_LINES} of {len(series)} series are shown. " if len(series) > _MOST_LINES else "")
        y = self.glossary.axis(metrics[0])
        y = y._replace(title=y_title or y.title)
        yield Chart(title or self._titled(metrics[0], x), _time_axis(x), y, lines, caption)

    def over_time_by_key(self, metric: str) -> Charts:
        for key in self.keys[-1:]:
            rows, caption = self.rows([metric], [key])
            rows = rows.filter(CENTRAL, pl.col("label").is_null())
            if rows["time"].drop_nulls().n_unique() > 1:
                x, values = self._clock(rows), thinned(distinct(rows[key]), _MOST_LINES)
                lines = [
                    line_of(self.glossary.setting(key, v), rows.filter(pl.col(key).eq_missing(v)), x) for v in values
                ]
                title = f"{self._titled(metric, x)} and {spoken(key)}"
                if "mean" in rows["statistic"]:
                    caption += _MEANS_ONLY
                yield Chart(title, _time_axis(x), self.glossary.axis(metric), lines, caption, legend=spoken(key))

    def by_label(
        self, metric: str, title: str, x: str = "", prefix: str = "", bars: bool = False, y: Axis | None = None
    ) -> Charts:
        """At the first date. With `x`, the labels are numbers, after any prefix."""
        rows, caption = self.rows([metric])
        rows = rows.filter(CENTRAL, pl.col("time").eq_missing(pl.col("time").min()))
        if x:
            position = pl.col("label").str.strip_prefix(prefix).cast(pl.Float64, strict=False)
            rows, axis = rows.with_columns(x=position).drop_nulls("x"), Axis(x)
        else:
            rows = rows.head(_MOST_NAMES).with_row_index("x")
            axis = Axis("", names=[plain(label) for label in rows["label"]])
        if len(rows):
            line = line_of("", rows, "x")._replace(style="bars" if bars else "line")
            if "mean" in rows["statistic"]:
                caption += _MEANS_ONLY
            yield Chart(title, axis, y or self.glossary.axis(metric), [line], caption)

    def by_quantile(self, metric: str, title: str) -> Charts:
        rows, caption = self.rows([metric])
        rows = rows.filter(pl.col("statistic").str.starts_with("q"))
        if len(rows) > 1:
            line = line_of("", rows.with_columns(level=pl.col("statistic").str.slice(1).cast(pl.Float64)), "level")
            yield Chart(title, Axis("Share of paths below", True), self.glossary.axis(metric), [line], caption)

    def by_grid(self, metric: str, last: bool = True) -> Charts:
        """Lines for one key or for two, a heat map where the second has many values, and a stated slice for more."""
        keys = self.keys[:2]
        rows, caption = self.rows([metric], keys)
        if not keys or rows.is_empty():
            return
        date = pl.col("time").max() if last else pl.col("time").min()
        rows = rows.filter(pl.col("label").eq_missing(rows["label"][0]))
        rows, outcomes = _with_outcomes(rows.filter(pl.col("time").eq_missing(date.over("point"))))
        keys = keys_that_matter(rows, keys) or keys[:1]
        if (rows := rows.unique(keys, keep="first", maintain_order=True)).is_empty():
            return
        dates = distinct(rows["time"])
        caption += (
            "" if dates == [None] else f"At year {dates[0]}. " if len(dates) == 1 else "At each point's own date. "
        )
        if (label := rows["label"][0]) is not None:
            caption += "For " + f"{self.glossary.metric(metric).label_title} {plain(label)}. ".lstrip()
        title = f"{capitalised(self.glossary.title(metric))} by {' and '.join(map(spoken, keys))}"
        groups = distinct(rows[keys[-1]]) if len(keys) > 1 else [None]
        if len(groups) > _MOST_LINES:
            yield self._heat_map(
                rows, keys, metric, title, caption + (_MEANS_ONLY if "mean" in rows["statistic"] else "")
            )
            if outcomes:
                bad_cases = rows.with_columns(value="low", stderr=None, doubt=None)
                yield self._heat_map(bad_cases, keys, metric, f"{title}: {statistic_name(outcomes[0])}", caption)
            return
        x = self.glossary.axis(keys[0])
        if (
            rows[keys[0]].dtype.is_numeric() and not rows[keys[0]].has_nulls() and not keys[0].endswith("_every")
        ):  # 0 is never
            rows = rows.with_columns(x=pl.col(keys[0]))
        else:
            rows, x = self._positions(rows, keys[0], "x", _MOST_NAMES)
        parts = (rows.filter(pl.col(keys[1]).eq_missing(group)) if len(keys) > 1 else rows for group in groups)
        lines = [
            line_of(self.glossary.setting(keys[-1], group), part, "x")
            for group, part in zip(groups, parts, strict=True)
        ]
        if outcomes:
            caption += (
                f"Dots are means. The shaded ranges show the risk: {_share_between(*outcomes)} of the scenarios. "
            )
        elif "mean" in rows["statistic"]:
            caption += _MEANS_ONLY
        yield Chart(
            title,
            x,
            self.glossary.axis(metric),
            [line for line in lines if len(line.x)],
            caption,
            legend=spoken(keys[-1]),
        )

    def statistics_by_key(self, metric: str, key: str, start: str, title: str) -> Charts:
        if key in self.keys:
            rows, caption = self.rows([metric], [key])
            if names := [name for name in distinct(rows["statistic"]) if name.startswith(start)][:_MOST_LINES]:
                lines = [line_of(statistic_name(name), rows.filter(statistic=name), key) for name in names]
                yield Chart(title, self.glossary.axis(key), self.glossary.axis(metric), lines, caption)

    def _titled(self, metric: str, x: str) -> str:
        return f"{capitalised(self.glossary.title(metric))} by {'age' if x == 'age' else 'year'}"

    def _positions(self, rows: pl.DataFrame, key: str, name: str, most: int) -> tuple[pl.DataFrame, Axis]:
        values = rows[key].unique(maintain_order=True)
        values = values.sort() if values.dtype.is_numeric() else values
        chosen = values[thinned(range(len(values)), most)].to_frame().with_row_index(name)
        axis = Axis(self.glossary.axis(key).title, names=[self.glossary.setting(key, value) for value in chosen[key]])
        return rows.join(chosen, on=key, nulls_equal=True), axis

    def _heat_map(self, rows: pl.DataFrame, keys: list[str], metric: str, title: str, caption: str) -> Chart:
        rows, x = self._positions(rows, keys[0], "x", _MOST_POSITIONS)
        rows, y = self._positions(rows, keys[1], "y", _MOST_POSITIONS)
        cells = np.full((len(y.names), len(x.names)), np.nan)
        cells[rows["y"].to_numpy(), rows["x"].to_numpy()] = numbers(rows["value"])
        if rows["stderr"].null_count() < len(rows):
            caption += f"The largest standard error is {np.nanmax(numbers(rows['stderr'])):.2g}. "
        if doubted := rows["doubt"].count():
            caption += f"{doubted:,} of the {len(rows):,} figures are in doubt: annuum show says why."
        return Chart(title, x, y, caption=caption, heat=(cells, self.glossary.axis(metric)))

    def _clock(self, rows: pl.DataFrame) -> str:
        return "age" if rows["age"].null_count() == 0 else "time"

    @staticmethod
    def _along(rows: pl.DataFrame, x: str, line: Line) -> Floats:
        found = dict(rows.select(x, "value").iter_rows())
        return np.array([found.get(position, exact) for position, exact in zip(line.x, line.y, strict=True)])


def _time_axis(x: str) -> Axis:
    return Axis("Age (years)" if x == "age" else "Years from the start")

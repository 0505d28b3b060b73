"""The part of a page in which the reader picks a metric, a grid point and a date. `assets/explorer.js` draws it."""

import json
from typing import Any

import polars as pl

from annuum.jobs.report.markup import asset, note
from annuum.jobs.report.numbers import currency_prefix
from annuum.jobs.report.tables import round_years
from annuum.jobs.report.thinning import reported_rows
from annuum.jobs.spec.wording import capitalised, plain
from annuum.jobs.statistics.doubts import bound_of
from annuum.jobs.studies.contract.chart_maker import ChartMaker, distinct
from annuum.jobs.studies.contract.glossary import key_words
from annuum.storage.summaries import SummaryReader

# A figure takes about 30 bytes, so these keep the data near 3 MB.
_MOST_FIGURES = 100_000
_FEWEST_DATES = 11
_LONGEST_NAME = 80
_LEFT_OUT = ("skew", "kurtosis", "min", "max")
_FRAME = """<section id="explorer" class="on-screen" hidden><h2>Explore</h2>
<form id="controls"></form><div class="canvas"><canvas id="plot" role="img"></canvas></div>
<p class="note" id="caption"></p><h3 id="chosen"></h3><table id="readout"></table>{notes}</section>"""


def scripts() -> list[str]:
    return [asset("chart.umd.min.js"), asset("explorer.js")]


def explorer(maker: ChartMaker, leading: list[str]) -> str:
    """Hidden until its script has run."""
    rows, notes = _within_limit(maker.summary.filter(~pl.col("statistic").is_in(_LEFT_OUT)))
    points, doubts = rows.unique("point", maintain_order=True), distinct(rows["doubt"].drop_nulls())
    values = {key: distinct(points[key]) for key in maker.keys}
    data = {
        "keys": [
            {
                "title": capitalised(words),
                "names": [maker.glossary.setting(key, value)[:_LONGEST_NAME] for value in values[key]],
                "numbers": values[key] if points[key].dtype.is_numeric() and None not in values[key] else None,
                "percent": maker.glossary.axis(key).percent,
                "ofPoint": _places(points[key]),
            }
            for key, words in zip(maker.keys, key_words(maker.keys), strict=True)
        ],
        "featured": maker.featured_place(points),
        "doubts": [{"text": plain(doubt), "bound": (bound := bound_of(doubt)) and bound.value} for doubt in doubts],
        "metrics": [
            _metric(maker, of_metric, doubts)
            for of_metric in sorted(
                rows.with_columns(point=pl.Series(_places(rows["point"]))).partition_by("metric"),
                key=lambda part: [*leading, part["metric"][0]].index(part["metric"][0]),
            )
        ],
    }
    # No text in the data can then end the script element.
    text = json.dumps(data, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")
    frame = _FRAME.format(notes="".join(map(note, notes)))
    return f'{frame}<script type="application/json" id="figures">{text}</script>'


def _within_limit(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """First dates give way, then grid points, and last whatever is still too much."""
    notes, dates = [], rows["time"].drop_nulls().unique().sort().to_list()
    if len(rows) > _MOST_FIGURES and len(dates) > _FEWEST_DATES:
        kept = round_years(dates, max(len(dates) * _MOST_FIGURES // len(rows), _FEWEST_DATES))
        is_last = pl.col("time") == pl.col("time").max().over("metric")
        rows = rows.filter(pl.col("time").is_null() | pl.col("time").is_in(kept) | is_last)
        notes.append("To keep the file small, only round years are here.")
    rows, kept_points = reported_rows(SummaryReader(rows.lazy()), _MOST_FIGURES)
    if kept_points:
        notes.append(f"To keep the file small, this has {kept_points}.")
    if len(rows) > _MOST_FIGURES:
        rows = rows.head(_MOST_FIGURES)
        notes.append(f"Only the first {_MOST_FIGURES:,} figures are here.")
    return rows, notes


def _places(column: pl.Series) -> list[int]:
    """Of each value among the distinct ones, in their order."""
    numbers = {value: place for place, value in enumerate(distinct(column))}
    return [numbers[value] for value in column]


def _metric(maker: ChartMaker, rows: pl.DataFrame, doubts: list[str]) -> dict[str, Any]:
    glossary, metric = maker.glossary, maker.glossary.metric(rows["metric"][0])
    rows = rows.sort("time", maintain_order=True)

    def rounded(column: str, digits: int) -> list[float | None]:
        return [None if value is None else float(f"{value:.{digits}g}") for value in rows[column]]

    return {
        "title": capitalised(metric.title),
        "axis": glossary.axis(metric.name).title,
        "meaning": metric.meaning.replace("`", ""),
        "labelTitle": capitalised(metric.label_title or "name"),
        "labels": [plain(label)[:_LONGEST_NAME] for label in distinct(rows["label"])],
        "times": distinct(rows["time"]),
        "statistics": [
            {
                "name": name,
                "title": capitalised(glossary.statistic(metric.name, name)),
                "percent": (unit := glossary.unit(metric.name, name)).as_percent,
                "prefix": currency_prefix(glossary.currency) if unit.is_money else "",
            }
            for name in distinct(rows["statistic"])
        ],
        "point": rows["point"].to_list(),
        **{name: _places(rows[name]) for name in ("label", "time", "statistic")},
        "value": rounded("value", 9 if rows["stderr"].null_count() else 7),
        "stderr": rounded("stderr", 2),
        "doubt": {row: doubts.index(doubt) for row, doubt in enumerate(rows["doubt"]) if doubt},
    }

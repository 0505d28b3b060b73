"""A run's metrics as short tables. A constant is stated once, and rows are chosen for what they mean."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import polars as pl

from annuum.jobs.spec.wording import capitalised, listed
from annuum.jobs.studies.contract.answers import Cell, Estimate, Table
from annuum.jobs.studies.contract.chart_maker import CENTRAL, ChartMaker, distinct, quantiles_in, thinned
from annuum.jobs.studies.contract.glossary import Glossary, key_words
from annuum.jobs.studies.contract.story import keys_that_matter

_MOST_ROWS, _MOST_COLUMNS = 12, 6
_ALL_THE_REST = "annuum export gives them all."
_NUMBERED_LABEL = r"_-?[0-9]+$"  # such as a_65, one of a fitted model's hundreds of parameters


class Column(NamedTuple):
    heading: str
    cells: dict[Any, Estimate]  # by point, date or label


class Piece(NamedTuple):
    """One metric's part of a table. Pieces with one column and the same `along` are set side by side."""

    metric: str
    along: tuple[str, ...]  # grid keys, or "time" or "label"; or nothing, for a figure that has neither
    columns: list[Column]
    remark: str = ""  # on the date or label that it is taken at


def round_years(dates: Sequence[int], most: int) -> list[int]:
    """The first and last, and between them the multiples of the least round step that fits."""
    for step in (1, 2, 5, 10, 20, 50):
        if len(chosen := sorted({dates[0], dates[-1], *(date for date in dates if date % step == 0)})) <= most:
            return chosen
    return thinned(chosen, most)


def metric_tables(maker: ChartMaker, leading: Sequence[str]) -> list[Table]:
    """The `leading` metrics come first."""
    by_metric = {rows["metric"][0]: rows for rows in maker.summary.partition_by("metric")}
    order = dict.fromkeys([*(metric for metric in leading if metric in by_metric), *by_metric])
    groups: list[list[Piece]] = []
    for piece in (_piece(maker, by_metric[metric]) for metric in order):
        if (group := next((group for group in groups if _belongs_with(piece, group)), None)) is None:
            groups.append(group := [])
        group.append(piece)
    return [_table(maker, group) if group[0].along else _of_constants(maker, group) for group in groups]


def _belongs_with(piece: Piece, group: Sequence[Piece]) -> bool:
    first = group[0]
    if piece.along != first.along:
        return False
    if not piece.along:
        return [column.heading for column in piece.columns] == [column.heading for column in first.columns]
    is_narrow = len(piece.columns) == len(first.columns) == 1 and len(group) + len(piece.along) < _MOST_COLUMNS + 1
    return is_narrow and piece.columns[0].cells.keys() == first.columns[0].cells.keys()


def _statistics(rows: pl.DataFrame) -> list[str]:
    """The centre, any chance of a shortfall, the range of outcomes, and then whatever else the spec asked for."""
    present = distinct(rows["statistic"])
    quantiles = quantiles_in(rows)
    chosen = [name for name in present if name in ("value", "mean") or name.startswith("below")]
    chosen += [*quantiles[:1], *(name for name in quantiles if name == "q0.5"), *quantiles[-1:]]
    chosen += [name for kind in ("tail", "ce", "std") for name in present if name.startswith(kind)]
    return list(dict.fromkeys(chosen))[:_MOST_COLUMNS]


def _piece(maker: ChartMaker, rows: pl.DataFrame) -> Piece:
    metric, glossary = rows["metric"][0], maker.glossary
    statistics = _statistics(rows)
    rows = rows.filter(pl.col("statistic").is_in(statistics))
    keys = keys_that_matter(rows, maker.keys)
    rows = rows.unique([*keys, "label", "time", "statistic"], keep="first", maintain_order=True)
    has_dates, has_labels = (rows[name].n_unique() > 1 for name in ("time", "label"))
    if not keys and has_dates and has_labels:
        labels = thinned(distinct(rows["label"]), _MOST_COLUMNS)
        columns = [
            _column(glossary, glossary.label(metric, label), rows.filter(CENTRAL, label=label), "time")
            for label in labels
        ]
        return Piece(metric, ("time",), columns, "means" if "mean" in statistics else "")
    along = tuple(keys) or (("time",) if has_dates else ("label",) if has_labels else ())
    if keys:
        rows = _where_points_differ_most(rows)
    label = None if along == ("label",) else rows["label"][0]
    remark = glossary.figure(metric, label, None if along == ("time",) else rows["time"][0])
    index = "point" if keys or not along else along[0]
    columns = [
        _column(glossary, glossary.statistic(metric, name), rows.filter(statistic=name), index) for name in statistics
    ]
    return Piece(metric, along, [column for column in columns if column.cells], remark)


def _where_points_differ_most(rows: pl.DataFrame) -> pl.DataFrame:
    """At one date and label, so that a table never mixes grid points with years."""
    spreads = (
        rows.filter(CENTRAL)
        .group_by("label", "time", maintain_order=True)
        .agg(points=pl.col("value").count(), spread=pl.col("value").max() - pl.col("value").min())
    )
    if spreads.is_empty():
        spreads = rows.select("label", "time", points=0, spread=0)
    label, time = spreads.sort("points", "spread", descending=True, nulls_last=True, maintain_order=True)[
        "label", "time"
    ].row(0)
    return rows.filter(pl.col("label").eq_missing(label), pl.col("time").eq_missing(time))


def _column(glossary: Glossary, heading: str, rows: pl.DataFrame, index: str) -> Column:
    figures = rows.select(index, "metric", "statistic", "value", "stderr", "doubt").iter_rows()
    return Column(
        heading,
        {
            at: Estimate(value, stderr, doubt, glossary.unit(metric, name))
            for at, metric, name, value, stderr, doubt in figures
        },
    )


def _titled(glossary: Glossary, piece: Piece) -> str:
    """With the unit, where the figures do not show it."""
    unit, title = glossary.metric(piece.metric).unit, glossary.title(piece.metric)
    words = unit.words_after if unit.is_money or unit.as_percent else unit.name
    name = piece.remark if piece.remark not in ("", "means") else f"{title}, {piece.remark}".removesuffix(", ")
    return capitalised(name) + (f" ({words})" if words else "")


def _of_constants(maker: ChartMaker, pieces: Sequence[Piece]) -> Table:
    rows: list[list[Cell]] = [
        [_titled(maker.glossary, piece), *(next(iter(column.cells.values())) for column in piece.columns)]
        for piece in pieces
    ]
    kind = "Single figures" if len(pieces[0].columns) == 1 else "Outcomes over the scenarios"
    title = kind + (", the same at every grid point" if maker.keys else "")
    return Table(title, ["", *(column.heading for column in pieces[0].columns)], rows, len(rows))


def _table(maker: ChartMaker, pieces: Sequence[Piece]) -> Table:
    first, glossary = pieces[0], maker.glossary
    columns = (
        first.columns
        if len(pieces) == 1
        else [Column(_titled(glossary, piece), piece.columns[0].cells) for piece in pieces]
    )
    centres = {place: figure.value for column in reversed(first.columns) for place, figure in column.cells.items()}
    places: list[Any]
    if first.along == ("time",):
        places, headings, choice = round_years(sorted(centres), _MOST_ROWS), ["year"], "Round years are shown."
        stubs = [[str(date)] for date in places]
    elif first.along == ("label",):
        places, choice = _main_labels(centres), "The main ones are shown."
        headings, stubs = (
            [glossary.metric(first.metric).label_title],
            [[glossary.setting("label", label)] for label in places],
        )
    else:
        points = maker.points.filter(pl.col("point").is_in(list(centres)))
        places, choice = _telling_points(maker, points, first.along, centres)
        by_number = {
            point["point"]: point for point in points.filter(pl.col("point").is_in(places)).iter_rows(named=True)
        }
        headings = key_words(first.along)
        stubs = [[glossary.setting(key, by_number[place][key]) for key in first.along] for place in places]
    rows: list[list[Cell]] = [
        [*stub, *(column.cells.get(place, "") for column in columns)] for stub, place in zip(stubs, places, strict=True)
    ]
    notes = list(_notes(maker, pieces))
    if len(places) < len(centres):
        notes.append(f"{len(places)} of {len(centres):,} rows. {choice} {_ALL_THE_REST}")
    title = (
        _titled(glossary, first) if len(pieces) == 1 else f"By {listed([heading or 'name' for heading in headings])}"
    )
    return Table(title, [*headings, *(column.heading for column in columns)], rows, len(rows), notes)


def _notes(maker: ChartMaker, pieces: Sequence[Piece]) -> Iterator[str]:
    metrics = [maker.glossary.metric(piece.metric) for piece in pieces]
    meanings = (
        (f"{capitalised(metric.title)}: " if len(pieces) > 1 else "") + metric.meaning.replace("`", "")
        for metric in metrics
        if metric.meaning
    )
    if said := " ".join(meanings):
        yield said
    if idle := [key for key in maker.keys if key not in pieces[0].along]:
        yield f"The same for every {listed(key_words(idle))}."


def _main_labels(centres: dict[str, float | None]) -> list[str]:
    """Those with names of their own, and then the largest."""
    labels = pl.DataFrame(
        {"label": list(centres), "size": list(centres.values())}, {"label": pl.String, "size": pl.Float64}
    )
    named = labels.filter(~pl.col("label").str.contains(_NUMBERED_LABEL))
    candidates = named if len(labels) > _MOST_ROWS and len(named) else labels
    largest = set(
        candidates.sort(pl.col("size").abs(), descending=True, nulls_last=True, maintain_order=True)["label"][
            :_MOST_ROWS
        ]
    )
    return [label for label in centres if label in largest]


def _telling_points(
    maker: ChartMaker, points: pl.DataFrame, keys: Sequence[str], centres: dict[int, float | None]
) -> tuple[list[int], str]:
    """The lowest, the highest, and steps of one key at a time from the featured point. With the words for that."""
    if len(points) <= _MOST_ROWS:
        return points["point"].to_list(), ""
    featured = maker.points.row(maker.featured_place(maker.points), named=True)
    known = {point: value for point, value in centres.items() if value is not None}
    chosen = [pick(known, key=known.__getitem__) for pick in (min, max) if known]
    chosen += points.filter(pl.col(key).eq_missing(featured[key]) for key in keys)["point"].to_list()
    steps = max((_MOST_ROWS - len(chosen)) // len(keys), 2)
    for key in keys:
        along = points.filter(True, *(pl.col(other).eq_missing(featured[other]) for other in keys if other != key))
        chosen += thinned(along["point"].to_list(), steps)
    start = maker.glossary.choice(featured, keys)
    words = f"They are the lowest, the highest, and steps of one key at a time from {start}."
    return sorted(list(dict.fromkeys(chosen))[:_MOST_ROWS]), words

"""Plain sentences from a run's figures, for one grid point or for many."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import polars as pl

from annuum.jobs.spec.wording import capitalised, counted, listed
from annuum.jobs.statistics.differences import is_within_noise
from annuum.jobs.studies.contract.answers import Estimate, Highlight, KeyFigure, Lead, Paragraph, estimate_of
from annuum.jobs.studies.contract.glossary import key_words
from annuum.jobs.studies.contract.results import SERIES_COLUMNS, Results

_MOST_SENTENCES, _MOST_KEY_FIGURES = 3, 4
_SIGNIFICANT_DIGITS = 11  # figures that agree this far differ only by rounding
_MOST_RIVALS = 30  # that are held against the highest or lowest figure


_ROUNDED = pl.col("value").round_sig_figs(_SIGNIFICANT_DIGITS)


def keys_that_matter(rows: pl.DataFrame, keys: Sequence[str], among: Sequence[str] | None = None) -> list[str]:
    """Those along which some figure moves. The rows have all the grid's `keys` as columns."""

    def matters(key: str) -> bool:
        alike = [*(other for other in keys if other != key), *SERIES_COLUMNS]
        return bool(rows.select((_ROUNDED.n_unique().over(alike) > 1).any()).item())

    return [key for key in (keys if among is None else among) if matters(key)]


class Extreme(NamedTuple):
    row: dict[str, Any]
    ties: int  # how many other choices cannot be told from it
    rivals: int  # of how many that were tried


class Story:
    """Each method gives None where the run lacks a figure that it needs, so a study can offer several in turn."""

    def __init__(self, results: Results, points: pl.DataFrame | None = None) -> None:
        self.results = results
        self.points = results.points if points is None else points
        self.rows = cache(self._rows)

    def only(self, key: str, value: str) -> "Story":
        """The story of the grid points that have this value. It is this very story unless others lack it."""
        if key not in self.points.columns or self.points[key].n_unique() == 1 or value not in self.points[key]:
            return self
        return Story(self.results, self.points.filter(pl.col(key) == value))

    def _rows(self, wanted: Highlight) -> pl.DataFrame:
        """One for each grid point that has the figure, with the point's keys.

        Without a date it is at the last that the run has, which `output.times` may have cut short: see `when`.
        """
        statistics = ["value", "mean"] if wanted.statistic == "mean" else [wanted.statistic]
        rows = self.results.summary.filter(pl.col("statistic").is_in(statistics), metric=wanted.metric)
        rows = rows.select("point", *SERIES_COLUMNS, "value", "stderr", "doubt")
        first = rows.head(1).collect(engine="streaming")
        if first.is_empty():
            return first
        rows = rows.filter(pl.col("label").eq_missing(wanted.label or first["label"][0]))
        if wanted.time is not None:
            rows = rows.filter(time=wanted.time)
        elif first["time"][0] is not None:
            last_dates = rows.group_by("point").agg(pl.col("time").max())
            rows = rows.join(last_dates, ["point", "time"], "semi")
        found = rows.collect(engine="streaming").drop_nulls("value")
        return found.join(self.points, "point").sort("point")

    def has(self, wanted: Highlight) -> bool:
        return not self.rows(wanted).is_empty()

    def when(self, wanted: Highlight) -> str:
        """The figure's date in words, for a sentence that must not pass it off as another."""
        dates = self.rows(wanted)["time"].unique().to_list()
        if len(dates) != 1 or dates[0] is None:
            return "at each choice's last date"
        return f"after {counted(dates[0], 'year')}" if dates[0] else "at the start"

    def figure(self, wanted: Highlight, point: int | None = None) -> Estimate | None:
        """At that point. Without one, the figure must be the same at all."""
        rows = self.rows(wanted) if point is None else self.rows(wanted).filter(point=point)
        return (
            estimate_of(self.results, rows.row(0, named=True)) if rows.select(_ROUNDED.n_unique()).item() == 1 else None
        )

    def fill_in(self, template: str, **parts: Highlight | Estimate | str | None) -> Paragraph | None:
        """The template with each {name} filled in, if no part is missing or differs between grid points."""
        filled = {name: self.figure(part) if isinstance(part, Highlight) else part for name, part in parts.items()}
        pieces = (filled[piece] if at % 2 else piece for at, piece in enumerate(re.split(r"\{(\w+)\}", template)))
        return None if None in filled.values() else tuple(piece for piece in pieces if piece is not None)

    def describe(self, wanted: Highlight, subject: str = "", with_trends: bool = False) -> Paragraph | None:
        """What the figure is, with the range of its outcomes; or, on a grid, where it is lowest and highest."""
        if not self.has(wanted):
            return None
        subject = subject or f"the {self._name(wanted)}"
        is_mean = self.rows(wanted)["statistic"][0] == "mean"
        if (figure := self.figure(wanted)) is None:
            is_average = is_mean and not subject.startswith("the chance")
            return self._range(wanted, capitalised(("on average, " if is_average else "") + subject), with_trends)
        start: tuple[str | Estimate, ...] = (f"{capitalised(subject)} is ", figure, _words_after(figure))
        low, high = (self.figure(wanted._replace(statistic=name)) for name in ("q0.05", "q0.95"))
        if not is_mean or low is None or high is None or low.value == high.value or (low.value, high.value) == (0, 1):
            return (*start, " on average." if is_mean and figure.stderr else ".")
        return (*start, " on average, and lies between ", low, " and ", high, " in nine scenarios out of ten.")

    def _name(self, wanted: Highlight) -> str:
        rows = self.rows(wanted)
        metric, label, time, statistic = rows.select(SERIES_COLUMNS).row(0)
        when = self.when(wanted) if rows["time"].n_unique() > 1 else time
        name = self.results.glossary.figure(metric, label, when)
        return (
            name if statistic in ("value", "mean") else f"{name} ({self.results.glossary.statistic(metric, statistic)})"
        )

    def _range(self, wanted: Highlight, subject: str, with_trends: bool) -> Paragraph:
        keys = self._keys_of(wanted)
        lowest, highest = self._extreme(wanted, False), self._extreme(wanted, True)
        low, high = (estimate_of(self.results, end.row) for end in (lowest, highest))
        if lowest.ties == len(self._choices(wanted)) - 1 and low.stderr:
            return (
                f"{subject} is about ",
                low,
                _words_after(low),
                " whatever the choice: the simulation cannot tell them apart.",
            )

        def where(end: Extreme) -> str:
            at_least = "at least " if end.ties == end.rivals == _MOST_RIVALS else ""
            relation = "too close to call with" if end.row["stderr"] else "the same for"
            tie = f"; {relation} {at_least}{counted(end.ties, 'other choice')}"
            return f" ({self.results.glossary.choice(end.row, keys)}{tie if end.ties else ''})"

        trends = self._trends(wanted, keys) if with_trends and len(keys) > 1 else ""
        return (
            f"{subject} runs from ",
            low,
            where(lowest),
            " to ",
            high,
            _words_after(high),
            where(highest),
            f"{trends}.",
        )

    def _trends(self, wanted: Highlight, keys: Sequence[str]) -> str:
        """Only those that hold at every value of the other keys."""
        rows, by_direction = self._choices(wanted), dict[str, list[str]]()
        for key, words in zip(keys, key_words(keys), strict=True):
            if rows[key].dtype.is_numeric():
                steps = rows.sort(key).select(pl.col("value").diff().over([other for other in keys if other != key]))[
                    "value"
                ]
                if (steps >= 0).all() or (steps <= 0).all():
                    by_direction.setdefault("rises" if (steps > 0).any() else "falls", []).append(f"the {words}")
        trends = [f"{direction} with {listed(words)}" for direction, words in by_direction.items()]
        return f": it {', and '.join(trends)}" if trends else ""

    def _keys_of(self, wanted: Highlight) -> list[str]:
        undated = self.rows(wanted).with_columns(time=None)
        return keys_that_matter(undated, self.results.keys) or self.results.keys

    def _choices(self, wanted: Highlight) -> pl.DataFrame:
        return self.rows(wanted).unique(self._keys_of(wanted), keep="first", maintain_order=True)

    def _extreme(self, wanted: Highlight, is_highest: bool) -> Extreme:
        choices = self._choices(wanted)
        nearest = choices.sort("value", descending=is_highest, maintain_order=True).head(1 + _MOST_RIVALS)
        end, rivals = nearest.row(0, named=True), nearest[1:]
        # Paths are paired only at one date. Figures of other dates are taken as independent.
        is_paired = pl.col("time").eq_missing(end["time"])
        figures = self.results.figures_of(nearest["point"].sort())
        figures = figures.join(rivals.filter(is_paired), ["point", *SERIES_COLUMNS], "semi", nulls_equal=True)
        unpaired = rivals.filter(~is_paired).with_columns(
            base_value=end["value"],
            difference=pl.col("value") - end["value"],
            difference_stderr=(pl.col("stderr").fill_null(0.0) ** 2 + (end["stderr"] or 0.0) ** 2).sqrt(),
        )
        ties = len(unpaired.filter(is_within_noise(len(choices) - 1)))
        if len(figures):
            compared = self.results.against(
                figures.with_columns(base_point=pl.lit(end["point"], figures["point"].dtype))
            )
            ties += len(compared.filter(is_within_noise(len(choices) - 1)))
        return Extreme(end, ties, len(rivals))

    def usual_point(self) -> int:
        """The baseline's; or else the first at which nothing is shifted or scaled."""
        points = self.points
        for key, neutral in (("shift", 0), ("multiplier", 1)):
            for column in (
                name for name in self.results.keys if name.endswith(f".{key}") and points[name].dtype.is_numeric()
            ):
                points = found if len(found := points.filter(pl.col(column) == neutral)) else points
        return int(points["point"][0]) if self.results.base_point is None else self.results.base_point

    def point_of(self, wanted: Highlight, is_highest: bool) -> int:
        """Where the figure is highest or lowest."""
        rows = self.rows(wanted)
        return int(rows.sort("value", descending=is_highest, maintain_order=True)["point"][0]) if len(rows) else 0

    def choice(self, point: int, keys: Collection[str] | None = None) -> str:
        """The point in words: all its keys, or only these."""
        named = [key for key in self.results.keys if keys is None or key in keys]
        return self.results.glossary.choice(self.results.points.filter(point=point).row(0, named=True), named)

    def lead(
        self,
        question: str,
        sentences: Iterable[Paragraph | None],
        key_figures: Sequence[Highlight],
        point: int | None = None,
        certainty: str = "",
    ) -> Lead:
        """The first three sentences that exist, and one on how sure they are. With none, it tells of the first metrics.

        The key figures are at the baseline if there is one, and otherwise at `point` or the usual one.
        """
        point = self.usual_point() if point is None or self.results.base_point is not None else point
        usual = [Highlight(metric, self._telling_date(metric)) for metric in self.results.metrics[:_MOST_KEY_FIGURES]]
        told = [sentence for sentence in sentences if sentence] or [
            *filter(None, (self.describe(one, with_trends=one is usual[0]) for one in usual))
        ][:2]
        told = told[:_MOST_SENTENCES] or ["The run gave no figure that answers this; the warnings say why."]
        figures = (self._key_figures(key_figures, point) or self._key_figures(usual, point))[:_MOST_KEY_FIGURES]
        cited = [part for sentence in told for part in sentence if isinstance(part, Estimate)]
        certainty = certainty or how_sure([*cited, *(key.figure for key in figures)], self.results)
        shown = [
            self.rows(one)
            for one in (*key_figures, *usual)
            if one.metric in {key.metric for key in figures} and self.has(one)
        ]
        moving = (
            {key for rows in shown for key in keys_that_matter(rows.with_columns(time=None), self.results.keys)}
            if self.results.keys
            else set()
        )
        return Lead(question, [*told, certainty], figures, point, self.choice(point, moving))

    def _telling_date(self, metric: str) -> int | None:
        """The last, unless everything has run off to 0 by then."""
        at_end = self.rows(Highlight(metric))
        return 0 if len(at_end) and at_end["time"][0] and not at_end["value"].abs().max() else None

    def _key_figures(self, highlights: Sequence[Highlight], point: int) -> list[KeyFigure]:
        found = []
        for wanted in highlights:
            if (figure := self.figure(wanted, point)) is not None:
                name = self.results.glossary.figure(
                    *self.rows(wanted).filter(point=point).select(SERIES_COLUMNS).row(0)
                )
                found.append(KeyFigure(capitalised(wanted.title or name), figure, wanted.metric))
        return found


def _words_after(figure: Estimate) -> str:
    words = figure.unit.words_after if figure.unit else ""
    return f" {words}" if words else ""


def how_sure(figures: Sequence[Estimate], results: Results) -> str:
    has_doubt = any(figure.doubt for figure in figures)
    if not any(figure.stderr for figure in figures):
        if has_doubt:
            return "The figures marked * are in doubt, and the warnings say why."
        if results.fixed("economy.model") == "file" and results.paths == 1:
            return "These figures rest on one history, so they say nothing of what else might have happened."
        return "These figures have no simulation error: they are as sure as the assumptions behind them."
    source = counted(results.paths, "simulated scenario") if results.paths > 1 else "a simulation"
    sample = f"These figures come from {source}"
    if has_doubt:
        return f"{sample}; those marked * are in doubt, and may be further off than their ± suggests."
    return f"{sample}; ± is the simulation's own error, and not the risk."

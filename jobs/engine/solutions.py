"""What a job with `[solve]` has found, as rows of its summary and as the start of its answer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.engine.solve_request import SOLUTION, SolveRequest
from annuum.jobs.engine.summary import DIRECTION, joined_rows
from annuum.jobs.spec.wording import listed, plain, spoken
from annuum.jobs.statistics import doubts
from annuum.jobs.statistics.error_methods import COMPARED_GROUPS
from annuum.jobs.statistics.trials import Solution
from annuum.jobs.studies.contract.answers import (
    ANSWER_ROWS,
    Answer,
    Cell,
    Estimate,
    Highlight,
    Lead,
    Paragraph,
    Table,
    estimate_of,
)
from annuum.jobs.studies.contract.metrics import Metric
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.contract.story import Story, how_sure

_SHORT_NAME = 5
_FIGURE = ["value", "stderr", "doubt"]
_WHAT_FOLLOWS = "All other figures are at that value of the key, and their errors take it as given."


@dataclass(frozen=True, eq=False)
class Solutions:
    request: SolveRequest
    found: list[Solution]  # by point
    evaluations: list[int]  # by point, without the last run at the solution itself
    rounds: int

    @property
    def question(self) -> str:
        keys = self.request.keys
        goal = {"maximum": "largest", "minimum": "smallest"}.get(keys.target) or plain(keys.target)
        changes = ", ".join(f"{key} = {plain(value)}" for key, value in keys.relative_to or ())
        less = f", less the same at {changes}," if changes else ""
        return f"{keys.key} at which {self.request.figure}{less} is {goal}"

    @property
    def metrics(self) -> dict[str, Metric]:
        title = f"solved {spoken(self.request.keys.key)}"
        return {SOLUTION: Metric(SOLUTION, title, self.request.unit, f"The {self.question}.")}

    def record(self) -> dict[str, Any]:
        return {
            "rounds": self.rounds,
            "evaluations": self.evaluations,
            "computed_at": [found.at for found in self.found],
        }

    @cached_property
    def _rows(self) -> pl.DataFrame:
        directions = np.zeros((len(self.found), DIRECTION.size), np.float32)
        directions[:, :COMPARED_GROUPS] = [found.by_group / (found.stderr or 1.0) for found in self.found]
        columns = {
            "value": [float(found.at) if found.is_found else None for found in self.found],
            "stderr": [found.stderr for found in self.found],
            "doubt": [found.doubt for found in self.found],
        }
        return pl.DataFrame(columns, {"value": pl.Float64, "stderr": pl.Float64, "doubt": pl.String}).with_columns(
            point=pl.int_range(pl.len()),
            metric=pl.lit(SOLUTION),
            statistic=pl.lit("value"),
            warning="doubt",
            direction=pl.Series(directions),
        )

    def added_to(self, rows: pl.DataFrame) -> pl.DataFrame:
        """At a point without a solution, the study's figures say at which value they are."""
        key = self.request.keys.key
        stand_ins = {
            point: f"There is no solution, so this is at {key} = {found.at:.6g}"
            for point, found in enumerate(self.found)
            if not found.is_found
        }
        if stand_ins:
            stand_in = pl.col("point").replace_strict(stand_ins, default=None, return_dtype=pl.String)
            rows = rows.with_columns(
                doubt=pl.coalesce(stand_in + doubts.SEPARATOR + pl.col("doubt"), stand_in, "doubt")
            )
        solutions = self._rows.join(rows, "point", "semi", maintain_order="left")
        return joined_rows([pl.concat([solutions, rows], how="diagonal_relaxed").select(rows.columns)])

    def answer(self, results: Results, answer_of_study: Callable[[Results], Answer]) -> Answer:
        of_study = replace(results, summary=results.summary.filter(pl.col("metric") != SOLUTION))
        lead, *rest = answer_of_study(of_study)
        assert isinstance(lead, Lead)
        return [self._lead(Story(results), lead), self._table(results), *rest]

    def _goal(self, results: Results) -> str:
        """Such as "the funding ratio at year 15 (5% quantile) 100%"."""
        keys, glossary, statistic = self.request.keys, results.glossary, self.request.keys.statistic or "value"
        metric = next((name for name in glossary.metrics if name.lower() == keys.metric), keys.metric)
        figure = f"the {glossary.figure(metric, keys.label, keys.time)}"
        if statistic.startswith("below"):
            figure = f"the chance that {figure} is {glossary.statistic(metric, statistic).removeprefix('chance ')}"
        elif statistic == "q0.05":
            figure = f"{figure} in a bad case (one scenario in twenty)"
        elif statistic != "value":
            figure = f"the {glossary.statistic(metric, statistic)} of {figure}"
        if isinstance(keys.target, str):
            target = {"maximum": "as high as it can be", "minimum": "as low as it can be"}[keys.target]
        else:
            target = (
                f"{100 * keys.target:.10g}%" if glossary.unit(metric, statistic).as_percent else f"{keys.target:,.10g}"
            )
        if keys.relative_to is None:
            return f"{figure} {target}" if isinstance(keys.target, str) else f"{figure} equal to {target}"
        changes = listed([f"a {_in_words(key)} of {plain(value)}" for key, value in keys.relative_to])
        return (
            f"{figure} the same as with {changes}"
            if keys.target == 0
            else f"{figure}, less the same with {changes}, {target}"
        )

    def _lead(self, story: Story, of_study: Lead) -> Lead:
        key, solution = (
            spoken(self.request.keys.key),
            Highlight(SOLUTION, title=f"the {spoken(self.request.keys.key)} found"),
        )
        unsolved = sum(not found.is_found for found in self.found)
        sentences: list[Paragraph | None] = [story.describe(solution, f"that {key}")]
        if unsolved:
            where = f" at {unsolved:,} of the {len(self.found):,} grid points" if len(self.found) > 1 else ""
            sentences.append(
                f"No single {key} within solve.between does so{where}, and the warnings say what was seen."
            )
        elif len(self.found) == 1:
            first, *parts = (
                of_study.sentences[0] if isinstance(of_study.sentences[0], tuple) else [of_study.sentences[0]]
            )
            sentences.append(("There, ", first[:1].lower() + first[1:] if isinstance(first, str) else first, *parts))
        lead = story.lead(
            f"Which {_in_words(self.request.keys.key)} makes {self._goal(story.results)}?",
            sentences,
            [solution],
            of_study.point,
        )
        figures = [*(figure for figure in lead.key_figures if figure.metric == SOLUTION), *of_study.key_figures[:3]]
        cited = [part for sentence in lead.sentences for part in sentence if isinstance(part, Estimate)]
        certainty = how_sure([*cited, *(key.figure for key in figures)], story.results)
        return lead._replace(
            sentences=[*lead.sentences[:-1], certainty], key_figures=figures, choice=story.choice(lead.point)
        )

    def _table(self, results: Results) -> Table:
        rows = results.rows_of(results.points["point"].head(ANSWER_ROWS))
        figures = {row["point"]: estimate_of(results, row) for row in self.request.rows(rows).iter_rows(named=True)}
        columns = [_FIGURE, *([["difference", "difference_stderr", "difference_doubt"]] if results.baseline else [])]
        lines: Iterable[list[Cell]] = (
            [
                *results.settings(row),
                *(estimate_of(results, row, names) for names in columns),
                figures.get(row["point"], "-"),
            ]
            for row in rows.filter(metric=SOLUTION).iter_rows(named=True)
        )
        key = spoken(self.request.keys.key)
        headings = [*results.key_headings, key, *(["less the baseline's"] if results.baseline else [])]
        there = "the figure itself, with nothing taken off" if self.request.keys.relative_to else "the figure there"
        table = Table.of(f"The {key} that makes {self._goal(results)}", [*headings, there], lines, len(results.points))
        remarks = (
            f"At {words.removesuffix(', ')}: {found.remark}" if words else found.remark
            for (words, _), found in zip(self.request.points, self.found[:ANSWER_ROWS], strict=False)
            if found.remark
        )
        return table.noting(*remarks, _WHAT_FOLLOWS)


def _in_words(key: str) -> str:
    """A name of one short word, such as `share`, says little without its section."""
    return key.replace(".", " ").replace("_", " ") if len(spoken(key)) <= _SHORT_NAME else spoken(key)

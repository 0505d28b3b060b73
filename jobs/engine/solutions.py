"""What a job with `[solve]` has found, as rows of its summary and as the start of its answer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.engine.solve_request import SOLUTION, SolveRequest
from annuum.jobs.engine.summary import DIRECTION, joined_rows
from annuum.jobs.spec.wording import key_titles, plain, spoken
from annuum.jobs.statistics import doubts
from annuum.jobs.statistics.error_methods import COMPARED_GROUPS
from annuum.jobs.statistics.trials import Solution
from annuum.jobs.studies.contract.answers import ANSWER_ROWS, Answer, Cell, Estimate, Table
from annuum.jobs.studies.contract.metrics import Metric
from annuum.jobs.studies.contract.results import Results

_FIGURE = ["point", "value", "stderr", "doubt"]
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
        shown = results.points.head(ANSWER_ROWS)
        rows = results.rows_of(shown["point"])
        figures = {point: Estimate(*figure) for point, *figure in self.request.rows(rows)[_FIGURE].iter_rows()}
        columns = [_FIGURE[1:], *[["difference", "difference_stderr", "difference_doubt"]] * bool(results.baseline)]
        lines: Iterable[list[Cell]] = (
            [
                *(plain(row[key]) for key in results.keys),
                *(Estimate(*(row[name] for name in names)) for names in columns),
                figures.get(row["point"], "-"),
            ]
            for row in rows.filter(metric=SOLUTION).iter_rows(named=True)
        )
        headings = [*key_titles(results.keys), SOLUTION, *["less the baseline's"] * bool(results.baseline)]
        there = "the figure itself, with nothing taken off" if self.request.keys.relative_to else "the figure there"
        table = Table.of(f"The {self.question}", [*headings, there], lines, len(results.points))
        remarks = (
            f"At {words.removesuffix(', ')}: {found.remark}" if words else found.remark
            for (words, _), found in zip(self.request.points, self.found[:ANSWER_ROWS], strict=False)
            if found.remark
        )
        of_study = replace(results, summary=results.summary.filter(pl.col("metric") != SOLUTION))
        return [table.noting(*remarks, _WHAT_FOLLOWS), *answer_of_study(of_study)]

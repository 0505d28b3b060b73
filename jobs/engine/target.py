"""A target for relative standard errors: whether the figures meet it, and how many paths will."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from annuum.jobs.engine.batches import Batch
from annuum.jobs.engine.target_figures import KEY, AimedFigure, named_figures
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import ErrorMethod, Randomness
from annuum.jobs.studies.contract.results import SERIES_COLUMNS, series_name

_SCHEMA = pl.Schema(
    {"metric": pl.String, "label": pl.String, "time": pl.Int64, "statistic": pl.String, "is_difference": pl.Boolean}
)
# An error is itself an estimate, so a round aims a little past the target, and does not trust it far.
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.15, 1.25, 8
_SOBOL_RATE = 0.75  # the power of the paths by which its errors typically fall
_ROUND_PATHS = 100
_NEAR_ZERO = 0.25  # a relative error


class Verdict(NamedTuple):
    is_met: bool  # by all the figures that can be judged
    next_paths: int | None  # unless the job is over
    figure: str | None  # the furthest from the target
    error: float | None
    undefined: str | None  # a figure that is null, or whose error is
    unmet: int = 0
    judged: int = 0

    @property
    def reached(self) -> bool:
        return self.is_met and self.undefined is None


@dataclass(frozen=True)
class Target:
    error: float
    most_paths: int
    figures: tuple[AimedFigure, ...]
    are_named: bool
    is_sobol: bool
    other_errors: str

    def judge(self, windows: Iterable[pl.DataFrame], paths: int, has_points: bool) -> Verdict:
        """A figure that is exact has nothing to reach; nor has one of 0, unless it was named."""
        names = pl.DataFrame(self.figures, _SCHEMA, orient="row")
        value, stderr = pl.col("value"), pl.col("stderr")
        rows = pl.concat(_aimed_at(window, names) for window in windows)
        nulls = rows.filter(value.is_null() | (stderr.is_null() & pl.col("doubt").is_not_null()))
        undefined = _name(nulls.row(0, named=True), has_points) if len(nulls) else None
        rows = rows.filter(value.is_not_null(), stderr.is_not_null(), (value != 0) | self.are_named).with_columns(
            error=pl.when(stderr > 0).then(stderr / value.abs()).otherwise(0.0),
            doubtful=pl.col("fragile").fill_null(False),
        )
        if rows.is_empty():
            return Verdict(False, None, None, None, undefined)
        rows = rows.with_columns(unmet=(pl.col("error") > self.error) | pl.col("doubtful"))
        worst = rows.sort("unmet", "error", maintain_order=True).row(-1, named=True)
        goes_on = worst["unmet"] and paths < self.most_paths
        next_paths = self._next_paths(paths, worst["error"], rows["doubtful"].any()) if goes_on else None
        error = worst["error"] if worst["error"] < math.inf else None
        counts = int(rows["unmet"].sum()), len(rows)
        return Verdict(not worst["unmet"], next_paths, _name(worst, has_points), error, undefined, *counts)

    def _next_paths(self, paths: int, error: float, doubtful: bool) -> int:
        needed = _MARGIN * min(error / self.error, _MOST_GROWTH) ** (1 / _SOBOL_RATE if self.is_sobol else 2)
        wanted = paths * min(max(needed, 4 if doubtful else _LEAST_GROWTH), _MOST_GROWTH)
        if self.is_sobol:  # its points are most even at powers of two
            return min(1 << math.ceil(math.log2(min(wanted, paths * _MOST_GROWTH / 2))), self.most_paths)
        return min(math.ceil(wanted / _ROUND_PATHS) * _ROUND_PATHS, self.most_paths)

    def record(self, verdict: Verdict, rounds: Sequence[int]) -> dict[str, Any]:
        found = {"reached": verdict.reached, "worst_figure": verdict.figure, "worst_error": verdict.error}
        return {"target": self.error, **found, "max_paths": self.most_paths, "rounds": list(rounds)}

    def told(self, verdict: Verdict, paths: int) -> str:
        if verdict.next_paths:
            return (
                f"On {paths:,} paths {self._worst(verdict)}. Going on to {verdict.next_paths:,}.{self._advice(verdict)}"
            )
        target = f"The target error of {100 * self.error:.6g}%"
        if verdict.figure is None:
            outcome = "could not be judged: every figure that it applies to is null, exact or 0."
        elif verdict.is_met and verdict.undefined:
            outcome = f"could not be judged for {verdict.undefined}, which is null or has no error. "
            outcome += f"The other figures reach it on {paths:,} paths: {self._worst(verdict)}."
        elif verdict.is_met:
            outcome = f"was reached on {paths:,} paths: {self._worst(verdict)}."
        else:
            outcome = f"was NOT reached at the cap of {paths:,} paths: {self._worst(verdict)}.{self._advice(verdict)}"
        return f"{target} {outcome} {self.other_errors}".strip()

    def _worst(self, verdict: Verdict) -> str:
        if verdict.error is None:
            return f"{verdict.figure} is 0, so its relative error has no bound"
        if not verdict.is_met and verdict.error <= self.error:
            return f"too few paths decide {verdict.figure} to trust its error"
        percent = f"{100 * verdict.error:.3g}" if verdict.error < 1 else f"{100 * verdict.error:,.0f}"
        return f"the largest relative error is {percent}%, for {verdict.figure}"

    def _advice(self, verdict: Verdict) -> str:
        if verdict.judged == verdict.unmet:
            return ""
        is_near_zero = not self.are_named and (verdict.error or 0.0) > _NEAR_ZERO
        advice = f" That one is near 0, and may never: name those that matter in {KEY}." if is_near_zero else ""
        return f" {verdict.judged - verdict.unmet:,} of {verdict.judged:,} figures have reached the target.{advice}"


def _aimed_at(window: pl.DataFrame, names: pl.DataFrame) -> pl.DataFrame:
    """Where the aim is a difference, that takes the place of the value. One that is exactly 0 has nothing to reach."""
    rows = window.drop("direction", "warning").join(names, SERIES_COLUMNS, nulls_equal=True, maintain_order="left")
    if "difference" not in rows.columns:
        return rows
    is_difference = pl.col("is_difference")
    return rows.filter(~is_difference | pl.col("difference").ne_missing(0)).with_columns(
        value=pl.when(is_difference).then("difference").otherwise("value"),
        stderr=pl.when(is_difference).then("difference_stderr").otherwise("stderr"),
    )


def _name(row: dict[str, Any], has_points: bool) -> str:
    name = series_name(*(row[column] for column in SERIES_COLUMNS))
    return (
        ("the difference in " if row["is_difference"] else "")
        + name
        + (f" of point {row['point']}" if has_points else "")
    )


def target_of(simulation: Simulation, batches: Sequence[Batch], other_errors: str) -> Target | None:
    """None if there is none, or if no figure of the job depends on the number of paths."""
    sampled = [batch for batch in batches if batch.sampling.randomness is Randomness.SAMPLED and batch.rows]
    if simulation.target_error is None or not sampled:
        return None
    try:
        figures = named_figures(simulation.target_figures, sampled)
    except SpecError as error:
        raise SpecError(error.key, f"{error.message} {other_errors}".strip()) from None
    return Target(
        simulation.target_error,
        min(simulation.most_paths, max(batch.sampling.most_paths for batch in sampled)),
        figures,
        simulation.target_figures is not None,
        all(batch.sampling.statistics.error_method is ErrorMethod.SOBOL for batch in sampled),
        other_errors,
    )

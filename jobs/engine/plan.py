"""A spec checked in full and turned into batches. Nothing is written until a plan exists."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import polars as pl

from annuum.jobs.engine.batches import Batch, BatchSampling, Groups, cut_batches, group_points
from annuum.jobs.engine.grid_checks import unshared_shock_warnings
from annuum.jobs.engine.target import Target, target_of
from annuum.jobs.scenarios.sets import ScenarioUse, key_of
from annuum.jobs.spec.document import Document
from annuum.jobs.spec.grid import Grid
from annuum.jobs.spec.idle_keys import idle_key_warnings
from annuum.jobs.spec.inputs import ExtraTable, Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.studies.contract.study import PointWork, Study
from annuum.jobs.studies.registry import find_study
from annuum.storage.errors import InputError
from annuum.storage.place import Place
from annuum.storage.scenarios import BLOCK_PATHS, blocks_for, stored_description

MOST_SUMMARY_ROWS = 50_000_000
MOST_TASKS = 5_000_000
_MOST_READINGS = 50  # a grid may read one file in thousands of ways
_SUMMARY_ROW_BYTES = 250
_LIBRARY_BYTES = 350 * 2**20
_PRICED_UTILITY = (
    "output.risk_aversion weighs outcomes by their chances, and those of the pricing measure are not the real ones. "
    'To compare what members would prefer, set simulation.measure = "real_world".'
)


@dataclass(frozen=True)
class Plan:
    study: Study[Any, Any]
    spec: dict[str, Any]
    points: pl.DataFrame
    batches: list[Batch]
    input_hashes: dict[str, str]
    fitted: list[dict[str, Any]]
    warnings: list[str]
    assumptions: list[str]
    readings: list[dict[str, Any]]
    tables: list[ExtraTable]
    groups: Groups
    target: Target | None

    def in_round(self, rounds: Sequence[int]) -> "Plan":
        """With the paths of the last of these rounds, of which only those beyond the round before are computed."""
        if len(rounds) < 2:
            return self
        return replace(self, batches=cut_batches(self.groups, self.batches[0].chosen_chunk_paths, rounds))

    @cached_property
    def at_most(self) -> "Plan":
        """As large as the job can become."""
        return self.in_round([0, self.target.most_paths]) if self.target else self

    @cached_property
    def job(self) -> str:
        """The same for any two specs that must give the same results."""
        spec = copy.deepcopy({key: value for key, value in self.spec.items() if key != "grid"})
        spec.get("simulation", {}).pop("chunk_paths", None)
        axes = [(name, self.points[name].unique(maintain_order=True).to_list()) for name in self.points.columns[2:]]
        users_code = [self.study.fingerprint] if self.study.fingerprint else []
        return key_of([spec, axes, len(self.points), self.paths, self.input_hashes, *users_code])

    @cached_property
    def cut(self) -> str:
        """The same for any two plans of one job whose batches are the same."""
        return key_of([(batch.points, batch.summary_rows) for batch in self.batches])

    @cached_property
    def scenario_sets(self) -> dict[str, tuple[ScenarioUse, int]]:
        """By key: each set with all the variables that are read, and the most paths that any point takes."""
        sets: dict[str, tuple[ScenarioUse, int]] = {}
        for batch in self.batches:
            for use in batch.scenarios:
                known, paths = sets.get(use.scenarios.key, (use, 0))
                merged = ScenarioUse(
                    use.scenarios, tuple(sorted({*known.variables, *use.variables, *use.scenarios.always_stored}))
                )
                sets[use.scenarios.key] = merged, max(paths, batch.sampling.paths)
        return sets

    @property
    def paths(self) -> int:
        return max(batch.sampling.paths for batch in self.batches)

    @property
    def adds_paths(self) -> bool:
        """Whether another round may follow."""
        return self.target is not None and self.paths < self.target.most_paths

    @property
    def summary_rows(self) -> int:
        return sum(batch.summary_rows for batch in self.batches)

    @property
    def scenario_bytes(self) -> int:
        return sum(
            8 * len(use.variables) * (use.scenarios.years + 1) * blocks_for(paths) * BLOCK_PATHS
            for use, paths in self.scenario_sets.values()
        )

    @property
    def run_bytes(self) -> int:
        """On disk, apart from the scenario sets."""
        layout = self.kept_layout or {"metrics": {}}
        kept = sum(
            max(len(metric["labels"]), 1) * (len(layout["times"]) if metric["dated"] else 1)
            for metric in layout["metrics"].values()
        )
        return 8 * kept * len(self.points) * self.paths + 20 * self.summary_rows

    @property
    def carried_bytes(self) -> int:
        """Of the outcomes that wait on disk for the next round."""
        return 8 * sum(batch.rows * batch.sampling.paths for batch in self.batches) if self.target else 0

    def memory_bytes(self, workers: int) -> int:
        outcomes = sorted(8 * batch.rows * batch.sampling.paths for batch in self.batches)
        task = max(batch.task_bytes + 16 * batch.sampling.paths for batch in self.batches)
        computing = sum(outcomes[-workers - 1 :]) + workers * task
        return _LIBRARY_BYTES + max(computing, _SUMMARY_ROW_BYTES * self.summary_rows)

    @cached_property
    def kept_layout(self) -> dict[str, Any] | None:
        """The axes of the arrays that keep every path's outcomes, if any are kept."""
        labels: dict[str, dict[str | None, None]] = {}
        times: dict[str, set[int | None]] = {}
        for batch in self.batches:
            for metric, (_, label, time), _ in batch.kept_series():
                labels.setdefault(metric, {})[label] = None
                times.setdefault(metric, set()).add(time)
        metrics = {
            name: {"labels": list(filter(None, labels[name])), "dated": times[name] != {None}} for name in labels
        }
        dates = sorted({time for own in times.values() for time in own if time is not None})
        return (
            {"points": len(self.points), "paths": self.paths, "times": dates, "metrics": metrics} if metrics else None
        )


def make_plan(document: Document, store: Place | None = None) -> Plan:
    """`store` only spares reading a scenario file that it already holds."""
    try:
        return _make_plan(document, store)
    except SpecError as error:
        raise InputError(f"{document.name}: {error}") from error.__cause__


def _make_plan(document: Document, store: Place | None) -> Plan:
    inputs = Inputs(document.folder, document.named_files, partial(stored_description, store))
    study = find_study(document.study, inputs)
    grid = Grid(document, study.spec)
    dates = _DateCheck()

    def points() -> Iterator[tuple[BatchSampling, PointWork[Any]]]:
        figures = 0
        for point, spec in enumerate(grid):
            inputs.point = point
            try:
                _check_one_target(spec.simulation, first)
                work = study.plan(spec, inputs)
            except SpecError as error:
                raise grid.error_at(point, error) from error.__cause__
            if spec.simulation.measure == "pricing" and spec.output.risk_aversion and work.scenarios:
                inputs.warn(_PRICED_UTILITY)
            dates.add(spec.output.times, work)
            _check_summary_rows(figures := figures + len(work.series))
            yield BatchSampling.of(spec, work, inputs), work

    first = next(iter(grid)).simulation
    batches = cut_batches(groups := group_points(points()), first.chunk_paths)
    if (target := target_of(first, batches, study.other_errors)) is None and first.target_error is not None:
        cause = "no figure of this job depends on simulation.paths"
        inputs.warn(f"simulation.target_error has no effect: {cause}. {study.other_errors}".strip())
        inputs.use("simulation.paths")  # that warning covers it
    warnings = [*document.warnings, *inputs.warnings, *dates.warnings(), *unshared_shock_warnings(groups)]
    warnings += idle_key_warnings(study.spec, grid.sections(), inputs.used_keys)
    hashes = {name: source.sha256 for name, source in inputs.files.items()}
    plan = Plan(
        study,
        {"study": study.name, **grid.resolved()},
        grid.frame(),
        batches,
        hashes,
        inputs.fitted,
        warnings,
        list(inputs.assumptions.values()),
        [
            {"file": file, "kind": kind, "facts": dict(facts)}
            for file, kind, facts in list(inputs.readings)[:_MOST_READINGS]
        ],
        [*inputs.tables.values()],
        groups,
        target,
    )
    _check_summary_rows(plan.summary_rows)
    if any(use.scenarios.fixed_paths for use, _ in plan.scenario_sets.values()) and not (
        first.paths_are_given or target
    ):
        plan.spec.get("simulation", {}).pop("paths", None)  # the default does not apply to a file
    if (tasks := sum(batch.chunks for batch in plan.at_most.batches)) > MOST_TASKS:
        raise SpecError(
            "simulation.max_paths" if target else "simulation.paths",
            f"the job would take {tasks:,} tasks, above the limit of {MOST_TASKS:,}. "
            "Use fewer paths or grid points, or a larger simulation.chunk_paths.",
        )
    return plan


def _check_one_target(own: Simulation, first: Simulation) -> None:
    """All points add paths together, so that they stay on the same shocks."""
    if own is not first and (own.target_error or first.target_error):
        for key in ("target_error", "target_figures", "max_paths", "paths"):
            if getattr(own, key) != getattr(first, key):
                cause = "under a target error this must be the same at every grid point. Run a job for each value."
                raise SpecError(f"simulation.{key}", cause)


def _check_summary_rows(rows: int) -> None:
    if rows > MOST_SUMMARY_ROWS:
        raise SpecError(
            "output",
            f"the summary would pass the limit of {MOST_SUMMARY_ROWS:,} rows. "
            "Choose some output.metrics and output.times.",
        )


class _DateCheck:
    """Finds the `output.times` that no metric reaches, which would otherwise be left out without a word."""

    def __init__(self) -> None:
        self._seen: set[tuple[tuple[int, ...], int]] = set()
        self._reached: set[int | None] = set()
        self._missed: set[int] = set()
        self._any_series = False

    def add(self, times: tuple[int, ...] | None, work: PointWork[Any]) -> None:
        self._any_series |= bool(work.series)
        if times is None or (times, id(work.series)) in self._seen:
            return
        self._seen.add((times, id(work.series)))
        reached = {series.time for series in work.series}
        self._reached |= reached
        self._missed |= set(times) - reached

    def warnings(self) -> list[str]:
        never = sorted(self._missed - self._reached)
        advice = "Times are whole years from the start, not ages."
        if not self._any_series or (never and self._reached != {None}):
            raise SpecError("output.times", f"no chosen metric has a value at {never}. {advice} Remove them.")
        if never:
            return [f"output.times {never} had no effect: no chosen metric has a value then. {advice}"]
        return [f"Some grid points have no value at output.times {sorted(self._missed)}."] if self._missed else []

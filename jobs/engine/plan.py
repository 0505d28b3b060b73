"""A spec checked and turned into batches, or into a sweep. Nothing is written until a plan exists."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.engine.assembly import WINDOW_ROWS
from annuum.jobs.engine.baseline import Baseline
from annuum.jobs.engine.batches import BATCH_BYTES, Batch, cut_batches, scenario_sets_of
from annuum.jobs.engine.graph import Division
from annuum.jobs.engine.grid_checks import unshared_shock_warnings
from annuum.jobs.engine.points import DateCheck, Notes, check_summary_rows, plan_points
from annuum.jobs.engine.solutions import Solutions
from annuum.jobs.engine.solve_request import SolveRequest
from annuum.jobs.engine.sweeps import FEWEST_POINTS, SlicePlanner, Sweep
from annuum.jobs.engine.target import Target, target_of
from annuum.jobs.scenarios.chunks import ScenarioStore
from annuum.jobs.scenarios.sets import ScenarioUse, key_of
from annuum.jobs.scenarios.shared_tables import SharedTable
from annuum.jobs.spec.document import Document, is_within
from annuum.jobs.spec.grid import Grid
from annuum.jobs.spec.idle_keys import idle_key_warnings
from annuum.jobs.spec.inputs import ExtraTable, Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Simulation, StudySpec
from annuum.jobs.statistics.partial import PILOT_PATHS
from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.registry import find_study
from annuum.storage.errors import InputError
from annuum.storage.place import Place
from annuum.storage.scenarios import BLOCK_PATHS, blocks_for, first_stored_block, stored_description

MOST_TASKS = 5_000_000
_BASELINE_KEY = "output.baseline"
_KEPT_SCENARIO_BYTES = 10**9  # beyond which "auto" keeps only the sets that are costly to draw
_LIBRARY_BYTES, _FINISHING_BYTES_A_ROW = 350 * 2**20, 700
_DISK_BYTES_A_ROW = 350  # in a piece and then in the summary, each with its direction


@dataclass(frozen=True)
class Plan:
    study: Study[Any, Any]
    spec: dict[str, Any]
    points: pl.DataFrame
    batches: list[Batch]  # of a sweep, only those of its sample
    sweep: Sweep | None
    model_combinations: int
    simulation: Simulation  # of the first point
    input_files: dict[str, dict[str, str]]  # by name, as the manifest has them
    notes: Notes
    tables: list[ExtraTable]
    shared_tables: list[SharedTable]
    target: Target | None
    baseline: Baseline | None
    # Of a job with [solve]: what it asks, in a plan that has the key at one end of its range; and what it has found.
    solving: SolveRequest | None = None
    solutions: Solutions | None = None
    identity: str | None = None  # in place of the one that follows from the spec

    def in_round(self, rounds: Sequence[int]) -> "Plan":
        """With the paths of the last of these rounds, of which only those beyond the round before are computed."""
        if len(rounds) < 2:
            return self
        return replace(self, batches=[batch.in_round(rounds[-2], rounds[-1]) for batch in self.batches])

    @cached_property
    def at_most(self) -> "Plan":
        """As large as the job can become."""
        return self.in_round([0, self.target.most_paths]) if self.target else self

    @property
    def input_hashes(self) -> dict[str, str]:
        return {name: file["sha256"] for name, file in self.input_files.items()}

    @cached_property
    def job(self) -> str:
        """The same for any two specs that must give the same results."""
        if self.identity is not None:
            return self.identity
        spec = copy.deepcopy({key: value for key, value in self.spec.items() if key != "grid"})
        for key in ("chunk_paths", "keep_scenarios"):
            spec.get("simulation", {}).pop(key, None)
        axes = [(name, self.points[name].unique(maintain_order=True).to_list()) for name in self.points.columns[2:]]
        users_code = [self.study.fingerprint()] if self.study.fingerprint else []
        return key_of([spec, axes, len(self.points), self.paths, self.input_hashes, *users_code])

    @cached_property
    def cut(self) -> str:
        """The same for any two plans of one job whose pieces are the same."""
        return key_of(
            self.sweep.slice_points if self.sweep else [(batch.points, batch.summary_rows) for batch in self.batches]
        )

    @property
    def pieces(self) -> range:
        return self.sweep.slices if self.sweep else range(len(self.batches))

    @cached_property
    def division(self) -> Division:
        return Division.of(self.batches, self.simulation.chunk_paths)

    @cached_property
    def scenario_sets(self) -> dict[str, tuple[ScenarioUse, int]]:
        return scenario_sets_of(self.batches)

    @property
    def paths(self) -> int:
        return max(batch.sampling.paths for batch in self.batches)

    @property
    def adds_paths(self) -> bool:
        """Whether another round may follow."""
        return self.target is not None and self.paths < self.target.most_paths

    @cached_property
    def _planned_points(self) -> int:
        return len({point for batch in self.batches for point in batch.points}) if self.sweep else len(self.points)

    @property
    def summary_rows(self) -> int:
        """For a sweep, from its sample."""
        return sum(batch.summary_rows for batch in self.batches) * len(self.points) // self._planned_points

    def scenario_store(self, place: Place, is_shared: bool) -> ScenarioStore:
        keeps = self.simulation.keep_scenarios
        if keeps is None and not is_shared and self.at_most.scenario_bytes(ScenarioStore(place)) > _KEPT_SCENARIO_BYTES:
            return ScenarioStore(place, "costly")
        return ScenarioStore(place, "imported" if keeps is False else "all")

    def scenario_bytes(self, store: ScenarioStore) -> int:
        """If the sets differ within a sweep's sample, each combination of models is taken to have its own."""
        sizes = [
            8 * len(use.variables) * (use.scenarios.years + 1) * blocks_for(paths) * BLOCK_PATHS
            for use, paths in self.scenario_sets.values()
            if store.holds(use.scenarios)
        ]
        kinds = len({batch.sampling.scenario_keys for batch in self.batches})
        return sum(sizes) * self.model_combinations // kinds if self.sweep and kinds > 1 else sum(sizes)

    @property
    def run_bytes(self) -> int:
        """On disk, apart from the scenario sets."""
        layout = self.kept_layout or {"metrics": {}}
        kept = sum(
            max(len(metric["labels"]), 1) * (len(layout["times"]) if metric["dated"] else 1)
            for metric in layout["metrics"].values()
        )
        # Checkpoints hold about as much as the partial summaries do in memory, twice over.
        checkpoints = 2 * sum(sorted(batch.memory_bytes for batch in self.batches)[0 if self.target else -2 :])
        return 8 * kept * len(self.points) * self.paths + _DISK_BYTES_A_ROW * self.summary_rows + checkpoints

    def memory_bytes(self, workers: int) -> int:
        largest = sorted(batch.memory_bytes for batch in self.batches)[-workers:]
        computing = workers * BATCH_BYTES if self.sweep else sum(largest)
        return _LIBRARY_BYTES + max(computing, _FINISHING_BYTES_A_ROW * min(self.summary_rows, WINDOW_ROWS))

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
        dates = sorted({time for of_metric in times.values() for time in of_metric if time is not None})
        return (
            {
                "points": len(self.points),
                "paths": self.paths,
                "chunk_paths": PILOT_PATHS,
                "times": dates,
                "metrics": metrics,
            }
            if metrics
            else None
        )


def make_plan(document: Document, store: Place | None = None, parsed: dict[Hashable, Any] | None = None) -> Plan:
    """`store` only spares reading a scenario file that it already holds, and `parsed` reading any file again."""
    parsed = {} if parsed is None else parsed
    try:
        return (_plan_to_solve if "solve" in document.base else _make_plan)(document, store, parsed)
    except SpecError as error:
        raise InputError(f"{document.name}: {error}") from error.__cause__


def _plan_to_solve(document: Document, store: Place | None, parsed: dict[Hashable, Any]) -> Plan:
    request = SolveRequest.of(document, find_study(document.study, Inputs(document.folder, document.named_files)))
    plan, other_end = (_make_plan(request.at(end), store, parsed) for end in (request.low, request.high))
    if request.keys.relative_to is not None:  # so that a fault in it is found before anything is written
        _make_plan(request.trying([(0, request.low)], is_final=False), store, parsed)
    if plan.target is not None:
        cause = "[solve] needs the same paths at every value that it tries. Remove this key, and set simulation.paths."
        raise SpecError("simulation.target_error", cause)
    request = request.with_figure_among([*plan.batches, *other_end.batches])
    return replace(plan, spec=request.resolved(plan.spec), solving=request)


def _baseline_of(document: Document, first: StudySpec, points: pl.DataFrame) -> Baseline | None:
    varied = [*document.axes, *(key for overrides in document.cases.values() for key in overrides)]
    if any(is_within(key, _BASELINE_KEY) for key in varied):
        raise SpecError(_BASELINE_KEY, "this must be the same at every grid point. Give it under [output] alone.")
    if first.output.baseline is not None:
        return Baseline.of(first.output.baseline, points, _BASELINE_KEY)
    if any(figure.difference for figure in first.simulation.target_figures or ()):
        raise SpecError("simulation.target_figures", f"a difference needs {_BASELINE_KEY}. Add that.")
    return None


def _make_plan(document: Document, store: Place | None, parsed: dict[Hashable, Any]) -> Plan:
    new_inputs = partial(
        Inputs,
        document.folder,
        document.named_files,
        partial(stored_description, store),
        parsed,
        partial(first_stored_block, store),
    )
    inputs, dates, sweep = new_inputs(), DateCheck(), None
    study = find_study(document.study, inputs)
    grid = Grid(document, study.spec)
    sample = grid.sample() if len(grid) >= FEWEST_POINTS and not study.is_users else np.arange(len(grid))
    groups = plan_points(study, grid, inputs, sample, dates)
    first = (first_spec := next(grid.specs(sample[:1]))).simulation
    if len(sample) < len(grid):
        sweep = None if first.target_error else Sweep.of(study, document, inputs, groups, len(grid))
        if sweep is None:
            groups = plan_points(study, grid, inputs := new_inputs(), np.arange(len(grid)), dates)
    batches = cut_batches(groups, most_paths=first.most_paths if first.target_error else 0)
    if (target := target_of(first, batches, study.other_errors)) is None and first.target_error is not None:
        cause = "no figure of this job depends on simulation.paths"
        inputs.warn(f"simulation.target_error has no effect: {cause}. {study.other_errors}".strip())
        inputs.use("simulation.paths")  # that warning covers it
    points, notes = grid.frame(), Notes.of(inputs, batches)
    warnings = [*document.warnings, *notes.warnings, *dates.warnings()]
    warnings += unshared_shock_warnings(groups) if first_spec.output.baseline is None else []
    warnings += idle_key_warnings(study.spec, grid.sections(), inputs.used_keys)
    plan = Plan(
        study=study,
        spec={"study": study.name, **grid.resolved()},
        points=points,
        batches=batches,
        sweep=sweep,
        model_combinations=grid.model_combinations,
        simulation=first,
        input_files={
            name: {"sha256": source.sha256, "path": str(source.path.absolute())}
            for name, source in inputs.files.items()
        },
        notes=replace(notes, warnings=warnings),
        tables=[*inputs.tables.values()],
        shared_tables=[*inputs.shared_tables],
        target=target,
        baseline=_baseline_of(document, first_spec, points),
    )
    check_summary_rows(plan.summary_rows)
    if any(use.scenarios.fixed_paths for use, _ in plan.scenario_sets.values()) and not (
        first.paths_are_given or target
    ):
        plan.spec.get("simulation", {}).pop("paths", None)  # the default does not apply to a file
    if (tasks := sum(map(plan.at_most.division.tasks, plan.at_most.batches))) > MOST_TASKS:
        raise SpecError(
            "simulation.max_paths" if target else "simulation.paths",
            f"the job would take {tasks:,} tasks, above the limit of {MOST_TASKS:,}. "
            "Use fewer paths or grid points, or a larger simulation.chunk_paths.",
        )
    return plan


def with_every_point_checked(plan: Plan) -> Plan:
    """For a sweep, with the notes of all its slices. It raises any point's error."""
    if plan.sweep is None:
        return plan
    planner = SlicePlanner(plan.sweep)
    notes = [Notes.of(inputs, batches) for batches, inputs in map(planner.plan, plan.sweep.slices)]
    return replace(plan, notes=Notes.merged([plan.notes, *notes]))

"""A large grid, whose points are planned by the workers that compute them, a slice at a time.

The client plans only a sample. The input files travel with the job, so workers still need no access to the user's disk.
"""

import math
import os
import tempfile
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path, PureWindowsPath
from statistics import fmean
from typing import Any

from annuum.jobs.engine.batches import (
    SHARED_WORK_RATIO,
    Batch,
    Groups,
    batch_seconds_for,
    cut_batches,
    point_seconds,
    scenario_seconds,
    scenario_sets_of,
)
from annuum.jobs.engine.points import Notes, plan_points
from annuum.jobs.engine.steps import run_whole
from annuum.jobs.engine.summary import joined_rows
from annuum.jobs.engine.tasks import BatchTask, RunStores, tabulate
from annuum.jobs.engine.worker_check import enlist_worker
from annuum.jobs.spec.document import Document
from annuum.jobs.spec.grid import Grid
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.contract.study import Study
from annuum.storage.errors import InputError
from annuum.storage.folder import Folder

FEWEST_POINTS = 5000  # a smaller grid is planned whole in a fraction of a second
_MOST_FILE_BYTES = 64 * 2**20
_SECONDS_TO_PLAN_A_POINT = 5e-5
_MOST_POINTS_A_SLICE, _MOST_ROWS_A_SLICE = 20_000, 400_000
_FEWEST_SLICES, _LONGEST_OF_FEW_SLICES_SECONDS = 64, 10.0


@dataclass(frozen=True, eq=False)
class Sweep:
    study: Study[Any, Any]
    document: Document
    files: Mapping[str, bytes]  # by the names that the spec gives them
    points: int
    slice_points: int
    slice_seconds: float

    @classmethod
    def of(
        cls, study: Study[Any, Any], document: Document, inputs: Inputs, sample: Groups, points: int
    ) -> "Sweep | None":
        """None if the client plans every point: when it has files to write or import, or the slices would be few."""
        samplings, members = [*sample], [(sampling, work) for sampling, alike in sample.items() for _, work in alike]
        is_imported = any(use.scenarios.fixed_paths for _, work in members for use in work.scenarios)
        has_tables = bool(inputs.tables or inputs.shared_tables)
        if study.is_users or has_tables or is_imported or any(sampling.keep_paths for sampling in samplings):
            return None
        sizes = [source.path.stat().st_size if source.path.is_file() else math.inf for source in inputs.files.values()]
        if sum(sizes) > _MOST_FILE_BYTES:
            return None
        seconds = _SECONDS_TO_PLAN_A_POINT + fmean(point_seconds(work, sampling.paths) for sampling, work in members)
        repeated = fmean(sampling.paths * scenario_seconds(work.scenarios) for sampling, work in members)
        rows = sum(batch.summary_rows for batch in cut_batches(sample)) / len(members)
        slice_seconds = max(batch_seconds_for(seconds * points), SHARED_WORK_RATIO * repeated)
        slice_points = max(
            int(min(slice_seconds / seconds, _MOST_POINTS_A_SLICE, _MOST_ROWS_A_SLICE / max(rows, 1))), 1
        )
        if points < _FEWEST_SLICES * slice_points and slice_points * seconds > _LONGEST_OF_FEW_SLICES_SECONDS:
            return None
        files = {name: source.read(_MOST_FILE_BYTES) for name, source in inputs.files.items()}
        return cls(
            study, replace(document, folder=Path(), named_files={}), files, points, slice_points, slice_points * seconds
        )

    @property
    def slices(self) -> range:
        return range(-(-self.points // self.slice_points))


class SlicePlanner:
    """A sweep in one process, which keeps its files and what it has read from them."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self._parsed = sweep, dict[Hashable, Any]()
        self._folder = (
            tempfile.TemporaryDirectory(prefix="annuum-", ignore_cleanup_errors=True) if sweep.files else None
        )
        self._paths: dict[str, Path] = {}
        for number, (name, content) in enumerate(sweep.files.items()):
            assert self._folder is not None
            self._paths[name] = Path(self._folder.name, f"{number}{PureWindowsPath(name).suffix}")
            Folder(self._paths[name]).write(content)

    def __reduce__(self) -> tuple[Any, ...]:
        return SlicePlanner, (self.sweep,)

    def plan(self, number: int) -> tuple[list[Batch], Inputs]:
        sweep = self.sweep
        grid, inputs = (
            Grid(sweep.document, sweep.study.spec),
            Inputs(Path(os.devnull), self._paths, parsed=self._parsed),
        )
        points = grid.in_model_order(range(number * sweep.slice_points, (number + 1) * sweep.slice_points))
        try:
            groups = plan_points(sweep.study, grid, inputs, points)
        except SpecError as error:
            raise InputError(f"{sweep.document.name}: {error}") from None
        assert not inputs.tables, "the sample has every model, and so would have had this table"
        return cut_batches(groups, math.inf), inputs


def sweep_on_worker(sweep: Sweep, stores: RunStores) -> tuple[SlicePlanner, RunStores]:
    return SlicePlanner(sweep), stores


def run_slice(on_worker: tuple[SlicePlanner, RunStores], number: int) -> None:
    planner, stores = on_worker
    enlist_worker(stores.requirements)
    if stores.work.is_done(number):
        return
    study, (batches, inputs), parts = planner.sweep.study, planner.plan(number), []
    for use, paths in scenario_sets_of(batches).values():
        stores.scenarios.declare(use, paths)
    for batch in batches:
        task = BatchTask(study, batch, stores, piece=number)
        tables = [tabulate(task.checkpoints, *given) for given in zip(study.preparations(batch.works), count())]
        if (rows := run_whole(task, tables)) is None:  # another attempt has stored the slice meanwhile
            return
        parts.append(rows)
    notes = Notes.of(inputs, batches, stores.scenarios)
    stores.work.write_rows(number, joined_rows(parts), {"planning": vars(notes)})

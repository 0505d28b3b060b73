"""What runs on a worker: read a chunk of scenarios, compute its outcomes, summarise a batch.

A lost worker makes Dask run finished tasks again, so each passes over a batch that is already stored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from annuum.jobs.batches import Batch
from annuum.jobs.fitness import Needs, check_fit
from annuum.jobs.models.scenarios import Paths, ScenarioUse
from annuum.jobs.studies.base import Calculation, Preparation, Study
from annuum.jobs.summary import batch_rows
from annuum.kernels import Floats
from annuum.storage.kept_paths import KeptPaths
from annuum.storage.place import Place
from annuum.storage.scenarios import BLOCK_PATHS, StoredScenarios, blocks_for
from annuum.storage.work import Rounds, Slab, WorkFolder

_SLAB_BYTES = 16 * 2**20


@dataclass(frozen=True, eq=False)
class ScenarioReader:
    """Reads a set from the store. A block that is missing or damaged there is generated and stored first."""

    store: Place
    use: ScenarioUse
    needs: Needs | None = None

    def __call__(self, block_info: Any = None) -> Floats:
        if self.needs is not None:
            check_fit(self.needs)  # before anything goes into a store that other jobs trust
        first, end = block_info[None]["array-location"][2]
        return self.read(first, end)

    def read(self, first: int, end: int) -> Floats:
        """The paths `first:end`, as [variable, year, path]."""
        chunk = np.empty((len(self.use.variables), self.use.scenarios.years + 1, end - first))
        for block in range(first // BLOCK_PATHS, blocks_for(end)):
            origin = block * BLOCK_PATHS
            start, stop = max(first, origin), min(end, origin + BLOCK_PATHS)
            for target, values in zip(chunk, self._block(block), strict=True):
                target[:, start - first : stop - first] = values[:, start - origin : stop - origin]
        return chunk

    def ensure(self, block: int) -> None:
        self._block(block)

    def _block(self, block: int) -> list[Floats]:
        scenarios = self.use.scenarios
        stored = StoredScenarios(self.store, scenarios.key, scenarios.years)
        found, generated = [], None
        for name in self.use.variables:
            if (values := stored.read(name, block)) is None:
                generated = generated or scenarios.generate(block * BLOCK_PATHS, BLOCK_PATHS)
                stored.write(name, block, values := generated[name])
            found.append(values)
        return found


class Workplace(NamedTuple):
    work: WorkFolder
    kept: KeptPaths
    rounds: Rounds
    needs: Needs


class Prepared(NamedTuple):
    task: "BatchTask"
    calculation: Calculation[Any]


@dataclass(frozen=True, eq=False)
class BatchTask:
    study: Study[Any, Any]
    batch: Batch
    workplace: Workplace
    round_paths: int | None = None  # where a later round may need the outcomes

    def __call__(self, *prepared: Floats | None) -> Prepared | None:
        check_fit(self.workplace.needs)
        tables = [table for table in prepared if table is not None]
        if len(tables) < len(prepared) or self.workplace.work.is_done(self.batch.number):
            return None
        with np.errstate(all="ignore"):
            return Prepared(self, self.study.calculation(self.batch.works, tuple(tables)))


@dataclass(frozen=True, eq=False)
class PreparationTask:
    preparation: Preparation
    batch: int
    number: int
    workplace: Workplace

    def __call__(self) -> Floats | None:
        work, _, _, needs = self.workplace
        check_fit(needs)
        if (result := work.array(self.batch, f"prepared-{self.number}")) is None and not work.is_done(self.batch):
            with np.errstate(all="ignore"):
                result = self.preparation.compute()
            work.write_array(self.batch, f"prepared-{self.number}", result)
        return result


def compute_outcomes(*arguments: Any, block_info: Any = None) -> Floats:
    """From a chunk [variable, year, path] of each scenario set and the prepared batch, its outcomes [1, row, path]."""
    *chunks, prepared = arguments
    if prepared is None:
        return np.empty((0, 0, 0))
    task, calculation = prepared
    work, _, _, needs = task.workplace
    check_fit(needs)
    first, end = block_info[None]["array-location"][2]
    batch: Batch = task.batch
    if batch.checkpoints and (stored := work.array(batch.number, f"paths-{first}-{end}")) is not None:
        return np.asarray(stored)[np.newaxis]
    outcomes = np.empty((batch.rows, end - first))
    _fill(batch, calculation, chunks, first, outcomes)
    if batch.checkpoints:
        work.write_array(batch.number, f"paths-{first}-{end}", outcomes)
    return outcomes[np.newaxis]


def _fill(batch: Batch, calculation: Calculation[Any], chunks: Sequence[Floats], first: int, outcomes: Floats) -> None:
    for start in range(0, outcomes.shape[1], calculation.tile_paths):
        tile = slice(start, start + calculation.tile_paths)
        variables = {
            name: np.ascontiguousarray(values[:, tile])
            for use, chunk in zip(batch.scenarios, chunks, strict=True)
            for name, values in zip(use.variables, chunk, strict=True)
        }
        paths = Paths(first + start, min(calculation.tile_paths, outcomes.shape[1] - start), variables)
        row = 0
        with np.errstate(all="ignore"):  # an outcome that is not finite is reported in the summary
            for values in calculation.outcomes(paths):
                rows = 1 if values.ndim == 1 else len(values)
                outcomes[row : row + rows, tile], row = values, row + rows
        assert row == batch.rows


@dataclass(frozen=True, eq=False)
class Recall:
    """A batch's outcomes on the paths of earlier rounds. If any are missing or damaged, all are computed again."""

    slabs: Sequence[Slab]
    store: Place

    def __call__(self, prepared: Prepared | None) -> Floats:
        if prepared is None:
            return np.empty((0, 0, 0))
        (task, calculation), batch = prepared, prepared.task.batch
        check_fit(task.workplace.needs)
        outcomes, found = np.empty((batch.rows, batch.earlier_paths)), 0
        for slab in self.slabs:
            start, stop = max(slab.start, batch.first_row), min(slab.stop, batch.first_row + batch.rows)
            if start == batch.first_row + found and (values := task.workplace.rounds.outcomes(slab)) is not None:
                outcomes[found : found + stop - start] = values[start - slab.start : stop - slab.start]
                found += stop - start
        for first in range(0, batch.earlier_paths if found < batch.rows else 0, BLOCK_PATHS):
            end = min(first + BLOCK_PATHS, batch.earlier_paths)
            chunks = [ScenarioReader(self.store, use).read(first, end) for use in batch.scenarios]
            _fill(batch, calculation, chunks, first, outcomes[:, first:end])
        return outcomes[np.newaxis]


def summarise(prepared: Prepared | None, blocks: Sequence[Floats]) -> None:
    """Store the batch's summary rows. They are written last, so they also mark the batch as done."""
    if prepared is None or not all(map(len, blocks)):
        return
    task, calculation = prepared
    work, kept, rounds, needs = task.workplace
    check_fit(needs)
    chunks = [block[0] for block in blocks]
    for metric, address, row in task.batch.kept_series():
        kept.metrics[metric].write(address, np.concatenate([chunk[row] for chunk in chunks]))
    if task.round_paths:
        size = max(_SLAB_BYTES // (8 * task.batch.sampling.paths), 1)
        for row in range(0, task.batch.rows, size):
            slab = np.concatenate([chunk[row : row + size] for chunk in chunks], axis=1)
            rounds.write_outcomes(task.round_paths, task.batch.first_row + row, slab)
    with np.errstate(all="ignore"):
        rows = batch_rows(task.batch, calculation, chunks)
    work.write_rows(task.batch.number, rows)

"""What runs on a worker: prepare a batch, compute the outcomes of a chunk of scenarios, summarise.

A lost worker makes Dask run finished tasks again, so each passes over a batch that is already stored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from annuum.jobs.engine.batches import Batch
from annuum.jobs.engine.summary import batch_rows, gathered
from annuum.jobs.engine.worker_check import WorkerRequirements, check_worker
from annuum.jobs.scenarios.chunks import ScenarioReader, tiles
from annuum.jobs.studies.contract.study import Calculation, Preparation, Study
from annuum.kernels import Floats
from annuum.storage.kept_paths import KeptPaths
from annuum.storage.place import Place
from annuum.storage.work import Rounds, Slab, WorkFolder

_SLAB_BYTES = 16 * 2**20


class RunStores(NamedTuple):
    work: WorkFolder
    kept: KeptPaths
    rounds: Rounds
    needs: WorkerRequirements


class Prepared(NamedTuple):
    task: "BatchTask"
    calculation: Calculation[Any]


@dataclass(frozen=True, eq=False)
class BatchTask:
    study: Study[Any, Any]
    batch: Batch
    stores: RunStores
    round_paths: int | None = None  # where a later round may need the outcomes

    def __call__(self, prepared: Sequence[Floats | None], *awaited: object) -> Prepared | None:
        check_worker(self.stores.needs)
        tables = [table for table in prepared if table is not None]
        if len(tables) < len(prepared) or self.stores.work.is_done(self.batch.number):
            return None
        with np.errstate(all="ignore"):
            return Prepared(self, self.study.calculation(self.batch.works, tuple(tables)))


@dataclass(frozen=True, eq=False)
class PreparationTask:
    preparation: Preparation
    batch: int
    number: int
    stores: RunStores

    def __call__(self) -> Floats | None:
        work, _, _, needs = self.stores
        check_worker(needs)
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
    work, _, _, needs = task.stores
    check_worker(needs)
    first, end = block_info[None]["array-location"][2]
    batch: Batch = task.batch
    name = _chunk_name(first, end)
    if (batch.checkpoints or batch.family is not None) and (stored := work.array(batch.number, name)) is not None:
        return np.asarray(stored)[np.newaxis]
    outcomes = np.empty((batch.rows, end - first))
    _fill(calculation, [chunk.reader for chunk in chunks], first, outcomes)
    if batch.checkpoints:
        work.write_array(batch.number, name, outcomes)
    return outcomes[np.newaxis]


def _chunk_name(first: int, end: int) -> str:
    return f"paths-{first}-{end}"


@dataclass(frozen=True, eq=False)
class ShareOut:
    """Computes a chunk for a family of batches at once, and stores each one's outcomes where it will look."""

    members: Sequence[tuple[int, int]]  # each one's batch number and rows

    def __call__(self, *arguments: Any, block_info: Any = None) -> Floats:
        *chunks, prepared = arguments
        first, end = block_info[None]["array-location"][2]
        if prepared is None or first < prepared.task.batch.earlier_paths:
            return np.empty((0, 0, 0))
        (task, calculation), name, row = prepared, _chunk_name(first, end), 0
        work, _, _, needs = task.stores
        check_worker(needs)
        if not all(work.has_array(number, name) for number, _ in self.members):
            outcomes = np.empty((task.batch.rows, end - first))
            _fill(calculation, [chunk.reader for chunk in chunks], first, outcomes)
            for number, rows in self.members:
                work.write_array(number, name, outcomes[row : row + rows])
                row += rows
        return np.empty((0, 0, 0))


def _fill(calculation: Calculation[Any], readers: Sequence[ScenarioReader], first: int, outcomes: Floats) -> None:
    for paths in tiles(readers, first, first + outcomes.shape[1], calculation.tile_paths):
        row, tile = 0, outcomes[:, paths.first - first :][:, : paths.count]
        with np.errstate(all="ignore"):  # an outcome that is not finite is reported in the summary
            for values in calculation.outcomes(paths):
                rows = 1 if values.ndim == 1 else len(values)
                tile[row : row + rows], row = values, row + rows
        assert row == len(outcomes)


@dataclass(frozen=True, eq=False)
class Recall:
    """A batch's outcomes on the paths of earlier rounds. If any are missing or damaged, all are computed again."""

    slabs: Sequence[Slab]
    store: Place

    def __call__(self, prepared: Prepared | None) -> Floats:
        if prepared is None:
            return np.empty((0, 0, 0))
        (task, calculation), batch = prepared, prepared.task.batch
        check_worker(task.stores.needs)
        outcomes, found = np.empty((batch.rows, batch.earlier_paths)), 0
        for slab in self.slabs:
            start, stop = max(slab.start, batch.first_row), min(slab.stop, batch.first_row + batch.rows)
            if start == batch.first_row + found and (values := task.stores.rounds.outcomes(slab)) is not None:
                outcomes[found : found + stop - start] = values[start - slab.start : stop - slab.start]
                found += stop - start
        if found < batch.rows:
            _fill(calculation, [ScenarioReader(self.store, use) for use in batch.scenarios], 0, outcomes)
        return outcomes[np.newaxis]


def summarise(prepared: Prepared | None, blocks: Sequence[Floats]) -> None:
    """Store the batch's summary rows. They are written last, so they also mark the batch as done."""
    if prepared is None or not all(map(len, blocks)):
        return
    task, calculation = prepared
    work, kept, rounds, needs = task.stores
    check_worker(needs)
    chunks = [block[0] for block in blocks]
    for metric, address, row in task.batch.kept_series():
        kept.metrics[metric].write(address, gathered(chunks, [row])[0])
    if task.round_paths:
        size = max(_SLAB_BYTES // (8 * task.batch.sampling.paths), 1)
        for row in range(0, task.batch.rows, size):
            slab = gathered(chunks, range(row, min(row + size, task.batch.rows)))
            rounds.write_outcomes(task.round_paths, task.batch.first_row + row, slab)
    with np.errstate(all="ignore"):
        rows = batch_rows(task.batch, calculation, chunks)
    work.write_rows(task.batch.number, rows)

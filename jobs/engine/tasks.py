"""What runs on a worker. `steps.py` gives the order.

A lost worker makes Dask run finished tasks again. A batch that is already stored is then prepared as None, and every
task that follows passes that on.
"""

import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from annuum.jobs.engine.batches import Batch, BatchSampling
from annuum.jobs.engine.layout import BatchLayout
from annuum.jobs.engine.summary import batch_rows, joined_rows
from annuum.jobs.engine.worker_check import WorkerRequirements, enlist_worker
from annuum.jobs.scenarios.chunks import ScenarioStore
from annuum.jobs.statistics.partial import PILOT_PATHS, SUMMED_PATHS, Gatherer, Partial
from annuum.jobs.statistics.second_pass import with_second_pass
from annuum.jobs.statistics.series_groups import Bearings, Progress, SeriesGroup
from annuum.jobs.studies.contract.study import Calculation, Preparation, Study
from annuum.kernels import Floats
from annuum.storage.errors import AnnuumError
from annuum.storage.kept_paths import KeptPaths
from annuum.storage.place import Place
from annuum.storage.work import Arrays, Rounds, WorkFolder, read_arrays, write_arrays

# A result is stored once its batch has taken this long up to it, so a kill loses about as much at most.
CHECKPOINT_SECONDS = 3.0

Result = TypeVar("Result")


class RunStores(NamedTuple):
    work: WorkFolder
    kept: KeptPaths
    rounds: Rounds
    scenarios: ScenarioStore
    requirements: WorkerRequirements


class Checkpoints(NamedTuple):
    """Where one batch stores its work."""

    stores: RunStores
    piece: int  # of the summary, which may hold several batches
    batch: int

    def file(self, name: str) -> Place:
        return self.stores.work.checkpoint(self.piece, f"{self.batch}-{name}")

    def is_done(self) -> bool:
        return self.stores.work.is_done(self.piece)


@dataclass(frozen=True, eq=False)
class BatchTask:
    study: Study[Any, Any]
    batch: Batch
    stores: RunStores
    piece: int
    may_add_paths: bool = False

    @property
    def checkpoints(self) -> Checkpoints:
        return Checkpoints(self.stores, self.piece, self.batch.number)


class Outcomes(NamedTuple):
    first_path: int
    values: Floats  # [row, path]


class Carried(NamedTuple):
    """From one round of a job that adds paths to the next."""

    progress: list[Progress]
    pending: Outcomes  # of the paths that no sum holds yet


def unit_paths(sampling: BatchSampling) -> int:
    """Outcomes are summed, and kept paths written, in whole units."""
    return PILOT_PATHS if sampling.keep_paths else SUMMED_PATHS


def summarised_paths(sampling: BatchSampling, paths: int) -> int:
    """Of so many paths, those that are summed before the last step."""
    return 0 if paths <= PILOT_PATHS else paths - paths % unit_paths(sampling)


class Prepared:
    """A batch that is set up on a worker."""

    def __init__(self, task: BatchTask, calculation: Calculation[Any]) -> None:
        self.task, self.calculation, self.layout = task, calculation, BatchLayout(task.batch)

    def __reduce__(self) -> tuple[Any, ...]:
        return Prepared, (self.task, self.calculation)

    def for_batch(self, batch: Batch) -> "Prepared":
        return Prepared(replace(self.task, batch=batch), self.calculation)

    def outcomes(self, paths: range, at_hand: Sequence[Outcomes] = ()) -> Floats:
        """As [row, path]. What is at hand, in order and without gaps, is not computed again."""
        if len(at_hand) == 1 and (at_hand[0].first_path, at_hand[0].values.shape[1]) == (paths.start, len(paths)):
            return np.require(at_hand[0].values, requirements=["C", "W"])
        batch, done = self.task.batch, paths.start
        outcomes = np.empty((batch.rows, len(paths)))
        for first, values in at_hand:
            if (end := min(first + values.shape[1], paths.stop)) > done:
                outcomes[:, done - paths.start : end - paths.start], done = values[:, done - first : end - first], end
        left = range(done, paths.stop)
        for tile in (
            self.task.stores.scenarios.tiles(batch.scenarios, left, self.calculation.tile_paths) if left else ()
        ):
            row, columns = 0, outcomes[:, tile.first - paths.start :][:, : tile.count]
            for values in self.calculation.outcomes(tile):
                rows = 1 if values.ndim == 1 else len(values)
                columns[row : row + rows], row = values, row + rows
            assert row == batch.rows
        return outcomes

    def keep(self, first_path: int, outcomes: Floats) -> None:
        for metric, address, row in self.task.batch.kept_series() if outcomes.size else ():
            self.task.stores.kept.metrics[metric].write(address, first_path, outcomes[row])


def _step(function: Callable[..., Result]) -> Callable[..., Result | None]:
    """Passes over a stored batch, and leaves an outcome that is not finite to be reported in the summary."""

    @wraps(function)
    def step(*arguments: Any) -> Result | None:
        given = (item for argument in arguments for item in (argument if isinstance(argument, list) else [argument]))
        if any(item is None for item in given):
            return None
        if isinstance(arguments[0], Prepared):
            enlist_worker(arguments[0].task.stores.requirements)
        with np.errstate(all="ignore"):
            return function(*arguments)

    return step


def tabulate(checkpoints: Checkpoints, preparation: Preparation, number: int) -> Floats | None:
    enlist_worker(checkpoints.stores.requirements)
    if (stored := read_arrays(file := checkpoints.file(f"prepared-{number}"))) is not None:
        return stored[0]
    if checkpoints.is_done():
        return None
    with np.errstate(all="ignore"):
        write_arrays(file, [table := preparation.compute()])
    return table


@_step
def prepare(task: BatchTask, tables: list[Floats]) -> Prepared | None:
    enlist_worker(task.stores.requirements)
    if task.checkpoints.is_done():
        return None
    return Prepared(task, task.study.calculation(task.batch.works, tuple(tables)))


def _checkpointed(file: Place, paths: range, compute: Callable[[], Arrays]) -> Arrays:
    if (arrays := read_arrays(file)) is None:
        started, arrays = time.perf_counter(), compute()
        seconds_up_to_here = (time.perf_counter() - started) / len(paths) * paths.stop  # at this chunk's pace
        if seconds_up_to_here >= CHECKPOINT_SECONDS:
            write_arrays(file, arrays)
    return arrays


@_step
def compute_outcomes(prepared: Prepared, paths: range) -> Outcomes:
    file = prepared.task.checkpoints.file(f"outcomes-{paths.start}-{paths.stop}")
    return Outcomes(paths.start, _checkpointed(file, paths, lambda: [prepared.outcomes(paths)])[0])


@_step
def begin(prepared: Prepared, at_hand: list[Outcomes]) -> list[Progress]:
    prepared.keep(0, pilot := prepared.outcomes(range(PILOT_PATHS), at_hand))
    return [group.begin(pilot) for group in prepared.layout.groups]


@_step
def bearings_of(progress: list[Progress]) -> list[Bearings]:
    return [of_group.bearings for of_group in progress]


class Chunk(NamedTuple):
    bearings_checksum: int
    partials: list[Partial]  # by group


def _checksum(bearings: Iterable[Bearings]) -> int:
    checksum = 0
    for guide, pairing in bearings:
        for array in (*guide, pairing):
            checksum = zlib.crc32(array.tobytes(), checksum)
    return checksum


@_step
def summarise_chunk(prepared: Prepared, bearings: list[Bearings], paths: range, at_hand: list[Outcomes]) -> Chunk:
    def compute() -> Arrays:
        groups, unit = prepared.layout.groups, unit_paths(prepared.task.batch.sampling)
        gatherers = [Gatherer() for _ in groups]
        for first in range(paths.start, paths.stop, unit):
            prepared.keep(first, outcomes := prepared.outcomes(range(first, first + unit), at_hand))
            for group, of_group, gatherer in zip(groups, bearings, gatherers, strict=True):
                for partial in group.partials(of_group, outcomes, first):
                    gatherer.add(partial)
        return [array for gatherer in gatherers for array in gatherer.merged().arrays()]

    checksum = _checksum(bearings)
    arrays = iter(
        _checkpointed(prepared.task.checkpoints.file(f"{paths.start}-{paths.stop}-{checksum}"), paths, compute)
    )
    return Chunk(checksum, [Partial.from_arrays(arrays) for _ in bearings])


def _by_group(chunks: Sequence[Chunk], checksum: int, groups: int) -> list[list[Partial]]:
    if any(chunk.bearings_checksum != checksum for chunk in chunks):
        cause = "Lost work was computed again on another kind of processor, and no longer fits the rest"
        raise AnnuumError(f"{cause}. Finished work is kept: run the same command again to resume.")
    return [[chunk.partials[group] for chunk in chunks] for group in range(groups)]


@_step
def merge(chunks: list[Chunk]) -> Chunk:
    checksum, groups = chunks[0].bearings_checksum, len(chunks[0].partials)
    return Chunk(checksum, list(map(Partial.merged, _by_group(chunks, checksum, groups))))


def _with_later_partials(
    prepared: Prepared, progress: list[Progress], chunks: list[Chunk]
) -> Iterator[tuple[SeriesGroup, Progress, list[Partial]]]:
    later = _by_group(chunks, _checksum(of_group.bearings for of_group in progress), len(progress))
    return zip(prepared.layout.groups, progress, later, strict=True)


@_step
def advance(prepared: Prepared, progress: list[Progress], chunks: list[Chunk]) -> list[Progress]:
    return [group.advanced(so_far, later) for group, so_far, later in _with_later_partials(prepared, progress, chunks)]


def _pending(prepared: Prepared, at_hand: list[Outcomes]) -> Outcomes:
    sampling = prepared.task.batch.sampling
    first = summarised_paths(sampling, sampling.paths)
    return Outcomes(first, prepared.outcomes(range(first, sampling.paths), at_hand))


@_step
def carry(prepared: Prepared, progress: list[Progress], chunks: list[Chunk], at_hand: list[Outcomes]) -> Carried:
    return Carried((advance(prepared, progress, chunks) or []) if progress else [], _pending(prepared, at_hand))


def stored_carried(prepared: Prepared) -> Carried | None:
    batch = prepared.task.batch
    if (stored := read_arrays(prepared.task.stores.rounds.carried(batch.earlier_paths, batch.number))) is None:
        return None
    first, arrays = summarised_paths(batch.sampling, batch.earlier_paths), iter(stored[1:])
    return Carried([Progress.from_arrays(arrays) for _ in prepared.layout.groups if first], Outcomes(first, stored[0]))


@_step
def progress_of(carried: Carried) -> list[Progress]:
    return carried.progress


@_step
def pending_of(carried: Carried) -> Outcomes:
    return carried.pending


@_step
def finish(prepared: Prepared, progress: list[Progress], chunks: list[Chunk], at_hand: list[Outcomes]) -> pl.DataFrame:
    """The batch's rows of the summary."""
    task, (first, pending) = (
        prepared.task,
        _pending(prepared, at_hand) if prepared.task.batch.rows else (0, np.empty((0, 1))),
    )
    paths = task.batch.sampling.paths
    prepared.keep(first, pending)
    if task.may_add_paths and task.batch.rows:
        if progress:
            progress, chunks = advance(prepared, progress, chunks) or [], []
        arrays = [pending, *(array for of_group in progress for array in of_group.arrays())]
        write_arrays(task.stores.rounds.carried(paths, task.batch.number), arrays)
    if not progress:
        reduced = [group.reduced_at_once(pending) for group in prepared.layout.groups]
    else:
        reduced = [
            group.reduced(so_far, [*later, *group.partials(so_far.bearings, pending, first)], paths)
            for group, so_far, later in _with_later_partials(prepared, progress, chunks)
        ]
        reduced = with_second_pass(prepared.layout.groups, reduced, paths, prepared.outcomes)
    return batch_rows(prepared.layout, prepared.calculation, reduced, pending)


@_step
def store_rows(checkpoints: Checkpoints, rows: pl.DataFrame) -> None:
    """They are written last, so they also mark the piece as done."""
    checkpoints.stores.work.write_rows(checkpoints.piece, joined_rows([rows]), {})

"""The steps that summarise a batch, in an order that holds whether they are Dask tasks or plain calls.

    pilot -> stage of chunks -> narrower brackets -> stage of chunks -> ... -> the last few paths -> figures

A chunk returns a partial summary. Only the pilot and the last few paths exist as outcomes outside their task.
A round is something else: a job with a target error goes through all of this once in each, from what it has carried.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Any, Protocol

import polars as pl

from annuum.jobs.engine.batches import Batch
from annuum.jobs.engine.tasks import (
    BatchTask,
    Carried,
    Prepared,
    advance,
    bearings_of,
    begin,
    carry,
    compute_outcomes,
    finish,
    merge,
    pending_of,
    prepare,
    progress_of,
    stored_carried,
    summarise_chunk,
    summarised_paths,
    unit_paths,
)
from annuum.jobs.statistics.partial import PILOT_PATHS, stage_boundaries
from annuum.kernels import Floats

_MERGED_AT_ONCE = 8
_SECONDS_A_SERIAL_CHUNK = 1.0


class Call(Protocol):
    def __call__(self, function: Callable[..., Any], *arguments: Any, seconds: float = 0.0) -> Any:
        """An argument may be what an earlier call returned, or a list of such."""


def at_once(function: Callable[..., Any], *arguments: Any, seconds: float = 0.0) -> Any:
    return function(*arguments)


def chunk_paths_for(batch: Batch, task_seconds: float) -> int:
    """A power of two, so that a chunk's sums are one subtree."""
    return 1 << max(int(math.log2(task_seconds / max(batch.seconds_per_path, 1e-9))), 0)


def _spans(paths: range, size: int) -> list[range]:
    """Cut at the multiples of the size."""
    cuts = range(size * (paths.start // size + 1), paths.stop, size)
    return list(starmap(range, pairwise([paths.start, *cuts, paths.stop]))) if paths else []


@dataclass(frozen=True)
class Steps:
    call: Call
    batch: Batch
    prepared: Any
    chunk_paths: int

    def to_figures(self) -> Any:
        batch, call = self.batch, self.call
        if not batch.rows:
            return call(finish, self.prepared, [], [], [])
        earlier = call(recall, self.prepared) if batch.earlier_paths else None
        return call(finish, self.prepared, *self._to_last_paths(earlier), seconds=1e-8 * batch.rows * PILOT_PATHS)

    def to_carried(self) -> Any:
        return self.call(carry, self.prepared, *self._to_last_paths(None))

    def _to_last_paths(self, earlier: Any) -> tuple[Any, list[Any], list[Any]]:
        """The progress before the last stage, that stage's partials, and the outcomes of the paths after it."""
        batch, call = self.batch, self.call
        start, end = (summarised_paths(batch.sampling, paths) for paths in (batch.earlier_paths, batch.sampling.paths))
        progress, partials = call(progress_of, earlier) if start else [], list[Any]()
        recalled = [] if earlier is None else [call(pending_of, earlier)]
        if end and not start:
            start, progress = PILOT_PATHS, call(begin, self.prepared, self._outcomes(range(PILOT_PATHS), recalled))
        for first, stop in pairwise(stage_boundaries(start, end)):
            if partials:
                progress = call(advance, self.prepared, progress, partials)
            partials = self._stage(range(first, stop), call(bearings_of, progress), recalled)
        return progress, partials, self._outcomes(range(end, batch.sampling.paths), recalled)

    def _stage(self, paths: range, bearings: Any, recalled: list[Any]) -> list[Any]:
        unit = unit_paths(self.batch.sampling)
        # An early stage is cut finer, or it would keep only one or two workers busy.
        size = max(min(self.chunk_paths, paths.start // 2) // unit, 1) * unit
        waiting: list[list[Any]] = [[]]  # by height in the tree of merges
        for span in _spans(paths, size):
            if self.chunk_paths < unit:
                at_hand, seconds = self._outcomes(span, recalled), 0.0
            else:
                at_hand, seconds = recalled if span.start < self.batch.earlier_paths else [], self._seconds(span)
            waiting[0].append(self.call(summarise_chunk, self.prepared, bearings, span, at_hand, seconds=seconds))
            height = 0
            while len(waiting[height]) == _MERGED_AT_ONCE:
                waiting += [[]] if height + 1 == len(waiting) else []
                waiting[height + 1].append(self.call(merge, waiting[height]))
                waiting[height], height = [], height + 1
        return [partial for partials in reversed(waiting) for partial in partials]

    def _outcomes(self, paths: range, recalled: list[Any]) -> list[Any]:
        new = range(max(paths.start, self.batch.earlier_paths), paths.stop)
        computed = [
            self.call(compute_outcomes, self.prepared, span, seconds=self._seconds(span))
            for span in _spans(new, self.chunk_paths)
        ]
        return [*recalled, *computed] if paths.start < self.batch.earlier_paths else computed

    def _seconds(self, paths: range) -> float:
        return self.batch.seconds_per_path * len(paths)


def recall(prepared: Prepared | None) -> Carried | None:
    """What the round before left for this batch. If that is missing or damaged, its paths are computed again."""
    if prepared is None:
        return None
    batch = prepared.task.batch
    if (carried := stored_carried(prepared)) is None:
        earlier = prepared.for_batch(batch.in_round(0, batch.earlier_paths))
        carried = Steps(
            at_once, earlier.task.batch, earlier, chunk_paths_for(batch, _SECONDS_A_SERIAL_CHUNK)
        ).to_carried()
    return carried


def run_whole(task: BatchTask, tables: Sequence[Floats | None]) -> pl.DataFrame | None:
    """All the steps of a batch in one task, so that nothing moves between workers."""
    if (prepared := prepare(task, tables)) is None:
        return None
    rows: pl.DataFrame = Steps(
        at_once, task.batch, prepared, chunk_paths_for(task.batch, _SECONDS_A_SERIAL_CHUNK)
    ).to_figures()
    return rows

"""The Dask graph of a job's unfinished batches. The same graph runs on threads and on a cluster."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import dask.array as da
import numpy as np
from dask.blockwise import optimize_blockwise
from dask.delayed import Delayed
from dask.task_spec import List, Task, TaskRef

from annuum.jobs.engine.batches import Batch, joined
from annuum.jobs.engine.tasks import BatchTask, PreparationTask, Recall, ShareOut, compute_outcomes, summarise
from annuum.jobs.scenarios.chunks import scenario_array
from annuum.kernels import Floats
from annuum.storage.place import Place
from annuum.storage.work import Slab

_SUMMARY_SECONDS_PER_OUTCOME = 1e-8


@dataclass
class Graph:
    # In every key, because a scheduler would answer a key that failed before with the old error.
    attempt: str
    round: int
    tasks: dict[Any, Any] = field(default_factory=dict)
    results: list[Any] = field(default_factory=list)
    seconds: dict[Any, float] = field(default_factory=dict)  # each task's estimate, for the progress bar

    @property
    def token(self) -> str:
        return f"{self.attempt}{self.round:02}"


def build_graph(
    tasks: Iterable[BatchTask], store: Place, graph: Graph, slabs: Sequence[Slab], spare_bytes: int
) -> Graph:
    """`slabs` are the outcomes that the round before has stored, in order; `spare_bytes` is the free space for more."""
    for family, alike in groupby(tasks, lambda task: task.batch.family):
        own, awaited = list(alike), []
        whole = None if family is None else joined([task.batch for task in own])
        size = 8 * whole.rows * whole.sampling.paths if whole else 0
        if whole and size <= spare_bytes and not own[0].study.preparations(whole.works):  # they would be made twice
            awaited, spare_bytes = _add_share_out(graph, replace(own[0], batch=whole), own, store), spare_bytes - size
        for task in own:
            _add_batch(graph, task, store, slabs, awaited)
    return graph


def _add_share_out(graph: Graph, whole: BatchTask, members: Sequence[BatchTask], store: Place) -> list[Any]:
    """The members wait for all of it, or they would each fill the memory as their chunks came in."""
    token = f"{graph.token}{whole.batch.number}f"
    prepare, share_out = f"prepare-{token}", ShareOut([(task.batch.number, task.batch.rows) for task in members])
    graph.tasks[prepare] = Task(prepare, whole, List())
    return _add_chunks(graph, whole.batch, share_out, store, token, prepare)


def _add_batch(graph: Graph, task: BatchTask, store: Place, slabs: Sequence[Slab], awaited: Sequence[Any]) -> None:
    batch, token = task.batch, f"{graph.token}{task.batch.number}"
    prepare, summary = f"prepare-{token}", f"summarise-{token}"
    needed = []
    for number, preparation in enumerate(task.study.preparations(batch.works)):
        needed.append(key := (f"tabulate-{token}", number))
        graph.tasks[key] = Task(key, PreparationTask(preparation, batch.number, number, task.stores))
        graph.seconds[key] = preparation.seconds
    graph.tasks[prepare] = Task(prepare, task, List(*map(TaskRef, needed)), *map(TaskRef, awaited))
    chunk_keys = _add_chunks(graph, batch, compute_outcomes, store, token, prepare) if batch.rows else []
    if awaited:
        graph.seconds.update(dict.fromkeys(chunk_keys, 0.0))
    if chunk_keys and batch.earlier_paths:
        first = bisect_right(slabs, batch.first_row, key=lambda slab: slab.stop)
        end = bisect_left(slabs, batch.first_row + batch.rows, key=lambda slab: slab.start)
        graph.tasks[chunk_keys[0]] = Task(chunk_keys[0], Recall(slabs[first:end], store), TaskRef(prepare))
    graph.tasks[summary] = Task(summary, summarise, TaskRef(prepare), List(*map(TaskRef, chunk_keys)))
    graph.seconds[summary] = 1e-3 if needed else sum(work.seconds for work in batch.works) + 1e-3
    graph.seconds[summary] += _SUMMARY_SECONDS_PER_OUTCOME * batch.rows * batch.sampling.paths
    graph.results.append(summary)


def _add_chunks(
    graph: Graph, batch: Batch, function: Callable[..., Floats], store: Place, token: str, prepare: str
) -> list[Any]:
    """Map the study's kernels over the chunks of its scenario sets, into a Dask array [1, row, path]."""
    sizes = batch.chunk_sizes()
    scenario_sets = [
        scenario_array(store, use, sizes, f"scenarios-{token}-{number}") for number, use in enumerate(batch.scenarios)
    ]
    prepared, chunks = Delayed(prepare, {prepare: graph.tasks[prepare]}), ((1,), (batch.rows,), sizes)
    outcomes = da.map_blocks(
        function, *scenario_sets, prepared, chunks=chunks, name=f"outcomes-{token}", meta=np.empty((0, 0, 0))
    )
    keys: list[Any] = outcomes.__dask_keys__()[0][0]
    # Fused, a task reads its own scenarios: they are never sent between workers or held for a later batch.
    graph.tasks.update(optimize_blockwise(outcomes.__dask_graph__(), keys=keys))
    graph.seconds.update(zip(keys, np.multiply(sizes, batch.seconds_per_path), strict=True))
    if batch.earlier_paths:
        graph.seconds[keys[0]] = 0.0
    return keys

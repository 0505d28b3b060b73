"""The Dask graph of a job's unfinished batches. The same graph runs on threads and on a cluster."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
from dask.blockwise import optimize_blockwise
from dask.delayed import Delayed
from dask.task_spec import List, Task, TaskRef

from annuum.jobs.scenario_chunks import scenario_array
from annuum.jobs.tasks import BatchTask, PreparationTask, Recall, compute_outcomes, summarise
from annuum.storage.place import Place
from annuum.storage.work import Slab

_SUMMARY_SECONDS_PER_OUTCOME = 2e-8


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
    tasks: Iterable[BatchTask], store: Place, attempt: str, round_number: int, slabs: Sequence[Slab]
) -> Graph:
    """`slabs` are the outcomes that the round before has stored, in their order."""
    graph = Graph(attempt, round_number)
    for task in tasks:
        batch, token = task.batch, f"{graph.token}{task.batch.number}"
        prepare, summary = f"prepare-{token}", f"summarise-{token}"
        needed = []
        for number, preparation in enumerate(task.study.preparations(batch.works)):
            needed.append(key := (f"tabulate-{token}", number))
            graph.tasks[key] = Task(key, PreparationTask(preparation, batch.number, number, task.workplace))
            graph.seconds[key] = preparation.seconds
        graph.tasks[prepare] = Task(prepare, task, *map(TaskRef, needed))
        chunk_keys = []
        if batch.rows:
            outcomes = _outcomes(task, store, token, Delayed(prepare, {prepare: graph.tasks[prepare]}))
            chunk_keys = outcomes.__dask_keys__()[0][0]
            # Fused, a task reads its own scenarios: they are never sent between workers or held for a later batch.
            graph.tasks.update(optimize_blockwise(outcomes.__dask_graph__(), keys=chunk_keys))
            graph.seconds.update(zip(chunk_keys, np.multiply(outcomes.chunks[2], batch.seconds_per_path), strict=True))
            if batch.earlier_paths:
                first = bisect_right(slabs, batch.first_row, key=lambda slab: slab.stop)
                end = bisect_left(slabs, batch.first_row + batch.rows, key=lambda slab: slab.start)
                graph.tasks[chunk_keys[0]] = Task(chunk_keys[0], Recall(slabs[first:end], store), TaskRef(prepare))
                graph.seconds[chunk_keys[0]] = _SUMMARY_SECONDS_PER_OUTCOME * batch.rows * batch.earlier_paths
        graph.tasks[summary] = Task(summary, summarise, TaskRef(prepare), List(*map(TaskRef, chunk_keys)))
        graph.seconds[summary] = 1e-3 if needed else sum(work.seconds for work in batch.works) + 1e-3
        graph.seconds[summary] += _SUMMARY_SECONDS_PER_OUTCOME * batch.rows * batch.sampling.paths
        graph.results.append(summary)
    return graph


def _outcomes(task: BatchTask, store: Place, token: str, prepared: Delayed) -> Any:
    """The study's kernels mapped over the chunks of its scenario sets, as a Dask array [1, row, path]."""
    batch = task.batch
    paths = batch.chunk_sizes()
    scenario_sets = [
        scenario_array(store, use, paths, f"scenarios-{token}-{number}") for number, use in enumerate(batch.scenarios)
    ]
    meta = np.empty((0, 0, 0))
    chunks = ((1,), (batch.rows,), paths)
    return da.map_blocks(compute_outcomes, *scenario_sets, prepared, chunks=chunks, name=f"outcomes-{token}", meta=meta)

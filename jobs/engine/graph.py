"""The Dask graph of a job's unfinished pieces. The same graph runs on threads and on a cluster."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from dask.task_spec import List, Task, TaskRef

from annuum.jobs.engine.batches import Batch
from annuum.jobs.engine.steps import Steps, chunk_paths_for, run_whole
from annuum.jobs.engine.sweeps import Sweep, run_slice, sweep_on_worker
from annuum.jobs.engine.tasks import BatchTask, RunStores, prepare, store_rows, tabulate
from annuum.jobs.engine.worker_check import enlist_worker
from annuum.jobs.scenarios.shared_tables import SharedTable
from annuum.kernels import Floats

# With so many batches, whole ones spread well enough, as long as a kill does not lose too much of each.
_MANY_BATCHES, _LONGEST_WHOLE_SECONDS = 16, 8.0
_SHORTEST_TASK_SECONDS, _LONGEST_TASK_SECONDS, _TASKS_WANTED = 0.1, 4.0, 500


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

    def add(self, function: Callable[..., Any], *arguments: Any, seconds: float = 0.0) -> TaskRef:
        """An argument may be what this returned before, or a list of such."""
        key = (f"{getattr(function, 'func', function).__name__.replace('_', '-')}-{self.token}", len(self.tasks))
        self.tasks[key] = Task(
            key, function, *(List(*given) if isinstance(given, list) else given for given in arguments)
        )
        self.seconds[key] = seconds + 1e-3
        return TaskRef(key)


class Division(NamedTuple):
    """How a job's batches are divided into tasks. No result depends on it."""

    task_seconds: float
    longest_whole_seconds: float
    chosen_chunk_paths: int | None

    @classmethod
    def of(cls, batches: Sequence[Batch], chosen_chunk_paths: int | None) -> "Division":
        seconds = sum(batch.seconds for batch in batches) / _TASKS_WANTED
        seconds = min(max(seconds, _SHORTEST_TASK_SECONDS), _LONGEST_TASK_SECONDS)
        return cls(
            seconds, _LONGEST_WHOLE_SECONDS if len(batches) >= _MANY_BATCHES else 2 * seconds, chosen_chunk_paths
        )

    def chunk_paths(self, batch: Batch) -> int | None:
        """None if one task takes the whole batch."""
        if self.chosen_chunk_paths or batch.seconds - batch.setup_seconds > self.longest_whole_seconds:
            return self.chosen_chunk_paths or chunk_paths_for(batch, self.task_seconds)
        return None

    def tasks(self, batch: Batch) -> int:
        """About how many."""
        return -(-batch.sampling.paths // (self.chunk_paths(batch) or batch.sampling.paths))


def add_shared_tables(graph: Graph, tables: Sequence[SharedTable], stores: RunStores) -> list[TaskRef]:
    """Returns one task that follows them all, if there are any."""
    filled: list[TaskRef] = []
    for stage in sorted({table.stage for table in tables}):
        parts = [
            graph.add(partial(fill_part, table, number, stores), filled, seconds=table.seconds_a_part)
            for table in tables
            if table.stage == stage
            for number in range(table.parts)
        ]
        filled = [graph.add(len, parts)]
    return filled


def fill_part(table: SharedTable, number: int, stores: RunStores, awaited: list[Any]) -> None:
    enlist_worker(stores.requirements)
    table.part(number)


def add_batch(graph: Graph, task: BatchTask, division: Division, awaited: list[TaskRef]) -> None:
    def add_first(function: "partial[Any]", *arguments: Any, seconds: float) -> TaskRef:
        if awaited:
            return graph.add(partial(once_ready, function), awaited, *arguments, seconds=seconds)
        return graph.add(function, *arguments, seconds=seconds)

    batch, preparations = task.batch, task.study.preparations(task.batch.works)
    tables = [
        add_first(partial(tabulate, task.checkpoints, preparation, number), seconds=preparation.seconds)
        for number, preparation in enumerate(preparations)
    ]
    setup_seconds = 0.0 if preparations else batch.setup_seconds
    if (chunk_paths := division.chunk_paths(batch)) is None:
        stored = add_first(
            partial(run_batch, task), tables, seconds=batch.seconds - batch.setup_seconds + setup_seconds
        )
    else:
        prepared = add_first(partial(prepare, task), tables, seconds=setup_seconds)
        stored = graph.add(
            partial(store_rows, task.checkpoints), Steps(graph.add, batch, prepared, chunk_paths).to_figures()
        )
    graph.results.append(stored.key)


def once_ready(function: Callable[..., Any], awaited: list[Any], *arguments: Any) -> Any:
    return function(*arguments)


def run_batch(task: BatchTask, tables: list[Floats | None]) -> None:
    store_rows(task.checkpoints, run_whole(task, tables))


def add_slices(graph: Graph, sweep: Sweep, stores: RunStores, slices: Iterable[int]) -> None:
    """The sweep is sent once, and each worker fetches it when it first needs it."""
    shared = graph.add(partial(sweep_on_worker, sweep, stores))
    graph.results += [graph.add(run_slice, shared, number, seconds=sweep.slice_seconds).key for number in slices]

"""A graph on a `dask.distributed` cluster: waited for, or handed over."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from dask.task_spec import List, Task, TaskRef
from distributed import Client, Future, KilledWorker, worker_client
from distributed.client import FutureCancelledError

from annuum.cluster import keeper
from annuum.cluster.sealing import SealedFunction
from annuum.jobs.engine.finishing import RunEnding, finish_run
from annuum.jobs.engine.graph import Graph
from annuum.jobs.engine.job import Job
from annuum.storage.errors import AnnuumError

Key = tuple[str, int]

_POLL_SECONDS = 0.1
_RESUME = "Finished work is kept: run the same command again to resume."


def _nothing(*finished: object) -> None:
    """Stands for all of a graph's results."""


@dataclass(frozen=True, eq=False)
class _Onward:
    """Closes a submitted job on a worker, or else hands over its next round."""

    ending: RunEnding
    attempt: str
    key: Key
    job: Job | None

    def __call__(self, *finished: object) -> None:
        if finish_run(self.ending) is not None and self.job is not None:
            graph, ending = self.job.open(self.attempt)
            with worker_client() as client:
                hand_over(graph, client, ending, self.job, self.key)


def _last_key(graph: Graph) -> Key:
    """A tuple like the others. Dask cuts the token off a key that is plain text when it counts tasks by group."""
    return f"close-{graph.token}", 0


@contextmanager
def _sent(graph: Graph, client: Client, last: Callable[..., Any]) -> Iterator["Future[None]"]:
    key = _last_key(graph)
    graph.tasks[key] = Task(key, last, List(*map(TaskRef, graph.results)))
    seal = cache(SealedFunction)  # most tasks share a few plain functions
    for name, task in graph.tasks.items():
        graph.tasks[name] = Task(name, seal(task.func), *task.args)
    try:
        (future,) = client.get(graph.tasks, [key], sync=False)
        try:
            yield future
        finally:
            future.release()
    except AnnuumError:
        raise
    except KilledWorker as error:
        raise AnnuumError(f"{keeper.DYING_WORKERS} {_RESUME}") from error
    except (FutureCancelledError, OSError) as error:
        raise AnnuumError(f"The cluster was lost or cancelled the job ({error}). {_RESUME}") from error


def run_on_client(graph: Graph, client: Client, report: Callable[[float, str], None]) -> None:
    """The job stops if this process does. `report` takes the share that is done, and any reason for waiting."""
    client.run_on_scheduler(keeper.answer_progress_questions)
    ask = getattr(client.scheduler, keeper.PROGRESS_HANDLER)
    with _sent(graph, client, _nothing) as future:
        while not future.done():
            report(*client.sync(ask, attempt=graph.attempt, tasks=len(graph.tasks)))
            time.sleep(_POLL_SECONDS)
        future.result()


def hand_over(graph: Graph, client: Client, ending: RunEnding, job: Job, previous_key: Key | None = None) -> None:
    """Returns once the scheduler holds the job. A worker then closes the run."""
    with _sent(
        graph, client, _Onward(ending, graph.attempt, _last_key(graph), job if job.has_several_graphs else None)
    ) as future:
        arguments = job.folder.attempts, graph.attempt, keeper.Round(future.key, len(graph.tasks)), previous_key
        while not client.run_on_scheduler(keeper.keep_soon, *arguments):
            if future.status in ("error", "cancelled"):
                future.result()
            time.sleep(_POLL_SECONDS)

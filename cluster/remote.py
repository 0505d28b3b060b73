"""A graph on a `dask.distributed` cluster: waited for, or handed over."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from dask.task_spec import List, Task, TaskRef
from distributed import Client, Future, KilledWorker, worker_client
from distributed.client import FutureCancelledError
from distributed.protocol.pickle import dumps, loads

from annuum.cluster import keeper
from annuum.cluster.progress import Report
from annuum.jobs.engine.finishing import RunEnding, finish_run
from annuum.jobs.engine.graph import Graph
from annuum.jobs.engine.job import Job
from annuum.storage.errors import AnnuumError

_POLL_SECONDS = 0.1
_RESUME = "Finished work is kept: run the same command again to resume."


def _nothing(*finished: object) -> None:
    """Stands for all of a graph's results."""


class _Sealed:
    """A function as bytes. Dask would otherwise hash each grid point in it, and the scheduler would rebuild them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._pickled = dumps(function)

    def __dask_tokenize__(self) -> bytes:
        return hashlib.sha1(self._pickled, usedforsecurity=False).digest()

    def __call__(self, *arguments: Any) -> Any:
        return loads(self._pickled)(*arguments)


@dataclass(frozen=True, eq=False)
class _Onward:
    """Closes a submitted job on a worker, or else hands over its next round."""

    ending: RunEnding
    attempt: str
    key: str
    job: Job | None

    def __call__(self, *finished: object) -> None:
        if finish_run(self.ending) is not None and self.job is not None:
            graph, ending = self.job.open(self.attempt)
            with worker_client() as client:
                hand_over(graph, client, ending, self.job, self.key)


def _last_key(graph: Graph) -> str:
    return f"close-{graph.token}"


@contextmanager
def _sent(graph: Graph, client: Client, last: Callable[..., Any]) -> Iterator["Future[None]"]:
    key = _last_key(graph)
    graph.tasks[key] = Task(key, last, List(*map(TaskRef, graph.results)))
    for name, task in graph.tasks.items():
        if isinstance(task.func, partial | _Onward):
            graph.tasks[name] = Task(name, _Sealed(task.func), *task.args)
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


def run_on_client(graph: Graph, client: Client, report: Report) -> None:
    """The job stops if this process does."""
    with _sent(graph, client, _nothing) as future:
        while not future.done():
            left = client.run_on_scheduler(keeper.tasks_left, graph.attempt)
            report(max(1 - left / len(graph.tasks), 0.0) if left else 0.0)
            time.sleep(_POLL_SECONDS)
        future.result()


def hand_over(graph: Graph, client: Client, ending: RunEnding, job: Job, previous_key: str | None = None) -> None:
    """Returns once the scheduler holds the job. A worker then closes the run."""
    with _sent(
        graph, client, _Onward(ending, graph.attempt, _last_key(graph), job if job.plan.target else None)
    ) as future:
        arguments = ending.folder.attempts, graph.attempt, keeper.Round(future.key, len(graph.tasks)), previous_key
        while not client.run_on_scheduler(keeper.keep, *arguments):
            if future.status in ("error", "cancelled"):
                future.result()
            time.sleep(_POLL_SECONDS)

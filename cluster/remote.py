"""A graph on a `dask.distributed` cluster: waited for, or handed over."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from dask.task_spec import List, Task, TaskRef
from distributed import Client, Future, KilledWorker
from distributed.client import FutureCancelledError

from annuum.cluster import keeper
from annuum.cluster.progress import Report
from annuum.jobs.closing import Closing
from annuum.jobs.graph import Graph
from annuum.storage.errors import AnnuumError

_POLL_SECONDS = 0.1
_RESUME = "Finished work is kept: run the same command again to resume."


def _nothing(*finished: object) -> None:
    """Stands for all of a graph's results."""


@contextmanager
def _sent(graph: Graph, client: Client, closing: Closing | None) -> Iterator["Future[None]"]:
    key = f"close-{graph.attempt}"
    graph.tasks[key] = Task(key, closing or _nothing, List(*map(TaskRef, graph.results)))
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
    with _sent(graph, client, None) as future:
        while not future.done():
            left = client.run_on_scheduler(keeper.tasks_left, graph.attempt)
            report(max(1 - left / len(graph.tasks), 0.0) if left else 0.0)
            time.sleep(_POLL_SECONDS)
        future.result()


def hand_over(graph: Graph, client: Client, closing: Closing) -> None:
    """Returns once the scheduler holds the job. A worker then closes the run."""
    with _sent(graph, client, closing) as future:
        arguments = closing.folder.attempts, graph.attempt, future.key, len(graph.tasks)
        while not client.run_on_scheduler(keeper.keep, *arguments):
            if future.status in ("error", "cancelled"):
                future.result()
            time.sleep(_POLL_SECONDS)

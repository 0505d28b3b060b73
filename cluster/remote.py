"""A graph on a `dask.distributed` cluster."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from distributed import Client, KilledWorker, as_completed
from distributed.client import FutureCancelledError

from annuum.cluster.progress import Report
from annuum.jobs.graph import Graph
from annuum.storage.errors import AnnuumError, InputError
from annuum.storage.place import Place

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1
_RESUME = "Finished work is kept: run the same command again to resume."


@contextmanager
def connected(address: str) -> Iterator[Client]:
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Give an address like tcp://127.0.0.1:8786.") from error
    except OSError as error:
        raise AnnuumError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from error
    with client:
        yield client


def _look(places: list[Place]) -> tuple[str, list[bool]]:
    return version("annuum"), [place.exists() for place in places]


def check_workers(client: Client, places: list[Place]) -> None:
    """Workers write straight to the run folder and the store, so each must see them at the same path."""
    for worker, found in client.run(_look, places, on_error="return").items():
        if isinstance(found, BaseException):
            raise AnnuumError(f"The worker at {worker} cannot run Annuum ({found!r}). Install it there.")
        their_version, seen = found
        if their_version != version("annuum"):
            raise AnnuumError(
                f"The worker at {worker} has Annuum {their_version} and this machine has {version('annuum')}. "
                "Install the same version on both."
            )
        if not all(seen):
            raise AnnuumError(
                f"The worker at {worker} cannot see {places[seen.index(False)].path}. "
                "Choose a folder that this machine and all workers share under the same path."
            )


def _tasks_left(attempt: str, dask_scheduler: Any) -> int:
    groups = (group for name, group in dask_scheduler.task_groups.items() if attempt in name)
    return sum(group.states[state] for group in groups for state in ("waiting", "queued", "no-worker", "processing"))


def run_on_client(graph: Graph, client: Client, report: Report) -> None:
    futures = client.get(graph.tasks, graph.results, sync=False)
    pending, started = as_completed(futures, loop=client.loop), False
    try:
        while not pending.is_empty():
            for future in pending.next_batch(block=False):
                future.result()
            left = client.run_on_scheduler(_tasks_left, graph.attempt)
            if started := started or left > 0:
                report(max(1 - left / len(graph.tasks), 0.0))
            time.sleep(_POLL_SECONDS)
    except AnnuumError:
        raise
    except KilledWorker as error:
        raise AnnuumError(f"Workers keep dying on one task, most likely for lack of memory. {_RESUME}") from error
    except (FutureCancelledError, OSError) as error:
        raise AnnuumError(f"The cluster was lost or cancelled the job ({error}). {_RESUME}") from error
    finally:
        for future in futures:
            future.release()

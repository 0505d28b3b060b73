"""A graph on this machine's threads. The kernels release the interpreter's lock, so threads are enough."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask.threaded
from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

from annuum.cluster.progress import Report
from annuum.jobs.engine.graph import Graph


def default_workers() -> int:
    return int(CPU_COUNT)


def run_on_threads(graph: Graph, workers: int | None, report: Report) -> None:
    total, done = sum(graph.seconds.values()), 0.0

    def finished(key: Any, *_: Any) -> None:
        nonlocal done
        done += graph.seconds.get(key, 0.0)
        report(done / total)

    report(0.0)
    # Leaving the pool waits for running tasks, so an interrupt or an error still lets them store their work.
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(workers or default_workers()) as pool:
        dask.threaded.get(graph.tasks, graph.results, pool=pool, callbacks=[(None, None, None, finished, None)])

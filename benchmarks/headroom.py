"""How many cores one scheduler can feed: real graphs on a real scheduler, with stand-ins for 1,000 cores.

A stand-in sleeps for its task's estimate, scaled by what a smaller real job took against its own estimate. Its result
claims the size of the real one, so the scheduler places and moves it as it would that, while little is really sent.
"""

import asyncio
import os
import sys
import tempfile
import time
import tomllib
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path

from dask.task_spec import List, Task, TaskRef
from distributed import Client, Worker
from measure import HERE, print_heading, print_row

from annuum.cluster.threads import run_on_threads
from annuum.jobs.engine.job import Job
from annuum.jobs.report.answer_text import answer_text
from annuum.jobs.statistics.brackets import share_kept
from annuum.jobs.statistics.partial import PILOT_PATHS, stage_boundaries
from annuum.specs import example_path, plan_of
from annuum.storage.locations import place_at
from cluster import running_cluster, started, sweep

WORKERS, THREADS = 50, 20
SECONDS_A_MERGED_BYTE = 1e-9


class Result:
    def __init__(self, size):
        self.size = int(size)

    def __sizeof__(self):
        return self.size


def stand_in(name, seconds, size, *inputs):
    results = (item for given in inputs for item in (given if isinstance(given, list) else [given]))
    merged = (
        sum(item.size for item in results if isinstance(item, Result)) if name in ("merge", "advance", "finish") else 0
    )
    time.sleep(seconds + SECONDS_A_MERGED_BYTE * merged)
    return Result({"merge": merged, "advance": merged / 2}.get(name, size))


def result_size(name, task, batch):
    statistics, paths = (
        batch.sampling.statistics,
        next((given for given in task.args if isinstance(given, range)), None),
    )
    sums = 8 * statistics.sums * statistics.error_method.groups
    if name == "summarise-chunk":
        stage_start = stage_boundaries(PILOT_PATHS, paths.start + 1)[-2]
        return batch.rows * (8 * len(paths) * share_kept(statistics, stage_start) + sums)
    if name == "begin":
        return batch.rows * (8 * PILOT_PATHS * share_kept(statistics, PILOT_PATHS) + sums)
    return batch.rows * (8 * len(paths) if name == "compute-outcomes" else 1000)


def graph_of(spec, folder):
    job = Job(plan_of(spec), place_at(Path(tempfile.mkdtemp(dir=folder)) / "run"), None, answer_text)
    job.claim()
    return job.open("headroom")[0], job.plan.batches[0]


def measured_pace(spec, folder):
    """Real seconds for each estimated one, on one thread."""
    for _ in range(2):  # the first loads the kernels
        graph, begun = graph_of(spec, folder)[0], time.perf_counter()
        run_on_threads(graph, 1, lambda share: None)
    return (time.perf_counter() - begun) / sum(graph.seconds.values())


def many_economies(economies, paths):
    spec = tomllib.loads(example_path("rolling-annuity").read_text())
    spec["simulation"] |= {"paths": paths, "keep_scenarios": False}
    spec["grid"]["economy.inflation.correlation"] = [number / economies for number in range(economies)]
    return spec


def print_headroom():
    with_this_file = {"PYTHONPATH": os.pathsep.join([str(HERE.resolve()), os.environ.get("PYTHONPATH", "")])}
    jobs = {
        "100 economies of 60 points, 100,000,000 paths": (many_economies(100, 10**8), many_economies(1, 10**6)),
        "1,000,000 points, 2,000,000 paths": (sweep(10**6, 2 * 10**6), sweep(200, 10**6)),
    }
    print_heading(
        "On 1,000 stand-in cores",
        "Tasks",
        "Work",
        "Time",
        "Scheduler busy",
        "Cores it could feed",
        "Moved a second of work",
    )
    for title, (spec, small_spec) in jobs.items():
        with tempfile.TemporaryDirectory() as folder, running_cluster(0, **with_this_file) as (address, scheduler, _):
            pace, (graph, batch), tasks = measured_pace(small_spec, folder), graph_of(spec, folder), {}
            for key, task in graph.tasks.items():
                name, inputs = key[0].rpartition("-")[0], (given for given in task.args if not isinstance(given, range))
                tasks[key] = Task(
                    key, partial(stand_in, name, pace * graph.seconds[key], result_size(name, task, batch)), *inputs
                )
            tasks["all"] = Task("all", len, List(*map(TaskRef, graph.results)))
            with started(Path(__file__).resolve(), address), Client(address) as client:
                client.wait_for_workers(WORKERS)
                begun, busy = time.perf_counter(), sum(scheduler.cpu_times()[:2])
                client.get(tasks, "all")
                seconds, busy = time.perf_counter() - begun, sum(scheduler.cpu_times()[:2]) - busy
                moved = client.run(
                    lambda dask_worker: sum(entry["total"] for entry in dask_worker.transfer_incoming_log)
                )
        work = pace * sum(graph.seconds.values())
        figures = f"{work:,.0f} s", f"{seconds:.0f} s", f"{busy:.1f} s", f"{work / busy:,.0f}"
        print_row(title, f"{len(tasks):,}", *figures, f"{sum(moved.values()) / work / 1e6:.2f} MB")


async def stand_in_workers(address):
    async with AsyncExitStack() as stack:
        for _ in range(WORKERS):
            worker = Worker(
                address, nthreads=THREADS, memory_limit=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
            )
            await stack.enter_async_context(worker)
        await asyncio.Event().wait()


if __name__ == "__main__":
    import dask

    # Profiling a thousand sleeping threads in one process would take all its time.
    with dask.config.set({"distributed.worker.profile.enabled": False, "distributed.admin.low-level-log-length": None}):
        asyncio.run(stand_in_workers(sys.argv[1]))

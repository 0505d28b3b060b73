"""Submitted jobs on a real scheduler and one-thread workers, all on this machine."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil
from distributed import Client
from measure import Measured, annuum, print_heading, print_row

from annuum.specs import example_path

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def sweep(points, paths):
    spec = tomllib.loads(example_path("rolling-annuity").read_text())
    spec["simulation"]["paths"], spec["output"] = paths, {"metrics": ["real_annuity"]}
    spec.pop("cases", None)
    spec.pop("report", None)  # which release 0.1.0 does not know
    contributions = {"start": 1, "stop": points // 25, "step": 1}
    return spec | {"grid": {"product.guarantee_period": list(range(1, 26)), "product.contribution": contributions}}


@contextmanager
def started(*arguments, **environment):
    line = [sys.executable, *arguments]
    child = subprocess.Popen(line, stderr=subprocess.DEVNULL, cwd=tempfile.gettempdir(), env=os.environ | environment)
    try:
        yield psutil.Process(child.pid)
    finally:
        child.kill()
        child.wait()


@contextmanager
def running_cluster(workers, **environment):
    """Gives its address, its scheduler and its workers."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    with ExitStack() as stack:
        scheduler_line = "-m", "dask", "scheduler", "--port", address.rpartition(":")[2], *LOOPBACK
        worker_line = "-m", "dask", "worker", address, "--nthreads", "1", "--no-nanny", *LOOPBACK
        scheduler = stack.enter_context(started(*scheduler_line, **environment))
        pool = [stack.enter_context(started(*worker_line, **environment)) for _ in range(workers)]
        with Client(address) as client:
            client.wait_for_workers(workers) if workers else None
        yield address, scheduler, pool


class Submitted(NamedTuple):
    first_batch: float  # seconds from the start of the command
    done: float
    client: Measured
    scheduler_gigabytes: float
    worker_gigabytes: float


def submitted(cluster, spec, folder, **environment):
    (address, scheduler, pool), out = cluster, Path(tempfile.mkdtemp(dir=folder)) / "run"
    out.with_name("spec.json").write_text(json.dumps(spec))
    first, peaks, begun = None, [0, 0], time.perf_counter()
    with ThreadPoolExecutor(1) as thread:
        client = thread.submit(
            annuum, "submit", out.with_name("spec.json"), "--scheduler", address, "--out", out, **environment
        )
        while not (out / "manifest.json").exists():
            if client.done():
                client.result()
            if first is None and any(out.glob("work/*/*.rows")):
                first = time.perf_counter() - begun
            now = scheduler.memory_info().rss, max(worker.memory_info().rss for worker in pool)
            peaks = [*map(max, peaks, now)]
            time.sleep(0.05)
    return Submitted(first, time.perf_counter() - begun, client.result(), *(peak / 1e9 for peak in peaks)), out


@contextmanager
def warm_cluster(workers, **environment):
    """Gives a function that submits a spec, once a small job has loaded the kernels on every worker."""
    with tempfile.TemporaryDirectory() as folder, running_cluster(workers, **environment) as cluster:
        submitted(cluster, sweep(25, 100_000), folder, **environment)
        yield partial(submitted, cluster, folder=folder, **environment)


def print_first_batches(release):
    print_heading("100,000 points on 2,000 paths, two workers", "First batch stored", "Done")
    firsts = []
    for name, environment in (("0.1.0", release), ("Now", {})):
        with warm_cluster(2, **environment) as submit:
            best = min((submit(sweep(100_000, 2000))[0] for _ in range(2)), key=lambda job: job.first_batch)
        print_row(name, f"{best.first_batch:.1f} s", f"{best.done:.1f} s")
        firsts.append(best.first_batch)
    print_row("Times sooner (target 4)", f"{firsts[0] / firsts[1]:.1f}", "")


def print_million_points():
    print_heading("1,000,000 points on 2,000 paths, two workers", "Time", "Memory (target 1.5 GB)")
    with warm_cluster(2) as submit:
        job, out = submit(sweep(1_000_000, 2000))
        print_row("Client", f"{job.client.seconds:.1f} s", f"{job.client.gigabytes:.2f} GB")
        print_row("Scheduler", "", f"{job.scheduler_gigabytes:.2f} GB")
        print_row("Largest worker", f"{job.done:.0f} s", f"{job.worker_gigabytes:.2f} GB")
        for name, arguments in {
            "`show --where`, one point": [
                "show",
                out,
                "--where",
                "contribution=31234",
                "--where",
                "guarantee_period=20",
            ],
            "`report`": ["report", out],
            "`export` as Parquet": ["export", out, out.with_name("all.parquet")],
        }.items():
            measured = annuum(*arguments)
            print_row(name, f"{measured.seconds:.1f} s", f"{measured.gigabytes:.2f} GB")


def print_two_workers():
    spec = sweep(50_000, 100_000)
    with warm_cluster(1) as first, warm_cluster(1) as second, ThreadPoolExecutor(2) as threads:
        copies = max(job.done for job, _ in threads.map(lambda submit: submit(spec), (first, second)))
    with warm_cluster(2) as submit:
        together = submit(spec)[0].done
    print_heading(
        "50,000 points on 100,000 paths", "Two one-worker copies at once", "One job on two workers", "Efficiency"
    )
    print_row("Target 85%", f"{copies:.1f} s", f"{together:.1f} s", f"{copies / 2 / together:.0%}")

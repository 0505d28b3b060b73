"""Submitted jobs on a real scheduler and one-thread workers, all on this machine."""

import json
import pickle
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
from distributed import Client
from measure import ANNUUM, print_machine, process, ratio

from annuum.jobs.engine.job import Job
from annuum.specs import example_path, plan_of
from annuum.storage.locations import place_at

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def sweep(points, paths):
    spec = tomllib.loads(example_path("rolling-annuity").read_text())
    spec["simulation"]["paths"], spec["output"] = paths, {"metrics": ["real_annuity"]}
    spec.pop("cases", None)
    contributions = {"start": 1, "stop": points // 25, "step": 1}
    return spec | {"grid": {"product.guarantee_period": list(range(1, 26)), "product.contribution": contributions}}


@contextmanager
def started(*arguments):
    child = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *LOOPBACK], stderr=subprocess.DEVNULL)
    try:
        yield psutil.Process(child.pid)
    finally:
        child.kill()
        child.wait()


def measured(spec, workers):
    """One job, after a small one has loaded the kernels everywhere."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, scheduler = Path(name), stack.enter_context(started("scheduler", "--port", str(port)))
        pool = [
            stack.enter_context(started("worker", address, "--nthreads", "1", "--no-nanny")) for _ in range(workers)
        ]
        client = stack.enter_context(Client(address))
        client.wait_for_workers(workers)
        for title, chosen_spec in (("warm", sweep(25, 100_000)), ("run", spec)):
            (folder / "spec.json").write_text(json.dumps(chosen_spec))
            begun, busy = time.perf_counter(), sum(scheduler.cpu_times()[:2])
            submitted = process(ANNUUM, "submit", folder / "spec.json", "--scheduler", address, "--out", folder / title)
            first, peaks = None, {"scheduler": 0, "worker": 0}
            while not (folder / title / "manifest.json").exists():
                first = first or (time.perf_counter() - begun if any((folder / title).glob("work/*/*")) else None)
                peaks["scheduler"] = max(peaks["scheduler"], scheduler.memory_info().rss)
                peaks["worker"] = max(peaks["worker"], *(worker.memory_info().rss for worker in pool))
                time.sleep(0.2)
        seconds, busy = time.perf_counter() - begun, sum(scheduler.cpu_times()[:2]) - busy
        moved = sum(client.run(lambda dask_worker: dask_worker.state.transfer_incoming_count_total).values())
        sent = sum(client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values())
        graph, _ = Job(plan_of(spec), place_at(folder / "sized"), None).open("sized")
    tasks = len(graph.tasks)
    print(
        f"{25 * spec['grid']['product.contribution']['stop']:,} points, {spec['simulation']['paths']:,} paths, "
        f"{workers} workers: {seconds:.1f} s; submitted in {submitted.seconds:.1f} s, first batch at {first:.1f} s\n"
        f"  GB: client {submitted.gigabytes:.2f}, scheduler {peaks['scheduler'] / 1e9:.2f}, "
        f"worker {peaks['worker'] / 1e9:.2f}\n"
        f"  {tasks:,} tasks, each {1e3 * workers * (seconds - submitted.seconds) / tasks:.0f} ms of a worker and "
        f"{1e3 * busy / tasks:.1f} ms of the scheduler; graph {len(pickle.dumps(graph)) / 1e6:.1f} MB; "
        f"{sent / 1e6:.0f} MB in {moved:,} transfers between workers",
        flush=True,
    )
    return seconds


def main():
    print_machine()
    small, large = (measured(sweep(points, 2000), 2) for points in (10_000, 100_000))
    ratio("Time for ten times the grid", large / small, "at most 11")
    one, two = (measured(sweep(14_000, 100_000), workers) for workers in (1, 2))
    ratio("Efficiency of two workers, percent", 100 * one / (2 * two), "85")


if __name__ == "__main__":
    main()

"""Running a spec to its end, for the command line and the Python API alike."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from annuum import __version__
from annuum.cluster.progress import progress
from annuum.cluster.threads import run_on_threads
from annuum.jobs.job import Job
from annuum.jobs.report.text import counted
from annuum.kernels.jit import cache_is_cold
from annuum.specs import SpecLike, default_out, plan_of
from annuum.storage.errors import InputError
from annuum.storage.place import Place
from annuum.storage.run_folder import RunFolder

if TYPE_CHECKING:
    from distributed import Client

Location = str | os.PathLike[str]


def execute(
    spec: SpecLike,
    out: Location | None,
    store: Location | None,
    cluster: "Client | str | None",
    workers: int | None,
    talkative: bool,
    settings: Sequence[str] = (),
) -> RunFolder:
    def say(message: str) -> None:
        if talkative:
            print(message, file=sys.stderr, flush=True)

    if workers is not None and (workers < 1 or cluster is not None):
        raise InputError("workers is the number of threads on this machine. Give 1 or more, and not with a cluster.")
    started = time.perf_counter()
    folder, shared = (None if location is None else Place.at(location) for location in (out, store))
    plan = plan_of(spec, settings, shared or (folder and RunFolder(folder).scenarios))
    job = Job(plan, folder or Place.at(default_out(spec, plan)), shared)
    if job.is_done():
        made_by = job.folder.manifest()["versions"]["annuum"]
        older = f" Annuum {made_by} made it; give another folder to compute it anew." * (made_by != __version__)
        say(f"This job is already done.{older}")
        return job.folder
    planned = time.perf_counter()
    with ExitStack() as stack:
        if cluster is not None:
            from annuum.cluster import remote

            client = stack.enter_context(remote.connected(cluster)) if isinstance(cluster, str) else cluster
        graph = job.open()
        resumed = len(plan.batches) - len(graph.results)
        say(f"Running {counted(len(plan.points), 'grid point')} on {counted(plan.paths, 'path')}.")
        if resumed:
            say(f"Resuming: {resumed:,} of {len(plan.batches):,} batches are already done.")
        if cluster is None and cache_is_cold():
            say("Compiling the kernels as they are first used. Later runs start faster.")
        report = stack.enter_context(progress(talkative))
        if cluster is None:
            run_on_threads(graph, workers, report)
        else:
            remote.check_workers(client, [job.folder.job_file, *[job.store] * bool(plan.scenario_sets)])
            remote.run_on_client(graph, client, report)
    job.close({"plan": planned - started, "compute": time.perf_counter() - planned}, resumed)
    return job.folder

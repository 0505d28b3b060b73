"""Running a spec to its end or handing it to a cluster, for the command line and the Python API alike."""

import logging
import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from annuum import __version__
from annuum.cluster.heartbeat import CancelledError, Heartbeat, beating
from annuum.cluster.progress import progress
from annuum.cluster.status import status
from annuum.cluster.threads import run_on_threads
from annuum.jobs.engine.finishing import RunEnding, finish_run
from annuum.jobs.engine.graph import Graph
from annuum.jobs.engine.job import Job
from annuum.jobs.engine.plan import make_plan
from annuum.jobs.engine.solve_job import SolveJob
from annuum.jobs.report.answer_text import answer_text
from annuum.jobs.spec.changes import Change
from annuum.jobs.spec.wording import counted
from annuum.kernels.jit import on_compiling
from annuum.specs import SpecLike, default_out, document_of
from annuum.storage.errors import InputError
from annuum.storage.locations import place_at
from annuum.storage.run_folder import RunFolder

if TYPE_CHECKING:
    from distributed import Client

    from annuum.cluster.connection import ClusterAddress

Location = str | os.PathLike[str]
Say = Callable[[str], None]

_COMPILING = "Compiling the kernels as they are first used. Later runs start faster."


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def execute(
    spec: SpecLike,
    out: Location | None,
    store: Location | None,
    cluster: "Client | ClusterAddress | None",
    workers: int | None,
    talkative: bool,
    changes: Sequence[Change] = (),
) -> RunFolder:
    if workers is not None and (workers < 1 or cluster is not None):
        raise InputError("workers is the number of threads on this machine. Give 1 or more, and not with a cluster.")
    say: Say = _say if talkative else lambda message: None
    with ExitStack() as stack:
        stack.enter_context(on_compiling(lambda: say(_COMPILING)))
        job = _job(spec, out, store, changes)
        if _is_done(job, say):
            return job.folder
        client = None
        if cluster is not None:
            from annuum.cluster import connection

            client = stack.enter_context(connection.connected(cluster))
        heartbeat, graph, ending = stack.enter_context(_opened(job, client, False, say))
        _compute(graph, client, workers, heartbeat, talkative)
        while (shortfall := finish_run(ending)) is not None:
            say(shortfall)
            graph, ending = job.open(graph.attempt)
            _compute(graph, client, workers, heartbeat, talkative)
        heartbeat.end("done")
    return job.folder


def _compute(graph: Graph, client: "Client | None", workers: int | None, heartbeat: Heartbeat, talkative: bool) -> None:
    with progress(talkative) as show:
        done = 0.0

        def report(share: float, reason_for_waiting: str = "") -> None:
            nonlocal done
            if heartbeat.cancelled:
                raise CancelledError
            done = max(done, share)
            heartbeat.waiting(reason_for_waiting) if reason_for_waiting else heartbeat.running(done)
            show(done)

        if client is None:
            run_on_threads(graph, workers, report)
        else:
            from annuum.cluster.remote import run_on_client

            run_on_client(graph, client, report)


def submit(
    spec: SpecLike, out: Location, store: Location | None, address: "ClusterAddress", changes: Sequence[Change]
) -> Job:
    from annuum.cluster import connection, remote

    job = _job(spec, out, store, changes)
    if _is_done(job, _say):
        return job
    # First, since a scheduler that is being replaced still gives signs of life until its successor answers.
    with connection.connected(address) as client:
        if job.folder.job_file.exists() and status(job.folder, trust_clock=False).is_open:
            _say("This job is already under way, and is left to go on.")
            return job
        with _opened(job, client, True, _say) as (_, graph, ending):
            job.prepare_to_travel()
            remote.hand_over(graph, client, ending, job)
    return job


def _job(spec: SpecLike, out: Location | None, store: Location | None, changes: Sequence[Change]) -> Job:
    started = time.perf_counter()
    folder, shared = (None if location is None else place_at(location) for location in (out, store))
    document = document_of(spec, changes)
    plan = make_plan(document, shared or (folder and RunFolder(folder).scenarios))
    kind, lay_out = Job if plan.solving is None else SolveJob, partial(answer_text, currency=document.report.currency)
    job = kind(plan, folder or place_at(default_out(spec, plan)), shared, lay_out, time.perf_counter() - started)
    job.report_keys = document.report.model_dump(exclude_none=True)
    return job


def _is_done(job: Job, say: Say) -> bool:
    if done := job.is_done():
        job.folder.keep_report_keys(job.report_keys)
        made_by = job.folder.manifest()["versions"]["annuum"]
        older = f" Annuum {made_by} made it; give another folder to compute it anew." if made_by != __version__ else ""
        say(f"This job is already done.{older}")
    return done


@contextmanager
def _opened(
    job: Job, client: "Client | None", detached: bool, say: Say
) -> Iterator[tuple[Heartbeat, Graph, RunEnding]]:
    plan, attempt = job.plan, uuid.uuid4().hex
    job.claim()
    job.folder.keep_report_keys(job.report_keys)
    with beating(job.folder.attempts, attempt) as heartbeat:
        if client is not None:
            from annuum.cluster.connection import check_cluster

            places = [job.folder.place, *([job.store] if plan.scenario_sets and job.has_shared_store else [])]
            for warning in check_cluster(client, places, places[:detached]):
                say(f"Warning: {warning}") if say is _say else logging.getLogger("annuum").warning("%s", warning)
        graph, ending = job.open(attempt)
        verb = "Submitting" if detached else "Running"
        more = (
            f", and on up to {plan.target.most_paths:,} to reach the target error"
            if plan.adds_paths and plan.target
            else ""
        )
        if plan.solving:
            more = f", to solve for {plan.solving.keys.key}"
        say(f"{verb} {counted(len(plan.points), 'grid point')} on {counted(ending.rounds[-1], 'path')}{more}.")
        if (batches := ending.manifest["batches"])["resumed"]:
            say(f"Resuming: {batches['resumed']:,} of {batches['total']:,} batches are already done.")
        if client is not None and not client.nthreads():
            say("The cluster has no workers yet. The job waits for them.")
        if detached:
            heartbeat.stop()  # the scheduler takes the record over, and may finish before this process does
        yield heartbeat, graph, ending

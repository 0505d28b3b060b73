"""Workers that freeze, are told to stop, crash or differ from one another."""

import signal
from pathlib import Path

import psutil
import pytest
from clusters import until
from distributed import Client
from specs import changed, command, saved, simulated

import annuum
from annuum.cluster import connection
from annuum.cluster.status import status
from annuum.storage.locations import place_at
from annuum.storage.run_folder import RunFolder

SPEC = simulated(simulation__paths=500)
MANY = changed(SPEC, grid={"simulation.seed": list(range(8))})


@pytest.fixture(autouse=True)
def _one_lost_worker_fails_a_task(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")


def submit(cluster, spec=SPEC, out="run"):
    done = command("submit", saved(spec, Path(f"{out}.json")), "--scheduler", cluster.address, "--out", out)
    assert done.returncode == 0, done.stderr


def holding_process(cluster):
    until(lambda: list(cluster.folder.glob("storing-*")))
    (mark,) = cluster.folder.glob("storing-*")
    mark.unlink()
    return psutil.Process(int(mark.name.partition("-")[2]))


def test_orderly_stops_never_fail_a_job(cluster, run):
    submit(cluster)
    # A worker alone; its nanny, as Kubernetes stops it; and both at once, as SLURM does.
    for nanny, signals_both in (("--no-nanny", False), ("--nanny", False), ("--nanny", True)):
        removed = cluster.logs().count("Remove worker")
        worker = cluster.add_worker(nanny, HOLD="1")
        holder = holding_process(cluster)
        worker.terminate()
        if signals_both:
            holder.terminate()
        until(lambda: cluster.logs().count("Remove worker") > removed)  # noqa: B023
        if nanny == "--nanny" and not signals_both:
            holder.kill()  # which the nanny would do, once it tires of waiting for the task
    cluster.add_worker()
    assert command("status", "run", "--watch").stdout.startswith("done")
    assert annuum.open_run("run").summary.equals(run(SPEC).summary)


def test_workers_that_give_notice_also_exit(cluster):
    workers = [cluster.add_worker() for _ in range(3)]
    with Client(cluster.address, set_as_default=False) as client:
        annuum.run(SPEC, "run", client)
    for worker in workers:
        worker.terminate()
    assert [worker.wait(30) for worker in workers] == [0, 0, 0]
    assert "scheduler-remove-worker" not in cluster.logs()


def test_a_crash_or_a_stop_for_memory_still_counts_against_the_task(cluster):
    submit(cluster)
    cluster.add_worker(CRASH="1")
    assert "keep dying on one task without notice" in command("status", "run", "--watch").stdout
    next(cluster.folder.glob("storing-*")).unlink()
    submit(cluster)
    limits = {f"DASK_DISTRIBUTED__WORKER__MEMORY__{step}": "False" for step in ("PAUSE", "SPILL", "TARGET")}
    cluster.add_worker("--no-nanny", "--memory-limit", "50MB", HOLD="1", **limits)
    holding_process(cluster).terminate()
    assert "lack of memory" in command("status", "run", "--watch").stdout


def test_a_frozen_worker_holds_up_no_submission_and_is_not_blamed_on_a_version(cluster, monkeypatch):
    frozen, _ = cluster.add_worker(), cluster.add_worker()
    with Client(cluster.address, set_as_default=False) as client:
        assert connection.check_cluster(client, [place_at("run")]) == []
        frozen.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(connection, "ANSWER_SECONDS", 3.0)
        (warning,) = connection.check_cluster(client, [place_at("run")])
        assert "did not answer" in warning
        assert " more" not in warning
        monkeypatch.setattr(connection, "_ask_each_worker", killing(frozen, connection._ask_each_worker))
        assert "did not answer" in connection.check_cluster(client, [place_at("run")])[0]


def killing(process, ask):
    async def ask_and_kill(client, *arguments):
        client.loop.call_later(1, process.kill)
        return await ask(client, *arguments)

    return ask_and_kill


def test_the_manifest_has_the_versions_that_computed_and_warns_if_they_differ(cluster):
    first = cluster.add_worker(PRETEND_NUMPY="+a")
    with Client(cluster.address, set_as_default=False) as client:
        alike = annuum.run(SPEC, "alike", client).manifest
    assert alike["versions"]["numpy"] == alike["planned_with"]["numpy"] + "+a"
    assert alike["warnings"] == []
    assert cluster.logs().count("Run out-of-band") <= 3  # however long the client waited
    with cluster.gate() as midway:
        submit(cluster, MANY)
        midway()
        first.terminate()
        until(lambda: "Remove worker" in cluster.logs())
        first.kill()
    cluster.add_worker(PRETEND_NUMPY="+b")
    assert "different versions (numpy " in command("status", "run", "--watch").stderr
    assert sorted(worker["versions"]["numpy"][-1] for worker in annuum.open_run("run").manifest["workers"]) == [
        "a",
        "b",
    ]


def test_a_job_behind_another_is_queued(cluster):
    cluster.add_worker(HOLD="1")
    submit(cluster)
    holding_process(cluster)
    submit(cluster, out="second")
    until(lambda: "busy with other jobs" in status(RunFolder(place_at("second"))).detail)
    assert command("status", "second").stdout.startswith("queued. ")

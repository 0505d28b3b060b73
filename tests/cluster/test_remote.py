import asyncio
import shutil
import time
from pathlib import Path
from unittest.mock import Mock

import pytest
from clusters import until
from distributed import Client, LocalCluster
from specs import changed, command, rolling, saved, simulated

import annuum
from annuum.cluster import keeper
from annuum.cluster.connection import ClusterAddress
from annuum.cluster.status import watch
from annuum.execution import submit
from annuum.storage.attempts import Attempts

SPEC = simulated(
    simulation={"paths": 9001},
    output={"times": [0, 30], "risk_aversion": [5], "paths": True},
    grid={"economy.inflation.correlation": [0, 1], "product.guarantee_period": [5, 15]},
)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_threads_a_client_and_a_scheduler_address_give_the_same_bits(run, client, tmp_path):
    local, remote = run(SPEC), run(changed(SPEC, simulation__chunk_paths=2500), client=client)
    assert remote.summary.equals(local.summary)
    assert (remote.paths("reserve") == local.paths("reserve")).all().compute()
    done = command("run", saved(SPEC, tmp_path / "spec.json"), "--out", "cli", "--scheduler", client.scheduler.address)
    assert done.returncode == 0, done.stderr
    assert annuum.open_run("cli").summary.equals(local.summary)


def test_a_job_with_nothing_random_runs_on_a_cluster(run, client):
    assert run(rolling(), client=client).summary.equals(run(rolling()).summary)


def test_a_workers_storage_error_reaches_the_user_and_is_not_replayed(run, client):
    expected = run(simulated(), store="store").summary
    (chunks,) = Path("store").glob("*.zarr/short_rate/c")
    shutil.rmtree(chunks)
    chunks.touch()
    with pytest.raises(annuum.StorageError, match="Cannot write"):
        annuum.run(simulated(), "run", client, store="store")
    chunks.unlink()
    assert annuum.run(simulated(), "run", client, store="store").summary.equals(expected)


def test_a_third_round_waits_until_the_second_is_held(monkeypatch):
    monkeypatch.setattr(keeper, "_rounds", {"attempt": keeper.Round("first", 1)})
    scheduler = Mock(tasks={key: Mock(who_wants={"a client"}) for key in ("first", "second", "third")})

    def offer(key, previous_key):
        return asyncio.run(keeper.keep(None, "attempt", keeper.Round(key, 1), previous_key, scheduler))

    assert [offer("third", "second"), offer("second", "first"), offer("third", "second")] == [False, True, True]
    assert keeper._rounds["attempt"].last_key == "third"


@pytest.mark.parametrize("slow", ["record", "client"])
def test_a_next_round_that_overtakes_the_handing_over_of_the_first_is_kept(cluster, monkeypatch, slow):
    cluster.add_worker()
    spec, hold = simulated(simulation={"paths": 100, "target_error": 0.003}), Client.run_on_scheduler

    def slow_records():

        write = Attempts.write
        Attempts.write = lambda *arguments: (time.sleep(1.5), write(*arguments))

    def late(client, function, *arguments):
        if function is keeper.keep:
            until(lambda: list(Path("run/work").glob("*-rounds/paths")))
            time.sleep(0.5)
        return hold(client, function, *arguments)

    with Client(cluster.address) as client:
        expected = annuum.run(spec, "waited", client)  # which also warms the worker
        client.run_on_scheduler(slow_records) if slow == "record" else monkeypatch.setattr(
            Client, "run_on_scheduler", late
        )
    *_, last = watch(submit(spec, "run", None, ClusterAddress(cluster.address), []).folder)
    assert last.state == "done", last.detail
    assert annuum.open_run("run").summary.equals(expected.summary)

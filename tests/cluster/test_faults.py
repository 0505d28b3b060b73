"""Each fault ends with the bits of an undisturbed local run, and no stored batch is computed twice."""

import subprocess
from pathlib import Path

import pytest
from clusters import KEYS, Cluster, until
from specs import ANNUUM, changed, command, saved, simulated

import annuum

SPEC = simulated(grid={"simulation.seed": list(range(8))}, output__paths=True)
BATCHES = list(range(8))


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return annuum.run(SPEC, tmp_path_factory.mktemp("undisturbed"))


def line(verb, cluster, out="run", spec=SPEC):
    return [verb, saved(spec, Path(f"spec-{id(spec)}.json")), "--scheduler", cluster.address, "--out", out]


def succeeds(*arguments):
    done = command(*arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def check_finishes(expected, out="run"):
    assert succeeds("status", out, "--watch").stdout.startswith("done")
    found = annuum.open_run(out)
    assert found.summary.equals(expected.summary)
    assert (found.paths("real_annuity") == expected.paths("real_annuity")).all().compute()


def test_a_job_waits_for_workers_survives_one_and_takes_another(cluster, expected):
    with cluster.gate() as midway:
        succeeds(*line("submit", cluster))
        assert succeeds("status", "run").stdout.startswith("queued")
        first = cluster.add_worker()
        midway()
        assert succeeds("status", "run").stdout.startswith("running")
        assert "already under way" in succeeds(*line("submit", cluster)).stderr
        cluster.add_worker()
        first.kill()
    check_finishes(expected)
    assert cluster.stored() == BATCHES
    assert {path.name for path in Path("run").iterdir()}.isdisjoint({"work", "status"})


def test_a_killed_client_and_a_cancelled_job_resume(cluster, expected):
    cluster.add_worker()
    with cluster.gate() as midway:
        client = subprocess.Popen([ANNUUM, *line("run", cluster)], stderr=subprocess.DEVNULL)
        midway()
        client.kill()
        client.wait()
        assert "Resuming: 3 of 8" in succeeds(*line("submit", cluster)).stderr
        assert "cancelled" in succeeds("cancel", "run").stdout
        watched = command("status", "run", "--watch")
        assert (watched.returncode, watched.stdout[:11]) == (1, "interrupted")
    succeeds(*line("submit", cluster))
    check_finishes(expected)
    assert cluster.stored() == BATCHES


def test_a_killed_scheduler_and_damaged_chunks_cost_only_what_was_lost(cluster, expected, tmp_path):
    worker = cluster.add_worker()
    with cluster.gate() as midway:
        succeeds(*line("submit", cluster))
        midway()
        cluster.scheduler.kill()
        worker.kill()
        worker.wait()
    flipped, deleted, kept = cluster.stored()
    chunk = Path(f"run/paths.zarr/real_annuity/c/{flipped}/0")
    chunk.write_bytes(b"\xff" + chunk.read_bytes()[1:][::-1])
    next(Path("run/work").glob(f"*/{deleted}.rows")).unlink()
    for number, chunk in enumerate(sorted(Path("run/scenarios").glob("*/*/c/0/0"))):
        chunk.unlink() if number % 2 else chunk.write_bytes(chunk.read_bytes()[::-1])
    with Cluster(tmp_path / "second") as second:
        second.add_worker()
        succeeds(*line("submit", second))
        check_finishes(expected)
        assert second.stored() == [batch for batch in BATCHES if batch != kept]


def test_a_store_that_fails_for_a_while_is_waited_for_and_keys_stay_secret(s3, cluster, expected):
    cluster.add_worker()
    out = f"{s3.url}/runs/a b"
    with cluster.gate() as midway:
        sent = succeeds(*line("submit", cluster, out), "--store", f"{s3.url}/store")
        midway()
        s3.answer = "503 Slow Down"
    until(lambda: s3.refused > 12)
    s3.answer = None
    check_finishes(expected, out)
    assert cluster.stored() == BATCHES
    written = b"".join(item.get()["Body"].read() for item in s3.bucket.objects.all())
    for key in (KEYS["AWS_ACCESS_KEY_ID"], KEYS["AWS_SECRET_ACCESS_KEY"]):
        assert key.encode() not in written + (cluster.logs() + sent.stderr + sent.stdout).encode()


def test_simultaneous_submissions_cannot_corrupt_a_run(cluster, expected, run):
    other = changed(SPEC, product__guarantee_period=7)
    lines = [line("submit", cluster, spec=spec) for spec in (SPEC, other, SPEC, other)]
    rivals = [subprocess.Popen([ANNUUM, *arguments], stderr=subprocess.DEVNULL) for arguments in lines]
    codes = [rival.wait() for rival in rivals]
    assert codes in ([0, 2, 0, 2], [2, 0, 2, 0])
    cluster.add_worker()
    check_finishes(expected if codes[0] == 0 else run(other))


def test_a_failed_job_shows_its_cause_and_can_be_sent_again(cluster, expected):
    succeeds(*line("submit", cluster))
    obstacle = next(Path("run/scenarios").glob("*/short_rate")) / "c"
    obstacle.touch()
    cluster.add_worker()
    watched = command("status", "run", "--watch")
    assert (watched.returncode, watched.stdout[:6]) == (1, "failed")
    assert ". Cannot write to" in watched.stdout
    obstacle.unlink()
    succeeds(*line("submit", cluster))
    check_finishes(expected)


def test_a_worker_of_another_version_never_computes(cluster):
    succeeds(*line("submit", cluster, "late"))
    cluster.add_worker(PRETEND_VERSION="9.9")
    assert "has Annuum 9.9" in command("status", "late", "--watch").stdout
    refused = command(*line("submit", cluster))
    assert (refused.returncode, "has Annuum 9.9" in refused.stderr) == (1, True)
    assert not cluster.stored()
    assert not list(Path().glob("*/scenarios/*/*/c"))


def test_a_worker_without_keys_is_caught_before_any_work(s3, cluster):
    cluster.add_worker(AWS_ACCESS_KEY_ID="", AWS_SECRET_ACCESS_KEY="")
    refused = command(*line("submit", cluster, f"{s3.url}/run"))
    assert refused.returncode == 1
    assert "The worker at" in refused.stderr
    assert "there are no keys" in refused.stderr
    assert succeeds("status", f"{s3.url}/run").stdout.startswith("failed")


def test_a_submitted_job_adds_paths_by_itself_and_survives_a_worker_and_a_cancel(cluster, run):
    spec = changed(SPEC, simulation__paths=200, simulation__target_error=0.002)
    expected = run(spec)
    assert len(expected.manifest["target_error"]["rounds"]) > 2
    first = cluster.add_worker()
    with cluster.gate() as midway:
        succeeds(*line("submit", cluster, spec=spec))
        midway()
        assert succeeds("cancel", "run").stdout.startswith("interrupted")
    succeeds(*line("submit", cluster, spec=spec))
    until(lambda: len(cluster.stored()) > len(BATCHES))
    first.kill()
    cluster.add_worker()
    check_finishes(expected)
    assert annuum.open_run("run").manifest["target_error"] == expected.manifest["target_error"]
    assert {path.name for path in Path("run").iterdir()}.isdisjoint({"work", "status"})
    succeeds(*line("run", cluster, "waited", spec))
    check_finishes(expected, "waited")


def test_a_sweep_and_a_job_of_many_chunks_survive_a_killed_worker_that_cannot_see_their_files(cluster, run):
    Path("q.csv").write_text("age,q\n" + "".join(f"{age},0.02\n" for age in range(25, 90)))
    sweep = simulated(simulation__paths=50, mortality={"model": "table", "path": "q.csv", "closure": "flat"})
    sweep = changed(sweep, grid={"product.contribution": {"start": 1, "stop": 7000}, "cohort.age": [30, 40]})
    long = simulated(simulation={"paths": 200_000, "chunk_paths": 8192}, grid={"simulation.seed": list(range(6))})
    expected = {"sweep": run(sweep), "long": run(long)}
    first = cluster.add_worker()
    with cluster.gate() as midway:
        succeeds(*line("submit", cluster, "long", long))
        succeeds(*line("submit", cluster, "sweep", sweep))
        Path("q.csv").unlink()
        midway()
        cluster.add_worker()
        first.kill()
    for out, local in expected.items():
        assert succeeds("status", out, "--watch").stdout.startswith("done")
        assert annuum.open_run(out).summary.equals(local.summary)


def test_a_submitted_solve_takes_its_files_along_and_survives_a_worker(s3, cluster, run):
    Path("q.csv").write_text("age,q\n" + "".join(f"{age},0.02\n" for age in range(25, 90)))
    Path("saving.py").write_text(
        "import annuum\nclass Plan(annuum.Section):\n    deposit: float\n@annuum.study(plan=Plan)\n"
        "def saving(spec, paths):\n"
        "    return {'pot': spec.plan.deposit * (9 + paths.normal('z')[1]) * paths.survival[-1]}\n"
    )
    solve = {"key": "plan.deposit", "between": [1, 50], "metric": "pot", "statistic": "below100", "target": 0.05}
    spec = {"study": "saving.py", "simulation": {"years": 5, "paths": 2000}, "cohort": {"age": 30}, "solve": solve}
    spec |= {"mortality": {"model": "table", "path": "q.csv", "closure": "flat"}}
    expected, outs = run(spec), ["run", f"{s3.url}/run"]
    for out in outs:
        succeeds(*line("submit", cluster, out, spec))
    for name in ("q.csv", "saving.py"):
        Path(name).unlink()
    first = cluster.add_worker()
    until(lambda: len(cluster.stored()) >= 3)
    first.kill()
    cluster.add_worker()
    for out in outs:
        assert succeeds("status", out, "--watch").stdout.startswith("done")
        assert annuum.open_run(out).summary.equals(expected.summary)

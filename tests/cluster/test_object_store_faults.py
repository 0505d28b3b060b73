"""Each fault of a store ends in the bits of an undisturbed run, or in a true message with nothing lost."""

import subprocess
import time
from pathlib import Path

import pytest
from clusters import until
from specs import ANNUUM, saved, simulated

import annuum
from annuum.cluster.heartbeat import beating
from annuum.storage import bucket
from annuum.storage.locations import place_at
from annuum.storage.run_folder import RunFolder

SPEC = simulated(simulation__paths=500)
CONFLICT = "409 Conflict/ConditionalRequestConflict"


@pytest.fixture(autouse=True)
def _quick_to_give_up(monkeypatch):
    monkeypatch.setattr(bucket, "STALL_SECONDS", 2.0)


def stored(s3):
    return {item.key.removeprefix("run/") for item in s3.bucket.objects.all()}


@pytest.mark.parametrize(
    ("fault", "method", "target", "times"),
    [
        (CONFLICT, "PUT", "summary.parquet", 5),
        (CONFLICT, "PUT", "job.json", 5),
        ("409 Conflict/OperationAborted", "PUT", ".rows", 5),
        ("400 Bad Request/RequestTimeout", "PUT", "manifest.json", 2),
        ("429 Too Many Requests", "GET", ".rows", 5),
        ("524 A Timeout Occurred", "PUT", ".rows", 5),
        ("stall", "GET", "list-type", 1),
        ("stall", "PUT", "summary.parquet", 1),
        ("lost answer", "PUT", "job.json", 1),
        ("reset", "POST", "delete", 5),
        ("reset", "GET", "list-type", 5),
    ],
)
def test_a_passing_fault_changes_nothing(s3, run, fault, method, target, times):
    place_at(s3.url)
    s3.inject(fault, method, target, times)
    found = annuum.run(SPEC, f"{s3.url}/run")
    assert not s3.faults
    assert found.summary.equals(run(SPEC).summary)
    assert "job.json" in stored(s3)
    assert not [key for key in stored(s3) if key.startswith(("work", "status"))]


@pytest.mark.parametrize(
    ("fault", "target", "words"),
    [
        (CONFLICT, "summary.parquet", "409 ConditionalRequestConflict, still after . s of trying"),
        ("400 Bad Request/ExpiredToken", "summary.parquet", "token has expired"),
        ("403 Forbidden/AccessDenied", "manifest.json", "s3:PutObject"),
        ("403 Forbidden/RequestTimeTooSkewed", "manifest.json", "clock"),
    ],
)
def test_a_lasting_fault_is_named_and_keeps_the_finished_work(s3, run, monkeypatch, fault, target, words):
    monkeypatch.setattr(bucket, "PATIENCE_SECONDS", 1.0)
    s3.inject(fault, "PUT", target, 1000)
    with pytest.raises(annuum.StorageError, match=words) as caught:
        annuum.run(SPEC, f"{s3.url}/run")
    assert "dummy" not in str(caught.value)
    s3.faults.clear()
    resumed = annuum.run(SPEC, f"{s3.url}/run")
    assert resumed.manifest["batches"] == {"total": 1, "resumed": 1}
    assert resumed.summary.equals(run(SPEC).summary)


def test_a_command_that_is_told_to_stop_does_not_wait_for_a_store_that_is_down(s3):
    s3.inject("503 Slow Down", "PUT", ".rows", 10_000)
    with subprocess.Popen([ANNUUM, "run", saved(SPEC, Path("spec.json")), "--out", f"{s3.url}/run"]) as child:
        until(lambda: s3.refused)
        s3.answer = "503 Slow Down"
        child.terminate()
        assert child.wait(30) == 130


def test_an_expired_token_is_named_even_where_the_answer_has_no_body(s3):
    place = place_at(f"{s3.url}/file")
    s3.answer = "400 Bad Request/ExpiredToken"
    with pytest.raises(annuum.StorageError, match="token has expired"):
        place.is_file()


def test_a_large_file_survives_a_reset_in_one_of_its_parts(s3):
    place, data = place_at(f"{s3.url}/large"), bytes(range(256)) * 50_000
    s3.inject("reset", "PUT", "partNumber=2", 4)
    place.write(data)
    assert (s3.faults, place.read() == data) == ([], True)


def test_a_running_job_writes_to_a_bucket_only_when_its_state_changes_or_a_beat_is_due(s3):
    attempts = RunFolder(place_at(f"{s3.url}/run")).attempts
    with beating(attempts, "attempt") as heartbeat:
        for step in range(60):
            heartbeat.running(step / 100)
            time.sleep(0.1)
    assert [method for method, target, _ in s3.requests if target.endswith("attempt.json")] == ["PUT"] * 2
    assert attempts.read()[0].state == "running"

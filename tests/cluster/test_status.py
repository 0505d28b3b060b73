import threading
import time

import pytest
from clusters import until
from specs import command, simulated

import annuum
from annuum.cluster import status
from annuum.cluster.connection import _look
from annuum.cluster.heartbeat import beating
from annuum.jobs.engine import tasks
from annuum.jobs.engine.worker_check import installed_version
from annuum.storage.attempts import Attempt
from annuum.storage.locations import place_at
from annuum.storage.run_folder import RunFolder


@pytest.fixture
def folder():
    claimed = RunFolder(place_at("run"))
    claimed.claim("job", {})
    return claimed


@pytest.fixture
def _writer_an_hour_behind(monkeypatch):
    monkeypatch.setattr("annuum.storage.attempts.time", type("Clock", (), {"time": lambda: time.time() - 3600}))


@pytest.mark.usefixtures("_writer_an_hour_behind")
def test_an_old_record_counts_as_alive_only_if_it_changes(folder):
    with beating(folder.attempts, "slow-clock"):
        assert status.status(folder).state == "queued"
    folder.attempts.write(Attempt("slow-clock", "running", 0.4))
    assert status.described(status.status(folder)).startswith("interrupted at 40%. There is no sign of life")


def test_a_run_on_threads_can_be_cancelled(monkeypatch):
    folder, rows = RunFolder(place_at("run")), tasks.batch_rows
    monkeypatch.setattr(tasks, "batch_rows", lambda *arguments: (time.sleep(0.2), rows(*arguments))[1])
    canceller = threading.Thread(target=lambda: (until(folder.attempts.read), status.cancel(folder)))
    canceller.start()
    with pytest.raises(annuum.AnnuumError, match="cancelled"):
        annuum.run(simulated(grid={"simulation.seed": list(range(200))}), "run", workers=1)
    canceller.join()
    assert status.status(folder).state == "interrupted"


def test_another_folder_of_the_same_name_is_not_the_run(folder):
    assert "cannot see" in _look(installed_version(), [folder.place], "token")


@pytest.mark.parametrize("verb", ["status", "cancel"])
def test_what_is_not_a_run_is_bad_input(verb):
    done = command(verb, "nowhere")
    assert (done.returncode, "not a run folder" in done.stderr) == (2, True)

"""Power cuts, shared disks and Windows, simulated."""

import errno
import os
import threading
import time
from collections import Counter
from pathlib import Path

import pytest
from specs import simulated

import annuum
from annuum.cluster import status
from annuum.storage import file_system, folder
from annuum.storage.attempts import Attempt
from annuum.storage.locations import place_at
from annuum.storage.run_folder import RunFolder
from annuum.terminal import quoted

SPEC = simulated(simulation__paths=300, output__paths=True, grid={"simulation.seed": [1, 2, 3]})


def test_every_result_is_synced_before_the_pieces_go(monkeypatch):
    synced, fsync, clear_work = set(), os.fsync, RunFolder.clear_work

    def check_and_clear(run):
        results = [path for path in Path("run").rglob("*") if path.parts[1] not in ("work", "status", "scenarios")]
        files = {path.stat().st_ino for path in results if path.is_file() and path.name != "job.json"}
        assert len(files) >= 3 + 3  # the summary, its directions, the manifest, and each point's paths
        assert files <= synced
        clear_work(run)

    monkeypatch.setattr(os, "fsync", lambda descriptor: (synced.add(os.fstat(descriptor).st_ino), fsync(descriptor)))
    monkeypatch.setattr(RunFolder, "clear_work", check_and_clear)
    annuum.run(SPEC, "run")
    assert not Path("run/work").exists()


@pytest.mark.parametrize("fault", ["summary.parquet", "directions.npy", "manifest.json", "a failed sync"])
def test_a_result_that_did_not_reach_the_disk_keeps_the_pieces(run, monkeypatch, fault):
    replace = file_system.replace

    def cut(scratch, target):
        if target.name == fault:
            scratch.write_bytes(scratch.read_bytes()[:100])
        replace(scratch, target)

    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail) if fault == "a failed sync" else patch.setattr(file_system, "replace", cut)
        with pytest.raises(annuum.StorageError, match="finished work is kept"):
            annuum.run(SPEC, "run")
    resumed = annuum.run(SPEC, "run")
    assert resumed.manifest["batches"] == {"total": 3, "resumed": 3}
    assert resumed.summary.equals(run(SPEC).summary)


@pytest.fixture
def _cached_absence(monkeypatch):
    """Like NFS: a thread that has missed a file goes on missing it for a second, whatever other threads write."""
    missed, access, open_path = {}, os.access, Path.open

    def is_hidden(path):
        key = threading.get_ident(), os.fspath(Path(path).absolute())
        if time.monotonic() - missed.get(key, -9) < 1:
            return True
        if not access(path, os.F_OK):
            missed[key] = time.monotonic()
        return False

    def hiding_open(path, mode="r", *arguments, **options):
        if mode == "rb" and path.suffix == ".rows" and is_hidden(path):
            raise FileNotFoundError(errno.ENOENT, "No such file")
        return open_path(path, mode, *arguments, **options)

    monkeypatch.setattr(
        os, "access", lambda path, mode: not (str(path).endswith(".rows") and is_hidden(path)) and access(path, mode)
    )
    monkeypatch.setattr(Path, "open", hiding_open)


def test_pieces_that_a_shared_disk_shows_late_are_waited_for(run, request, monkeypatch):
    expected = run(SPEC).summary
    request.getfixturevalue("_cached_absence")
    with monkeypatch.context() as patch:  # an attempt that stores nothing, so that the next looks for its pieces
        patch.setattr("annuum.execution.run_on_threads", lambda *_: None)
        patch.setattr(folder, "VISIBILITY_SECONDS", 0.01)
        with pytest.raises(annuum.StorageError, match="went missing"):
            annuum.run(SPEC, "run")
    assert annuum.run(SPEC, "run").summary.equals(expected)


def test_a_watcher_waits_for_a_manifest_that_shows_after_the_record_has_gone():
    annuum.run(SPEC, "run")
    watched = RunFolder(place_at("run"))
    Path("run/manifest.json").rename("hidden")
    watched.attempts.write(Attempt("attempt", "running"))
    states = status.watch(watched)
    assert next(states).state == "running"
    watched.attempts.place.remove()
    threading.Timer(1, Path("hidden").rename, ["run/manifest.json"]).start()
    assert next(states).state == "done"


def failing_twice(monkeypatch, method, error, applies=lambda *arguments: True):
    calls, original = Counter(), getattr(Path, method)

    def sometimes(*arguments, **options):
        if applies(*arguments) and arguments[0].is_relative_to(Path.cwd()):
            calls[arguments] += 1
            if calls[arguments] % 3:
                raise error
        return original(*arguments, **options)

    monkeypatch.setattr(Path, method, sometimes)
    return calls


def test_stale_handles_are_read_again(run, monkeypatch):
    expected = run(SPEC).summary
    calls = failing_twice(monkeypatch, "read_bytes", OSError(errno.ESTALE, "Stale file handle"))
    assert run(SPEC).summary.equals(expected)
    assert calls


def test_files_that_windows_holds_open_for_a_moment_change_nothing(run, monkeypatch):
    expected, refusal = run(SPEC).summary, PermissionError(errno.EACCES, "Access is denied")
    monkeypatch.setattr(file_system, "IS_WINDOWS", True)
    calls = [failing_twice(monkeypatch, method, refusal) for method in ("replace", "read_bytes")]
    assert run(SPEC).summary.equals(expected)
    assert all(calls)


def test_a_file_that_stays_open_is_named_and_left_whole(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    (place := place_at("book.xlsx")).write(b"old")
    monkeypatch.setattr(file_system, "BUSY_SECONDS", 0.1)
    monkeypatch.setattr(Path, "replace", refuse)
    place.write(b"old")
    with pytest.raises(annuum.StorageError, match=r"book\.xlsx.*open in another program"):
        place.write(b"new")
    assert [path.read_bytes() for path in Path().iterdir()] == [b"old"]


def test_the_files_that_explorer_leaves_do_not_make_a_folder_someone_elses():
    (place_at("run") / "desktop.ini").write(b"")
    assert annuum.run(SPEC, "run").manifest["points"] == 3


@pytest.mark.parametrize(
    ("word", "expected"),
    [(r"runs\a-1", r"runs\a-1"), ("R&D plan", '"R&D plan"'), ("R&D", '"R&D"'), ("$5's", "'$5''s'")],
)
def test_a_folder_is_one_word_in_a_windows_shell(word, expected):
    assert quoted(word, for_windows=True) == expected

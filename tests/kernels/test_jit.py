import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from specs import command, rolling, saved

from annuum.kernels.cache import cache_folder
from annuum.kernels.jit import kernel


@pytest.fixture
def blocked(tmp_path, monkeypatch):
    """A home and a cache folder that cannot be made, because a file is in their way."""
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    return tmp_path


def test_the_cache_falls_back_to_a_writable_place(blocked, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(blocked))
    assert cache_folder.__wrapped__().is_relative_to(blocked)


def test_with_no_writable_place_there_is_no_cache(blocked, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(blocked / "file"))
    assert cache_folder.__wrapped__() is None


@pytest.mark.slow
def test_a_run_says_that_it_is_compiling_exactly_when_it_is(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    specs = [
        rolling(output={"metrics": [metric]})
        for metric in ("initial_guarantee", "initial_guarantee", "nominal_annuity")
    ]
    runs = [
        command("run", saved(spec, tmp_path / "spec.json"), "--out", number, "--no-report")
        for number, spec in enumerate(specs)
    ]
    assert [(run.returncode, run.stderr.count("Compiling")) for run in runs] == [(0, 1), (0, 0), (0, 1)]


def compiled_anew(tmp_path, **environment):
    """Runs one kernel in a new process, and says whether it had to be compiled."""
    script = """if True:
        import numpy as np
        from annuum.jobs.statistics.order_statistics import select_quantile
        from annuum.kernels.jit import on_compiling
        with on_compiling(lambda: print("compiled")):
            assert select_quantile(np.arange(101.0)[::-1].copy(), 0.25)[0] == 25
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | environment
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout == "compiled\n"


@pytest.mark.slow
def test_a_damaged_cache_is_mended_and_no_processor_loads_anothers_code(tmp_path):
    assert compiled_anew(tmp_path)
    (file,) = tmp_path.rglob("*.nbc")
    whole = file.read_bytes()
    assert compiled_anew(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    (of_another_processor,) = set(tmp_path.rglob("*.nbc")) - {file}
    for damaged in (b"", whole[:-1000], whole[:2000] + bytes(64) + whole[2064:], of_another_processor.read_bytes()):
        file.write_bytes(damaged)
        assert compiled_anew(tmp_path)
    assert not compiled_anew(tmp_path)


def test_a_full_disk_only_costs_the_cache(tmp_path, monkeypatch):
    def full(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("annuum.kernels.cache.cache_folder", lambda: tmp_path)
    monkeypatch.setattr(Path, "write_bytes", full)
    assert kernel(lambda number: number + 1)(1) == 2
    assert not list(tmp_path.iterdir())

import tempfile

import pytest
from specs import command, rolling, saved

from annuum.kernels.jit import cache_folder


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

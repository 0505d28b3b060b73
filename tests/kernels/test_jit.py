import tempfile

import pytest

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

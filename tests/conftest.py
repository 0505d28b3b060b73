import itertools
import os
import re

import pytest
from hypothesis import settings

import annuum

settings.register_profile("repeatable", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("repeatable")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name in ("cluster", "helm"):
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def _in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _away_from_any_cloud(tmp_path, monkeypatch):
    """No test finds this machine's keys or asks a metadata service for some."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / name.lower()))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@pytest.fixture
def run(tmp_path):
    """Runs a spec into a new folder."""
    numbers = itertools.count()
    return lambda spec, **options: annuum.run(spec, tmp_path / f"run{next(numbers)}", **options)


@pytest.fixture
def refused(tmp_path):
    """Checks that a spec is refused with all of these words, and that nothing is written."""

    def check(spec, *words):
        with pytest.raises(annuum.InputError, match="(?s)" + "".join(f"(?=.*{re.escape(word)})" for word in words)):
            annuum.run(spec, tmp_path / "refused")
        assert not (tmp_path / "refused").exists()

    return check

"""A worker's preload. It logs each batch that is stored, and holds the job mid-way while the gate file exists."""

import os
import time
from pathlib import Path

from annuum.jobs.engine import worker_check
from annuum.storage import version
from annuum.storage.work import WorkFolder

FOLDER = Path(os.environ["GATE_FOLDER"])


def gated(write_rows, work, batch, *rest):
    (FOLDER / f"storing-{os.getpid()}").touch()
    if "HOLD" in os.environ:
        time.sleep(600)
    if "CRASH" in os.environ:
        os._exit(1)
    while (FOLDER / "gate").exists() and len((FOLDER / "stored").read_text().split()) >= 3:
        time.sleep(0.05)
    write_rows(work, batch, *rest)
    with (FOLDER / "stored").open("a") as log:
        print(batch, file=log)


def dask_setup(worker):
    write_rows = WorkFolder.write_rows
    WorkFolder.write_rows = lambda *arguments: gated(write_rows, *arguments)
    version.VERSION = os.environ.get("PRETEND_VERSION", version.VERSION)
    worker_check.library_versions()["numpy"] += os.environ.get("PRETEND_NUMPY", "")

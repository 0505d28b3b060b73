"""The last step of a job: from the stored batches to the summary and the manifest. It can run on a worker."""

import platform
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import polars as pl

from annuum.jobs.fitness import check_fit
from annuum.jobs.report.answers import Results
from annuum.jobs.studies.base import Study
from annuum.jobs.summary import assemble
from annuum.jobs.tasks import Workplace
from annuum.storage.errors import StorageError
from annuum.storage.run_folder import RunFolder

_LIBRARIES = ("annuum", "dask", "numba", "numpy", "polars", "scipy", "zarr")


@dataclass(frozen=True, eq=False)
class Closing:
    folder: RunFolder
    workplace: Workplace
    study: Study[Any, Any]
    points: pl.DataFrame
    batches: list[int]
    manifest: dict[str, Any]  # what is known before the work
    plan_seconds: float
    opened: float  # seconds since the epoch

    def __call__(self, *finished: object) -> None:
        check_fit(self.workplace.needs)
        started = time.time()
        found = [part for part in map(self.workplace.work.rows, self.batches) if part is not None]
        if len(found) < len(self.batches):
            if not self.folder.has_results():
                raise StorageError(f"{self.folder.place}: finished work went missing meanwhile. Run the job again.")
            self.folder.clear_work()  # another run of the same job got there first
            return
        summary, notes = assemble(found, self.points)
        manifest = self.manifest | {
            "answer": self.study.answer(Results(summary, self.points)),
            "warnings": self.manifest["warnings"] + notes,
            "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        seconds = {"plan": self.plan_seconds, "compute": started - self.opened, "summary": time.time() - started}
        manifest["timings"] = {name: round(max(value, 0.0), 3) for name, value in seconds.items()}
        self.folder.finish(summary.drop("note"), manifest)

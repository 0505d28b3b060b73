"""The last step of a job: from the stored batches to the summary and the manifest. It can run on a worker."""

import platform
import textwrap
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import polars as pl

from annuum.jobs.fitness import check_fit
from annuum.jobs.grid_checks import idle_axis_warnings
from annuum.jobs.report.answers import Results
from annuum.jobs.studies.base import Study
from annuum.jobs.summary import assemble
from annuum.jobs.target import Target
from annuum.jobs.tasks import Workplace
from annuum.storage.errors import StorageError
from annuum.storage.run_folder import RunFolder

_ANSWER_WIDTH = 80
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
    target: Target | None
    rounds: list[int]  # the paths of each round so far, ending in this one's
    has_replicates: bool

    def __call__(self, *finished: object) -> str | None:
        """None when the job is done. Otherwise it needs another round, and this says why."""
        check_fit(self.workplace.needs)
        started, (work, _, rounds, _) = time.time(), self.workplace
        found = [part for part in map(work.rows, self.batches) if part is not None]
        if self.target and len(rounds.read()) > len(self.rounds):
            return "Another attempt has already closed this round."
        if len(found) < len(self.batches):
            if not self.folder.has_results():
                raise StorageError(f"{self.folder.place}: finished work went missing meanwhile. Run the job again.")
            self.folder.clear_work()  # another run of the same job got there first
            return None
        summary, notes = assemble(found, self.points)
        manifest = dict(self.manifest)
        ending = "".join(f"\n\n{textwrap.fill(assumption, _ANSWER_WIDTH)}" for assumption in manifest["assumptions"])
        if self.target:
            verdict = self.target.judge(summary, self.rounds[-1])
            told = self.target.told(verdict, self.rounds[-1])
            if verdict.next_paths:
                rounds.write([*self.rounds, verdict.next_paths])
                work.place.remove()
                return told
            manifest["target_error"] = self.target.record(verdict, self.rounds)
            ending += f"\n\n{told}"
            notes += [told] * (not verdict.reached)
        manifest |= {
            "answer": self.study.answer(Results(summary, self.points, self.has_replicates)) + ending,
            "warnings": self.manifest["warnings"] + notes + idle_axis_warnings(summary, self.points),
            "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        seconds = {"plan": self.plan_seconds, "compute": started - self.opened, "summary": time.time() - started}
        manifest["timings"] = {name: round(max(value, 0.0), 3) for name, value in seconds.items()}
        self.folder.finish(summary.drop("warning", "fragile"), manifest)
        return None

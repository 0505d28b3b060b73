"""The last step of a job: from the stored batches to the summary and the manifest. It can run on a worker."""

import platform
import textwrap
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import polars as pl

from annuum.jobs.engine.grid_checks import idle_axis_warnings
from annuum.jobs.engine.summary import assemble
from annuum.jobs.engine.target import Target
from annuum.jobs.engine.tasks import RunStores
from annuum.jobs.engine.worker_check import check_worker
from annuum.jobs.studies.contract.answers import Answer
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.contract.study import Study
from annuum.storage.errors import StorageError
from annuum.storage.run_folder import RunFolder

_ANSWER_WIDTH = 80
_LIBRARIES = ("annuum", "dask", "numba", "numpy", "polars", "scipy", "zarr")


@dataclass(frozen=True, eq=False)
class RunEnding:
    """All that `finish_run` needs."""

    folder: RunFolder
    stores: RunStores
    study: Study[Any, Any]
    points: pl.DataFrame
    batches: list[int]
    manifest: dict[str, Any]  # what is known before the work
    plan_seconds: float
    opened: float  # seconds since the epoch
    target: Target | None
    rounds: list[int]  # the paths of each round so far, ending in this one's
    has_replicates: bool
    answer_text: Callable[[Answer], str]


def finish_run(ending: RunEnding) -> str | None:
    """None when the job is done. Otherwise it needs another round, and this says why."""
    check_worker(ending.stores.needs)
    started, (work, _, rounds, _) = time.time(), ending.stores
    found = [part for part in map(work.rows, ending.batches) if part is not None]
    if ending.target and len(rounds.read()) > len(ending.rounds):
        return "Another attempt has already closed this round."
    if len(found) < len(ending.batches):
        if not ending.folder.has_results():
            raise StorageError(f"{ending.folder.place}: finished work went missing meanwhile. Run the job again.")
        ending.folder.clear_work()  # another run of the same job got there first
        return None
    summary, notes = assemble(found, ending.points)
    manifest = dict(ending.manifest)
    afterword = "".join(f"\n\n{textwrap.fill(assumption, _ANSWER_WIDTH)}" for assumption in manifest["assumptions"])
    if ending.target:
        verdict = ending.target.judge(summary, ending.rounds[-1])
        told = ending.target.told(verdict, ending.rounds[-1])
        if verdict.next_paths:
            rounds.write([*ending.rounds, verdict.next_paths])
            work.place.remove()
            return told
        manifest["target_error"] = ending.target.record(verdict, ending.rounds)
        afterword += f"\n\n{told}"
        notes += [told] * (not verdict.reached)
    results = Results(summary, ending.points, ending.study.metrics, ending.has_replicates)
    manifest |= {
        "answer": ending.answer_text(ending.study.answer(results)) + afterword,
        "warnings": ending.manifest["warnings"] + notes + idle_axis_warnings(results),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    seconds = {"plan": ending.plan_seconds, "compute": started - ending.opened, "summary": time.time() - started}
    manifest["timings"] = {name: round(max(value, 0.0), 3) for name, value in seconds.items()}
    ending.folder.finish(summary.drop("warning", "fragile"), manifest)
    return None

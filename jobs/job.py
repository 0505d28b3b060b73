"""A plan bound to a run folder: what is already there, what is left to do, and the closing of the run."""

import platform
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from annuum.jobs.batches import Batch
from annuum.jobs.graph import Graph, build_graph
from annuum.jobs.plan import Plan
from annuum.jobs.report.answers import Results
from annuum.jobs.report.text import in_bytes
from annuum.jobs.summary import assemble
from annuum.jobs.tasks import BatchTask, ScenarioReader
from annuum.storage.errors import InputError, StorageError
from annuum.storage.kept_paths import KeptPaths
from annuum.storage.place import Place
from annuum.storage.run_folder import RunFolder
from annuum.storage.scenarios import StoredScenarios, blocks_for

_IMPORT_THREADS = 3
_LIBRARIES = ("annuum", "dask", "numba", "numpy", "polars", "scipy", "zarr")


class Job:
    def __init__(self, plan: Plan, out: Place, store: Place | None) -> None:
        self.plan = plan
        self.folder = RunFolder(out)
        self.store = store or self.folder.scenarios
        self._work = self.folder.work(f"{version('annuum')}-{plan.cut}")
        self._kept = KeptPaths.laid_out(self.folder.kept_paths, plan.kept_layout or {"metrics": {}})
        self.folder.check_free_for(plan.job)
        if self.store.is_file():
            raise InputError(f"{self.store} is a file. Give a folder for the scenario store.")

    def is_done(self) -> bool:
        """Whether the folder holds this job's results, whole and undamaged."""
        try:
            self.folder.summary()
        except (InputError, StorageError):
            return False
        return self._kept.intact() and self.folder.files_intact()

    def open(self) -> Graph:
        """Claim the folder, lay out the stores, and return the work that is not yet in them."""
        self._check_space()
        self.folder.claim(self.plan.job, {"spec": self.plan.spec})
        for key, (use, paths) in self.plan.scenario_sets.items():
            StoredScenarios(self.store, key, use.scenarios.years).declare(
                use.variables, paths, use.scenarios.description
            )
            if use.scenarios.fixed_paths:  # only the client can read the user's file
                with ThreadPoolExecutor(_IMPORT_THREADS) as pool:
                    list(pool.map(ScenarioReader(self.store, use).ensure, range(blocks_for(paths))))
        if self._kept.metrics:
            self._kept.declare({series[:2] for batch in self.plan.batches for series in batch.kept_series()})
        left = (batch for batch in self.plan.batches if not self._is_stored(batch))
        return build_graph((BatchTask(self.plan.study, batch, self._work, self._kept) for batch in left), self.store)

    def close(self, timings: dict[str, float], resumed_batches: int) -> None:
        started, plan = time.perf_counter(), self.plan
        parts = [self._work.rows(batch.number) for batch in plan.batches]
        found = [part for part in parts if part is not None]
        if len(found) < len(parts):
            if self.is_done():  # another run of the same job got there first
                return
            raise StorageError(f"{self.folder.place}: finished work went missing during the run. Run the job again.")
        summary, notes = assemble(found, plan.points)
        manifest: dict[str, Any] = {
            "job": plan.job,
            "study": plan.study.name,
            "spec": plan.spec,
            "points": len(plan.points),
            "paths": plan.paths,
            "input_files": {name: {"sha256": digest} for name, digest in plan.input_hashes.items()},
            "fitted": plan.fitted,
            "scenario_sets": list(plan.scenario_sets),
            "files": self._write_tables(),
            "kept_paths": plan.kept_layout,
            "answer": plan.study.answer(Results(summary, plan.points)),
            "warnings": plan.warnings + notes,
            "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "batches": {"total": len(parts), "resumed": resumed_batches},
        }
        seconds = timings | {"summary": time.perf_counter() - started}
        self.folder.finish(
            summary.drop("note"), manifest | {"timings": {name: round(value, 3) for name, value in seconds.items()}}
        )

    def _write_tables(self) -> dict[str, str]:
        """The study's own files, with their hashes. Where grid points differ in one, its name has the first point's."""
        tables, written = self.plan.tables, {}
        for name, point, make in tables:
            own = name.replace(".", f"-{point}.") if len(tables) > 1 else name
            written[own] = self.folder.write_table(own, make())
        return written

    def _is_stored(self, batch: Batch) -> bool:
        return self._work.rows(batch.number) is not None and all(
            self._kept.metrics[metric].intact(address) for metric, address, _ in batch.kept_series()
        )

    def _check_space(self) -> None:
        """Refuse at once what would fail hours later."""
        stored = sum(StoredScenarios(self.store, key, 0).place.size() for key in self.plan.scenario_sets)
        scenarios, results = self.plan.scenario_bytes - stored, self.plan.run_bytes - self.folder.kept_paths.size()
        needs = [(self.store, scenarios), (self.folder.place, results)]
        if self.store == self.folder.scenarios:
            needs = [(self.folder.place, max(scenarios, 0) + max(results, 0))]
        for place, needed in needs:
            if needed > (free := place.free_space()):
                raise StorageError(
                    f"Cannot write to {place}: the job needs about {in_bytes(needed)} there and only "
                    f"{in_bytes(free)} is free. Free some space, choose another folder, or use fewer paths."
                )

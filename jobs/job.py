"""A plan bound to a run folder: what is already there, and what is left to do."""

import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

from annuum.jobs.batches import Batch
from annuum.jobs.closing import Closing
from annuum.jobs.fitness import Needs, own_version
from annuum.jobs.graph import Graph, build_graph
from annuum.jobs.plan import Plan
from annuum.jobs.report.text import in_bytes
from annuum.jobs.tasks import BatchTask, ScenarioReader, Workplace
from annuum.storage.errors import InputError, StorageError
from annuum.storage.kept_paths import KeptPaths
from annuum.storage.place import Place
from annuum.storage.run_folder import RunFolder
from annuum.storage.scenarios import StoredScenarios, blocks_for
from annuum.storage.tables import write_table

_IMPORT_THREADS = 3


class Job:
    def __init__(self, plan: Plan, out: Place, store: Place | None, plan_seconds: float = 0.0) -> None:
        self.plan, self._plan_seconds = plan, plan_seconds
        self.folder = RunFolder(out)
        self.store = store or self.folder.scenarios
        self._work = self.folder.work(f"{version('annuum')}-{plan.cut}")
        self._kept = KeptPaths.laid_out(self.folder.kept_paths, plan.kept_layout or {"metrics": {}})
        self.folder.check_free_for(plan.job)
        if self.store.is_file():
            raise InputError(f"{self.store} is a file. Give a folder for the scenario store.")

    @property
    def has_shared_store(self) -> bool:
        return self.store != self.folder.scenarios

    def is_done(self) -> bool:
        """Whether the folder holds this job's results, whole and undamaged."""
        return self.folder.has_results() and self._kept.intact() and self.folder.files_intact()

    def claim(self) -> None:
        self._check_space()
        self.folder.claim(self.plan.job, {"spec": self.plan.spec})

    def open(self, attempt: str) -> tuple[Graph, Closing]:
        """Lay out the stores, and return the work that is not yet in them and the step that follows it."""
        opened = time.time()
        for key, (use, paths) in self.plan.scenario_sets.items():
            StoredScenarios(self.store, key, use.scenarios.years).declare(
                use.variables, paths, use.scenarios.description
            )
            if use.scenarios.fixed_paths:  # only the client can read the user's file
                with ThreadPoolExecutor(_IMPORT_THREADS) as pool:
                    list(pool.map(ScenarioReader(self.store, use).ensure, range(blocks_for(paths))))
        if self._kept.metrics:
            self._kept.declare({series[:2] for batch in self.plan.batches for series in batch.kept_series()})
        plan, workplace = self.plan, Workplace(self._work, self._kept, Needs(own_version(), self.folder.job_file))
        started = self._work.place.exists()
        left = [batch for batch in plan.batches if not (started and self._is_stored(batch))]
        manifest = {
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
            "warnings": plan.warnings,
            "batches": {"total": len(plan.batches), "resumed": len(plan.batches) - len(left)},
        }
        numbers = [batch.number for batch in plan.batches]
        return (
            build_graph((BatchTask(plan.study, batch, workplace) for batch in left), self.store, attempt),
            Closing(self.folder, workplace, plan.study, plan.points, numbers, manifest, self._plan_seconds, opened),
        )

    def _write_tables(self) -> dict[str, str]:
        """The study's own files, with their hashes. Where grid points differ in one, its name has the first point's."""
        tables, written = self.plan.tables, {}
        for name, point, make in tables:
            own = name.replace(".", f"-{point}.") if len(tables) > 1 else name
            written[own] = write_table(self.folder.place / own, make())
        return written

    def _is_stored(self, batch: Batch) -> bool:
        if not self._work.is_done(batch.number):
            return False
        if not all(self._kept.metrics[metric].intact(address) for metric, address, _ in batch.kept_series()):
            self._work.forget(batch.number)  # or its tasks would take it for done
            return False
        return True

    def _check_space(self) -> None:
        """Refuse at once what would fail hours later."""
        stored = sum(StoredScenarios(self.store, key, 0).place.size() for key in self.plan.scenario_sets)
        scenarios, results = self.plan.scenario_bytes - stored, self.plan.run_bytes - self.folder.kept_paths.size()
        needs = [(self.store, scenarios), (self.folder.place, results)]
        if not self.has_shared_store:
            needs = [(self.folder.place, max(scenarios, 0) + max(results, 0))]
        for place, needed in needs:
            if needed > (free := place.free_space()):
                raise StorageError(
                    f"Cannot write to {place}: the job needs about {in_bytes(needed)} there and only "
                    f"{in_bytes(free)} is free. Free some space, choose another folder, or use fewer paths."
                )

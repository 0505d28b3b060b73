"""A plan bound to a run folder: what is already there, and what is left to do."""

import hashlib
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from annuum.jobs.engine.batches import Batch
from annuum.jobs.engine.finishing import RunEnding
from annuum.jobs.engine.graph import Graph, build_graph
from annuum.jobs.engine.plan import Plan
from annuum.jobs.engine.tasks import BatchTask, RunStores
from annuum.jobs.engine.worker_check import WorkerRequirements, installed_version
from annuum.jobs.scenarios.chunks import ScenarioReader
from annuum.jobs.scenarios.sets import ScenarioUse
from annuum.jobs.spec.wording import in_bytes
from annuum.jobs.statistics.error_methods import ErrorMethod
from annuum.jobs.studies.contract.answers import Answer
from annuum.jobs.studies.contract.glossary import Glossary
from annuum.storage.errors import InputError, StorageError
from annuum.storage.kept_paths import KeptPaths
from annuum.storage.place import Place
from annuum.storage.run_folder import RunFolder
from annuum.storage.scenarios import StoredScenarios, blocks_for
from annuum.storage.tables import write_table

_IMPORT_THREADS = 3


class Job:
    def __init__(
        self,
        plan: Plan,
        out: Place,
        store: Place | None,
        answer_text: Callable[[Answer], str],
        plan_seconds: float = 0.0,
    ) -> None:
        self._answer_text = answer_text
        self.plan, self._plan_seconds = plan, plan_seconds
        self.folder = RunFolder(out)
        self.store = store or self.folder.scenarios
        self._rounds = self.folder.rounds(version("annuum"))
        self._files: dict[str, str] = {}
        self._opened: float | None = None
        self.folder.check_free_for(plan.job)
        if self.store.is_file():
            raise InputError(f"{self.store} is a file. Give a folder for the scenario store.")

    @property
    def has_shared_store(self) -> bool:
        return self.store != self.folder.scenarios

    def is_done(self) -> bool:
        """Whether the folder holds this job's results, whole and undamaged."""
        if not self.folder.has_results():
            return False
        return self._kept(self.folder.manifest()["kept_paths"]).intact() and self.folder.files_intact()

    def claim(self) -> None:
        self._check_space(self.plan)
        self.folder.claim(self.plan.job, {"spec": self.plan.spec})

    def open(self, attempt: str) -> tuple[Graph, RunEnding]:
        """Lay out the stores, and return the work that is not yet in them and the step that follows it.

        A job with a target error is opened once for each round. Only the first time needs the user's files.
        """
        if self._opened is None:
            self._opened = time.time()
            self._import_scenarios()
            self._files = self._write_tables()
            self.plan = replace(self.plan, tables=[])
        rounds = self._rounds.read() or [self.plan.paths]
        plan = self.plan.in_round(rounds)
        if len(rounds) > 1:
            self._check_space(plan)
        for use, paths in plan.scenario_sets.values():
            self._declare(use, paths)
        work = self.folder.work(f"{version('annuum')}-{plan.cut}" + f"-{plan.paths}" * bool(plan.target))
        stores = RunStores(
            work,
            self._kept(plan.kept_layout),
            self._rounds,
            WorkerRequirements(installed_version(), self.folder.job_file),
        )
        if stores.kept.metrics:
            stores.kept.declare({series[:2] for batch in plan.batches for series in batch.kept_series()})
        started = work.place.exists()
        left = [batch for batch in plan.batches if not (started and _is_stored(batch, stores))]
        manifest = {
            "job": self.plan.job,
            "study": plan.study.name,
            "spec": plan.spec,
            "points": len(plan.points),
            "paths": plan.paths,
            "input_files": {name: {"sha256": digest} for name, digest in plan.input_hashes.items()},
            "glossary": Glossary.of(plan.study.metrics, plan.study.spec, plan.points.columns[2:]).record(),
            "readings": plan.readings,
            "fitted": plan.fitted,
            "scenario_sets": list(plan.scenario_sets),
            "files": self._files,
            "kept_paths": plan.kept_layout,
            "warnings": plan.warnings,
            "assumptions": plan.assumptions,
            "batches": {"total": len(plan.batches), "resumed": len(plan.batches) - len(left)},
        }
        tasks = (BatchTask(plan.study, batch, stores, plan.paths if plan.adds_paths else None) for batch in left)
        slabs = self._rounds.slabs(rounds[-2]) if len(rounds) > 1 else []
        graph = build_graph(tasks, self.store, Graph(attempt, len(rounds)), slabs, self._spare_bytes(plan))
        return graph, RunEnding(
            folder=self.folder,
            stores=stores,
            study=plan.study,
            points=plan.points,
            batches=[batch.number for batch in plan.batches],
            manifest=manifest,
            plan_seconds=self._plan_seconds,
            opened=self._opened,
            target=plan.target,
            rounds=rounds,
            answer_text=self._answer_text,
            has_replicates=any(batch.sampling.statistics.error_method is ErrorMethod.SOBOL for batch in plan.batches),
        )

    def _kept(self, layout: dict[str, Any] | None) -> KeptPaths:
        return KeptPaths.laid_out(self.folder.kept_paths, layout or {"metrics": {}})

    def _declare(self, use: ScenarioUse, paths: int) -> None:
        scenarios = use.scenarios
        StoredScenarios(self.store, scenarios.key, scenarios.years).declare(use.variables, paths, scenarios.description)

    def _import_scenarios(self) -> None:
        """All that any round may need, since only the client can read the user's file."""
        for use, paths in self.plan.at_most.scenario_sets.values():
            if use.scenarios.fixed_paths:
                self._declare(use, paths)
                with ThreadPoolExecutor(_IMPORT_THREADS) as pool:
                    list(pool.map(ScenarioReader(self.store, use).ensure, range(blocks_for(paths))))

    def _write_tables(self) -> dict[str, str]:
        """The study's own files, with their hashes. Where grid points differ in one, its name has the first point's."""
        tables, written = self.plan.tables, {}
        counts = Counter(table.name for table in tables)
        for name, point, make in tables:
            file_name = name.replace(".", f"-{point}.") if counts[name] > 1 else name
            written[file_name] = write_table(self.folder.place / file_name, make())
        for file_name, content in self.plan.study.source_files.items():
            (self.folder.place / file_name).write(content)
            written[file_name] = hashlib.sha256(content).hexdigest()
        return written

    def _spare_bytes(self, plan: Plan) -> int:
        """Half of what the job leaves free."""
        if all(batch.family is None for batch in plan.batches):
            return 0
        return (self.folder.place.free_space() - plan.scenario_bytes - plan.run_bytes - plan.carried_bytes) // 2

    def _check_space(self, plan: Plan) -> None:
        """Refuse at once what would fail hours later."""
        stored = sum(StoredScenarios(self.store, key, 0).place.size() for key in plan.scenario_sets)
        scenarios, results = plan.scenario_bytes - stored, plan.run_bytes - self.folder.kept_paths.size()
        if plan.adds_paths:
            results += plan.carried_bytes - (self._rounds.place / str(plan.paths)).size()
        needs = [(self.store, scenarios), (self.folder.place, results)]
        if not self.has_shared_store:
            needs = [(self.folder.place, max(scenarios, 0) + max(results, 0))]
        for place, needed in needs:
            if needed > (free := place.free_space()):
                raise StorageError(
                    f"Cannot write to {place}: the job needs about {in_bytes(needed)} there and only "
                    f"{in_bytes(free)} is free. Free some space, choose another folder, or use fewer paths."
                )


def _is_stored(batch: Batch, stores: RunStores) -> bool:
    if not stores.work.is_done(batch.number):
        return False
    if not all(stores.kept.metrics[metric].intact(address) for metric, address, _ in batch.kept_series()):
        stores.work.forget(batch.number)  # or its tasks would take it for done
        return False
    return True

"""A plan bound to a run folder: what is already there, and what is left to do."""

import hashlib
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

from annuum.jobs.engine.batches import Batch
from annuum.jobs.engine.finishing import RunEnding
from annuum.jobs.engine.graph import Graph, add_batch, add_shared_tables, add_slices
from annuum.jobs.engine.plan import Plan
from annuum.jobs.engine.tasks import BatchTask, RunStores
from annuum.jobs.engine.worker_check import WorkerRequirements, installed_version, library_versions
from annuum.jobs.scenarios.chunks import StoredShelf
from annuum.jobs.spec.wording import in_bytes
from annuum.jobs.statistics.error_methods import ErrorMethod
from annuum.jobs.studies.contract.answers import Answer
from annuum.jobs.studies.contract.glossary import Glossary
from annuum.storage.errors import InputError, StorageError
from annuum.storage.kept_paths import KeptPaths
from annuum.storage.place import Place
from annuum.storage.run_folder import RunFolder
from annuum.storage.scenarios import StoredScenarios, blocks_for
from annuum.storage.shared_tables import StoredTable
from annuum.storage.tables import write_table

_IMPORT_THREADS = 3
_WORK_LAYOUT = "2"  # raise it with any change to what `work/` holds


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
        self.report_keys: dict[str, Any] = {}  # for whoever starts the job to keep in its folder
        self.plan, self._plan_seconds = plan, plan_seconds
        self.folder = RunFolder(out)
        self.has_shared_store = store is not None and store != self.folder.scenarios
        self.store = store or self.folder.scenarios
        self._scenarios = plan.scenario_store(self.store, self.has_shared_store)
        self._work_name = f"{version('annuum')}-{_WORK_LAYOUT}-{plan.cut[:12]}"
        self._rounds = self.folder.rounds(self._work_name)
        self._files: dict[str, str] = {}
        self._planned_with = library_versions()
        self._opened: float | None = None
        self.folder.check_free_for(plan.job)
        if self.store.is_file():
            raise InputError(f"{self.store} is a file. Give a folder for the scenario store.")

    def is_done(self) -> bool:
        """Whether the folder holds this job's results, whole and undamaged."""
        if not self.folder.has_results():
            return False
        return self._kept(self.folder.manifest()["kept_paths"]).intact() and self.folder.files_intact()

    @property
    def has_several_graphs(self) -> bool:
        return self.plan.target is not None

    def prepare_to_travel(self) -> None:
        """Before the job is handed to a cluster, where a worker opens its later graphs."""

    def claim(self) -> None:
        self._check_space(self.plan)
        self.folder.claim(self.plan.job, {"spec": self.plan.spec})

    def open(self, attempt: str, earlier_graphs: int = 0) -> tuple[Graph, RunEnding]:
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
        work = self.folder.work(self._work_name + (f"-{plan.paths}" if plan.target else ""))
        record = self.folder.workers_record(self._work_name)
        requirements = WorkerRequirements(installed_version(), self.folder.job_file, record, attempt)
        stores = RunStores(work, self._kept(plan.kept_layout), self._rounds, self._scenarios, requirements)
        graph, pieces_left = self._graph(plan, stores, Graph(attempt, earlier_graphs + len(rounds)))
        metrics = {**plan.study.metrics, **(plan.solutions.metrics if plan.solutions else {})}
        manifest = {
            "job": self.plan.job,
            "study": plan.study.name,
            "spec": plan.spec,
            "points": len(plan.points),
            "input_files": plan.input_files,
            "glossary": Glossary.of(metrics, plan.study.spec, plan.spec.get("grid", {})).record(),
            "planned_with": self._planned_with,
            "files": self._files,
            "kept_paths": plan.kept_layout,
            "batches": {"total": len(plan.pieces), "resumed": len(plan.pieces) - pieces_left},
        }
        if plan.solutions:
            manifest["solve"] = plan.solutions.record()
        kept_sets = [key for key, (use, _) in plan.scenario_sets.items() if self._scenarios.holds(use.scenarios)]
        warnings = [*plan.notes.warnings]
        if self.has_shared_store and plan.scenario_sets and not (kept_sets or plan.shared_tables):
            warnings.append("The store has no effect, since simulation.keep_scenarios is false. Drop one of the two.")
        return graph, RunEnding(
            folder=self.folder,
            stores=stores,
            study=plan.study,
            points=plan.points,
            pieces=plan.pieces,
            manifest=manifest,
            notes=replace(plan.notes, warnings=warnings, scenario_sets=kept_sets, paths=plan.paths),
            plan_seconds=self._plan_seconds,
            opened=self._opened,
            target=plan.target,
            rounds=rounds,
            answer_text=self._answer_text,
            baseline=plan.baseline,
            solutions=plan.solutions,
            has_replicates=any(batch.sampling.statistics.error_method is ErrorMethod.SOBOL for batch in plan.batches),
        )

    def _graph(self, plan: Plan, stores: RunStores, graph: Graph) -> tuple[Graph, int]:
        """With the number of pieces that are left to do."""
        has_begun = stores.work.place.exists()
        if plan.sweep is not None:
            slices = [number for number in plan.pieces if not (has_begun and stores.work.is_done(number))]
            add_slices(graph, plan.sweep, stores, slices)
            return graph, len(slices)
        for use, paths in plan.scenario_sets.values():
            self._scenarios.declare(use, paths)
        if stores.kept.metrics:
            stores.kept.declare({series[:2] for batch in plan.batches for series in batch.kept_series()})
        batches = [batch for batch in plan.batches if not (has_begun and _is_stored(batch, stores))]
        for table in plan.shared_tables:
            stored = StoredTable(self.store, table.key, table.part_shape)
            table.shelf = StoredShelf(self._scenarios, stored)
            stored.declare(table.parts, table.describe())
        filled = add_shared_tables(graph, plan.shared_tables if batches else (), stores)
        for batch in batches:
            task = BatchTask(plan.study, batch, stores, batch.number, plan.adds_paths)
            add_batch(graph, task, plan.division, filled)
        return graph, len(batches)

    def _kept(self, layout: dict[str, Any] | None) -> KeptPaths:
        return KeptPaths.laid_out(self.folder.kept_paths, layout or {"metrics": {}})

    def _import_scenarios(self) -> None:
        """All that any round may need, since only the client can read the user's file."""
        for use, paths in self.plan.at_most.scenario_sets.values():
            if use.scenarios.fixed_paths:
                self._scenarios.declare(use, paths)
                with ThreadPoolExecutor(_IMPORT_THREADS) as pool:
                    list(pool.map(partial(self._scenarios.ensure, use), range(blocks_for(paths))))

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

    def _check_space(self, plan: Plan) -> None:
        """Refuse at once what would fail hours later."""
        stored = sum(StoredScenarios(self.store, key, 0).place.size() for key in plan.scenario_sets)
        scenarios, results = (
            plan.scenario_bytes(self._scenarios) - stored,
            plan.run_bytes - self.folder.kept_paths.size(),
        )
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
        stores.rounds.carried(batch.earlier_paths, batch.number).remove()
        return False
    return True

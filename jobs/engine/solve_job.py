"""A job with `[solve]`: rounds of trial runs, and then the run at the solutions.

Each round is an ordinary job under `work/`, with a case for every value that some grid point's search wants to try.
All use one scenario store and one seed. The searches are replayed from those runs, which is how the job resumes.
"""

import math
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from shutil import copyfile
from typing import Any

from annuum.jobs.engine.finishing import RunEnding
from annuum.jobs.engine.graph import Graph
from annuum.jobs.engine.job import Job
from annuum.jobs.engine.plan import Plan, make_plan
from annuum.jobs.engine.solutions import Solutions
from annuum.jobs.engine.solve_request import SolveRequest
from annuum.jobs.engine.worker_check import installed_version
from annuum.jobs.scenarios.sets import key_of
from annuum.jobs.spec.document import Document
from annuum.jobs.spec.wording import counted
from annuum.jobs.statistics.differences import errors_by_group
from annuum.jobs.statistics.optima import find_optimum
from annuum.jobs.statistics.roots import find_root
from annuum.jobs.statistics.trials import Solution, Trial, Trials, UntriedError, weighted_sum
from annuum.storage.errors import InputError, StorageError
from annuum.storage.place import Place
from annuum.storage.run_folder import RunFolder

_IN_DOUBT = "The figure that was solved for is in doubt, and so is the solution; add paths"

Wanted = list[tuple[int, float]]  # grid points, each with a value of the key


class SolveJob(Job):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        assert self.plan.solving is not None
        self._request: SolveRequest = self.plan.solving
        self.plan = replace(self.plan, identity=self.plan.job, tables=[])
        self._parsed: dict[Hashable, Any] = {}
        self._copies: dict[str, Place] | None = None  # of the input files, once the job has left the user's machine

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_parsed": {}}

    @property
    def has_several_graphs(self) -> bool:
        return True

    def prepare_to_travel(self) -> None:
        self._copies = {}
        for name, file in self.plan.input_files.items():
            if not (source := Path(file["path"])).is_file():
                raise InputError(f"{name} is a folder, which cannot go with a submitted [solve]. Use run --scheduler.")
            copy = self._copies[name] = (
                self.folder.place / "work" / f"{file['sha256'][:12]}{PureWindowsPath(name).suffix}"
            )
            copy.write_with(lambda path: copyfile(source, path))

    def open(self, attempt: str, earlier_graphs: int = 0) -> tuple[Graph, RunEnding]:
        known: list[dict[float, Trial]] = [{} for _ in self._request.points]
        solved: dict[int, Solution] = {}
        rounds = 0
        while wanted := self._search(known, solved):
            rounds += 1
            folder = RunFolder(self.folder.place / "work" / f"try-{key_of([installed_version(), wanted])[:12]}")
            if not (folder.has_results() and folder.files_intact()):
                return self._open_round(attempt, rounds, folder, wanted)
            for (point, value), trial in zip(wanted, self._trials_in(folder, len(wanted)), strict=True):
                known[point][value] = trial
        solutions = Solutions(self._request, [solved[point] for point in sorted(solved)], [*map(len, known)], rounds)
        with self._planned([*enumerate(found.at for found in solutions.found)], is_final=True) as plan:
            as_asked = {
                name: getattr(self.plan, name) for name in ("spec", "points", "baseline", "identity", "input_files")
            }
            final = replace(plan, solutions=solutions, **as_asked)
            job = Job(final, self.folder.place, self.store, self._answer_text, self._plan_seconds)
            return job.open(attempt, rounds)

    def _search(self, known: list[dict[float, Trial]], solved: dict[int, Solution]) -> Wanted:
        """Takes each unsolved point's search as far as it can go."""
        request, wanted = self._request, Wanted()
        is_share = (request.keys.statistic or "").startswith("below") and request.keys.relative_to is None
        sign = {"maximum": 1, "minimum": -1}.get(request.keys.target)
        for point in (point for point in range(len(known)) if point not in solved):
            trials = Trials(known[point], request.low, request.high, request.is_whole)
            try:
                found = find_optimum(trials, sign) if sign else find_root(trials, request.keys.target, is_share)
            except UntriedError as untried:
                wanted += [(point, value) for value in untried.values]
                continue
            nearest = trials.seen[min(trials.seen, key=lambda value: abs(value - found.at))]
            solved[point] = found._replace(doubt=found.doubt or (_IN_DOUBT if nearest.is_doubted else None))
        return wanted

    def _open_round(self, attempt: str, number: int, folder: RunFolder, wanted: Wanted) -> tuple[Graph, RunEnding]:
        with self._planned(wanted, is_final=False) as plan:
            if plan.simulation.keep_scenarios is None and not self.has_shared_store:
                # The trial's store lies outside its folder, which would otherwise count as a wish to keep everything.
                is_reused = (
                    self._scenarios.keeps == "all" and plan.scenario_sets.keys() <= self.plan.scenario_sets.keys()
                )
                plan = replace(plan, simulation=plan.simulation.model_copy(update={"keep_scenarios": is_reused}))
            job = Job(replace(plan, tables=[], identity=folder.place.name), folder.place, self.store, self._answer_text)
            job.claim()
            graph, ending = job.open(attempt, number - 1)
        points = len({point for point, _ in wanted})
        where = f" at {counted(points, 'grid point')}" if len(self._request.points) > 1 else ""
        return graph, replace(ending, sequel=f"Round {number}: tried {counted(len(wanted), 'value')}{where}.")

    def _trials_in(self, folder: RunFolder, count: int) -> list[Trial]:
        is_relative = self._request.keys.relative_to is not None
        rows, trials = (
            self._request.rows(folder.summary_with_directions()),
            [Trial(math.nan)] * count * (1 + is_relative),
        )
        if is_relative and not (rows["point"] >= count).any():
            cause = f"with these changes the job has no {self._request.figure}. Change only keys that leave it"
            raise InputError(f"{self._request.document.name}: solve.relative_to: {cause}.")
        by_group = errors_by_group(rows["stderr"], rows["direction"])
        for (case, value, stderr, doubt), errors in zip(
            rows["point", "value", "stderr", "doubt"].rows(), by_group, strict=True
        ):
            if value is not None:
                trials[case] = Trial(value, stderr or 0.0, errors, doubt is not None)
        if is_relative:
            return [weighted_sum([1, -1], pair) for pair in zip(trials[:count], trials[count:], strict=True)]
        return trials

    @contextmanager
    def _planned(self, values: Wanted, is_final: bool) -> Iterator[Plan]:
        """The input files are at hand until the block ends."""
        with ExitStack() as stack:
            document: Document = self._request.trying(values, is_final)
            if self._copies is not None:
                if not all(copy.appears() for copy in self._copies.values()):
                    raise StorageError(f"{self.folder.place}: the copies of the input files are gone. Submit it again.")
                files = {name: stack.enter_context(copy.as_local_file()) for name, copy in self._copies.items()}
                document = replace(document, named_files=files)
            plan = make_plan(document, self.store, self._parsed)
            if changed := [
                name for name, digest in plan.input_hashes.items() if digest != self.plan.input_hashes.get(name)
            ]:
                raise InputError(f"{changed[0]} has changed since this job began. Run it again into a new folder.")
            yield plan

"""The last step of a job: from the stored pieces to the summary and the manifest. It can run on a worker."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from annuum.jobs.engine.assembly import Piece, rows_of, windows_of, write_assembled
from annuum.jobs.engine.baseline import Baseline, PairedFigures, seeds_of
from annuum.jobs.engine.points import Notes
from annuum.jobs.engine.solutions import Solutions
from annuum.jobs.engine.target import Target
from annuum.jobs.engine.tasks import RunStores
from annuum.jobs.engine.worker_check import check_worker, enlisted_workers, library_versions, version_warnings
from annuum.jobs.studies.contract.answer_records import as_record
from annuum.jobs.studies.contract.answers import Answer
from annuum.jobs.studies.contract.glossary import Glossary
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.contract.study import Study
from annuum.storage.errors import StorageError
from annuum.storage.folder import Folder
from annuum.storage.run_folder import RunFolder


@dataclass(frozen=True, eq=False)
class RunEnding:
    """All that `finish_run` needs."""

    folder: RunFolder
    stores: RunStores
    study: Study[Any, Any]
    points: pl.DataFrame
    pieces: range
    manifest: dict[str, Any]  # what is known before the work
    notes: Notes
    plan_seconds: float
    opened: float  # seconds since the epoch
    target: Target | None
    rounds: list[int]  # the paths of each round so far, ending in this one's
    has_replicates: bool
    answer_text: Callable[[Answer], str]
    baseline: Baseline | None
    solutions: Solutions | None
    sequel: str | None = None  # if this run is only a step of a larger job: what to say of it


def finish_run(ending: RunEnding) -> str | None:
    """None when the job is done. Otherwise it needs another round, and this says why."""
    check_worker(ending.stores.requirements)
    started, folder, work, target = time.time(), ending.folder, ending.stores.work, ending.target
    if target and len(ending.stores.rounds.read()) > len(ending.rounds):
        return "Another attempt has already closed this round."
    headers = {}
    for number in ending.pieces:
        if (header := work.notes(number)) is None:
            if folder.has_results():  # another run of the same job got there first
                folder.clear_work()
                return ending.sequel
            header = work.notes(number) if work.appears(number) else None
        if header is None:
            raise StorageError(f"{folder.place}: finished work went missing meanwhile. Run the job again.")
        headers[number] = header
    pieces = [Piece(number, header["rows"], *header["points"]) for number, header in headers.items()]

    def with_solutions(rows: pl.DataFrame) -> pl.DataFrame:
        return ending.solutions.added_to(rows) if ending.solutions else rows

    def figures_of(points: pl.Series) -> pl.DataFrame:
        return with_solutions(rows_of(work, pieces, points))

    paired = PairedFigures(figures_of, seeds_of(ending.manifest["spec"], ending.points))

    def windows() -> Iterator[pl.DataFrame]:
        for rows in map(with_solutions, windows_of(work, pieces, len(ending.points))):
            yield ending.baseline.added_to(rows, paired) if ending.baseline else rows

    planned_by_workers = (Notes(**header["planning"]) for header in headers.values() if "planning" in header)
    manifest = ending.manifest | Notes.merged([ending.notes, *planned_by_workers]).as_told()
    afterwords, last_warnings = list(manifest["assumptions"]), []
    if target:
        verdict = target.judge(windows(), ending.rounds[-1], has_points=len(ending.points) > 1)
        told = target.told(verdict, ending.rounds[-1])
        if verdict.next_paths:
            ending.stores.rounds.write([*ending.rounds, verdict.next_paths])
            work.place.remove()
            return told
        manifest["target_error"] = target.record(verdict, ending.rounds)
        afterwords.append(told)
        last_warnings += [] if verdict.reached else [told]

    def write_both(summary_file: Path, directions_file: Path) -> None:
        assembled = write_assembled(windows(), ending.points, summary_file, directions_file)
        summary = pl.scan_parquet(summary_file, glob=False, hive_partitioning=False)
        answer: Answer = [*_answer(ending, summary, paired, manifest["paths"]), *afterwords]
        manifest["answer"], manifest["answer_parts"] = ending.answer_text(answer), as_record(answer)
        manifest["warnings"] += assembled.warnings + last_warnings
        manifest["summary_parts"] = assembled.parts
        manifest["summary_sha256"], manifest["directions_sha256"] = (
            Folder(summary_file).sha256(),
            Folder(directions_file).sha256(),
        )

    folder.summary_file.write_with(
        lambda summary_file: folder.directions_file.write_with(partial(write_both, summary_file))
    )
    manifest["workers"] = workers = enlisted_workers(ending.stores.requirements)
    manifest["versions"] = workers[0]["versions"] if workers else library_versions()
    manifest["warnings"] += version_warnings(workers)
    manifest["finished"] = datetime.now(UTC).isoformat(timespec="seconds")
    seconds = {"plan": ending.plan_seconds, "compute": started - ending.opened, "summary": time.time() - started}
    manifest["timings"] = {name: round(max(value, 0.0), 3) for name, value in seconds.items()}
    folder.finish(manifest)
    return ending.sequel


def _answer(ending: RunEnding, summary: pl.LazyFrame, paired: PairedFigures, paths: int) -> Answer:
    if ending.sequel:
        return []
    glossary = Glossary.from_record(ending.manifest["glossary"])
    results = Results(
        summary=summary,
        points=ending.points,
        glossary=glossary,
        spec=ending.manifest["spec"],
        paths=paths,
        has_replicates=ending.has_replicates,
        baseline=glossary.choice(ending.baseline.values, list(ending.baseline.values)) if ending.baseline else "",
        figures_of=paired.rows_of,
        against=paired.against,
        base_point=ending.baseline.base_points[0] if ending.baseline else None,
    )
    answer_of_study = ending.study.whole_answer
    return ending.solutions.answer(results, answer_of_study) if ending.solutions else answer_of_study(results)

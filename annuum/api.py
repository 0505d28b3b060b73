"""The Python API."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from annuum.corrections import correction_warnings, with_corrections_in_doubt
from annuum.forks import check_not_stuck_by_fork
from annuum.specs import SpecLike, document_of, plan_of
from annuum.storage.errors import InputError
from annuum.storage.locations import page_at, place_at
from annuum.storage.run_folder import RunFolder
from annuum.storage.summaries import SummaryReader

if TYPE_CHECKING:
    import dask.array
    import xarray
    from distributed import Client
    from matplotlib.figure import Figure

    from annuum.checking import Check
    from annuum.comparing import Comparison
    from annuum.jobs.spec.report_keys import ReportKeys


class Run:
    """A finished run. Get one from `annuum.run` or `annuum.open_run`."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._manifest = folder.manifest()

    @property
    def location(self) -> str:
        """Where the run is kept, as `open_run` takes it."""
        return self._folder.place.location

    @property
    def manifest(self) -> dict[str, Any]:
        """The resolved spec, input hashes, library versions, warnings and timings."""
        return self._manifest

    @cached_property
    def summary(self) -> pl.DataFrame:
        """Every figure with its standard error and any doubt, as one long table."""
        return with_corrections_in_doubt(self._folder.summary(), self._manifest)

    @contextmanager
    def _reader(self) -> Iterator[SummaryReader]:
        """For what must not need the whole of a large summary in memory."""
        if len(self._manifest.get("summary_parts", [])) > 1:
            with self._folder.summary_in_parts() as reader:
                yield reader
        else:
            yield SummaryReader(self.summary.lazy())

    def paths(self, metric: str) -> "dask.array.Array":
        """Every path's outcomes as [point, label, time, path], for a job with `output.paths = true`.

        The label and time axes exist only if the metric has labels or dates. `manifest["kept_paths"]` lists their
        values. A cell is NaN where a point has no such outcome.
        """
        from annuum.storage.kept_paths import KeptPaths

        layout = self._manifest["kept_paths"]
        if layout is None:
            raise InputError(f"{self._folder.place} kept no paths. Run the job with output.paths = true.")
        if metric not in layout["metrics"]:
            raise InputError(
                f"{self._folder.place} kept no paths of {metric}. Choose from {', '.join(layout['metrics'])}."
            )
        return KeptPaths.laid_out(self._folder.kept_paths, layout).metrics[metric].lazy()

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """Write the report, one HTML file that opens offline, by default into the run. Returns where it is."""
        from annuum.jobs.report.page import page

        target = self._folder.place / "report.html" if path is None else page_at(path)
        files = {name: (self._folder.place / name).read for name in self._manifest["files"]}
        with self._reader() as reader:
            target.write(
                page(reader, self._manifest, correction_warnings(self._manifest), files, self._report_keys).encode()
            )
        return target.location

    def plot(self, metric: str, *, by: str | None = None, where: Mapping[str, Any] | None = None) -> "Figure":
        """One metric as a matplotlib figure, which a notebook shows and `savefig` saves.

        `by` is "time", "label" or a grid key; by default it is the first of those that the metric has. `where` keeps
        only some values of a grid key, `time`, `label` or `statistic`, as in `where={"statistic": "q0.05"}`.
        """
        from annuum.jobs.report.figures import glossary_of
        from annuum.jobs.report.plots import plot

        if not isinstance(where, Mapping | None):
            raise InputError('where must be a dictionary, as in where={"time": 10}.')
        with self._reader() as reader:
            return plot(reader, glossary_of(self._manifest, self._report_keys.currency), metric, by, where or {})

    @property
    def _report_keys(self) -> "ReportKeys":
        from annuum.jobs.spec.report_keys import ReportKeys

        return ReportKeys.model_validate(self._folder.report_keys())

    @property
    def _answer(self) -> str:
        """In the currency that the run has now."""
        from annuum.jobs.report.answer_text import answer_text
        from annuum.jobs.studies.contract.answer_records import answer_of_record

        if "answer_parts" not in self._manifest:
            return str(self._manifest["answer"])
        return answer_text(answer_of_record(self._manifest["answer_parts"]), self._report_keys.currency)

    def member(
        self,
        member_id: str,
        *,
        point: int = 0,
        each_payment: bool = False,
        files: Sequence[str | os.PathLike[str]] = (),
    ) -> pl.DataFrame:
        """One member's amounts, chances and discount factors by year, in a run of `pension_portfolio`.

        They are computed again from the run's input files. `files` are folders to look in if those have moved.
        """
        from annuum.auditing import member_payments

        return member_payments(self._folder, str(member_id), point, each_payment, files)

    def compare(
        self,
        old: "Run | str | os.PathLike[str] | None" = None,
        *,
        baseline: Mapping[str, Any] | None = None,
        attribute: bool = False,
        files: Sequence[str | os.PathLike[str]] = (),
        out: str | os.PathLike[str] | None = None,
        client: "Client | None" = None,
    ) -> "Comparison":
        """This run's figures less those of an `old` run, or less those at the grid values in `baseline`.

        The result has `figures`, `changes`, `steps`, `has_changed` and `report(path)`. `attribute` computes the steps
        from the old run to this one, as runs under `out`. `files` names folders that have input files which have moved.
        """
        from annuum.attribution import attributed, step_runner
        from annuum.comparing import compare_runs, compare_with_baseline, stored_run

        if (old is None) == (not baseline) or not isinstance(baseline, Mapping | None):
            raise InputError('Give either an old run, or baseline={"product.guarantee_period": 15}.')
        if (attribute and old is None) or (not attribute and (files or out or client)):
            raise InputError("attribute needs an old run, and files, out and client need attribute=True.")
        if old is None:
            return compare_with_baseline(stored_run(self._folder), (baseline or {}).items(), "baseline")
        runs = stored_run((old if isinstance(old, Run) else open_run(old))._folder), stored_run(self._folder)
        comparison = compare_runs(*runs)
        folders = [files] if isinstance(files, str | os.PathLike) else files
        return attributed(comparison, *runs, folders, step_runner(out, client, False)) if attribute else comparison

    def _repr_html_(self) -> str:
        from annuum.jobs.report.page import short_html

        return short_html(self._manifest, self._report_keys, correction_warnings(self._manifest), self._answer)

    def __repr__(self) -> str:
        return f"<annuum.Run of {self._manifest['study']} in {self._folder.place}>\n\n{self._answer}"


def run(
    spec: SpecLike,
    out: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    *,
    set: Mapping[str, Any] | None = None,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Run:
    """Run a job to its end, doing only what `out` does not hold yet.

    `spec` is a TOML, YAML or JSON file, `"example:NAME"`, or a dictionary whose file paths are relative to the working
    directory. `set` changes dotted keys as `--set` does; a value of None removes the key or the grid axis.

    `out` defaults to a folder under `runs/` that is named after the job. `store` is a place for scenario sets that runs
    share. Both are folders or `s3://` URLs. The work runs on `client`, or else on `workers` threads (default: one for
    each core). `progress` shows a bar on stderr. Warnings are in the result's manifest and go to the `annuum` logger.

    Raises `InputError` for a bad spec or file, and `StorageError` if the results cannot be written.
    """
    from annuum.execution import execute

    check_not_stuck_by_fork()
    finished = Run(execute(spec, out, store, client, workers, progress, _changes(set)))
    _log([*finished.manifest["warnings"], *correction_warnings(finished.manifest)])
    return finished


def open_run(location: str | os.PathLike[str]) -> Run:
    """Open the folder that a finished run wrote. If this version corrects its figures, the `annuum` logger says so."""
    check_not_stuck_by_fork()
    opened = Run(RunFolder(place_at(location)))
    _log(correction_warnings(opened.manifest))
    return opened


def check(spec: SpecLike, *, set: Mapping[str, Any] | None = None, workers: int | None = None) -> "Check":
    """Validate a spec and its files as `run` would, and write nothing. Raises `InputError` for what is wrong.

    The result has `study`, `points`, `paths`, `memory_bytes`, `disk_bytes`, `warnings` and `readings`.
    """
    from annuum.checking import check_of

    check_not_stuck_by_fork()
    found = check_of(plan_of(spec, _changes(set)), workers)
    _log(found.warnings)
    return found


def scenarios(spec: SpecLike, *, set: Mapping[str, Any] | None = None) -> "xarray.Dataset":
    """The paths of the spec's economy, each variable as a lazy array [year, path] named as in a scenario file."""
    from annuum.datasets import dataset_of
    from annuum.jobs.engine.exported_economy import exported_economy

    check_not_stuck_by_fork()
    exported, warnings, _ = exported_economy(document_of(spec, _changes(set)))
    _log(warnings)
    return dataset_of(exported)


def _changes(values: Mapping[str, Any] | None) -> list[tuple[str, Any]]:
    if not isinstance(values, Mapping | None):
        raise InputError('set must be a dictionary of dotted keys, as in set={"economy.rate": 0.03}.')
    return list((values or {}).items())


def _log(warnings: list[str]) -> None:
    for warning in warnings:
        logging.getLogger("annuum").warning("%s", warning)

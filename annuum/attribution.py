"""Why two runs differ: the steps from one to the other, each computed as a run of its own."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from annuum import __version__
from annuum.comparing import Comparison, stored_run
from annuum.execution import Location, execute
from annuum.jobs.comparison.figures import between_runs
from annuum.jobs.comparison.layout import keys_of
from annuum.jobs.comparison.steps import Step, check_same_points, spec_with_files, steps_between
from annuum.jobs.comparison.stored_run import StoredRun
from annuum.jobs.engine.baseline import DIFFERENCE_COLUMNS
from annuum.jobs.spec.document import Table
from annuum.jobs.studies.contract.results import SERIES_COLUMNS
from annuum.specs import bundled_files, plan_of
from annuum.storage.errors import InputError
from annuum.storage.locations import place_at
from annuum.storage.run_folder import RunFolder

if TYPE_CHECKING:
    from distributed import Client

    from annuum.cluster.connection import ClusterAddress

_USUAL_OUT = "runs/steps"
_NULL_BETWEEN = "The figure is null between some steps, and the last of those stands for them all"
RunStep = Callable[[Step], RunFolder]


def attributed(
    comparison: Comparison, old: StoredRun, new: StoredRun, files: Sequence[str | os.PathLike[str]], run_step: RunStep
) -> Comparison:
    """`files` are folders in which to look for input files that have moved."""
    check_same_points(old, new)
    folders = [Path(folder).expanduser() for folder in files]
    if absent := next((folder for folder in folders if not folder.is_dir()), None):
        raise InputError(f"--files {absent}: there is no such folder.")
    if any(run.manifest["study"].endswith("()") for run in (old, new)):
        raise InputError("A study that is given as a function cannot be run again from its folder. Put it in a file.")
    old_spec, new_spec = (spec_with_files(run, folders, bundled_files(), "--files") for run in (old, new))
    steps = list(steps_between(old_spec, new_spec, _is_valid))
    old_version, new_version = (run.manifest["versions"]["annuum"] for run in (old, new))
    if old_version != __version__:
        steps.insert(0, Step(f"Annuum {old_version} to {__version__}", old_spec))
    if new_version != __version__:
        steps.append(Step(f"Annuum {__version__} to {new_version}", new_spec))
    steps = steps or [Step("anything else", new_spec)]
    runs = [old, *(stored_run(run_step(step)) for step in steps[:-1]), new]
    place = [*keys_of(comparison.figures), *SERIES_COLUMNS]
    parts = [
        comparison.figures.select(*place, figure=pl.int_range(pl.len()))
        .join(between_runs(before, after), place, "left", nulls_equal=True)
        .select("figure", *place, pl.lit(step.name).alias("step"), *DIFFERENCE_COLUMNS)
        for step, (before, after) in zip(steps, pairwise(runs), strict=True)
    ]
    by_figure = pl.concat(parts).sort("figure", maintain_order=True)
    return replace(comparison, steps=_across_nulls(by_figure, comparison.figures["difference"]).drop("figure"))


def _across_nulls(steps: pl.DataFrame, totals: pl.Series) -> pl.DataFrame:
    """Where a figure does not exist between some steps, the last of them stands for them all."""
    difference, total = pl.col("difference"), totals.gather(steps["figure"])
    steps = steps.with_columns(total=total).with_columns(is_lost=difference.is_null() & pl.col("total").is_not_null())
    is_last = pl.col("is_lost") & (pl.col("is_lost").cum_sum(reverse=True).over("figure") == 1)
    return steps.with_columns(
        difference=pl.when(is_last).then(pl.col("total") - difference.sum().over("figure")).otherwise(difference),
        difference_doubt=pl.when("is_lost").then(pl.lit(_NULL_BETWEEN)).otherwise("difference_doubt"),
    ).drop("total", "is_lost")


def step_runner(out: Location | None, cluster: "Client | ClusterAddress | None", talkative: bool) -> RunStep:
    """Each step is kept as a run, named after its job, so a second attribution finds it done."""
    root = place_at(_USUAL_OUT if out is None else out)

    def run_step(step: Step) -> RunFolder:
        if talkative:
            print(f"Step: {step.name}", file=sys.stderr)
        folder = root / f"{__version__}-{plan_of(step.spec).job[:12]}"
        return execute(step.spec, folder.location, None, cluster, None, talkative)

    return run_step


def _is_valid(spec: Table) -> bool:
    try:
        plan_of(spec)
    except InputError:
        return False
    return True

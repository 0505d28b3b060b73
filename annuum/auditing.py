"""One member's payments, laid out again from a run's spec and the very files that it read."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from annuum.comparing import stored_run
from annuum.jobs.comparison.steps import spec_with_files
from annuum.jobs.spec.grid import Grid
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.studies.registry import built_in_study
from annuum.specs import bundled_files, document_of
from annuum.storage.errors import InputError
from annuum.storage.run_folder import RunFolder


def member_payments(
    folder: RunFolder, member_id: str, point: int, each_payment: bool, files: Sequence[str | os.PathLike[str]]
) -> pl.DataFrame:
    run = stored_run(folder)
    study = built_in_study(run.manifest["study"])
    if study is None or study.member_payments is None:
        raise InputError(f"{run.name} is a run of {run.manifest['study']}. Only pension_portfolio lays out a member.")
    if not 0 <= point < run.manifest["points"]:
        raise InputError(f"{run.name} has the points 0 to {run.manifest['points'] - 1}, and not {point}.")
    spec = spec_with_files(run, [Path(name).expanduser() for name in files], bundled_files(), "--files")
    solved = [(spec.pop("solve")["key"], run.manifest["solve"]["computed_at"][point])] if "solve" in spec else []
    document = document_of(spec, solved)
    at_point = next(Grid(document, study.spec).specs(np.array([point])))
    return study.member_payments(
        at_point, Inputs(document.folder, document.named_files), member_id.strip(), each_payment
    )

"""The fit happens while planning, where the member file can be seen."""

import polars as pl

from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.studies.contract.study import PointWork
from annuum.jobs.studies.switching.calculation import Figures
from annuum.jobs.studies.switching.design import read_design
from annuum.jobs.studies.switching.metrics import series_of
from annuum.jobs.studies.switching.probit import fit_probit
from annuum.jobs.studies.switching.spec import Data, SwitchingSpec


def plan_point(spec: SwitchingSpec, inputs: Inputs) -> PointWork[Figures]:
    figures = inputs.once(_fitted, spec.data, inputs)
    return PointWork(figures, series_of(spec.output, figures))


def _fitted(keys: Data, inputs: Inputs) -> Figures:
    """On the client, which alone can see the member file, and in time to refuse a model that has no fit."""
    source = inputs.file("data.path", keys.path, keys.encoding)
    design = read_design(source, keys)
    inputs.has_read(design.reading, design.warnings)
    figures, probabilities = fit_probit(design)
    if missing := figures["incomplete_rows", None].value:
        inputs.warn(
            f"{source.name}: {missing:,.0f} of {len(probabilities):,} rows have a missing value and are not in the fit."
        )
    members = design.members.with_columns(probability=pl.Series(probabilities).fill_nan(None))
    inputs.add_table("probabilities.parquet", keys, lambda: members)
    return figures

"""Warnings about a grid as a whole: points that cannot share their shocks, and axes that change nothing."""

from collections.abc import Hashable

import polars as pl

from annuum.jobs.engine.batches import Groups
from annuum.jobs.studies.contract.results import varying_keys


def unshared_shock_warnings(groups: Groups) -> list[str]:
    """Users compare points as if they saw the same shocks. That another seed or sampling does not, they know."""
    first_points: dict[str, dict[Hashable, int]] = {}
    for members in groups.values():
        point, work = min(members, key=lambda member: member[0])
        for use in work.scenarios:
            if (shocks := use.scenarios.shocks) is not None:
                first_points.setdefault(shocks.source, {}).setdefault(shocks.layout, point)
    warnings = []
    for source, by_layout in first_points.items():
        if len(by_layout) > 1:
            first, second = sorted(by_layout.values())[:2]
            warnings.append(
                f"Points {first} and {second} cannot share their shocks, because they draw the {source} in different "
                "ways. A difference between such points is less precise: output.baseline gives its standard error."
            )
    return warnings


def fingerprints_of(rows: pl.DataFrame) -> pl.DataFrame:
    """For each point, a hash of all its figures."""
    row_hash = (
        pl.struct("metric", "label", "time", "age", "statistic", "value").hash() % 2**32
    )  # so sums cannot overflow
    return rows.group_by("point").agg(fingerprint=row_hash.sum())


def idle_axis_warnings(points: pl.DataFrame, by_point: pl.DataFrame) -> list[str]:
    """For each axis along which no figure moves at all. This finds idle keys that planning cannot foresee."""
    if not (axes := varying_keys(points)):
        return []
    fingerprints = points.join(by_point, "point", how="left")
    warnings = []
    for axis in axes:
        other_axes = fingerprints.drop("point", axis)
        if other_axes.n_unique() == other_axes.with_columns(fingerprint=0).n_unique():
            name = "the case" if axis == "case" else axis
            warnings.append(f"No figure changes with {name}. Check that the chosen metrics depend on it.")
    return warnings

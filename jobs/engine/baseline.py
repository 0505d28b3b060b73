"""Differences between grid points: each from its baseline, or between any two."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import polars as pl

from annuum.jobs.engine.solve_request import SOLUTION
from annuum.jobs.spec.fields import as_flag, as_ratio, as_whole, folded
from annuum.jobs.spec.problems import SpecError, shown, suggestion
from annuum.jobs.spec.wording import plain
from annuum.jobs.statistics.differences import COMPARED_COLUMNS, with_differences
from annuum.jobs.studies.contract.results import SERIES_COLUMNS

DIFFERENCE_COLUMNS = ("difference", "difference_stderr", "difference_doubt")
_MOST_LISTED = 12

_AT_OTHER_SOLUTIONS = "The two figures are at different solutions, whose own noise is not in this error"

RowsOf = Callable[[pl.Series], pl.DataFrame]  # from some points to their figures, with directions


def seeds_of(spec: Mapping[str, Any], points: pl.DataFrame) -> pl.Series:
    """By point, from a resolved spec. Null where points may share paths whatever their seeds, as on a scenario file."""
    cases = spec.get("cases", [])
    if _has_scenario_file([spec.get("economy"), spec.get("grid"), cases]) or "simulation" in points.columns:
        return pl.repeat(None, len(points), dtype=pl.Int64, eager=True)
    if "simulation.seed" in points.columns:
        return points["simulation.seed"]
    usual = as_whole(spec.get("simulation", {}).get("seed") or 0)
    by_case = {case["name"]: as_whole(case["simulation.seed"] or 0) for case in cases if "simulation.seed" in case}
    return points["case"].replace_strict(by_case, default=usual, return_dtype=pl.Int64)


def _has_scenario_file(part: Any) -> bool:
    if isinstance(part, dict | list):
        return any(map(_has_scenario_file, part.values() if isinstance(part, dict) else part))
    return bool(folded(part) == "file")


def as_base(rows: pl.DataFrame, *kept: str) -> pl.DataFrame:
    return rows.select(*kept, *SERIES_COLUMNS, pl.col(COMPARED_COLUMNS).name.prefix("base_"))


def doubted_after_solving(pairs: pl.DataFrame, place: Sequence[str]) -> pl.DataFrame:
    """A solution's error moves every figure that is computed at it. `place` are the columns that tell points apart."""
    is_solution = (pl.col("metric") == SOLUTION) & (pl.col("statistic") == "value")
    has_moved = (is_solution & (pl.col("difference_stderr") > 0) & (pl.col("difference") != 0)).any()
    follows = ~is_solution & (has_moved.over(place) if place else has_moved) & pl.col("difference").is_not_null()
    return pairs.with_columns(
        difference_doubt=pl.when(follows).then(pl.lit(_AT_OTHER_SOLUTIONS)).otherwise("difference_doubt")
    )


@dataclass(frozen=True)
class PairedFigures:
    rows_of: RowsOf
    seeds: pl.Series

    def against(self, rows: pl.DataFrame) -> pl.DataFrame:
        """These rows, each with its difference from the same figure at its `base_point`."""
        base = as_base(self.rows_of(rows["base_point"].unique()).rename({"point": "base_point"}), "base_point")
        pairs = rows.join(base, ["base_point", *SERIES_COLUMNS], "left", nulls_equal=True, maintain_order="left")
        is_paired = (self.seeds.gather(pairs["point"]) == self.seeds.gather(pairs["base_point"])).fill_null(True)
        is_other = pl.col("point") != pl.col("base_point")
        compared = doubted_after_solving(with_differences(pairs.with_columns(is_paired=is_paired)), ["point"])
        return compared.with_columns(
            difference_stderr=pl.col("difference_stderr") * is_other,
            difference_doubt=pl.when(is_other).then("difference_doubt"),
        )


@dataclass(frozen=True, eq=False)
class Baseline:
    values: dict[str, Any]  # by grid key, as the summary has them
    base_points: pl.Series  # by point

    @classmethod
    def of(cls, given: Iterable[tuple[str, Any]], points: pl.DataFrame, where: str) -> Self:
        """`where` is the key or option that a fault is laid at."""
        keys = [key for key in points.columns[1:] if points[key].null_count() < len(points)]
        values = {}
        for name, written in given:
            if (key := _grid_key(name, keys, where)) in values:
                raise SpecError(where, f"{key} is given twice. Keep one.")
            values[key] = grid_value(points[key], written, where)
        others = [key for key in points.columns[1:] if key not in values]
        bases = points.filter(pl.col(key) == value for key, value in values.items())
        if len(bases) == len(points):
            raise SpecError(where, "every grid point would be its own baseline. Name a key with several values.")
        bases = bases.select(*others, base_point="point").with_columns(any=0).unique([*others, "any"], keep="first")
        matched = points.with_columns(any=0).join(bases, [*others, "any"], nulls_equal=True, maintain_order="left")
        return cls(values, matched["base_point"])

    def __str__(self) -> str:
        return ", ".join(f"{key} = {plain(value)}" for key, value in self.values.items())

    def compared(self, rows: pl.DataFrame, figures: PairedFigures) -> pl.DataFrame:
        return figures.against(rows.with_columns(base_point=self.base_points.gather(rows["point"])))

    def added_to(self, rows: pl.DataFrame, figures: PairedFigures) -> pl.DataFrame:
        return self.compared(rows, figures).select(*rows.columns, *DIFFERENCE_COLUMNS)


def _grid_key(name: str, keys: list[str], where: str) -> str:
    """Its last part will do."""
    found = [key for key in keys if key == folded(name)] or [key for key in keys if key.endswith(f".{folded(name)}")]
    if len(found) > 1:
        raise SpecError(where, f"{name} could be {' or '.join(found)}. Give it in full.")
    if not found:
        advice = suggestion(name, keys) if keys else "This job has neither a grid nor cases."
        raise SpecError(where, f"{name} is not a grid key. {advice}")
    return found[0]


def grid_value(column: pl.Series, written: Any, where: str) -> Any:
    present = column.drop_nulls().unique(maintain_order=True).to_list()
    found = [value for value in present if value == plain(written)]
    found = found or [value for value in present if folded(value) == folded(plain(written))]
    with suppress(ValueError):
        if column.dtype == pl.Boolean:
            found = [value for value in present if value == as_flag(written)]
        elif column.dtype.is_numeric():
            number = as_ratio(written.strip().rstrip("yY") if isinstance(written, str) else written)
            found = [value for value in present if value == number]
            found = found or [value for value in present if abs(value - number) <= 1e-12 * abs(number)]
    if not found:
        listed = ", ".join(map(plain, present[:_MOST_LISTED])) + (" and more" if len(present) > _MOST_LISTED else "")
        raise SpecError(where, f"no grid point has {column.name} = {shown(written)}. It has {listed}.")
    return found[0]

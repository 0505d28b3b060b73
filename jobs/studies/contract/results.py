"""A finished job's summary, as a study's answer reads it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from annuum.jobs.spec.document import is_within
from annuum.jobs.spec.wording import plain
from annuum.jobs.studies.contract.glossary import Glossary, key_words

SERIES_COLUMNS = ("metric", "label", "time", "statistic")


def varying_keys(points: pl.DataFrame) -> list[str]:
    return [name for name in points.columns[1:] if points[name].n_unique() > 1]


def fixed_value(spec: Mapping[str, Any], points: pl.DataFrame, key: str) -> Any:
    if key in points.columns:
        return points[key][0] if points[key].n_unique() == 1 else None
    varied = [*spec.get("grid", {}), *(name for case in spec.get("cases", []) for name in case)]
    if any(is_within(key, name) for name in varied):
        return None
    value: Any = spec
    for name in key.split("."):
        value = value.get(name) if isinstance(value, Mapping) else None
    return value


@dataclass(frozen=True)
class Results:
    summary: pl.LazyFrame  # which may not fit in memory
    points: pl.DataFrame
    glossary: Glossary
    spec: Mapping[str, Any]  # with its defaults
    paths: int
    has_replicates: bool  # so that the standard errors are themselves rough
    baseline: str  # in words, if the summary has differences from one
    figures_of: Callable[[pl.Series], pl.DataFrame]  # of some points, with what `against` needs
    against: Callable[[pl.DataFrame], pl.DataFrame]  # adds each row's difference from that at its `base_point`
    base_point: int | None = None  # the first point's baseline, if there is one

    @cached_property
    def keys(self) -> list[str]:
        """The columns that tell grid points apart."""
        return varying_keys(self.points)

    @property
    def key_headings(self) -> list[str]:
        return key_words(self.keys)

    def settings(self, point: Mapping[str, Any]) -> list[str]:
        """Its value of each key, in words."""
        return [self.glossary.setting(key, point[key]) for key in self.keys]

    def fixed(self, key: str) -> Any:
        """The value of a dotted key, or None unless all points have the same."""
        return fixed_value(self.spec, self.points, key)

    def rows(self, *conditions: pl.Expr, **values: Any) -> pl.DataFrame:
        return self.summary.filter(*conditions, **values).collect(engine="streaming")

    def rows_of(self, points: pl.Series) -> pl.DataFrame:
        # The range lets Polars pass over most of the file.
        return self.rows(
            pl.col("point").is_between(points.min(), points.max()), pl.col("point").is_in(points.to_list())
        )

    def without_key(self, key: str) -> "Results":
        """One point for each combination of the other keys, for figures that do not depend on this one."""
        if key not in self.keys:
            return self
        points = self.points.drop(key).unique(self.points.drop("point", key).columns, keep="first", maintain_order=True)
        return replace(self, points=points)

    @cached_property
    def metrics(self) -> list[str]:
        return (
            self.summary.select(pl.col("metric").unique(maintain_order=True))
            .collect(engine="streaming")["metric"]
            .to_list()
        )


def series_name(metric: str, label: str | None, time: int | None, statistic: str = "value") -> str:
    name = " ".join(filter(None, [metric, plain(label), "" if time is None else f"at year {time}"]))
    return name if statistic == "value" else f"{name}, {statistic}"

"""A finished run as a comparison needs it."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from annuum.jobs.engine.baseline import DIFFERENCE_COLUMNS, PairedFigures, seeds_of
from annuum.jobs.report.background import flattened
from annuum.jobs.studies.contract.results import varying_keys


@dataclass(frozen=True, eq=False)
class StoredRun:
    name: str
    manifest: dict[str, Any]
    stored_rows: pl.DataFrame  # the summary, with directions

    @cached_property
    def rows(self) -> pl.DataFrame:
        return self.stored_rows.drop(DIFFERENCE_COLUMNS, strict=False)

    @cached_property
    def points(self) -> pl.DataFrame:
        present = self.rows.select(self.rows.columns[: self.rows.columns.index("metric")]).unique("point")
        every = pl.DataFrame({"point": range(self.manifest["points"])}, {"point": present["point"].dtype})
        return every.join(present, "point", "left", maintain_order="left")

    @cached_property
    def keys(self) -> list[str]:
        """Those that tell its points apart."""
        return varying_keys(self.points)

    @cached_property
    def paired(self) -> PairedFigures:
        def rows_of(points: pl.Series) -> pl.DataFrame:
            return self.rows.filter(pl.col("point").is_in(points.implode()))

        return PairedFigures(rows_of, seeds_of(self.manifest["spec"], self.points))

    @property
    def has_directions(self) -> bool:
        return "directions_sha256" in self.manifest

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The spec as dotted keys. A grid key has its values, and one that is pinned reads as a plain key."""
        spec = self.manifest["spec"]
        settings = dict(flattened({name: part for name, part in spec.items() if name not in ("grid", "cases")}))
        for key in spec.get("grid", {}):
            values = self.points[key].drop_nulls().unique(maintain_order=True).to_list()
            settings[key] = values[0] if len(values) == 1 else json.dumps(values, ensure_ascii=False)
        for case in spec.get("cases", []):
            overrides = dict(flattened({key: value for key, value in case.items() if key != "name"}))
            settings |= {f"{key} of case {case['name']}": value for key, value in overrides.items()}
            settings |= {} if overrides else {f"case {case['name']}": "given"}
        return settings

"""Where each series of a batch is among its outcomes, and which series are summarised together."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.engine.batches import Batch
from annuum.jobs.statistics.error_methods import Randomness
from annuum.jobs.statistics.pairs import PAIR_RISK_AVERSION, PLAIN_MEANS
from annuum.jobs.statistics.partial import PILOT_PATHS
from annuum.jobs.statistics.request import Statistics, utility_power
from annuum.jobs.statistics.series_groups import SeriesGroup
from annuum.jobs.studies.contract.metrics import MetricKind, Series
from annuum.kernels import Floats

_GROUP_VALUES = 2**21  # a group's arrays are made and copied whole, so this bounds what a step needs beyond its inputs
_SERIES = pl.Schema(
    {
        "metric": pl.String,
        "label": pl.String,
        "time": pl.Int64,
        "kind": pl.String,
        "rows": pl.Int64,
        "no_moments": pl.String,
    }
)


class Role(Enum):
    DISTRIBUTION = "all the statistics"
    SHARED_NOISE = "a distribution's second row, which only adds to its errors"
    MEAN = "one figure, a mean or a share"
    QUANTILE = "one figure, a quantile"
    PAIR = "one figure from two rows"


class AlikeSeries(NamedTuple):
    """Series with one role and the same statistics."""

    role: Role
    series: pl.DataFrame  # their rows of `BatchLayout.series`
    groups: list[SeriesGroup]


def is_kind(*kinds: MetricKind) -> pl.Expr:
    return pl.col("kind").is_in([kind.name for kind in kinds])


def frame_of(rows: Sequence[Any], schema: pl.Schema) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(schema, zip(*rows, strict=True), strict=True)) if rows else None, schema)


class BatchLayout:
    def __init__(self, batch: Batch) -> None:
        self.batch, self.series = batch, _described(batch)
        self.simulated = self.series.filter(pl.col("rows") > 0)
        # A single path needs no statistics, unless it stands for a distribution.
        has_spread = batch.sampling.paths > 1
        has_distributions = batch.sampling.randomness is not Randomness.NONE
        is_distribution = is_kind(*(kind for kind in MetricKind if kind.has_distribution))
        self.single_outcomes = self.simulated.filter(
            pl.when(is_distribution).then(not has_distributions).otherwise(not has_spread)
        )
        self.alike_series: list[AlikeSeries] = []
        if has_distributions and len(self.simulated):
            distributions = self.simulated.filter(is_distribution)
            self._add(Role.DISTRIBUTION, batch.sampling.statistics, distributions)
            noisy = distributions.filter(pl.col("rows") > 1).with_columns(pl.col("row") + 1)
            self._add(Role.SHARED_NOISE, batch.sampling.statistics, noisy)
        if has_spread and len(single_figures := self.simulated.filter(~is_distribution)):
            bare = Statistics(error_method=batch.sampling.statistics.error_method)
            self._add(Role.MEAN, bare, single_figures.filter(is_kind(MetricKind.MEAN, MetricKind.SHARE)))
            for series in single_figures.filter(is_kind(MetricKind.QUANTILE)).partition_by("level"):
                self._add(Role.QUANTILE, replace(bare, quantiles=(series["level"][0],)), series)
            pairs = single_figures.filter(is_kind(MetricKind.RATIO, MetricKind.GAIN))
            self._add(Role.PAIR, replace(bare, risk_aversion=PAIR_RISK_AVERSION), pairs)
        self.groups = [group for alike in self.alike_series for group in alike.groups]

    def _add(self, role: Role, statistics: Statistics, series: pl.DataFrame) -> None:
        if series.is_empty():
            return
        rows, may_lack = series["row"].to_numpy(), series.select(is_kind(MetricKind.CONDITIONAL)).to_series().to_numpy()
        powers = _powers(series) if role is Role.PAIR else None
        # The same for any number of paths beyond the pilot, since a round takes over the groups of the one before.
        size = _GROUP_VALUES // min(self.batch.sampling.paths, PILOT_PATHS)
        size = min(size, _GROUP_VALUES // (statistics.sums * statistics.error_method.places))
        parts = (slice(start, start + size) for start in range(0, len(rows), size))
        groups = [
            SeriesGroup(statistics, rows[part].copy(), may_lack[part], None if powers is None else powers[part])
            for part in parts
        ]
        self.alike_series.append(AlikeSeries(role, series, groups))


def _powers(pairs: pl.DataFrame) -> Floats:
    kinds_and_labels = pairs["kind", "label"].iter_rows()
    return np.array(
        [
            PLAIN_MEANS if kind == MetricKind.RATIO.name else utility_power(float(label))
            for kind, label in kinds_and_labels
        ]
    )


def _described(batch: Batch) -> pl.DataFrame:
    """A row for each series. Most points share one tuple of series, which is therefore listed only once."""
    listed: list[Series] = []
    starts: dict[int, int] = {}
    for work in batch.works:
        if starts.setdefault(id(work.series), len(listed)) == len(listed):
            listed += work.series
    counts = np.array([len(work.series) for work in batch.works])
    works = np.repeat(np.arange(len(counts)), counts)
    positions = np.arange(len(works)) - (np.cumsum(counts) - counts)[works]
    series = frame_of(
        [(item.metric, item.label, item.time, item.kind.name, item.rows, item.no_moments) for item in listed], _SERIES
    )
    owners = frame_of(
        [(point, work.age, work.level, work.scale) for point, work in zip(batch.points, batch.works, strict=True)],
        pl.Schema({"point": pl.Int64, "age": pl.Int64, "level": pl.Float64, "scale": pl.Float64}),
    )
    chosen: pl.DataFrame = series[np.array([starts[id(work.series)] for work in batch.works])[works] + positions]
    return chosen.hstack(owners[works]).with_columns(
        series=pl.int_range(pl.len()), row=pl.col("rows").cum_sum() - pl.col("rows"), work=works
    )

"""The rows that a report draws on. Of a very large grid, those are a coarser grid's."""

import math

import polars as pl

from annuum.jobs.studies.contract.chart_maker import thinned
from annuum.storage.summaries import SummaryReader

_MOST_ROWS = 1_000_000


def reported_rows(reader: SummaryReader, most_rows: int | None = None) -> tuple[pl.DataFrame, str | None]:
    """With the words for what is kept, if some grid points are left out."""
    most_rows = most_rows or _MOST_ROWS
    if (rows := reader.count()) <= most_rows:
        return pl.concat(reader.rows()), None
    names = reader.scan.collect_schema().names()
    keys = names[1 : names.index("metric")]
    values = {
        key: reader.scan.select(pl.col(key).unique(maintain_order=True)).collect(engine="streaming")[key]
        for key in keys
    }
    counts = {key: len(column) for key, column in values.items()}
    points = math.prod(counts.values())
    while max(counts.values()) > 1 and math.prod(counts.values()) * rows > most_rows * points:
        longest = max(counts, key=counts.__getitem__)
        counts[longest] //= 2
    chosen = {
        key: values[key][thinned(range(len(values[key])), count)]
        for key, count in counts.items()
        if count < len(values[key])
    }
    if not chosen:
        return pl.concat(reader.rows()), None
    condition = pl.all_horizontal(
        pl.col(key).is_in(column.implode(), nulls_equal=True) for key, column in chosen.items()
    )
    thinned_axes = " and ".join(
        f"{len(column):,} of the {len(values[key]):,} values of {key}" for key, column in chosen.items()
    )
    return pl.concat(reader.rows(condition)), f"{thinned_axes}, evenly spread"

"""The best of several designs, with those that cannot be told from it."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import polars as pl

from annuum.jobs.statistics.differences import is_within_noise
from annuum.jobs.studies.contract.answers import Estimate, estimate_of
from annuum.jobs.studies.contract.results import Results


class Best(NamedTuple):
    design: int
    point: int
    figure: Estimate
    ties: list[int]  # in order, with the best itself
    designs: list[int]  # all that were compared

    @property
    def tied_ranges(self) -> str:
        """Such as "16-19, 22". A range covers every design of the grid between its ends."""
        runs = ([*run] for is_tied, run in groupby(self.designs, self.ties.__contains__) if is_tied)
        return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def best_of(
    results: Results, figures: pl.DataFrame, design: str, within: Sequence[str]
) -> dict[tuple[object, ...], Best]:
    """The highest value for each combination of the columns `within`, from rows that `results.figures_of` gave."""
    figures = figures.drop_nulls("value").sort("value", design, descending=[True, False])
    compared = results.against(figures.with_columns(base_point=pl.first("point").over(within)))
    found = {}
    for group, rows in compared.partition_by(within, as_dict=True).items():
        ties = rows.filter(is_within_noise(len(rows) - 1))[design].unique().sort().to_list()
        figure = estimate_of(results, rows.row(0, named=True))
        found[group] = Best(rows[design][0], rows["point"][0], figure, ties, rows[design].unique().sort().to_list())
    return found

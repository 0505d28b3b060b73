"""For series whose first paths were no guide to the rest, as in a sorted scenario file: all their outcomes at once."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
import polars as pl

from annuum.jobs.statistics.partial import SUMMED_PATHS
from annuum.jobs.statistics.reduction import Reduced
from annuum.jobs.statistics.series_groups import SeriesGroup
from annuum.kernels import Floats, Integers

_GATHERED_BYTES = 128 * 2**20  # unless one series is larger

OutcomesOf = Callable[[range], Floats]


def with_second_pass(
    groups: Sequence[SeriesGroup], reduced: Sequence[Reduced], paths: int, outcomes_of: OutcomesOf
) -> list[Reduced]:
    """`outcomes_of` computes all the batch's rows on some paths."""
    mended, at_once = list(reduced), max(_GATHERED_BYTES // (8 * paths), 1)
    failed = [(index, series) for index, found in enumerate(reduced) for series in np.flatnonzero(found.failed)]
    for start in range(0, len(failed), at_once):
        some = failed[start : start + at_once]
        chosen = {
            index: np.array([series for _, series in part]) for index, part in groupby(some, lambda pair: pair[0])
        }
        alone = {index: groups[index].alone(series) for index, series in chosen.items()}
        gathered = {index: np.empty((len(rows), paths)) for index, (_, rows) in alone.items()}
        for first in range(0, paths, SUMMED_PATHS):
            outcomes = outcomes_of(range(first, min(first + SUMMED_PATHS, paths)))
            for index, (_, rows) in alone.items():
                gathered[index][:, first : first + SUMMED_PATHS] = outcomes[rows]
        for index, (group, _) in alone.items():
            mended[index] = _replaced(mended[index], chosen[index], group.reduced_at_once(gathered.pop(index)))
    return mended


def _replaced(whole: Reduced, series: Integers, part: Reduced) -> Reduced:
    each, order = len(part.table) // len(series), np.arange(len(whole.table))  # a pair has several rows
    order[np.add.outer(each * series, np.arange(each)).ravel()] = len(order) + np.arange(len(part.table))
    directions = np.concatenate([whole.directions, part.directions])[order]
    grains = np.concatenate([whole.grains, part.grains])[order]
    return Reduced(pl.concat([whole.table, part.table])[order], directions, grains, whole.failed)

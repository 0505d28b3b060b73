"""Outcomes summarised as the engine would, without a job around them."""

from itertools import pairwise

import numpy as np

from annuum.jobs.statistics.distributions import summarise
from annuum.jobs.statistics.error_methods import Randomness
from annuum.jobs.statistics.partial import PILOT_PATHS, SUMMED_PATHS, Partial, stage_boundaries
from annuum.jobs.statistics.second_pass import with_second_pass
from annuum.jobs.statistics.series_groups import SeriesGroup


def first_pass(group, outcomes, chunk_blocks=1):
    paths, size = outcomes.shape[1], chunk_blocks * SUMMED_PATHS

    def part(first, end):
        return np.ascontiguousarray(outcomes[:, first:end])

    if paths <= PILOT_PATHS:
        return group.reduced_at_once(outcomes)
    progress, partials = group.begin(part(0, PILOT_PATHS)), []
    for start, end in pairwise(stage_boundaries(PILOT_PATHS, paths)):
        progress = group.advanced(progress, partials) if partials else progress
        chunks = (
            group.partials(progress.bearings, part(first, min(first + size, end)), first)
            for first in range(start, end, size)
        )
        partials = [Partial.merged([*chunk]) for chunk in chunks]
    return group.reduced(progress, partials, paths)


def reduced(outcomes, statistics, may_lack=False, chunk_blocks=1, powers=None):
    """With whether any series needed a second pass."""
    outcomes = np.array(outcomes, dtype=float, ndmin=2)
    rows = np.arange(0, len(outcomes), 1 if powers is None else 2)
    group = SeriesGroup(statistics, rows, np.full(len(rows), may_lack), powers)
    with np.errstate(all="ignore"):
        first = first_pass(group, outcomes, chunk_blocks)
        (found,) = with_second_pass([group], [first], outcomes.shape[1], lambda paths: outcomes[:, paths])
    return found, first.failed.any()


def figures_of(outcomes, statistics, **options):
    return summarise(statistics, reduced(outcomes, statistics, **options)[0].table, Randomness.SAMPLED)

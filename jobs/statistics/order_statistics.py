"""Quantiles by linear interpolation, and their standard errors.

A row may be only a stretch of a sorted sample of `paths`, whose lowest `skipped` values are left out.
"""

import math
from collections.abc import Sequence

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.selection import gather_ranks

_FEWEST_TO_SELECT = 8192


def _interpolated(ordered: Floats, position: float) -> Floats:
    below, above = ordered[..., math.floor(position)], ordered[..., math.ceil(position)]
    result: Floats = below + (position - math.floor(position)) * (above - below)
    return result


def _window(level: float, paths: int) -> tuple[float, float, float]:
    """The positions two binomial errors either side of the level, and one such error as a share of their distance."""
    error = math.sqrt(level * (1 - level) / paths)
    low, high = max(level - 2 * error, 0.0), min(level + 2 * error, 1.0)
    return low * (paths - 1), high * (paths - 1), error / (high - low) if high > low else 0.0


def ranks_needed(level: float, paths: int) -> tuple[int, int]:
    """The first and last rank that a quantile and its standard error depend on."""
    low, high, _ = _window(level, paths)
    return math.floor(low), math.ceil(high)


def quantile(ordered: Floats, level: float, paths: int | None = None, skipped: int = 0) -> Floats:
    return _interpolated(ordered, level * ((paths or ordered.shape[-1]) - 1) - skipped)


def quantile_stderr(ordered: Floats, level: float, paths: int | None = None, skipped: int = 0) -> Floats:
    """The binomial error of the level, times the local slope of the quantile function."""
    low, high, share = _window(level, paths or ordered.shape[-1])
    return (_interpolated(ordered, high - skipped) - _interpolated(ordered, low - skipped)) * share


def sorted_at(outcomes: Floats, ranks: Sequence[tuple[int, int]]) -> Floats:
    """As a sort of each row, but filled in only from the first to the last of each pair of ranks."""
    if outcomes.shape[1] < _FEWEST_TO_SELECT:
        return np.sort(outcomes)
    ordered, wanted = np.empty_like(outcomes), np.array(ranks, np.int64)
    stretches = np.empty_like(wanted)
    for values, row in zip(outcomes, ordered, strict=True):
        for start, end in stretches[: gather_ranks(values, wanted, row, stretches)].tolist():
            row[start:end].sort()
    return ordered


def sort_between(values: Floats, first: int, last: int) -> None:
    """Put the values of these ranks in their places, and leave the others on their side."""
    values.partition(first)
    values[first:].partition(last - first)
    values[first:last].sort()


def select_quantile(values: Floats, level: float) -> tuple[float, float]:
    """One quantile and its standard error, from a sample in any order. The sample is rearranged."""
    sort_between(values, *ranks_needed(level, len(values)))
    return float(quantile(values, level)), float(quantile_stderr(values, level))

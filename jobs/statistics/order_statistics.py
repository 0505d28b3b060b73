"""Quantiles by linear interpolation, and their standard errors."""

import math
from collections.abc import Callable

import numpy as np

from annuum.kernels import Floats, Integers


def _window(level: float, paths: int) -> tuple[float, float, float]:
    """The positions two binomial errors either side of the level, and one such error as a share of their distance."""
    error = math.sqrt(level * (1 - level) / paths)
    low, high = max(level - 2 * error, 0.0), min(level + 2 * error, 1.0)
    return low * (paths - 1), high * (paths - 1), error / (high - low) if high > low else 0.0


def ranks_needed(level: float, paths: int) -> tuple[int, int]:
    """The first and last rank that a quantile and its standard error depend on."""
    low, high, _ = _window(level, paths)
    return math.floor(low), math.ceil(high)


def quantile_and_error(at: Callable[[Integers], Floats], level: float, paths: int) -> tuple[Floats, Floats]:
    """`at` gives the outcomes of some ranks as [..., rank]. The error is the level's, times the quantiles' slope."""
    low, high, share = _window(level, paths)
    positions = np.array([level * (paths - 1), low, high])
    below, above = np.split(at(np.append(np.floor(positions), np.ceil(positions)).astype(np.int64)), 2, axis=-1)
    found = below + (positions - np.floor(positions)) * (above - below)
    return found[..., 0], (found[..., 2] - found[..., 1]) * share


def sort_between(values: Floats, first: int, last: int) -> None:
    """Put the values of these ranks in their places, and leave the others on their side."""
    values.partition(first)
    values[first:].partition(last - first)
    values[first:last].sort()


def select_quantile(values: Floats, level: float) -> tuple[float, float]:
    """One quantile and its standard error, from a sample in any order. The sample is rearranged."""
    sort_between(values, *ranks_needed(level, len(values)))
    value, error = quantile_and_error(values.take, level, len(values))
    return float(value), float(error)

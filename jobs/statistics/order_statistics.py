"""Quantiles by linear interpolation, and their standard errors."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.selection import values_at


def _window(level: float, paths: int) -> tuple[float, float, float]:
    """The positions two binomial errors either side of the level, and one such error as a share of their distance."""
    error = math.sqrt(level * (1 - level) / paths)
    low, high = max(level - 2 * error, 0.0), min(level + 2 * error, 1.0)
    return low * (paths - 1), high * (paths - 1), error / (high - low) if high > low else 0.0


def ranks_needed(level: float, paths: int) -> tuple[int, int]:
    """The first and last rank that a quantile and its standard error depend on."""
    low, high, _ = _window(level, paths)
    return math.floor(low), math.ceil(high)


def interpolated(below: Floats, above: Floats, positions: Floats) -> Floats:
    """From the nearer of the two neighbours, which gives NumPy's quantiles to the last bit."""
    share, gap = positions - np.floor(positions), above - below
    return np.where(share < 0.5, below + share * gap, above - (1 - share) * gap)


def quantile_and_error(at: Callable[[Integers], Floats], level: float, paths: int) -> tuple[Floats, Floats]:
    """`at` gives the outcomes of some ranks as [..., rank]. The error is the level's, times the quantiles' slope."""
    low, high, share = _window(level, paths)
    positions = np.array([level * (paths - 1), low, high])
    below, above = np.split(at(np.append(np.floor(positions), np.ceil(positions)).astype(np.int64)), 2, axis=-1)
    found = interpolated(below, above, positions)
    return found[..., 0], (found[..., 2] - found[..., 1]) * share


class Samples:
    """Consecutive samples, each sorted only as far as is asked. Their values are rearranged, with NaN ranking last."""

    def __init__(self, values: Floats, starts: Integers) -> None:
        self._values, self.starts, self._longest = values, starts, int(np.diff(starts).max())
        self._is_first = np.zeros(len(values) + 1, np.bool_)
        self._is_first[starts] = True

    @classmethod
    def of_rows(cls, rows: Floats) -> "Samples":
        return cls(rows.reshape(-1), rows.shape[-1] * np.arange(rows.size // rows.shape[-1] + 1))

    def at(self, samples: Integers | int, ranks: Integers) -> Floats:
        """The two are broadcast together. Each rank must exist."""
        places = self.starts[samples] + ranks
        found = np.empty(places.shape)
        values_at(self._values, self._is_first, self._longest, places.reshape(-1), found.reshape(-1))
        return found


def select_quantile(values: Floats, level: float) -> tuple[float, float]:
    """One quantile and its standard error, from a sample in any order. The sample is rearranged."""
    value, error = quantile_and_error(partial(Samples.of_rows(values).at, 0), level, len(values))
    return float(value), float(error)

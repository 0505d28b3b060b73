"""The error of a difference between two quantiles whose paths hardly change places.

A sample's quantile moves from one outcome to the next, by a grain. Between close designs no path may cross it, and
the counts by group then show no error at all. But the difference still depends on which path lies at the quantile.
How much paths move against each other shows in the two means' errors, so a quantile carries some of its mean's along.
"""

import numpy as np
from numpy.typing import NDArray

from annuum.kernels import Floats

_MEAN_GROUPS = 8
GRAIN_SIZE = 1 + _MEAN_GROUPS
_CROSSINGS_A_GRAIN = 0.6  # a little under the 0.8 of normal moves, since this is a floor
_ENOUGH_CROSSINGS = 6.0  # from so many on, the counts speak for themselves


def grain_of(grains: Floats, stderr: Floats, deviations: Floats, mean_direction: NDArray[np.float32]) -> Floats:
    """As [series, number], in units of the quantile's error: the grain, and a vector as long as the deviation."""
    folded = mean_direction.reshape(len(stderr), -1, _MEAN_GROUPS).sum(axis=1, dtype=np.float64)
    spread = folded * (deviations / np.linalg.norm(folded, axis=1))[:, np.newaxis]
    relative = np.column_stack([grains, spread]) / stderr[:, np.newaxis]
    return np.where(np.abs(relative) < 1e30, relative, 0.0)


def least_variance(first: Floats, second: Floats) -> Floats:
    """Of each difference, from what `grain_of` gave for its two figures, times their errors. Others have zeros."""
    grains = np.minimum(first[:, 0], second[:, 0])
    deviations = [np.linalg.norm(side[:, 1:], axis=1, keepdims=True) for side in (first, second)]
    with np.errstate(all="ignore"):
        apart = np.linalg.norm(first[:, 1:] / deviations[0] - second[:, 1:] / deviations[1], axis=1)
        moves = apart * np.minimum(*deviations)[:, 0] / grains
        crossings = np.minimum(moves**2, np.minimum(_CROSSINGS_A_GRAIN * moves, _ENOUGH_CROSSINGS))
    return np.asarray(np.nan_to_num(crossings * grains**2))

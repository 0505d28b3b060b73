"""Standard errors under each way of sampling.

Paths of one antithetic pair or one Sobol replicate depend on each other, so the usual formulas do not hold. A figure
is instead made linear in the paths, by its influence function, and its error follows from how the sums over
independent groups of paths scatter.
"""

import math
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from annuum.kernels import Floats
from annuum.kernels.sobol import REPLICATES

_PAIR_GROUPS = 256
# Of paths, for comparing figures. Path i is in group i modulo this; under antithetic sampling, pair i is.
COMPARED_GROUPS = REPLICATES
# A count that every group agrees on is not thereby exact.
LEAST_COUNT_ERROR = math.sqrt(0.5)


class ErrorMethod(Enum):
    PLAIN = "plain"
    ANTITHETIC = "antithetic"
    SOBOL = "sobol"

    @property
    def is_grouped(self) -> bool:
        return self is not ErrorMethod.PLAIN

    @property
    def groups(self) -> int:
        return _PAIR_GROUPS if self is ErrorMethod.ANTITHETIC else COMPARED_GROUPS

    @property
    def places(self) -> int:
        """The kernels sum path i at place i modulo this."""
        return 2 * self.groups if self is ErrorMethod.ANTITHETIC else self.groups

    def by_group(self, sums: Floats) -> Floats:
        """From [..., slot, lane] to [..., group]."""
        places = sums.reshape(*sums.shape[:-2], self.places)
        return places[..., ::2] + places[..., 1::2] if self is ErrorMethod.ANTITHETIC else places


def direction_of(sums: Floats, counts: Floats) -> NDArray[np.float32]:
    """From a figure's influence sums [series, group], how its error is spread over the compared groups: a unit vector.

    The product of two figures' directions is the correlation of their errors.
    """
    centred = sums - counts * (sums.sum(axis=-1, keepdims=True) / counts.sum(axis=-1, keepdims=True))
    folded = centred.reshape(len(sums), -1, COMPARED_GROUPS).sum(axis=1)
    folded /= np.abs(folded).max(axis=1, keepdims=True)  # so that the squares cannot overflow
    direction = folded.astype(np.float32)
    direction /= np.sqrt(np.einsum("sg,sg->s", direction, direction))[:, np.newaxis]
    return np.asarray(np.nan_to_num(direction, copy=False))


def error_of_sum(sums: Floats, counts: Floats) -> Floats:
    """From the sum and the number of paths in each group, along the last axis. NaN with fewer than two groups."""
    groups = np.count_nonzero(counts, axis=-1)
    with np.errstate(all="ignore"):
        mean = sums.sum(axis=-1, keepdims=True) / counts.sum(axis=-1, keepdims=True)
        squares = ((sums - counts * mean) ** 2).sum(axis=-1)
        return np.where(groups > 1, np.sqrt(squares * groups / (groups - 1)), np.nan)


class Randomness(Enum):
    """How outcomes vary over paths."""

    NONE = "a single path: each outcome is one value"
    CERTAIN = "a random model whose volatilities are all zero: one path gives the whole distribution"
    SAMPLED = "a sample of paths"

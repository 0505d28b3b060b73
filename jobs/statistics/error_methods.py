"""Standard errors under each way of sampling.

Paths of one antithetic pair or one Sobol replicate depend on each other, so the usual formulas do not hold. A figure
is instead made linear in the paths, by its influence function, and its error follows from how the sums over
independent groups of paths scatter.
"""

import math
from enum import Enum

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.packs import WIDTH
from annuum.kernels.sobol import REPLICATES

_PAIR_GROUPS = 256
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
    def _places(self) -> int:
        """Path i is summed at place i modulo this."""
        return {ErrorMethod.PLAIN: WIDTH, ErrorMethod.ANTITHETIC: 2 * _PAIR_GROUPS, ErrorMethod.SOBOL: REPLICATES}[self]

    def zeros(self, *shape: int) -> Floats:
        """For the kernels in `moments` to add to."""
        return np.zeros((*shape, self._places // WIDTH, WIDTH))

    def by_group(self, sums: Floats) -> Floats:
        """From [..., slot, lane] to [..., group]."""
        places = sums.reshape(*sums.shape[:-2], self._places)
        return places[..., ::2] + places[..., 1::2] if self is ErrorMethod.ANTITHETIC else places

    def error_of_mean(self, values: Floats) -> float:
        """Of one series with a value on each path."""
        if not self.is_grouped:
            return float(values.std(ddof=1)) / math.sqrt(len(values))
        padded = np.zeros((2, -(-len(values) // self._places) * self._places))
        padded[0, : len(values)], padded[1, : len(values)] = values - values.mean(), 1.0
        sums, counts = self.by_group(padded.reshape(2, -1, *self.zeros().shape).sum(axis=1))
        return float(error_of_sum(sums, counts)) / len(values)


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

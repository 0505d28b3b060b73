"""Whether a heavy tail makes a mean over paths, and its standard error, untrustworthy.

Every figure but a quantile or a share is a function of the mean of some term on each path: the outcome, a power of its
distance from the centre, or its utility. Far out, such terms follow a generalised Pareto law. With a shape above 1/2
they have no variance, so the standard error is too small. Above 0.7 no practical number of paths finds the mean
(Vehtari, Simpson, Gelman, Yao and Gabry, "Pareto smoothed importance sampling").

The shape is fitted by the moment estimator of Dekkers, Einmahl and de Haan (1989). It needs only the logs of the
outermost values, so one fit serves every power of them.
"""

import math
from typing import NamedTuple

import numpy as np

from annuum.jobs.statistics import doubts
from annuum.kernels import Floats, Integers

SOUND, DOUBTFUL, BAD = range(3)
FEWEST_PATHS = 30

_DOUBTFUL_SHAPE, _BAD_SHAPE = 0.5, 0.7
# Rare outcomes of one size, such as a total loss, fit as a heavy tail although they are none. A true one always has a
# path that makes up this share of the squared error, and a bad one a largest term well ahead of the fifth largest.
_LEAST_SHARE_OF_A_PATH = 0.02
_LEAST_LEAD, _LEAD_RANK = math.log(1.2), 4

# By how far the true figure may lie above the estimate, then by how far below it.
_DOUBTS = (
    (None, doubts.MAY_BE_HIGH, doubts.TOO_HIGH),
    (doubts.MAY_BE_LOW, doubts.MAY_BE_OFF, doubts.TOO_HIGH),
    (doubts.TOO_LOW, doubts.TOO_LOW, doubts.UNSETTLED),
)
DOUBT_BY_CODE = dict(enumerate(doubt for row in _DOUBTS for doubt in row))


def doubt_code(above: Integers | int = SOUND, below: Integers | int = SOUND) -> Integers:
    """A key of `DOUBT_BY_CODE`, from the grades of the tails that would pull the true figure above and below."""
    return np.asarray(len(_DOUBTS) * above + below)


def grade_above(code: Integers) -> Integers:
    """The first of the grades behind a doubt's code."""
    return code // len(_DOUBTS)


def tail_size(paths: int) -> int:
    """How many of the outermost paths a fit takes, with the one that marks where the tail begins."""
    return int(min(paths / 5, 3 * math.sqrt(paths))) + 1


class TailFit(NamedTuple):
    """For each series. Terms raised to a power have the shape `power * mean_excess + curvature`."""

    size: int
    mean_excess: Floats  # of the log of a term over the log of the tail's first
    curvature: Floats  # 0 for a Pareto tail, and negative for a lighter one
    lead: Floats  # the log of the largest term over the fifth largest

    def grade(self, power: float, largest_share: Floats) -> Integers:
        """`largest_share` is that of the outermost path in the figure's squared error."""
        shape = power * self.mean_excess + self.curvature
        # A small sample that has missed a heavy tail fits too light a one, so it is held to a lower limit.
        limit = min(_DOUBTFUL_SHAPE, 0.6 - 1.7 / math.sqrt(self.size))
        is_doubtful = (shape > limit) & (largest_share > _LEAST_SHARE_OF_A_PATH)
        is_bad = is_doubtful & (shape > _BAD_SHAPE) & (power * self.lead > _LEAST_LEAD)
        return np.where(is_bad, BAD, np.where(is_doubtful, DOUBTFUL, SOUND))


def fit_tail(largest_first: Floats) -> TailFit:
    """From the outermost terms [series, rank], as many as `tail_size` gives. Their signs are ignored."""
    size = largest_first.shape[1]
    with np.errstate(all="ignore"):  # a constant series has no tail: its fit is NaN, which grades as sound
        logs = np.log(np.abs(largest_first).clip(min=1e-300))
        excesses = (logs - logs[:, -1:]).clip(min=0.0)
        mean, square = (moment.sum(axis=1) / (size - 1) for moment in (excesses, excesses**2))
        curvature = 1 - 0.5 / (1 - mean**2 / square).clip(min=0.0)
        return TailFit(size, mean, curvature, logs[:, 0] - logs[:, min(_LEAD_RANK, size - 1)])

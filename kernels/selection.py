"""The outcomes around some ranks of a series, found in two passes and without sorting the rest."""

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.jit import kernel

_BUCKETS = 2048
_SAMPLE = 512


@kernel
def gather_ranks(values: Floats, ranks: Integers, out: Floats, stretches: Integers) -> int:
    """Fill some stretches of `out` with the values that a sort would put there, though in any order.

    They cover the ranks `ranks[i, 0]` through `ranks[i, 1]`; NaN ranks last. Returns how many stretches there are, each
    as a row (start, end) of `stretches`. Even buckets span the first values, so any data give the right result, and
    data without far outliers give it fast.
    """
    low, high = values[0], values[0]
    for value in values[:_SAMPLE]:
        low, high = min(low, value), max(high, value)
    scale = (_BUCKETS - 2) / (high - low)
    if not 0.0 < scale < np.inf:
        low, scale = 0.0, 1.0
    buckets, ends = np.empty(len(values), np.uint16), np.zeros(_BUCKETS, np.uint32)
    for path in range(len(values)):
        position = (values[path] - low) * scale + 1.0
        position = position if position < _BUCKETS - 1.0 else _BUCKETS - 1.0
        buckets[path] = np.int32(position if position > 0.0 else 0.0)
    for path in range(len(values)):
        ends[buckets[path]] += np.uint32(1)
    wanted, count, start = np.zeros(_BUCKETS, np.bool_), 0, 0
    for bucket in range(_BUCKETS):
        end = start + int(ends[bucket])
        for row in range(len(ranks) if end > start else 0):
            wanted[bucket] |= ranks[row, 0] < end and start <= ranks[row, 1]
        if wanted[bucket]:
            if not count or stretches[count - 1, 1] != start:
                stretches[count, 0], count = start, count + 1
            stretches[count - 1, 1] = end
        ends[bucket] = start = end
    for path in range(len(values)):
        if wanted[buckets[path]]:
            ends[buckets[path]] -= np.uint32(1)
            out[ends[buckets[path]]] = values[path]
    return count

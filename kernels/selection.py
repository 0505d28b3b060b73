"""Sorting on demand: only the stretches around the ranks that are asked for are ever put in order.

NumPy's own sort and partition take four to seven times as long on AMD's processors with AVX-512 as without it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from annuum.kernels import Floats, Integers
from annuum.kernels.jit import kernel, routine
from annuum.kernels.packs import WIDTH, as_pack, where
from annuum.kernels.spans import inside, span

_MOST_BUCKETS, _VALUES_A_BUCKET, _FEW_VALUES = 2048, 6, 24


@routine
def _sort_few(values: Floats) -> None:
    for index in range(1, len(values)):
        value, place = values[index], index
        while place > 0 and not values[place - 1] <= value and value == value:  # NaN stays last
            values[place], place = values[place - 1], place - 1
        values[place] = value


@routine
def _split(
    values: Floats, is_first: NDArray[np.bool_], spare: Floats, buckets: NDArray[np.uint16], ends: NDArray[np.uint32]
) -> None:
    """Rearrange a stretch into even buckets. Infinities and NaN get their own, which are then in order."""
    size, lowest, highest = len(values), as_pack(math.inf), as_pack(-math.inf)
    for start in range(0, size, WIDTH):
        pack = values[span(start, size)]
        is_finite = inside(span(start, size)) & (abs(pack) < math.inf)
        lowest, highest = (
            where(is_finite & (pack < lowest), pack, lowest),
            where(is_finite & (pack > highest), pack, highest),
        )
    spare[span(0, WIDTH)], spare[span(WIDTH, 2 * WIDTH)] = lowest, highest
    low, high = spare[0], spare[WIDTH]
    for lane in range(1, WIDTH):
        low, high = min(low, spare[lane]), max(high, spare[WIDTH + lane])
    is_level, count = not low < high, min(size // _VALUES_A_BUCKET, _MOST_BUCKETS)
    factor = 2.0**600 if high - low < 1e-200 else 0.25  # so that neither the range nor its inverse overflows
    origin, factor, scale = (
        (low if low < math.inf else 0.0, 1.0, 1.0)
        if is_level
        else (low * factor, factor, (count - 1) / (high * factor - low * factor))
    )
    for index in range(size):
        position = (values[index] * factor - origin) * scale + 1.5
        position = position if position < count + 1.0 else count + 1.0 if position == position else count + 2.0
        buckets[index] = np.int32(position if position > 0.0 else 0.0)
    for bucket in range(count + 3):
        ends[bucket] = 0
    for index in range(size):
        ends[buckets[index]] += np.uint32(1)
    start = 0
    for bucket in range(count + 3):
        is_first[start], end = True, start + int(ends[bucket])
        for index in range(start, end if is_level or not 0 < bucket <= count else start):
            is_first[index] = True
        ends[bucket], start = start, end
    for index in range(size):
        place = ends[buckets[index]]
        spare[place], ends[buckets[index]] = values[index], place + np.uint32(1)
    for index in range(size):
        values[index] = spare[index]


@kernel
def values_at(values: Floats, is_first: NDArray[np.bool_], longest: int, places: Integers, out: Floats) -> None:
    """What a sort would put at these places. The values are rearranged as far as that takes.

    `is_first[i]` says that a stretch begins at i, and has one more entry than `values`, which is true. Each stretch
    holds the right values in any order, and none is longer than `longest`.
    """
    spare, buckets = np.empty(longest + 2 * WIDTH), np.empty(longest, np.uint16)
    ends = np.empty(_MOST_BUCKETS + 3, np.uint32)
    for asked, place in enumerate(places):
        while not (is_first[place] and is_first[place + 1]):
            first, end = np.uint64(place), np.uint64(place + 1)
            while not is_first[first]:
                first -= np.uint64(1)
            while not is_first[end]:
                end += np.uint64(1)
            if end - first > _FEW_VALUES:
                _split(values[first:end], is_first[first : end + np.uint64(1)], spare, buckets, ends)
            else:
                _sort_few(values[first:end])
                for index in range(first, end):
                    is_first[index] = True
        out[asked] = values[place]

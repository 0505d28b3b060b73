"""The outcomes that fall within brackets, from which exact quantiles are found without keeping the others.

Bracket b runs from `bounds[b, 0]` to `bounds[b, 1]`. `counts[b]` has how many outcomes lie under it, on its lower bound
and on its upper one. Those strictly inside are `values[starts[b] : starts[b + 1]]`. NaN is in no bracket.
"""

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.jit import kernel
from annuum.kernels.moments import Block
from annuum.kernels.packs import WIDTH, bit_count, lane_bits, lowest_bit
from annuum.kernels.spans import span

BELOW, ON_LOW, ON_HIGH = range(3)
_AT_ONCE = 64  # outcomes, one for each bit of a word


@kernel
def fill_brackets(block: Block, bounds: Floats, counts: Integers, starts: Integers, values: Floats) -> None:
    """Each series has the same number of consecutive brackets. `values` needs room for every outcome in each."""
    each, kept = len(bounds) // len(block.rows), 0
    for bracket in range(len(bounds)):
        row, low, high = block.rows[bracket // each], bounds[bracket, 0], bounds[bracket, 1]
        outcomes, below, on_low, on_high = block.outcomes[row], 0, 0, 0
        starts[bracket] = kept
        for first in range(block.first, block.end, _AT_ONCE):
            under = within = 0
            for offset in range(0, _AT_ONCE, WIDTH):
                pack = block.outcomes[row, span(first + offset, block.end)]
                under |= lane_bits(pack < low) << offset
                within |= lane_bits(pack <= high) << offset
            real = -1 if first + _AT_ONCE <= block.end else (1 << (block.end - first)) - 1
            below, within = below + bit_count(under & real), within & ~under & real
            if low == high:
                on_low, within = on_low + bit_count(within), 0
            while within:
                value, within = outcomes[np.uint64(first + lowest_bit(within))], within & (within - 1)
                values[np.uint64(kept)] = value
                on_low, on_high = on_low + (value == low), on_high + (value == high)
                kept += (value > low) & (value < high)
        counts[bracket, BELOW], counts[bracket, ON_LOW], counts[bracket, ON_HIGH] = below, on_low, on_high
    starts[len(bounds)] = kept


@kernel
def append_values(starts: Integers, values: Floats, places: Integers, out: Floats) -> None:
    """Copy each bracket's values to `out` at its place, and move the place on."""
    for bracket in range(len(places)):
        first, place, size = starts[bracket], places[bracket], starts[bracket + 1] - starts[bracket]
        for index in range(size):
            out[np.uint64(place + index)] = values[np.uint64(first + index)]
        places[bracket] = place + size


@kernel
def trim_values(bounds: Floats, counts: Integers, starts: Integers, values: Floats) -> None:
    """For narrower bounds: count the values that are no longer inside, and close the gaps. All changes are in place."""
    kept = 0
    for bracket in range(len(bounds)):
        low, high, first = bounds[bracket, 0], bounds[bracket, 1], starts[bracket]
        starts[bracket], below, on_low, on_high = kept, 0, 0, 0
        for index in range(first, starts[bracket + 1]):
            values[np.uint64(kept)] = value = values[np.uint64(index)]
            below, on_low = below + (value < low), on_low + (value == low)
            on_high += (value == high) & (value > low)
            kept += (value > low) & (value < high)
        counts[bracket, BELOW] += below
        counts[bracket, ON_LOW] += on_low
        counts[bracket, ON_HIGH] += on_high
    starts[len(bounds)] = kept

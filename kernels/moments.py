"""Sums over the paths of each series in `outcomes[row, path]`, leaving out NaN.

Each result ends in [slot, lane], and path i goes to place i modulo their product. That fixes the order of the
additions, so no thread count can change a bit, and it keeps apart the paths of different pairs or replicates.
"""

import math

from annuum.kernels import Floats
from annuum.kernels.elementary import exp, log, whole_power
from annuum.kernels.jit import inline, kernel
from annuum.kernels.packs import WIDTH, Pack, multiply_add, where
from annuum.kernels.spans import as_packs, inside, span

_LARGEST_WHOLE_POWER = 64


@inline
def _present(outcomes: Floats, row: int, start: int) -> tuple[Pack, Pack]:
    """A pack of outcomes, and which lanes hold one."""
    these = span(start, outcomes.shape[1])
    values = outcomes[row, these]
    return values, inside(these) & (values <= math.inf)


@kernel
def add_distances(outcomes: Floats, origins: Floats, out: Floats) -> None:
    """To out[row, 0] the count, and to out[row, 1] the distances from `origins[row]`."""
    sums, last_slot = as_packs(out), out.shape[2] - 1
    for row, origin in enumerate(origins):
        for start in range(0, outcomes.shape[1], WIDTH):
            (values, present), slot = _present(outcomes, row, start), start // WIDTH & last_slot
            sums[row, 0, slot] += where(present, 1.0, 0.0)
            sums[row, 1, slot] += where(present, values - origin, 0.0)


@kernel
def add_powers(outcomes: Floats, means: Floats, scales: Floats, out: Floats) -> None:
    """To out[row, k] the powers k + 1 of (outcome - means[row]) * scales[row], for k below 8."""
    sums, last_slot = as_packs(out), out.shape[2] - 1
    for row in range(len(outcomes)):
        mean, scale = means[row], scales[row]
        for start in range(0, outcomes.shape[1], WIDTH):
            (values, present), slot = _present(outcomes, row, start), start // WIDTH & last_slot
            power = scaled = where(present, (values - mean) * scale, 0.0)
            for order in range(8):
                sums[row, order, slot] += power
                power *= scaled


@kernel
def add_sides(outcomes: Floats, edges: Floats, out: Floats) -> None:
    """To out[row] the count strictly under `edges[row]`, the distances under it, and those over it."""
    sums, last_slot = as_packs(out), out.shape[2] - 1
    for row, edge in enumerate(edges):
        for start in range(0, outcomes.shape[1], WIDTH):
            (values, present), slot = _present(outcomes, row, start), start // WIDTH & last_slot
            distance = where(present, values - edge, 0.0)
            sums[row, 0, slot] += where(distance < 0.0, 1.0, 0.0)
            sums[row, 1, slot] += where(distance < 0.0, distance, 0.0)
            sums[row, 2, slot] += where(distance > 0.0, distance, 0.0)


@kernel
def add_utilities(outcomes: Floats, powers: Floats, lowest: Floats, highest: Floats, out: Floats) -> None:
    """To out[row, power] the values w and w**2, where w is (outcome / pivot)**power, or that ratio's log at power 0.

    The pivot is the row's highest outcome for a positive power and else its lowest, so nothing overflows.
    """
    sums, last_slot = as_packs(out), out.shape[3] - 1
    for row in range(len(outcomes)):
        for start in range(0, outcomes.shape[1], WIDTH):
            (values, present), slot = _present(outcomes, row, start), start // WIDTH & last_slot
            share = lowest[row] / values
            for index in range(len(powers)):
                power = powers[index]
                if -_LARGEST_WHOLE_POWER <= power < 0.0 and power == int(power):
                    weight = whole_power(share, int(-power))
                else:
                    distance = log(values / (highest[row] if power > 0.0 else lowest[row]))
                    weight = exp(power * distance) if power else distance
                weight = where(present, weight, 0.0)
                sums[row, index, 0, slot] += weight
                sums[row, index, 1, slot] = multiply_add(weight, weight, sums[row, index, 1, slot])

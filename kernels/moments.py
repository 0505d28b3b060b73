"""Sums over one block of paths, for some series of outcomes, leaving out NaN.

Each kernel fills its own stretch of `out[series, sum, slot, lane]`, from `first_sum` on. The block's path i goes to the
place i modulo slots times lanes. That fixes the order of the additions, so no thread count can change a bit, and it
keeps apart the paths of different groups.
"""

import math
from typing import NamedTuple

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp, is_small_negative_whole, log, whole_power
from annuum.kernels.jit import inline, kernel
from annuum.kernels.packs import WIDTH, Pack, as_pack, multiply_add, where
from annuum.kernels.spans import as_packs, inside, span

POWERS = 8


class Block(NamedTuple):
    """The series `outcomes[rows]` on the paths `first:end` of that array."""

    outcomes: Floats
    rows: Integers
    first: int
    end: int


@inline
def _present(block: Block, row: int, start: int) -> tuple[Pack, Pack]:
    """A pack of outcomes, and which lanes hold one."""
    these = span(start, block.end)
    values = block.outcomes[row, these]
    return values, inside(these) & (values <= math.inf)


@kernel
def sum_powers(block: Block, centres: Floats, scales: Floats, edges: Floats, out: Floats) -> None:
    """The powers 0 to 8 of (outcome - centre) * scale; then the count strictly under each of `edges[series]`."""
    sums, slots = as_packs(out), out.shape[2]
    for series in range(len(block.rows)):
        row, centre, scale = block.rows[series], centres[series], scales[series]
        for slot in range(slots):
            count = s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = as_pack(0.0)
            for start in range(block.first + slot * WIDTH, block.end, slots * WIDTH):
                values, present = _present(block, row, start)
                first = where(present, (values - centre) * scale, 0.0)
                second = first * first
                third, fourth = second * first, second * second
                count, s1, s2, s3, s4 = (
                    count + where(present, 1.0, 0.0),
                    s1 + first,
                    s2 + second,
                    s3 + third,
                    s4 + fourth,
                )
                s5, s6 = multiply_add(fourth, first, s5), multiply_add(fourth, second, s6)
                s7, s8 = multiply_add(fourth, third, s7), multiply_add(fourth, fourth, s8)
            sums[series, 0, slot], sums[series, 1, slot], sums[series, 2, slot] = count, s1, s2
            sums[series, 3, slot], sums[series, 4, slot], sums[series, 5, slot] = s3, s4, s5
            sums[series, 6, slot], sums[series, 7, slot], sums[series, 8, slot] = s6, s7, s8
            for index in range(edges.shape[1]):
                edge, under = edges[series, index], as_pack(0.0)
                for start in range(block.first + slot * WIDTH, block.end, slots * WIDTH):
                    these = span(start, block.end)
                    under += where(inside(these) & (block.outcomes[row, these] < edge), 1.0, 0.0)
                sums[series, 1 + POWERS + index, slot] = under


@kernel
def sum_excesses(block: Block, edges: Floats, signs: Floats, first_sum: int, out: Floats) -> None:
    """For each tail, with the excess sign * (outcome - edge): the counts of those above 0 and of those that are 0, and
    the sum of the positive excesses and of their squares.
    """
    sums, slots = as_packs(out), out.shape[2]
    for series in range(len(block.rows)):
        for tail in range(len(signs)):
            edge, sign, at = edges[series, tail], signs[tail], first_sum + 4 * tail
            for slot in range(slots):
                beyond = on_edge = total = squares = as_pack(0.0)
                for start in range(block.first + slot * WIDTH, block.end, slots * WIDTH):
                    values, present = _present(block, block.rows[series], start)
                    excess = where(present, sign * (values - edge), -1.0)
                    beyond, on_edge = beyond + where(excess > 0.0, 1.0, 0.0), on_edge + where(excess == 0.0, 1.0, 0.0)
                    excess = where(excess > 0.0, excess, 0.0)
                    total, squares = total + excess, multiply_add(excess, excess, squares)
                sums[series, at, slot], sums[series, at + 1, slot] = beyond, on_edge
                sums[series, at + 2, slot], sums[series, at + 3, slot] = total, squares


@kernel
def sum_utilities(block: Block, powers: Floats, pivots: Floats, first_sum: int, out: Floats) -> None:
    """For each power, the sums of w and w**2, where w is (outcome / pivot)**power, or that ratio's log at power 0.

    The pivot is `pivots[series, 1]` for a positive power and else `pivots[series, 0]`.
    """
    sums, slots = as_packs(out), out.shape[2]
    for series in range(len(block.rows)):
        lowest, highest = pivots[series, 0], pivots[series, 1]
        for slot in range(slots):
            for index in range(first_sum, first_sum + 2 * len(powers)):
                sums[series, index, slot] = as_pack(0.0)
            for start in range(block.first + slot * WIDTH, block.end, slots * WIDTH):
                values, present = _present(block, block.rows[series], start)
                share = lowest / values
                for index in range(len(powers)):
                    power, at = powers[index], first_sum + 2 * index
                    if is_small_negative_whole(power):
                        weight = whole_power(share, int(-power))
                    else:
                        distance = log(values / (highest if power > 0.0 else lowest))
                        weight = exp(power * distance) if power else distance
                    weight = where(present, weight, 0.0)
                    sums[series, at, slot] += weight
                    sums[series, at + 1, slot] = multiply_add(weight, weight, sums[series, at + 1, slot])

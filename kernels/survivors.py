"""Binomial deaths in a cohort, by inversion, so that a draw moves in step with its probability."""

import math

from annuum.kernels import Floats
from annuum.kernels.draws import normal_quantile
from annuum.kernels.elementary import exp, log
from annuum.kernels.jit import kernel, routine
from annuum.kernels.packs import WIDTH, Pack, as_pack, lane_bits, where
from annuum.kernels.spans import span

# Above this expected count a normal with the binomial's skew takes over; its distribution function is within 0.001.
LARGEST_EXACT_MEAN = 60.0


@routine
def survivors_of(alive: Pack, hazard: Pack, uniform: Pack) -> Pack:
    """Of one year with this hazard. Under a negative hazard nobody dies."""
    surviving = exp(where(hazard < 0.0, 0.0, -hazard))
    # Whichever of dying and surviving is rarer is counted, which keeps the search short.
    counts_deaths = surviving > 0.5
    chance, level = where(counts_deaths, 1.0 - surviving, surviving), where(counts_deaths, uniform, 1.0 - uniform)
    mean, odds, term = alive * chance, chance / (1.0 - chance), exp(alive * log(1.0 - chance))
    is_large = mean > LARGEST_EXACT_MEAN
    count, left = as_pack(0.0), where(is_large, -1.0, level - term)
    for events in range(4 * int(LARGEST_EXACT_MEAN)):
        if not lane_bits(left > 0.0):
            break
        count += where(left > 0.0, 1.0, 0.0)
        term *= (alive - events) * (1.0 / (events + 1)) * odds
        left -= term
    if lane_bits(is_large):
        z = normal_quantile(level)
        skewed = mean + math.sqrt(mean * (1.0 - chance)) * z + (1.0 - 2.0 * chance) * (z * z - 1.0) / 6.0
        count = where(is_large, math.floor(skewed + 0.5), count)
    count = where(count > alive, alive, count)
    return where(counts_deaths, alive - count, count)


@kernel
def thin(alive: Floats, hazards: Floats, uniforms: Floats) -> None:
    """Replace `alive[path]` by its survivors of one year."""
    for start in range(0, len(alive), WIDTH):
        these = span(start, len(alive))
        alive[these] = survivors_of(alive[these], hazards[these], uniforms[these])

"""Binomial deaths in a cohort, by inversion, so that a draw moves in step with its probability."""

import math

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.draws import invert_normal
from annuum.kernels.elementary import exp, log
from annuum.kernels.jit import kernel

# Above this expected count a normal with the binomial's skew takes over; its distribution function is within 0.001.
LARGEST_EXACT_MEAN = 60.0


@kernel
def thin(alive: Floats, hazards: Floats, uniforms: Floats) -> None:
    """Replace `alive[path]` by its survivors of one year with this hazard. Under a negative hazard nobody dies."""
    paths = len(alive)
    chance, term, left, count = np.empty(paths), np.empty(paths), np.empty(paths), np.zeros(paths)
    odds, counts_deaths = np.empty(paths), np.empty(paths)
    large = 0
    for path in range(paths):
        # Whichever of dying and surviving is rarer is counted, which keeps the search short.
        surviving = exp(-max(hazards[path], 0.0))
        counts_deaths[path] = surviving > 0.5
        chance[path] = rare = min(surviving, 1.0 - surviving)
        is_large = alive[path] * rare > LARGEST_EXACT_MEAN
        large += is_large
        term[path], odds[path] = exp(alive[path] * log(1.0 - rare)), rare / (1.0 - rare)
        level = uniforms[path] if surviving > 0.5 else 1.0 - uniforms[path]
        left[path] = -1.0 if is_large else level - term[path]
    for events in range(4 * int(LARGEST_EXACT_MEAN)):
        searching, step = 0, 1.0 / (events + 1)
        for path in range(paths):
            further = left[path] > 0.0
            searching += further
            count[path] += 1.0 if further else 0.0
            term[path] *= (alive[path] - events) * step * odds[path]
            left[path] -= term[path]
        if not searching:
            break
    if large:
        deviates = uniforms.copy()
        invert_normal(deviates)
        for path in range(paths):
            mean, z = alive[path] * chance[path], deviates[path] if counts_deaths[path] else -deviates[path]
            skewed = (
                mean + math.sqrt(mean * (1.0 - chance[path])) * z + (1.0 - 2.0 * chance[path]) * (z * z - 1.0) / 6.0
            )
            count[path] = np.floor(skewed + 0.5) if mean > LARGEST_EXACT_MEAN else count[path]
    for path in range(paths):
        events_seen = min(count[path], alive[path])
        alive[path] = alive[path] - events_seen if counts_deaths[path] else events_seen

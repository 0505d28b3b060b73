"""Random numbers addressed by seed, stream, step and path, so that no draw depends on how work is divided."""

import math

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import log_of_normal, polynomial
from annuum.kernels.jit import inline, kernel, routine
from annuum.kernels.packs import WIDTH, Pack, from_bits, lane_bits, lane_numbers, lowest_bit, where
from annuum.kernels.spans import inside, span

WORD = 0xFFFFFFFF

# Wichura's algorithm AS 241, lowest power first. A 32-bit uniform never reaches its far-tail branch.
# fmt: off
_CENTRE_ABOVE = np.array([
    3.3871328727963666080e0, 1.3314166789178437745e2, 1.9715909503065514427e3, 1.3731693765509461125e4,
    4.5921953931549871457e4, 6.7265770927008700853e4, 3.3430575583588128105e4, 2.5090809287301226727e3])
_CENTRE_BELOW = np.array([
    1.0, 4.2313330701600911252e1, 6.8718700749205790830e2, 5.3941960214247511077e3,
    2.1213794301586595867e4, 3.9307895800092710610e4, 2.8729085735721942674e4, 5.2264952788528545610e3])
_TAIL_ABOVE = np.array([
    1.42343711074968357734e0, 4.63033784615654529590e0, 5.76949722146069140550e0, 3.64784832476320460504e0,
    1.27045825245236838258e0, 2.41780725177450611770e-1, 2.27238449892691845833e-2, 7.74545014278341407640e-4])
_TAIL_BELOW = np.array([
    1.0, 2.05319162663775882187e0, 1.67638483018380384940e0, 6.89767334985100004550e-1,
    1.48103976427480074590e-1, 1.51986665636164571966e-2, 5.47593808499534494600e-4, 1.05075007164441684324e-9])
# fmt: on
_CENTRE = 0.425
_TILE = 1024


@inline
def philox(a: Pack, b: Pack, c: Pack, d: Pack, seed: int) -> tuple[Pack, Pack, Pack, Pack]:
    """Philox 4x32-10 (Salmon and others, 2011): four 32-bit words from a counter of four and a 64-bit key."""
    key_low, key_high = seed & WORD, (seed >> 32) & WORD
    for _ in range(10):
        first, second = 0xD2511F53 * (a & WORD), 0xCD9E8D57 * (c & WORD)
        a, b = ((second >> 32) & WORD) ^ b ^ key_low, second
        c, d = ((first >> 32) & WORD) ^ d ^ key_high, first
        key_low, key_high = key_low + 0x9E3779B9, key_high + 0xBB67AE85
    return a & WORD, b & WORD, c & WORD, d & WORD


@inline
def uniform_of(word: Pack) -> Pack:
    """(word + 1/2) / 2**32, built in the mantissa of a number between 1 and 2."""
    return from_bits(0x3FF0000000080000 | (word << 20)) - 1.0


@routine
def fill_group(seed: int, stream: int, step: int, group: int, first_path: int, out: Floats) -> None:
    """The uniforms on (0, 1) of one counter for each path, in the one to four rows of `out[draw, path]`."""
    draws, paths = out.shape
    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        a, b, c, d = philox(lane_numbers() + (first_path + start), step, group, stream, seed)
        out[0, these] = uniform_of(a)
        if draws > 1:
            out[1, these] = uniform_of(b)
        if draws > 2:
            out[2, these] = uniform_of(c)
        if draws > 3:
            out[3, these] = uniform_of(d)


@kernel
def fill_uniforms(seed: int, stream: int, first_path: int, out: Floats) -> None:
    """`out[step, draw, path]`. Each counter gives four draws of a step."""
    for step in range(len(out)):
        for draw in range(0, out.shape[1], 4):
            fill_group(seed, stream, step, draw // 4, first_path, out[step][draw : draw + 4])


@inline
def _central_quantile(centred: Pack) -> Pack:
    x = _CENTRE * _CENTRE - centred * centred
    return centred * polynomial(_CENTRE_ABOVE, 8, x) / polynomial(_CENTRE_BELOW, 8, x)


@inline
def _tail_quantile(centred: Pack) -> Pack:
    x = math.sqrt(-log_of_normal(0.5 - abs(centred))) - 1.6
    return math.copysign(polynomial(_TAIL_ABOVE, 8, x) / polynomial(_TAIL_BELOW, 8, x), centred)


@inline
def normal_quantile(uniform: Pack) -> Pack:
    centred = uniform - 0.5
    return where(abs(centred) > _CENTRE, _tail_quantile(centred), _central_quantile(centred))


@inline
def _gather_tails(tile: Floats, places: Integers, tails: Floats) -> int:
    count, size = 0, len(tile)
    for first in range(0, size, 64):
        found = 0
        for start in range(first, min(first + 64, size), WIDTH):
            these = span(start, size)
            found |= lane_bits((abs(tile[these] - 0.5) > _CENTRE) & inside(these)) << (start - first)
        while found:
            place = first + lowest_bit(found)
            places[np.uint64(count)], tails[np.uint64(count)] = place, tile[np.uint64(place)]
            count, found = count + 1, found & (found - 1)
    return count


@kernel
def invert_normal(values: Floats) -> None:
    """Replace a vector of 32-bit uniforms by their standard normal quantiles, which end at 6.34 either side.

    The costly tail formula is needed for only 15% of them, so those are gathered first.
    """
    places, tails = np.empty(_TILE, np.int64), np.zeros(_TILE)
    for first in range(0, len(values), _TILE):
        tile = values[first : first + _TILE]
        count = _gather_tails(tile, places, tails)
        for start in range(0, len(tile), WIDTH):
            these = span(start, len(tile))
            tile[these] = _central_quantile(tile[these] - 0.5)
        for start in range(0, count, WIDTH):
            these = span(start, _TILE)
            tails[these] = _tail_quantile(tails[these] - 0.5)
        for index in range(count):
            tile[np.uint64(places[index])] = tails[index]

"""Random numbers addressed by seed, stream, step and path, so that no draw depends on how work is divided."""

import math

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.elementary import from_bits, log_of_normal, polynomial
from annuum.kernels.jit import inline, kernel

_WORD = 0xFFFFFFFF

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
def philox(a: int, b: int, c: int, d: int, seed: int) -> tuple[int, int, int, int]:
    """Philox 4x32-10 (Salmon and others, 2011): four 32-bit words from a counter of four and a 64-bit key."""
    key_low, key_high = seed & _WORD, (seed >> 32) & _WORD
    for _ in range(10):
        first, second = 0xD2511F53 * (a & _WORD), 0xCD9E8D57 * (c & _WORD)
        a, b = ((second >> 32) & _WORD) ^ b ^ key_low, second
        c, d = ((first >> 32) & _WORD) ^ d ^ key_high, first
        key_low, key_high = key_low + 0x9E3779B9, key_high + 0xBB67AE85
    return a & _WORD, b & _WORD, c & _WORD, d & _WORD


@inline
def _uniform(word: int) -> float:
    """(word + 1/2) / 2**32, built in the mantissa of a number between 1 and 2."""
    return from_bits(0x3FF0000000080000 | (word << 20)) - 1.0


@kernel
def fill_group(seed: int, stream: int, step: int, group: int, first_path: int, out: Floats) -> None:
    """The four uniforms on (0, 1) of one counter for each path, in `out[draw, path]`."""
    first, second, third, fourth = out[0], out[1], out[2], out[3]
    for path in range(out.shape[1]):
        a, b, c, d = philox(first_path + path, step, group, stream, seed)
        first[path], second[path], third[path], fourth[path] = _uniform(a), _uniform(b), _uniform(c), _uniform(d)


@kernel
def fill_uniforms(seed: int, stream: int, first_path: int, out: Floats) -> None:
    """`out[step, draw, path]`. The draws of a step come in whole groups of four."""
    for step in range(len(out)):
        for group in range(out.shape[1] // 4):
            fill_group(seed, stream, step, group, first_path, out[step][4 * group : 4 * group + 4])


@kernel
def invert_normal(values: Floats) -> None:
    """Replace a vector of 32-bit uniforms by their standard normal quantiles, which end at 6.34 either side."""
    places = np.empty(_TILE + 1, np.uint32)
    tails = np.empty(_TILE + 1)
    for start in range(0, len(values), _TILE):
        tile = values[start : start + _TILE]
        # The costly tail formula is needed for 15% of the draws, so those are gathered first, without a branch.
        count = np.uint64(0)
        for index in range(len(tile)):
            places[count], tails[count] = index, tile[index] - 0.5
            count += np.uint64(abs(tile[index] - 0.5) > _CENTRE)
        for index in range(len(tile)):
            centred = tile[index] - 0.5
            x = _CENTRE * _CENTRE - centred * centred
            tile[index] = centred * polynomial(_CENTRE_ABOVE, 8, x) / polynomial(_CENTRE_BELOW, 8, x)
        for index in range(count):
            x = math.sqrt(-log_of_normal(0.5 - abs(tails[index]))) - 1.6
            tails[index] = math.copysign(polynomial(_TAIL_ABOVE, 8, x) / polynomial(_TAIL_BELOW, 8, x), tails[index])
        for index in range(count):
            tile[places[index]] = tails[index]


def uniforms(seed: int, stream: int, first_path: int, shape: tuple[int, int, int]) -> Floats:
    """Uniforms of shape [step, draw, path], with the draws rounded up to a multiple of four."""
    steps, draws, paths = shape
    out = np.empty((steps, -(-draws // 4) * 4, paths))
    fill_uniforms(seed, int(stream), first_path, out)
    return out


def normals(seed: int, stream: int, first_path: int, shape: tuple[int, int, int]) -> Floats:
    """Standard normals, shaped as `uniforms` are."""
    out = uniforms(seed, stream, first_path, shape)
    invert_normal(out.reshape(-1))
    return out

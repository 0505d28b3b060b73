"""Scrambled Sobol points addressed by seed, stream, dimension and path, and a Brownian bridge to spend them on.

Path i is point i // REPLICATES of replicate i % REPLICATES. Each replicate scrambles each dimension with keys of its
own, so replicates are independent and every single path is uniform. Dimensions come in blocks, each with its own
shuffle of the points (Burley 2020), so any number of streams and dimensions are served by the sequence's best ones.
SciPy's generator cannot start at a given point without passing all those before it.
"""

from functools import cache

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.draws import WORD, philox, uniform_of
from annuum.kernels.jit import inline, kernel
from annuum.kernels.packs import WIDTH
from annuum.kernels.spans import span

REPLICATES = 32
BLOCK = 32
# In place of a counter's step, and beyond any.
_SHUFFLE_KEYS, _SCRAMBLE_KEYS = WORD, WORD - 1

# Joe and Kuo (2008), from the second dimension on: a primitive polynomial, and the first direction numbers.
# fmt: off
_DIRECTIONS = (
    (3, 1), (7, 1, 3), (11, 1, 3, 1), (13, 1, 1, 1), (19, 1, 1, 3, 3), (25, 1, 3, 5, 13), (37, 1, 1, 5, 5, 17),
    (41, 1, 1, 5, 5, 5), (47, 1, 1, 7, 11, 19), (55, 1, 1, 5, 1, 1), (59, 1, 1, 1, 3, 11), (61, 1, 3, 5, 5, 31),
    (67, 1, 3, 3, 9, 7, 49), (91, 1, 1, 1, 15, 21, 21), (97, 1, 3, 1, 13, 27, 49), (103, 1, 1, 1, 15, 7, 5),
    (109, 1, 3, 1, 15, 13, 25), (115, 1, 1, 5, 5, 19, 61), (131, 1, 3, 7, 11, 23, 15, 103),
    (137, 1, 3, 7, 13, 13, 15, 69), (143, 1, 1, 3, 13, 7, 35, 63), (145, 1, 3, 5, 9, 1, 25, 53),
    (157, 1, 3, 1, 13, 9, 35, 107), (167, 1, 3, 1, 5, 27, 61, 31), (171, 1, 1, 5, 11, 19, 41, 61),
    (185, 1, 3, 5, 3, 3, 13, 69), (191, 1, 1, 7, 13, 1, 19, 1), (193, 1, 3, 7, 5, 13, 19, 59),
    (203, 1, 1, 3, 9, 25, 29, 41), (211, 1, 3, 5, 13, 23, 1, 55), (213, 1, 3, 7, 3, 13, 59, 17),
)
# fmt: on


@cache
def point_tables() -> Integers:
    """As [dimension, byte, value]: what each byte of a point's number adds to it, with the bits in reverse order."""
    directions = [[1] * 32]
    for polynomial, *numbers in _DIRECTIONS:
        degree = len(numbers)
        while len(numbers) < 32:
            following = numbers[-degree]
            for lag in range(1, degree + 1):
                following ^= (polynomial >> (degree - lag) & 1) * numbers[-lag] << lag
            numbers.append(following)
        directions.append(numbers)
    reverse = np.array(
        [[int(f"{number:0{bit + 1}b}"[::-1], 2) for bit, number in enumerate(numbers)] for numbers in directions]
    )
    bits = np.arange(256)[:, np.newaxis] >> np.arange(8) & 1
    tables: Integers = np.bitwise_xor.reduce(reverse.reshape(BLOCK, 4, 1, 8) * bits, axis=3)
    return tables


@inline
def _reversed(word: int) -> int:
    for shift, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF), (16, 0x0000FFFF)):
        word = (word >> shift) & mask | (word & mask) << shift
    return word


@inline
def _scrambled(word: int, offset: int, factor: int) -> int:
    """Flips each bit by a hash of those below it, as Owen's scramble does by those above (Laine and Karras 2011)."""
    word ^= word * 0x3D20ADEA
    word = (word + offset) * (factor | 1)
    word ^= word * 0x05526C56
    word ^= word * 0x53A22864
    return word & WORD


@kernel
def fill_points(seed: int, stream: int, tables: Integers, dimensions: Integers, first_path: int, out: Floats) -> None:
    """out[row, path]: uniforms on (0, 1) for `dimensions[row]`, which rise."""
    paths = out.shape[1]
    numbers, words, keys = np.empty(paths, np.int64), np.empty(paths, np.int64), np.empty((2, paths), np.int64)
    offsets, factors = keys[0], keys[1]

    def draw_keys(purpose: int, owner: int) -> None:
        for path in range(min(paths, REPLICATES)):
            offsets[path], factors[path], _, _ = philox((first_path + path) % REPLICATES, purpose, owner, stream, seed)
        for path in range(REPLICATES, paths):
            offsets[path], factors[path] = offsets[path - REPLICATES], factors[path - REPLICATES]

    for row, dimension in enumerate(dimensions):
        if row == 0 or dimension // BLOCK != dimensions[row - 1] // BLOCK:
            draw_keys(_SHUFFLE_KEYS, dimension // BLOCK)
            for path in range(paths):
                number = _reversed((first_path + path) // REPLICATES)
                numbers[path] = _reversed(_scrambled(number, offsets[path], factors[path]))
        table, uniforms = tables[dimension % BLOCK], out[row]
        for path in range(paths):
            words[path] = 0
            for byte in range(4):
                words[path] ^= table[byte, numbers[path] >> 8 * byte & 255]
        draw_keys(_SCRAMBLE_KEYS, dimension)
        for path in range(paths):
            uniforms[path] = uniform_of(_reversed(_scrambled(words[path], offsets[path], factors[path])))


@kernel
def bridge(stretches: Integers, normals: Floats, out: Floats) -> None:
    """Independent standard normal steps out[step, path] of a walk, from `normals[stretch, path]` that fix its outline.

    Each stretch is (first step, length, is whole), after those that contain it. A whole stretch takes its sum from
    its normal; any other splits its known sum between its halves. A sum is kept at the stretch's first step.
    """
    steps, paths = out.shape
    for row in range(len(stretches)):
        first, length, is_whole = stretches[row, 0], stretches[row, 1], stretches[row, 2]
        deviation, middle = np.sqrt(length), first + length // 2
        for start in range(0, paths, WIDTH):
            these = span(start, paths)
            if is_whole:
                out[first, these] = deviation * normals[row, these]
            else:
                half, tilt = 0.5 * out[first, these], 0.5 * deviation * normals[row, these]
                out[first, these] = half + tilt
                if middle < steps:
                    out[middle, these] = half - tilt

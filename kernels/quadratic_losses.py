"""Quantiles of the sum of two independent losses, each quadratic in a standard normal."""

import math

from annuum.kernels import Floats
from annuum.kernels.jit import inline, kernel

_MOST_STEPS = 100
_ROOT_TWO, _ROOT_TWO_PI = math.sqrt(2), math.sqrt(2 * math.pi)


@inline
def _above(linear: float, square: float, level: float) -> tuple[float, float]:
    """The chance that linear z + square z**2 exceeds the level, and the density there. `linear` is not negative."""
    discriminant = linear * linear + 4.0 * square * level
    if discriminant <= 0.0:
        return (1.0 if square > 0.0 else 0.0), 0.0
    slope = math.sqrt(discriminant)
    near = 2.0 * level / (linear + slope)
    chance, density = math.erfc(near / _ROOT_TWO) / 2, math.exp(-near * near / 2)
    far = (linear + slope) / (2.0 * abs(square))  # the other root
    if far < 9.0:
        chance += math.copysign(math.erfc(far / _ROOT_TWO) / 2, square)
        density += math.exp(-far * far / 2)
    return chance, density / (slope * _ROOT_TWO_PI)


@kernel
def quadratic_quantiles(
    terms: Floats, levels: Floats, deviates: Floats, nodes: Floats, weights: Floats, out: Floats
) -> None:
    """For `terms[case, loss] = (a, b)`, the quantile at `levels[case]` of the sum of a z + b z**2 over both losses.

    The wider loss is integrated exactly, and the other over the Gauss-Hermite `nodes`. `deviates` are the levels'
    normal quantiles, from which Newton's method starts; a bracket keeps it safe.
    """
    for case in range(len(out)):
        first, second = (
            (terms[case, 0, 0] ** 2 + 2 * terms[case, 0, 1] ** 2),
            terms[case, 1, 0] ** 2 + 2 * terms[case, 1, 1] ** 2,
        )
        wide, narrow = (terms[case, 0], terms[case, 1]) if first >= second else (terms[case, 1], terms[case, 0])
        scale = math.sqrt(first + second)
        low, high, guess = -100.0 * scale, 100.0 * scale, wide[1] + narrow[1] + deviates[case] * scale
        for _ in range(_MOST_STEPS if scale > 0.0 else 0):
            chance, density = 0.0, 0.0
            for index, node in enumerate(nodes):
                above, at = _above(abs(wide[0]), wide[1], guess - (narrow[0] + narrow[1] * node) * node)
                chance, density = chance + weights[index] * above, density + weights[index] * at
            excess = chance - (1.0 - levels[case])
            low, high = (guess, high) if excess > 0.0 else (low, guess)
            step = excess / density
            if abs(step) < 1e-12 * scale or high - low < 1e-13 * scale:
                break
            guess = guess + step if low < guess + step < high else (low + high) / 2
        out[case] = guess

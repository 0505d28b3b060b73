"""`exp` and `log` of packs and plain numbers, without calls or branches. The C library's take one number at a time."""

import math
from typing import Any

import numpy as np

from annuum.kernels.jit import inline
from annuum.kernels.packs import Pack, bits_of, from_bits, multiply_add, where

_LN2_HIGH = 0.693147180369123816490  # ends in zero bits, so a whole multiple of it is exact
_LN2_LOW = 1.90821492927058770002e-10
_LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_BIASED_ROUNDER = _ROUNDER + 1023  # the low bits are then the exponent field of that power of two
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ARTANH_SERIES = np.array([2 / (2 * power + 1) for power in range(12)])


def _economised_exp_series(terms: int, reach: float) -> Any:
    """Taylor's series, with its higher terms traded for Chebyshev polynomials, which are far smaller within `reach`."""
    series = np.array([1 / math.factorial(power) for power in range(terms + 3)])
    for degree in range(terms + 2, terms - 1, -1):
        chebyshev = np.polynomial.chebyshev.cheb2poly([0] * degree + [1]) / reach ** np.arange(degree + 1)
        series = (series - series[-1] / chebyshev[-1] * chebyshev)[:-1]
    return series


_EXP_SERIES = _economised_exp_series(12, math.log(2) / 2)


@inline
def polynomial(coefficients: Any, terms: int, x: Pack) -> Pack:
    """The first `terms` coefficients, lowest power first. Horner's rule needs the fewest registers."""
    total = multiply_add(coefficients[terms - 1], x, coefficients[terms - 2])
    for power in range(terms - 3, -1, -1):
        total = multiply_add(total, x, coefficients[power])
    return total


@inline
def exp(x: Pack) -> Pack:
    """e**x to a relative 5e-16 from -708 to 709; 0 from -709 down, and infinity from 709.5 up."""
    x = where(x > 709.5, 709.5, x)
    x = where(x < -709.0, -709.0, x)
    rounded = multiply_add(x, _LOG2_E, _BIASED_ROUNDER)
    doublings = rounded - _BIASED_ROUNDER
    rest = multiply_add(doublings, -_LN2_LOW, multiply_add(doublings, -_LN2_HIGH, x))
    return polynomial(_EXP_SERIES, 12, rest) * from_bits(bits_of(rounded) << 52)


@inline
def log_of_normal(x: Pack) -> Pack:
    """ln x to a relative 5e-16, for x that is positive, finite and not subnormal."""
    bits = bits_of(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (exponent << 52))
    doublings = from_bits(_ROUNDER_BITS + exponent) - _ROUNDER  # AVX2 cannot convert 64-bit integers
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    rest = multiply_add(ratio, polynomial(_ARTANH_SERIES, 12, ratio * ratio), doublings * _LN2_LOW)
    return multiply_add(doublings, _LN2_HIGH, rest)


@inline
def log(x: Pack) -> Pack:
    """ln x for any x."""
    tiny = x < 1e-300
    result = log_of_normal(where(tiny, x * 2.0**100, x)) - where(tiny, 100 * (_LN2_HIGH + _LN2_LOW), 0.0)
    return where(x < 0.0, math.nan, where(x == 0.0, -math.inf, where(x < math.inf, result, x)))


@inline
def whole_power(base: Pack, exponent: int) -> Pack:
    """For an exponent of 1 or more, by repeated squaring."""
    while not exponent & 1:
        base, exponent = base * base, exponent >> 1
    power = base
    while exponent > 1:
        base, exponent = base * base, exponent >> 1
        if exponent & 1:
            power *= base
    return power


@inline
def is_small_negative_whole(power: float) -> bool:
    """Whether `whole_power` of the inverse is the quick way to it."""
    return -64.0 <= power < 0.0 and power == int(power)

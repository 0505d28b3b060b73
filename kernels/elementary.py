"""`exp` and `log` without calls or branches: the C library's versions stop a loop from vectorising."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from annuum.kernels.jit import inline


def _fused(_context: Any, _a: Any, _b: Any, _c: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


def _reinterpreted(source: Any, result: Any) -> Any:
    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], target.get_value_type(result))

    return intrinsic(lambda _context, _value: (result(source), emit))


multiply_add: Callable[[float, float, float], float] = intrinsic(_fused)
bits_of: Callable[[float], int] = _reinterpreted(types.float64, types.int64)
from_bits: Callable[[Any], float] = _reinterpreted(types.int64, types.float64)

_LN2_HIGH = 0.693147180369123816490  # ends in zero bits, so a whole multiple of it is exact
_LN2_LOW = 1.90821492927058770002e-10
_LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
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
def _cubic(coefficients: Any, first: int, x: float, square: float) -> float:
    high = multiply_add(coefficients[first + 3], x, coefficients[first + 2])
    return multiply_add(high, square, multiply_add(coefficients[first + 1], x, coefficients[first]))


@inline
def polynomial(coefficients: Any, terms: int, x: float) -> float:
    """The first `terms` coefficients, lowest power first. `terms` is a constant multiple of 4, so the loop unrolls.

    Horner's rule on groups of four shortens the chain of operations that wait for one another.
    """
    square = x * x
    total = _cubic(coefficients, terms - 4, x, square)
    for group in range(2, terms // 4 + 1):
        total = multiply_add(total, square * square, _cubic(coefficients, terms - 4 * group, x, square))
    return total


@inline
def exp(x: float) -> float:
    """e**x to a relative 5e-16; 0 below -708 and infinity above 709."""
    rounded = multiply_add(x, _LOG2_E, _ROUNDER)
    doublings = rounded - _ROUNDER
    rest = multiply_add(doublings, -_LN2_LOW, multiply_add(doublings, -_LN2_HIGH, x))
    result = polynomial(_EXP_SERIES, 12, rest) * from_bits((bits_of(rounded) + 1023) << 52)
    result = 0.0 if x < -708.0 else result
    return math.inf if x > 709.0 else result


@inline
def log_of_normal(x: float) -> float:
    """ln x to a relative 5e-16, for x that is positive, finite and not subnormal."""
    bits = bits_of(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (exponent << 52))
    doublings = from_bits(_ROUNDER_BITS + exponent) - _ROUNDER  # AVX2 cannot convert 64-bit integers
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    rest = multiply_add(ratio, polynomial(_ARTANH_SERIES, 12, ratio * ratio), doublings * _LN2_LOW)
    return multiply_add(doublings, _LN2_HIGH, rest)


@inline
def log(x: float) -> float:
    """ln x for any x."""
    tiny = x < 1e-300
    result = log_of_normal(x * 2.0**100 if tiny else x) - (100 * (_LN2_HIGH + _LN2_LOW) if tiny else 0.0)
    result = result if x < math.inf else x
    result = -math.inf if x == 0.0 else result
    return math.nan if x < 0.0 else result

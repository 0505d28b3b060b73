"""Sums over the paths of a sorted series, taken in a fixed order so that no thread count can change a bit."""

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.elementary import exp, log
from annuum.kernels.jit import inline, kernel

# Each lane keeps its own running sum, which vectorises without reordering anything.
_LANES = 256
_LARGEST_WHOLE_POWER = 64


@inline
def _total(lanes: Floats) -> float:
    total = 0.0
    for value in lanes:
        total += value
    return total


@inline
def _mean(values: Floats, lanes: Floats) -> float:
    # Measured from the median, so that a constant series has exactly its value as its mean.
    median: float = values[len(values) // 2]
    lanes[:] = 0.0
    for start in range(0, len(values), _LANES):
        tile = values[start : start + _LANES]
        for lane in range(len(tile)):
            lanes[lane] += tile[lane] - median
    return median + _total(lanes) / len(values)


@kernel
def central_moments(ordered: Floats, out: Floats) -> None:
    """For each sorted row: out[row] = mean, range, and the central moments 2 to 8 in units of that range."""
    lanes = np.empty((8, _LANES))
    powers, scaled = np.empty(_LANES), np.empty(_LANES)
    for row in range(len(ordered)):
        values = ordered[row]
        mean, spread = _mean(values, lanes[0]), values[-1] - values[0]
        scale = 1.0 / spread if spread > 1e-300 else 0.0
        lanes[:] = 0.0
        for start in range(0, len(values), _LANES):
            tile = values[start : start + _LANES]
            for lane in range(len(tile)):
                powers[lane] = scaled[lane] = (tile[lane] - mean) * scale
            for order in range(1, 8):
                sums = lanes[order]
                for lane in range(len(tile)):
                    powers[lane] *= scaled[lane]
                    sums[lane] += powers[lane]
        out[row, 0], out[row, 1] = mean, spread
        for order in range(1, 8):
            out[row, order + 1] = _total(lanes[order]) / len(values)


@inline
def _whole_power(bases: Floats, exponent: int, out: Floats) -> None:
    """By repeated squaring, which overwrites `bases`."""
    out[:] = 1.0
    while exponent:
        if exponent & 1:
            for lane in range(len(out)):
                out[lane] *= bases[lane]
        exponent >>= 1
        if exponent:
            for lane in range(len(out)):
                bases[lane] *= bases[lane]


@kernel
def utility_moments(ordered: Floats, powers: Floats, out: Floats) -> None:
    """For each sorted row x and power a: out[row, power] = a pivot, and the mean of w and of w**2.

    w is (x / pivot)**a, or ln(x / pivot) where a is 0. The pivot is the end of the row at which x**a is largest, so
    nothing overflows however high the risk aversion.
    """
    sums, squares, scratch, weights = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for row in range(len(ordered)):
        values = ordered[row]
        for index, power in enumerate(powers):
            pivot = values[0] if power <= 0.0 else values[-1]
            sums[:], squares[:] = 0.0, 0.0
            for start in range(0, len(values), _LANES):
                tile = values[start : start + _LANES]
                if -_LARGEST_WHOLE_POWER <= power < 0.0 and power == int(power):
                    for lane in range(len(tile)):
                        scratch[lane] = pivot / tile[lane]
                    _whole_power(scratch[: len(tile)], int(-power), weights[: len(tile)])
                else:
                    for lane in range(len(tile)):
                        distance = log(tile[lane] / pivot)
                        weights[lane] = distance if power == 0.0 else exp(power * distance)
                for lane in range(len(tile)):
                    sums[lane] += weights[lane]
                    squares[lane] += weights[lane] * weights[lane]
            out[row, index, 0] = pivot
            out[row, index, 1], out[row, index, 2] = _total(sums) / len(values), _total(squares) / len(values)

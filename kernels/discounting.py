"""Present values where the log of a discount factor is linear in some factors."""

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp, log, polynomial
from annuum.kernels.jit import inline, kernel, routine
from annuum.kernels.packs import WIDTH, Pack, as_pack, lane_bits, multiply_add, where
from annuum.kernels.spans import Packs, linear, pack_table, span

# 24 terms of the exponential series leave less than 1e-16 of the value while the argument is within this reach.
_SERIES_TERMS = 24
_SERIES_REACH = 1.8
_FEWEST_PAYMENTS_FOR_SERIES = 4


@inline
def _sum_payments(factors: Packs, amounts: Floats, loadings: Floats, first: int, end: int) -> Pack:
    total = as_pack(0.0)
    for payment in range(first, end):
        total = multiply_add(amounts[payment], exp(linear(0.0, loadings, payment, factors, 0)), total)
    return total


@routine
def _expand(centre: float, amounts: Floats, loadings: Floats, series: Floats) -> tuple[float, float]:
    """Write a sum of exponentials of one factor as exp(middle x) times a power series in x, the distance from `centre`.

    Returns `middle`, and the distance up to which the series holds.
    """
    lowest, highest = np.inf, -np.inf
    for payment in range(len(amounts)):
        lowest, highest = min(lowest, loadings[payment, 0]), max(highest, loadings[payment, 0])
    middle = (lowest + highest) / 2
    for power in range(_SERIES_TERMS):
        series[power] = 0.0
    for payment in range(len(amounts)):
        term = amounts[payment] * exp(loadings[payment, 0] * centre)
        for power in range(_SERIES_TERMS):
            series[power] += term
            term *= (loadings[payment, 0] - middle) * (1 / (power + 1))
    return middle, _SERIES_REACH / (highest - middle)


@kernel
def present_values(
    factors: Floats, centre: Floats, dates: Integers, starts: Integers, amounts: Floats, loadings: Floats, out: Floats
) -> None:
    """out[flow, path] = the sum over the flow's payments of amount * exp(loading . factors[:, date, path]).

    A flow is valued at `dates[flow]` and owns the payments `starts[flow]:starts[flow + 1]`. `centre[factor]` is a
    typical value of each factor; it affects only speed and rounding.
    """
    paths, pack_factors, series = out.shape[1], pack_table(1, len(factors)), np.empty(_SERIES_TERMS)
    for flow, date in enumerate(dates):
        first, end = starts[flow], starts[flow + 1]
        by_series = len(factors) == 1 and end - first >= _FEWEST_PAYMENTS_FOR_SERIES
        middle, reach = _expand(centre[0], amounts[first:end], loadings[first:end], series) if by_series else (0.0, 0.0)
        for start in range(0, paths, WIDTH):
            these = span(start, paths)
            for factor in range(len(factors)):
                pack_factors[0, factor] = factors[factor, date, these]
            value, beyond = as_pack(0.0), as_pack(True)
            if by_series:
                distance = pack_factors[0, 0] - centre[0]
                value = exp(middle * distance) * polynomial(series, _SERIES_TERMS, distance)
                beyond = abs(distance) > reach
            if lane_bits(beyond):
                value = where(beyond, _sum_payments(pack_factors, amounts, loadings, first, end), value)
            out[flow, these] = value


@kernel
def exponentials(values: Floats, shifts: Floats, out: Floats) -> None:
    """out[row, path] = exp(values[row, path] + shifts[row])."""
    for row, shift in enumerate(shifts[: len(out)]):
        for start in range(0, out.shape[1], WIDTH):
            these = span(start, out.shape[1])
            out[row, these] = exp(values[row, these] + shift)


@kernel
def logarithms(values: Floats) -> None:
    """Replace a vector by its logarithms."""
    for index in range(len(values)):
        values[index] = log(values[index])


@kernel
def yearly_rates(discounts: Floats, maturities: Integers) -> None:
    """Replace `discounts[row, path]` by yearly compounded rates over `maturities[row]` years."""
    for index, maturity in enumerate(maturities):
        row = discounts[index]
        for path in range(len(row)):
            row[path] = exp(-log(row[path]) / maturity) - 1.0

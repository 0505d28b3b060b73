"""Present values where the log of a discount factor is linear in some factors."""

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp, log, multiply_add, polynomial
from annuum.kernels.jit import inline, kernel
from annuum.kernels.vectors import add_multiple

# 24 terms of the exponential series leave less than 1e-16 of the value while the argument is within this reach.
_SERIES_TERMS = 24
_SERIES_REACH = 1.8
_FEWEST_PAYMENTS_FOR_SERIES = 4


@inline
def _sum_payments(factors: Floats, date: int, amounts: Floats, loadings: Floats, scratch: Floats, out: Floats) -> None:
    out[:] = 0.0
    for payment in range(len(amounts)):
        scratch[:] = 0.0
        for factor in range(len(factors)):
            add_multiple(scratch, loadings[payment, factor], factors[factor, date])
        amount = amounts[payment]
        for path in range(len(out)):
            out[path] = multiply_add(amount, exp(scratch[path]), out[path])


@inline
def _sum_by_series(factor: Floats, centre: float, amounts: Floats, loadings: Floats, out: Floats) -> None:
    """One exponential and one power series about `centre`, in place of an exponential for each payment."""
    lowest, highest = np.inf, -np.inf
    for loading in loadings:
        lowest, highest = min(lowest, loading), max(highest, loading)
    middle = (lowest + highest) / 2
    series = np.zeros(_SERIES_TERMS)
    for payment in range(len(amounts)):
        term = amounts[payment] * exp(loadings[payment] * centre)
        for power in range(_SERIES_TERMS):
            series[power] += term
            term *= (loadings[payment] - middle) / (power + 1)
    reach = _SERIES_REACH / (highest - middle)
    beyond = 0
    for path in range(len(out)):
        distance = factor[path] - centre
        out[path] = exp(middle * distance) * polynomial(series, _SERIES_TERMS, distance)
        beyond += abs(distance) > reach
    if beyond:
        for path in range(len(out)):
            if abs(factor[path] - centre) > reach:
                out[path] = 0.0
                for payment in range(len(amounts)):
                    out[path] += amounts[payment] * exp(loadings[payment] * factor[path])


@kernel
def present_values(
    factors: Floats, centre: Floats, dates: Integers, starts: Integers, amounts: Floats, loadings: Floats, out: Floats
) -> None:
    """out[flow, path] = the sum over the flow's payments of amount * exp(loading . factors[:, date, path]).

    A flow is valued at `dates[flow]` and owns the payments `starts[flow]:starts[flow + 1]`. `centre[factor]` is a
    typical value of each factor; it affects only speed and rounding.
    """
    scratch = np.empty(out.shape[1])
    for flow in range(len(dates)):
        first, end, row = starts[flow], starts[flow + 1], out[flow]
        if len(factors) == 1 and end - first == 1:
            factor, amount, loading = factors[0, dates[flow]], amounts[first], loadings[first, 0]
            for path in range(len(row)):
                row[path] = amount * exp(loading * factor[path])
        elif len(factors) == 1 and end - first >= _FEWEST_PAYMENTS_FOR_SERIES:
            _sum_by_series(factors[0, dates[flow]], centre[0], amounts[first:end], loadings[first:end, 0], row)
        else:
            _sum_payments(factors, dates[flow], amounts[first:end], loadings[first:end], scratch, row)


@kernel
def exponentials(values: Floats, shifts: Floats, out: Floats) -> None:
    """out[row, path] = exp(values[row, path] + shifts[row])."""
    for row in range(len(out)):
        source, shift, target = values[row], shifts[row], out[row]
        for path in range(len(target)):
            target[path] = exp(source[path] + shift)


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

"""Market quotes from a model's factors or from a curve."""

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp, multiply_add
from annuum.kernels.jit import inline, kernel
from annuum.kernels.vectors import add_multiple


@inline
def _exponentials(factors: Floats, date: int, intercept: float, loadings: Floats, logs: Floats, out: Floats) -> None:
    """out = exp(intercept + loadings . factors[:, date]). Up to two factors need no pass of their own."""
    first, on_first, second, on_second = logs, 0.0, logs, 0.0
    if len(loadings) > 2:
        logs[:], on_first = 0.0, 1.0
        for factor in range(len(loadings)):
            add_multiple(logs, loadings[factor], factors[factor, date])
    elif len(loadings):
        first, on_first = factors[0, date], loadings[0]
        if len(loadings) == 2:
            second, on_second = factors[1, date], loadings[1]
    for path in range(len(out)):
        out[path] = exp(multiply_add(on_first, first[path], multiply_add(on_second, second[path], intercept)))


@kernel
def affine_swap_rates(
    factors: Floats, intercepts: Floats, loadings: Floats, tenors: Integers, reach: Integers, out: Floats
) -> None:
    """Par rates out[date, tenor, path] up to `reach[date]`, where the log price of the bond with year + 1 years left is
    `intercepts[date, year] + loadings[year] . factors[:, date, path]`.
    """
    paths = out.shape[2]
    logs, bond, annuity = np.zeros(paths), np.empty(paths), np.empty(paths)
    for date in range(len(out)):
        annuity[:], quote = 0.0, 0
        for year in range(min(reach[date], tenors[-1])):
            _exponentials(factors, date, intercepts[date, year], loadings[year], logs, bond)
            add_multiple(annuity, 1.0, bond)
            if year + 1 == tenors[quote]:
                rates, quote = out[date, quote], quote + 1
                for path in range(paths):
                    rates[path] = (1.0 - bond[path]) / annuity[path]


@kernel
def affine_rates(
    factors: Floats, intercepts: Floats, loadings: Floats, tenors: Integers, reach: Integers, out: Floats
) -> None:
    """Yearly compounded rates out[date, tenor, path] up to `reach[date]`, from continuous ones linear in
    the factors.
    """
    logs = np.zeros(out.shape[2])
    for date in range(len(out)):
        for quote in range(np.searchsorted(tenors, reach[date], side="right")):
            rates = out[date, quote]
            _exponentials(factors, date, intercepts[date, quote], loadings[quote], logs, rates)
            for path in range(len(rates)):
                rates[path] -= 1.0

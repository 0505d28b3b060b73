"""Payments of a variable annuity, and a member's certainty equivalent of them over a lifetime."""

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.elementary import exp, log
from annuum.kernels.jit import kernel
from annuum.kernels.packs import WIDTH, multiply_add
from annuum.kernels.spans import span
from annuum.kernels.vectors import add_multiple


@kernel
def bucket_payments(
    log_equity: Floats, exposure: float, offsets: Floats, mean: float, floor: float, out: Floats
) -> None:
    """out[year, path] = floor + mean * exp(exposure * log_equity[year, path] + offsets[year])."""
    for year in range(len(out)):
        for start in range(0, out.shape[1], WIDTH):
            these = span(start, out.shape[1])
            growth = exp(multiply_add(exposure, log_equity[year, these], offsets[year]))
            out[year, these] = multiply_add(mean, growth, floor)


@kernel
def lifetime_equivalents(payments: Floats, weights: Floats, power: float, out: Floats) -> None:
    """The level payment as good as `payments[year, path]`: their weighted power mean, or geometric mean at power 0.

    Each path is measured from its payment with the largest power, so nothing overflows.
    """
    paths = payments.shape[1]
    pivot, terms = payments[0].copy(), np.empty(paths)
    for row in payments:
        for path in range(paths):
            pivot[path] = row[path] if (row[path] - pivot[path]) * power > 0.0 else pivot[path]
    out[:] = 0.0
    for year in range(len(payments)):
        row = payments[year]
        for path in range(paths):
            distance = log(row[path] / pivot[path])
            terms[path] = distance if power == 0.0 else exp(power * distance)
        add_multiple(out, weights[year], terms)
    for path in range(paths):
        out[path] = pivot[path] * exp(out[path] if power == 0.0 else log(out[path]) / power)

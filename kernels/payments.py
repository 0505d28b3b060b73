"""Payments of a variable annuity, and a member's certainty equivalent of them over a lifetime."""

from annuum.kernels import Floats
from annuum.kernels.elementary import exp, is_small_negative_whole, log, whole_power
from annuum.kernels.jit import kernel
from annuum.kernels.packs import WIDTH, as_pack, multiply_add, where
from annuum.kernels.spans import span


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
    paths, is_whole = payments.shape[1], is_small_negative_whole(power)
    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        pivot, total = payments[0, these], as_pack(0.0)
        for year in range(1, len(payments)):
            payment = payments[year, these]
            pivot = where((payment - pivot) * power > 0.0, payment, pivot)
        for year in range(len(payments)):
            if is_whole:
                term = whole_power(pivot / payments[year, these], int(-power))
            else:
                distance = log(payments[year, these] / pivot)
                term = exp(power * distance) if power else distance
            total = multiply_add(weights[year], term, total)
        out[these] = pivot * exp(log(total) / power if power else total)

"""Discount factors at whole years from quotes at a few tenors, on many paths at once."""

import math
from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp, log, multiply_add
from annuum.kernels.jit import inline, kernel
from annuum.kernels.vectors import add_multiple, copy_into

_NEWTON_STEPS = 60


class CurveRule(NamedTuple):
    """How quotes become a curve.

    Quotes are par swap rates with yearly payments, or else yearly compounded zero rates. Past the last tenor N the
    zero rate stays flat, unless `tail` is given: then D(N + 1 + k) = tail[k] . (1, level, decay), where level and decay
    are the two rows of `tail_weights` applied to the discount factors at the tenors. Smith-Wilson has this form.
    """

    tenors: Integers
    is_par: bool
    log_linear: bool
    tail: Floats
    tail_weights: Floats


@inline
def _positive(discount: float) -> float:
    return discount if discount > 0.0 else math.nan


@inline
def _whole_power(base: float, exponent: int) -> float:
    """For exponents below 256, by repeated squaring. The fixed count of steps lets the caller's loop vectorise."""
    power = 1.0
    for bit in range(8):
        power *= base if exponent >> bit & 1 else 1.0
        base *= base
    return power


@inline
def _solve_log_linear(rates: Floats, annuity: Floats, start: Floats, span: int, end: Floats) -> None:
    """Newton's method for the yearly factor g in rate * (annuity + start * (g + ... + g**span)) + start * g**span = 1.

    The left side is convex from the root on, so the steps close in on it. A path stops when its own step vanishes.
    """
    paths = len(rates)
    factor, value, slope = np.empty(paths), np.empty(paths), np.empty(paths)
    moving = np.ones(paths)
    for path in range(paths):
        factor[path] = max(1.0 / (1.0 + rates[path]), 1.0)
    for _ in range(_NEWTON_STEPS):
        for path in range(paths):
            value[path], slope[path] = 1.0 + rates[path], 0.0
        for _ in range(span - 1):
            for path in range(paths):
                slope[path] = multiply_add(slope[path], factor[path], value[path])
                value[path] = multiply_add(value[path], factor[path], rates[path])
        unsettled = 0
        for path in range(paths):
            target = _positive(1.0 - rates[path] * annuity[path]) / start[path]
            step = (value[path] * factor[path] - target) / multiply_add(slope[path], factor[path], value[path])
            factor[path] -= step * moving[path]
            moving[path] *= abs(step) > 1e-10
            unsettled += moving[path] > 0.0
        if not unsettled:
            break
    for path in range(paths):
        end[path] = math.nan if moving[path] else start[path] * exp(span * log(factor[path]))


@inline
def _extrapolate(rule: CurveRule, last: Floats, out: Floats) -> None:
    longest, paths = rule.tenors[-1], len(last)
    level, decay = np.zeros(paths), np.zeros(paths)
    if len(rule.tail):
        for quote, tenor in enumerate(rule.tenors):
            add_multiple(level, rule.tail_weights[0, quote], out[tenor])
            add_multiple(decay, rule.tail_weights[1, quote], out[tenor])
        for year in range(longest + 1, len(out)):
            row, weights = out[year], rule.tail[year - longest - 1]
            constant, on_level, on_decay = weights[0], weights[1], weights[2]
            for path in range(paths):
                row[path] = _positive(constant + on_level * level[path] + on_decay * decay[path])
    else:
        for path in range(paths):
            level[path], decay[path] = last[path], exp(log(last[path]) / longest)
        for year in range(longest + 1, len(out)):
            row = out[year]
            for path in range(paths):
                row[path] = level[path] = level[path] * decay[path]


@kernel
def build_curves(quotes: Floats, rule: CurveRule, out: Floats) -> None:
    """From `quotes[tenor, path]` to discount factors `out[year, path]`, for at least the years 0 to the last tenor.

    Where quotes imply a discount factor that is not positive, it is NaN.
    """
    paths = quotes.shape[1]
    start, end, annuity, between = np.ones(paths), np.empty(paths), np.zeros(paths), np.empty(paths)
    copy_into(out[0], start)
    before = 0
    for quote, tenor in enumerate(rule.tenors):
        rates, span = quotes[quote], tenor - before
        if not rule.is_par:
            for path in range(paths):
                end[path] = 1.0 / _whole_power(_positive(1.0 + rates[path]), tenor)
        elif rule.log_linear and span > 1:
            _solve_log_linear(rates, annuity, start, span, end)
        else:
            # Linear discount factors make the fixed leg linear in the one unknown.
            on_start, on_end = (span - 1) / 2, (span + 1) / 2
            for path in range(paths):
                known = multiply_add(on_start, start[path], annuity[path])
                end[path] = _positive((1.0 - rates[path] * known) / multiply_add(on_end, rates[path], 1.0))
        if rule.log_linear and span > 1:
            for path in range(paths):
                between[path] = exp(log(end[path] / start[path]) / span)
        for step in range(1, span):
            row, share = out[before + step], step / span
            if rule.log_linear:
                for path in range(paths):
                    row[path] = start[path] = start[path] * between[path]
            else:
                for path in range(paths):
                    row[path] = multiply_add(share, end[path] - start[path], start[path])
            add_multiple(annuity, 1.0, row)
        row = out[tenor]
        for path in range(paths):
            row[path] = start[path] = end[path]
            annuity[path] += end[path]
        before = tenor
    if len(out) > before + 1:
        _extrapolate(rule, end, out)


@inline
def _between_years(curve: Floats, maturity: float, linear_until: int, out: Floats) -> None:
    year = int(maturity)
    part, earlier = maturity - year, curve[year]
    if part == 0.0:
        copy_into(out, earlier)
        return
    later = curve[year + 1]
    if year < linear_until:
        for path in range(len(out)):
            out[path] = multiply_add(part, later[path] - earlier[path], earlier[path])
    else:
        for path in range(len(out)):
            out[path] = earlier[path] * exp(part * log(later[path] / earlier[path]))


@kernel
def values_on_curves(
    curves: Floats, linear_until: Integers, starts: Integers, maturities: Floats, amounts: Floats, out: Floats
) -> None:
    """Present values out[flow, path] of the payments `starts[flow]:starts[flow + 1]` on `curves[0, year, path]`.

    With a second curve, of inflation discount factors, the payments are real. Each curve is linear between whole years
    up to its `linear_until`, and log-linear from there on.
    """
    discount, deflator = np.empty(out.shape[1]), np.empty(out.shape[1])
    out[:] = 0.0
    for flow in range(len(out)):
        for payment in range(starts[flow], starts[flow + 1]):
            _between_years(curves[0], maturities[payment], linear_until[0], discount)
            if len(curves) > 1:
                _between_years(curves[1], maturities[payment], linear_until[1], deflator)
                for path in range(len(discount)):
                    discount[path] /= deflator[path]
            add_multiple(out[flow], amounts[payment], discount)

"""Discount factors at whole years from quotes at a few tenors, on many paths at once."""

import math
from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp, log, whole_power
from annuum.kernels.jit import inline, kernel, routine
from annuum.kernels.packs import WIDTH, Pack, as_pack, lane_bits, multiply_add, where
from annuum.kernels.spans import Packs, packs, span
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


class CurvePack(NamedTuple):
    """For one pack of paths: quotes by tenor, and by year the discount factors and their sums from year 1 on."""

    quotes: Packs
    discounts: Packs
    annuities: Packs
    reciprocals: Packs  # by tenor, of the divisor in its step, which the deltas need again


@inline
def empty_curve(rule: CurveRule, last_year: int) -> CurvePack:
    return CurvePack(packs(len(rule.tenors)), packs(last_year + 1), packs(last_year + 1), packs(len(rule.tenors)))


@inline
def _positive(discount: Pack) -> Pack:
    return where(discount > 0.0, discount, math.nan)


@routine
def _solve_log_linear(rate: Pack, annuity: Pack, start: Pack, years: int) -> Pack:
    """By Newton's method, the factor g in rate * (annuity + start * (g + ... + g**years)) + start * g**years = 1.

    The left side is convex from the root on, so the steps close in on it. A path stops when its own step vanishes.
    """
    factor, moving, target = 1.0 / (1.0 + rate), as_pack(True), _positive(1.0 - rate * annuity) / start
    factor = where(factor < 1.0, 1.0, factor)
    for _ in range(_NEWTON_STEPS):
        value, slope = 1.0 + rate, as_pack(0.0)
        for _ in range(years - 1):
            slope, value = multiply_add(slope, factor, value), multiply_add(value, factor, rate)
        step = (value * factor - target) / multiply_add(slope, factor, value)
        factor, moving = where(moving, factor - step, factor), moving & (abs(step) > 1e-10)
        if not lane_bits(moving):
            break
    return where(moving, math.nan, _positive(factor))


@routine
def _extrapolate(rule: CurveRule, last_year: int, curve: CurvePack) -> None:
    longest, discounts, level, decay = rule.tenors[-1], curve.discounts, as_pack(0.0), as_pack(0.0)
    if len(rule.tail):
        for quote, tenor in enumerate(rule.tenors):
            level = multiply_add(rule.tail_weights[0, quote], discounts[tenor], level)
            decay = multiply_add(rule.tail_weights[1, quote], discounts[tenor], decay)
    else:
        decay = exp(log(discounts[longest]) / longest)
    for year in range(longest + 1, last_year + 1):
        if len(rule.tail):
            weights = rule.tail[year - longest - 1]
            discounts[year] = _positive(weights[0] + weights[1] * level + weights[2] * decay)
        else:
            discounts[year] = discounts[year - 1] * decay
        curve.annuities[year] = curve.annuities[year - 1] + discounts[year]


@routine
def bootstrap(rule: CurveRule, last_year: int, curve: CurvePack) -> None:
    """Fill in the curve from its quotes through `last_year`, which is a tenor or any year past the last.

    Where quotes imply a discount factor that is not positive, it is NaN. Only par quotes give sums.
    """
    (quotes, discounts, annuities, reciprocals), start, annuity, before = curve, as_pack(1.0), as_pack(0.0), 0
    discounts[0] = start
    for quote in range(len(rule.tenors)):
        tenor, rate = rule.tenors[quote], quotes[quote]
        if tenor > last_year:
            return
        years = tenor - before
        is_geometric = rule.log_linear and years > 1
        if not rule.is_par:
            reciprocals[quote] = yearly = 1.0 / _positive(1.0 + rate)
            end = whole_power(yearly, tenor)
        elif is_geometric:
            end = start * whole_power(_solve_log_linear(rate, annuity, start, years), years)
        else:
            # Linear discount factors make the fixed leg linear in the one unknown.
            known = multiply_add((years - 1) / 2, start, annuity)
            reciprocals[quote] = reciprocal = 1.0 / multiply_add((years + 1) / 2, rate, 1.0)
            end = _positive(multiply_add(-rate, known, 1.0) * reciprocal)
        if is_geometric:
            factor = exp(log(end / start) / years)
            for year in range(before + 1, tenor):
                discounts[year] = start = start * factor
        else:
            for year in range(before + 1, tenor):
                discounts[year] = multiply_add((year - before) * (1 / years), end - start, start)
        discounts[tenor] = start = end
        for year in range(before + 1, tenor + 1 if rule.is_par else 0):
            annuities[year] = annuity = annuity + discounts[year]
        before = tenor
    if last_year > before:
        _extrapolate(rule, last_year, curve)


@kernel
def build_curves(quotes: Floats, rule: CurveRule, out: Floats) -> None:
    """From `quotes[tenor, path]` to discount factors `out[year, path]`, for at least the years 0 to the last tenor."""
    paths, curve = quotes.shape[1], empty_curve(rule, len(out) - 1)
    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        for quote in range(len(rule.tenors)):
            curve.quotes[quote] = quotes[quote, these]
        bootstrap(rule, len(out) - 1, curve)
        for year in range(len(out)):
            out[year, these] = curve.discounts[year]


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

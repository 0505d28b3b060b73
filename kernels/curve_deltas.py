"""Exact derivatives of a value to a curve's quotes, from one backward pass through `build_curves`."""

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.curves import CurveRule
from annuum.kernels.elementary import multiply_add
from annuum.kernels.jit import inline, kernel
from annuum.kernels.vectors import add_multiple, copy_into


@inline
def _through_the_tail(rule: CurveRule, curve: Floats, by_year: Floats, by_tenor: Floats) -> None:
    longest, paths = rule.tenors[-1], curve.shape[1]
    level, decay = np.zeros(paths), np.zeros(paths)
    for year in range(longest + 1, len(by_year)):
        own, discounts, last = by_year[year], curve[year], curve[longest]
        if len(rule.tail):
            add_multiple(level, rule.tail[year - longest - 1, 1], own)
            add_multiple(decay, rule.tail[year - longest - 1, 2], own)
        else:
            for path in range(paths):
                level[path] += own[path] * (year / longest) * discounts[path] / last[path]
    for quote in range(len(rule.tenors)):
        if len(rule.tail):
            add_multiple(by_tenor[quote], rule.tail_weights[0, quote], level)
            add_multiple(by_tenor[quote], rule.tail_weights[1, quote], decay)
        elif quote == len(rule.tenors) - 1:
            add_multiple(by_tenor[quote], 1.0, level)


@kernel
def quote_deltas(
    quotes: Floats, rule: CurveRule, curve: Floats, annuities: Floats, by_year: Floats, out: Floats
) -> None:
    """From the derivatives `by_year[year, path]` to the discount factors, those to the quotes, as out[tenor, path].

    `annuities[year]` sums the discount factors of years 1 through `year`; only par quotes need it. Quotes past the
    first tenor that covers `by_year` have no effect and are never read.
    """
    paths, last_year = quotes.shape[1], len(by_year) - 1
    out[:] = 0.0
    if last_year > rule.tenors[-1]:
        _through_the_tail(rule, curve, by_year, out)
    # The derivatives to the discount factors at a span's two ends, and to the fixed leg up to its end.
    to_end, to_start, to_annuity = np.zeros(paths), np.empty(paths), np.zeros(paths)
    leg_by_end, leg_by_start = np.empty(paths), np.empty(paths)
    for quote in range(min(int(np.searchsorted(rule.tenors, last_year)), len(rule.tenors) - 1), -1, -1):
        tenor, before = rule.tenors[quote], rule.tenors[quote - 1] if quote else 0
        span, rates, start, end, delta = tenor - before, quotes[quote], curve[before], curve[tenor], out[quote]
        if last_year > rule.tenors[-1]:
            add_multiple(to_end, 1.0, delta)
        if tenor <= last_year:
            add_multiple(to_end, 1.0, by_year[tenor])
        to_start[:] = 0.0
        if rule.log_linear:
            leg_by_end[:], leg_by_start[:] = 1.0, 0.0
        else:
            leg_by_end[:], leg_by_start[:] = (span + 1) / 2, (span - 1) / 2
        for year in range(before + 1, tenor):
            share, between, own = (year - before) / span, curve[year], by_year[year if year <= last_year else 0]
            paid = 1.0 if year <= last_year else 0.0
            if rule.log_linear:
                for path in range(paths):
                    by_end, by_start = share * between[path] / end[path], (1 - share) * between[path] / start[path]
                    leg_by_end[path] += by_end
                    leg_by_start[path] += by_start
                    to_end[path] += paid * own[path] * by_end
                    to_start[path] += paid * own[path] * by_start
            else:
                add_multiple(to_end, paid * share, own)
                add_multiple(to_start, paid * (1 - share), own)
        if rule.is_par:
            # The end's discount factor solves rate * annuity + discount = 1.
            annuity = annuities[tenor]
            for path in range(paths):
                pull = multiply_add(to_annuity[path], leg_by_end[path], to_end[path])
                pull /= multiply_add(rates[path], leg_by_end[path], 1.0)
                delta[path] = -pull * annuity[path]
                to_annuity[path] -= pull * rates[path]
                to_end[path] = multiply_add(to_annuity[path], leg_by_start[path], to_start[path])
        else:
            for path in range(paths):
                delta[path] = -to_end[path] * tenor * end[path] / (1.0 + rates[path])
            copy_into(to_end, to_start)

"""Pension credits of the rolling annuity (Jarner and Preisel 2016, equations 5 to 11).

Time runs over the years in which credits can rise. `bonds[t, path]` is the price at t of a bond that lasts one
guarantee period, for each year but the last `period`; `annuities[t, path]` is the value at t of the pension per
expected year of it, for at least those last years, and ends with the last. Together they are the paper's xi.
"""

import math
from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp
from annuum.kernels.jit import inline, kernel
from annuum.kernels.packs import WIDTH, Pack, as_pack, multiply_add, where
from annuum.kernels.spans import Packs, linear, pack_table, packs, span
from annuum.kernels.vectors import add_multiple


class CreditTerms(NamedTuple):
    bonds: Floats
    annuities: Floats
    period: int
    floor: bool


@inline
def renewed(credit: Pack, price: Pack, floor: bool) -> Pack:
    """A credit after its increase by 1 / price, which the floor keeps at 1 or more."""
    cap = 1.0 if floor else math.inf
    return credit / where(price > cap, cap, price)


@inline
def _prices(year: int, years: int, bonds: Floats, annuities: Floats) -> Floats:
    prices: Floats = bonds[year] if year < len(bonds) else annuities[year - years + len(annuities)]
    return prices


@inline
def _grown(growth: Packs, prices: Packs, is_indexed: int, year: int) -> Pack:
    return growth[year] * prices[year] if is_indexed else growth[year]


@kernel
def final_pensions(
    purchases: Floats,
    indexed: Integers,
    periods: Integers,
    prices: Floats,
    factors: Floats,
    intercepts: Floats,
    loadings: Floats,
    annuities: Floats,
    floor: bool,
    out: Floats,
) -> None:
    """Equation 9 at retirement, as out[member, path], for members in falling order of guarantee period.

    `purchases[member, t]` is contribution / years in retirement, times `prices[0, t, path]` for an indexed member. The
    log of a member's bond price at t is `intercepts[member, t] + loadings[member] . factors[:, t, path]`; taking it in
    this form keeps the work in the cache, and neighbours with one guarantee period share it.
    """
    (members, years), paths = purchases.shape, out.shape[1]
    least = 1.0 if floor else 0.0
    # Rows that lie a power of two apart would evict one another from the cache, so each pack's are copied first.
    pack_factors, pack_prices, growth = pack_table(intercepts.shape[1], len(factors)), packs(years), packs(years)
    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        for year in range(len(pack_factors)):
            for factor in range(len(factors)):
                pack_factors[year, factor] = factors[factor, year, these]
        for year in range(years if len(prices) else 0):
            pack_prices[year] = prices[0, year, these]
        for year in range(years - len(annuities), years):
            growth[year] = renewed(1.0, annuities[year - years + len(annuities), these], floor)
        for member in range(members):
            # `growth` is the product of all increases from each year. A shorter period overwrites only those years
            # whose final increase the longer ones no longer need.
            period = periods[member]
            if member == 0 or period != periods[member - 1]:
                for year in range(years - period - 1, -1, -1):
                    increase = exp(-linear(intercepts[member, year], loadings, member, pack_factors, year))
                    growth[year] = growth[year + period] * where(increase < least, least, increase)
            # Even and odd years are summed apart, so that each addition need not wait for the one before.
            even = odd = as_pack(0.0)
            for year in range(0, years, 2):
                even = multiply_add(purchases[member, year], _grown(growth, pack_prices, indexed[member], year), even)
                if year + 1 < years:
                    odd = multiply_add(
                        purchases[member, year + 1], _grown(growth, pack_prices, indexed[member], year + 1), odd
                    )
            out[member, these] = even + odd


@kernel
def credit_history(purchases: Floats, terms: CreditTerms, initial: Floats, credits: Floats) -> None:
    """Each year's initial guarantee, and the first component of that year's credit vector, both as [t, path].

    `purchases[t, path]` is contribution / years in retirement. The whole vector at t is credits[t],
    credits[t - 1], ... back over one guarantee period.
    """
    (years, paths), (bonds, annuities, period, floor) = purchases.shape, terms
    nothing = np.zeros(paths)
    for year in range(years):
        bought, prices = purchases[year], _prices(year, years, bonds, annuities)
        due = credits[year - period] if year >= period else nothing
        guarantee, credit = initial[year], credits[year]
        for path in range(paths):
            guarantee[path] = renewed(bought[path], prices[path], floor)
        for path in range(paths):
            credit[path] = renewed(due[path] + bought[path], prices[path], floor)


@kernel
def guarantee_steps(initial: Floats, terms: CreditTerms, out: Floats) -> None:
    """out[step, t, path]: what initial guarantees (step 0) and their first, second, ... increases have added by t."""
    (years, paths), (bonds, annuities, period, floor) = initial.shape, terms
    level = np.empty(paths)
    out[:] = 0.0
    for paid in range(years):
        for path in range(paths):
            level[path] = out[0, paid, path] = initial[paid, path]
        for step in range(1, (years - 1 - paid) // period + 1):
            year = paid + step * period
            prices, added = _prices(year, years, bonds, annuities), out[step, year]
            for path in range(paths):
                raised = renewed(level[path], prices[path], floor)
                added[path], level[path] = raised - level[path], raised
    for step in range(len(out)):
        for year in range(1, years):
            for path in range(paths):
                out[step, year, path] += out[step, year - 1, path]


@kernel
def value_credits(
    credits: Floats, bonds_ahead: Floats, period: int, bond_years: int, dates: Integers, long_after: int, out: Floats
) -> None:
    """Sums over the credit vector at each date, as out[sum, date, path], from the history `credits[t, path]`.

    0: the credits that have had their last increase. 1: those that wait for another, each discounted from then;
    2: the same, weighted by the years of waiting; 3: the same, for those more than `long_after` years away.
    `bonds_ahead` holds those discount factors, date by date and oldest credit first.
    """
    out[:] = 0.0
    row = 0
    for index, date in enumerate(dates):
        for year in range(bond_years, min(date + 1, len(credits))):
            add_multiple(out[0, index], 1.0, credits[year])
        for year in range(max(date - period + 1, 0), min(date + 1, bond_years)):
            wait = float(year + period - date)
            discounted = credits[year] * bonds_ahead[row]
            add_multiple(out[1, index], 1.0, discounted)
            add_multiple(out[2, index], wait, discounted)
            add_multiple(out[3, index], 1.0 if wait > long_after else 0.0, discounted)
            row += 1

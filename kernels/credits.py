"""Pension credits of the rolling annuity (Jarner and Preisel 2016, equations 5 to 11).

Time runs over the years in which credits can rise. `bonds[t, path]` is the price at t of a bond that lasts one
guarantee period, for each year but the last `period`; `annuities[t, path]` is the value at t of the pension per
expected year of it, for at least those last years, and ends with the last. Together they are the paper's xi.
"""

import math

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.gaussian import add_multiple
from annuum.kernels.jit import inline, kernel


@inline
def renewed(credit: float, price: float, floor: bool) -> float:
    """A credit after its increase by 1 / price, which the floor keeps at 1 or more."""
    cap = 1.0 if floor else math.inf
    return credit / (cap if price > cap else price)


@inline
def _prices(year: int, years: int, bonds: Floats, annuities: Floats) -> Floats:
    prices: Floats = bonds[year] if year < len(bonds) else annuities[year - years + len(annuities)]
    return prices


@kernel
def final_pension(purchases: Floats, bonds: Floats, annuities: Floats, period: int, floor: bool, out: Floats) -> None:
    """The sum of the credit vector after its last update. `purchases[t, path]` is contribution / years in retirement."""
    years, paths = purchases.shape
    credit = np.empty(paths)
    out[:] = 0.0
    for first_year in range(min(period, years)):
        credit[:] = 0.0
        for year in range(first_year, years, period):
            bought, prices = purchases[year], _prices(year, years, bonds, annuities)
            for path in range(paths):
                credit[path] = renewed(credit[path] + bought[path], prices[path], floor)
        for path in range(paths):
            out[path] += credit[path]


@kernel
def credit_history(
    purchases: Floats, bonds: Floats, annuities: Floats, period: int, floor: bool, initial: Floats, credits: Floats
) -> None:
    """Each year's initial guarantee, and the first component of that year's credit vector, both as [t, path].

    The whole vector at t is credits[t], credits[t - 1], ... back over one guarantee period.
    """
    years, paths = purchases.shape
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
def guarantee_steps(initial: Floats, bonds: Floats, annuities: Floats, period: int, floor: bool, out: Floats) -> None:
    """out[step, t, path]: what initial guarantees (step 0) and their first, second, ... increases have added by t."""
    years, paths = initial.shape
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

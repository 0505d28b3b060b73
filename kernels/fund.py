"""A book of rolling annuities: the yearly update of each credit vector, and the collective fund on each path."""

from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.credits import renewed
from annuum.kernels.elementary import exp
from annuum.kernels.jit import kernel
from annuum.kernels.packs import multiply_add

FUND_OUTCOMES = ("funding_ratio", "free_funds", "indexation", "pension", "assets", "net_cash_flow")


class Rules(NamedTuple):
    guaranteed_share: float
    equity_share: float
    threshold: float
    indexation_share: float
    contribution_growth: float
    floor: bool
    paid_at_start: float  # of a year's pension; the rest is paid at its end


@kernel
def update_credits(
    amounts: Floats, cohorts: Integers, retired: Integers, bought: Floats, prices: Floats, floor: bool, out: Floats
) -> None:
    """Equation 11, from `amounts[contribution then each credit, member]` to out[credit, member].

    `retired`, `bought` (the credit for a contribution of 1, before its increase) and `prices` are by cohort.
    """
    period = len(out)
    for member, cohort in enumerate(cohorts):
        purchase = amounts[0, member] * bought[cohort]
        if retired[cohort]:
            out[0, member] = amounts[1, member] + renewed(purchase, prices[cohort], floor)
        else:
            out[0, member] = renewed(amounts[period, member] + purchase, prices[cohort], floor)
    for credit in range(1, period):
        for member, cohort in enumerate(cohorts):
            out[credit, member] = amounts[credit + retired[cohort], member]


@kernel
def value_members(credits: Floats, cohorts: Integers, unit_values: Floats, out: Floats) -> None:
    """out[pension or reserve, member], given the value of 1 in each credit as `unit_values[credit, cohort]`."""
    out[:] = 0.0
    for credit in range(len(credits)):
        for member, cohort in enumerate(cohorts):
            out[0, member] += credits[credit, member]
            out[1, member] += credits[credit, member] * unit_values[credit, cohort]


@kernel
def pension_values(
    level: Floats, slope: Floats, lognormal: bool, factors: Floats, weights: Floats, bonds: Floats, out: Floats
) -> None:
    """For a pension of `weights[year]` to one alive now, as out[figure, path]: the years of it that are expected, its
    value, and what the bonds that match it are worth next year. `bonds` is [now or next year, maturity, path].
    """
    years, value, next_year = out[0], out[1], out[2]
    hazards, alive = np.zeros(len(factors)), np.empty(len(factors))
    years[:], value[:], next_year[:] = weights[0], weights[0], 0.0
    for year in range(1, len(weights)):
        base, loading, weight = level[year - 1], slope[year - 1], weights[year]
        for path in range(len(factors)):
            shift = loading * factors[path]
            hazards[path] += base * exp(shift) if lognormal else base + shift
        if weight > 0.0:
            now, then = bonds[0, year], bonds[1, year - 1]
            for path in range(len(factors)):
                alive[path] = weight * exp(-hazards[path])
            for path in range(len(factors)):
                years[path] += alive[path]
                value[path] = multiply_add(alive[path], now[path], value[path])
                next_year[path] = multiply_add(alive[path], then[path], next_year[path])


@kernel
def project_fund(
    totals: Floats,
    to_retirement: Integers,
    free_funds: float,
    rules: Rules,
    cohort_values: Floats,
    bonds: Floats,
    equity: Floats,
    out: Floats,
) -> None:
    """One path of the fund, as out[outcome, year], from the book after its update at year 0.

    `totals[cohort]` has the heads, the contributions and each credit. `cohort_values[year, cohort]` has the three
    figures of `pension_values` and the share alive. `bonds[year, maturity]` and `equity[year]` go one year further than
    `out`.
    """
    credits, period = totals[:, 2:].copy(), totals.shape[1] - 2
    assets = 0.0
    for year in range(out.shape[1]):
        paid_in = paid_out = reserve = hedge_next = pensions = pensioners = 0.0
        for cohort in range(len(totals)):
            own, wait = credits[cohort], to_retirement[cohort] - year
            years, value, value_next, alive = cohort_values[year, cohort]
            if year > 0 and wait < 0:
                paid_out += (1.0 - rules.paid_at_start) * alive * own.sum()
            if year > 0 and wait > 0:
                contribution = totals[cohort, 1] * exp(rules.contribution_growth * year)
                paid_in += alive * contribution
                due = own[period - 1] + rules.guaranteed_share * contribution / years
                for credit in range(period - 1, 0, -1):
                    own[credit] = own[credit - 1]
                own[0] = renewed(due, bonds[year, period] if wait > period else value / years, rules.floor)
            for credit in range(period):
                held, ahead = alive * own[credit], period - credit
                reserve += held * (years * bonds[year, ahead] if wait > ahead else value)
                hedge_next += held * (years * bonds[year + 1, ahead - 1] if wait > ahead else value_next)
            if wait <= 0 and years > 0.0:
                pensions, pensioners = pensions + alive * own.sum(), pensioners + alive * totals[cohort, 0]
        assets = assets + paid_in - paid_out if year > 0 else reserve + free_funds
        excess = max(assets - rules.threshold * reserve, 0.0)
        rise = 1.0 + rules.indexation_share * excess / reserve if year > 0 and reserve > 0.0 else 1.0
        credits *= rise
        free, advance = assets - rise * reserve, rules.paid_at_start * rise * pensions
        out[0, year], out[1, year], out[2, year] = assets / (rise * reserve), free, rise - 1.0
        out[3, year], out[4, year] = rise * pensions / pensioners, assets - advance
        out[5, year] = paid_in - paid_out - advance
        in_equity = rules.equity_share * max(free, 0.0)
        assets = rise * hedge_next + in_equity * equity[year + 1] / equity[year] + (free - in_equity) / bonds[year, 1]

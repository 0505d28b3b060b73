"""A book of rolling annuities: the yearly update of each credit vector, and the collective fund on each path."""

from typing import NamedTuple

from annuum.kernels import Floats, Integers
from annuum.kernels.credits import renewed
from annuum.kernels.elementary import exp
from annuum.kernels.forces import Outlook, moved_force
from annuum.kernels.jit import inline, kernel, routine
from annuum.kernels.packs import WIDTH, Pack, as_pack, multiply_add, where
from annuum.kernels.spans import Packs, Span, linear, pack_table, span

FUND_OUTCOMES = (
    *("funding_ratio", "free_funds", "indexation", "pension"),
    *("assets", "net_cash_flow", "projected_reserve", "pensions_due"),
)
_ROUNDING = 1e-11  # of the reserve: free funds this small are none


class FundRules(NamedTuple):
    guaranteed_share: float
    equity_share: float
    threshold: float
    indexation_share: float
    contribution_growth: float
    floor: bool
    paid_at_start: float  # of a year's pension; the rest is paid at its end


class Book(NamedTuple):
    """After its update at year 0. `totals[cohort]` has the heads, the contributions and each credit."""

    totals: Floats
    to_retirement: Integers
    free_funds: float


class FundPaths(NamedTuple):
    """By year, and ending in the path. Bonds and equity go one year further than the projection."""

    cohort_values: Floats  # by cohort, the three figures of `pension_values` and the share alive
    bonds: Floats  # by maturity
    equity: Floats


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
def pension_values(outlook: Outlook, factors: Floats, weights: Floats, bonds: Floats, out: Floats) -> None:
    """For a pension of `weights[year]` to one alive now, as out[figure, path]: the years of it that are expected, its
    value, and what the bonds that match it are worth next year. `factors` is [factor, path], and `bonds` is
    [now or next year, maturity, path].
    """
    (levels, slopes, links, scales), (count, paths) = outlook, factors.shape
    known = pack_table(1, count)
    for start in range(0, paths, WIDTH):
        these, hazard, next_year = span(start, paths), as_pack(0.0), as_pack(0.0)
        years = value = as_pack(weights[0])
        for factor in range(count):
            known[0, factor] = factors[factor, these]
        for year in range(1, len(weights)):
            move = linear(0.0, slopes, year - 1, known, 0)
            hazard += moved_force(links[year - 1], levels[year - 1], scales[year - 1], move)
            if weights[year] > 0.0:
                alive = weights[year] * exp(-hazard)
                years, value = years + alive, multiply_add(alive, bonds[0, year, these], value)
                next_year = multiply_add(alive, bonds[1, year - 1, these], next_year)
        out[0, these], out[1, these], out[2, these] = years, value, next_year


@inline
def _total(credits: Packs, cohort: int) -> Pack:
    total = as_pack(0.0)
    for credit in range(credits.shape[1]):
        total += credits[cohort, credit]
    return total


@routine
def _project(
    book: Book, rules: FundRules, fund_paths: FundPaths, these: Span, credits: Packs, bonds: Packs, out: Floats
) -> None:
    totals, period, values = book.totals, credits.shape[1], fund_paths.cohort_values
    assets, rise = as_pack(0.0), as_pack(1.0)
    for year in range(out.shape[1]):
        paid_in = paid_out = reserve = hedge_next = pensions = pensioners = as_pack(0.0)
        growth = exp(rules.contribution_growth * year)
        for term in range(period + 1):
            bonds[0, term], bonds[1, term] = (
                fund_paths.bonds[year, term, these],
                fund_paths.bonds[year + 1, term, these],
            )
        for cohort in range(len(totals)):
            wait, years, alive = (
                book.to_retirement[cohort] - year,
                values[year, cohort, 0, these],
                values[year, cohort, 3, these],
            )
            value, value_next = values[year, cohort, 1, these], values[year, cohort, 2, these]
            for credit in range(period):  # last year's indexation
                credits[cohort, credit] = (
                    credits[cohort, credit] * rise if year else as_pack(totals[cohort, 2 + credit])
                )
            if year > 0 and wait > 0:
                contribution = totals[cohort, 1] * growth
                paid_in += alive * contribution
                due = credits[cohort, period - 1] + rules.guaranteed_share * contribution / years
                for credit in range(period - 1, 0, -1):
                    credits[cohort, credit] = credits[cohort, credit - 1]
                credits[cohort, 0] = renewed(due, bonds[0, period] if wait > period else value / years, rules.floor)
            for credit in range(period):
                held, ahead = alive * credits[cohort, credit], period - credit
                reserve += held * (years * bonds[0, ahead] if wait > ahead else value)
                hedge_next += held * (years * bonds[1, ahead - 1] if wait > ahead else value_next)
            if wait <= 0:
                pension = alive * _total(credits, cohort)
                if year > 0 and wait < 0:
                    paid_out += (1.0 - rules.paid_at_start) * pension
                pensions += where(years > 0.0, pension, 0.0)
                pensioners += where(years > 0.0, alive * totals[cohort, 0], 0.0)
        assets = assets + paid_in - paid_out if year > 0 else reserve + book.free_funds
        if year > 0:
            excess = assets - rules.threshold * reserve
            rise = where(reserve > 0.0, 1.0 + rules.indexation_share * where(excess < 0.0, 0.0, excess) / reserve, 1.0)
        free, advance = assets - rise * reserve, rules.paid_at_start * rise * pensions
        free = where(abs(free) < _ROUNDING * reserve, 0.0, free)
        out[0, year, these], out[1, year, these], out[2, year, these] = assets / (rise * reserve), free, rise - 1.0
        out[3, year, these], out[4, year, these] = rise * pensions / pensioners, assets - advance
        out[5, year, these] = paid_in - paid_out - advance
        out[6, year, these], out[7, year, these] = rise * reserve, advance
        in_equity = rules.equity_share * where(free < 0.0, 0.0, free)
        grown = in_equity * fund_paths.equity[year + 1, these] / fund_paths.equity[year, these]
        assets = rise * hedge_next + grown + (free - in_equity) / bonds[0, 1]


@kernel
def project_fund(book: Book, rules: FundRules, fund_paths: FundPaths, out: Floats) -> None:
    """The fund as out[outcome, year, path]."""
    period = book.totals.shape[1] - 2
    credits, bonds = pack_table(len(book.totals), period), pack_table(2, period + 1)
    for start in range(0, out.shape[2], WIDTH):
        _project(book, rules, fund_paths, span(start, out.shape[2]), credits, bonds, out)

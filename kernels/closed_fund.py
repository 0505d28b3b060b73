"""A closed fund on each path: the value of its expected payments, and its assets under a strategy."""

from typing import NamedTuple

from annuum.kernels import Floats, Integers
from annuum.kernels.jit import inline, kernel
from annuum.kernels.packs import WIDTH, Pack, as_pack, multiply_add, where
from annuum.kernels.spans import Span, span

# What a leg of payments gives at each date. The last three are worth so much a year later.
DUE, LATER, BONDS, PRICE_SWAP, REVALUED = range(5)
LEG_FIGURES = 5
BALANCE = ("assets", "liability", "payments")
CAUSES = ("rates", "inflation", "equity", "longevity", "carry")


class Market(NamedTuple):
    """At one date. Rule 0 stands for no increase."""

    date: int
    discounts: Floats  # [year from the date, node, path]
    growth: Floats  # [rule, year, path]: of a pension from the start, as it has been and as it is now expected
    exposures: Floats  # [rule, year, path]: the sum, from the date on, of each year's elasticity to prices
    forward_prices: Floats  # [year, path]


@kernel
def value_payments(payments: Floats, first_year: int, kinds: Integers, now: Market, later: Market, out: Floats) -> None:
    """out[figure, path], for the figures before REVALUED, from `payments[kind, year - first_year, node, path]`.

    Those are before price increases, and may have one path for all. A kind is its rule before a year, its rule from
    then on, and that year. BONDS holds the later payments' forward amounts. PRICE_SWAP, at no cost, turns their
    indexed part into real bonds. `later` is the market a year on; if that is no later date, these two are 0.
    """
    (date, discounts, growth, exposures, prices), (next_date, next_discounts, _, _, next_prices) = now, later
    paths, is_shared = out.shape[1], payments.shape[3] == 1
    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        due = rest = bonds = swap = as_pack(0.0)
        for year in range(date, date + len(discounts)):
            for node in range(payments.shape[2]):
                forward = exposed = as_pack(0.0)
                for kind in range(len(kinds)):
                    before, after, switch = kinds[kind, 0], kinds[kind, 1], min(kinds[kind, 2], year)
                    row = year - first_year
                    amount = as_pack(payments[kind, row, node, 0]) if is_shared else payments[kind, row, node, these]
                    amount *= growth[after, year, these]
                    exposure = exposures[after, year, these]
                    if switch:
                        amount *= growth[before, switch, these] / growth[after, switch, these]
                        exposure += exposures[before, switch, these] - exposures[after, switch, these]
                    forward, exposed = forward + amount, multiply_add(amount, exposure, exposed)
                if year == date:
                    due = multiply_add(forward, discounts[0, node, these], due)
                    continue
                rest = multiply_add(forward, discounts[year - date, node, these], rest)
                if next_date > date:
                    discount, surprise = (
                        next_discounts[year - next_date, node, these],
                        next_prices[year, these] / prices[year, these],
                    )
                    bonds = multiply_add(forward, discount, bonds)
                    swap = multiply_add(exposed / (year - date) * (surprise - 1.0), discount, swap)
        out[DUE, these], out[LATER, these], out[BONDS, these], out[PRICE_SWAP, these] = due, rest, bonds, swap


class Strategy(NamedTuple):
    opening_value: float  # the assets at the start are this, plus the ratio times the liability before any swap
    opening_ratio: float
    equity_share: float
    rate_hedge: float
    inflation_hedge: float
    actual_share: float  # the net payments are so much of the actual ones, and so much of those first expected
    fixed_share: float


@inline
def _net(strategy: Strategy, legs: Floats, figure: int, date: int, these: Span) -> Pack:
    actual, fixed = legs[0, figure, date, these], legs[len(legs) - 1, figure, date, these]
    return strategy.actual_share * actual + strategy.fixed_share * fixed


@kernel
def run_fund(strategy: Strategy, legs: Floats, cash_growth: Floats, equity: Floats, out: Floats) -> None:
    """out[figure, date, path], for BALANCE and then for the change in surplus by CAUSES in the year before the date.

    `legs` is [actual or first expected, figure, date, path], and `equity` an index.
    """
    dates, paths = cash_growth.shape
    out[len(BALANCE) :, 0] = 0.0
    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        assets = strategy.opening_value + strategy.opening_ratio * (legs[0, DUE, 0, these] + legs[0, LATER, 0, these])
        for date in range(dates):
            due, later = _net(strategy, legs, DUE, date, these), _net(strategy, legs, LATER, date, these)
            out[0, date, these], out[1, date, these], out[2, date, these] = assets, due + later, due
            if date == dates - 1:
                break
            left, cash = assets - due, cash_growth[date, these]
            bonds, revalued = _net(strategy, legs, BONDS, date, these), _net(strategy, legs, REVALUED, date, these)
            # Each position's gain over cash.
            on_equity = (
                strategy.equity_share
                * where(left > 0.0, left, 0.0)
                * (equity[date + 1, these] / equity[date, these] - cash)
            )
            on_bonds, on_prices = (
                bonds - later * cash,
                strategy.inflation_hedge * _net(strategy, legs, PRICE_SWAP, date, these),
            )
            assets = left * cash + on_equity + strategy.rate_hedge * on_bonds + on_prices
            next_liability = _net(strategy, legs, DUE, date + 1, these) + _net(strategy, legs, LATER, date + 1, these)
            out[3, date + 1, these] = (strategy.rate_hedge - 1.0) * on_bonds
            out[4, date + 1, these] = on_prices - (revalued - bonds)
            out[5, date + 1, these] = on_equity
            out[6, date + 1, these] = revalued - next_liability
            out[7, date + 1, these] = (left - later) * (cash - 1.0)

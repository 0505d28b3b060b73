"""A closed fund on each path: the value of its expected payments, and its assets under a strategy."""

from typing import NamedTuple

from annuum.kernels import Floats, Integers
from annuum.kernels.jit import inline, kernel
from annuum.kernels.packs import WIDTH, Pack, as_pack, multiply_add, where
from annuum.kernels.spans import Span, span

# What a leg of payments is worth at a date: those of the coming year, and all later ones.
DUE, LATER = 0, 1
# And a year on: bonds that match the later ones, a swap that hedges their inflation, and those payments themselves
# with the mortality still as it was.
BONDS, PRICE_SWAP, REVALUED = 2, 3, 4
PRICED_FIGURES, LEG_FIGURES = 4, 5  # how many `value_payments` gives, and how many there are

BALANCE = ("assets", "liability", "payments")
CAUSES = ("rates", "inflation", "equity", "longevity", "carry")
_ASSETS, _LIABILITY, _PAYMENTS, _RATES, _INFLATION, _EQUITY, _LONGEVITY, _CARRY = range(len(BALANCE + CAUSES))


class Market(NamedTuple):
    """At one date. Rule 0 stands for no increase."""

    date: int
    discounts: Floats  # [year from the date, node, path]
    growth: Floats  # [rule, year, path]: of a pension from the start, as it has been and as it is now expected
    exposures: Floats  # [rule, year, path]: the sum, from the date on, of each year's elasticity to prices
    forward_prices: Floats  # [year, path]


@inline
def _price_swap(now: Market, later: Market, year: int, node: int, these: Span) -> Pack:
    """What a zero-coupon inflation swap to that year, struck now on a forward amount of 1, is worth later."""
    surprise = later.forward_prices[year, these] / now.forward_prices[year, these]
    return (surprise - 1.0) * later.discounts[year - later.date, node, these]


@kernel
def value_payments(payments: Floats, first_year: int, kinds: Integers, now: Market, later: Market, out: Floats) -> None:
    """out[figure, path], for the figures before REVALUED, from `payments[kind, year - first_year, node, path]`.

    Those are before price increases, and may have one path for all. A kind is its rule before a year, its rule from
    then on, and that year. BONDS holds the later payments' forward amounts. PRICE_SWAP, at no cost, turns their
    indexed part into real bonds. `later` is the market a year on; if that is no later date, these two are 0.
    """
    (date, discounts, growth, exposures, _), looks_ahead = now, later.date > now.date
    paths, is_shared = out.shape[1], payments.shape[3] == 1
    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        due = rest = bonds = swap = as_pack(0.0)
        for year in range(date, date + len(discounts)):
            for node in range(payments.shape[2]):
                forward = indexed = as_pack(0.0)
                discount = discounts[year - date, node, these]
                for kind in range(len(kinds)):
                    before, after, switch = kinds[kind, 0], kinds[kind, 1], min(kinds[kind, 2], year)
                    row = year - first_year
                    amount = as_pack(payments[kind, row, node, 0]) if is_shared else payments[kind, row, node, these]
                    amount *= growth[after, year, these]
                    if switch:
                        amount *= growth[before, switch, these] / growth[after, switch, these]
                    forward += amount
                    if not looks_ahead:
                        continue
                    # In each phase the payment follows prices by that phase's mean elasticity.
                    begin = max(switch, date)
                    share = (exposures[after, year, these] - exposures[after, begin, these]) / max(year - begin, 1)
                    indexed = multiply_add(amount, share, indexed)
                    if switch > date:  # prices up to the switch take a swap that ends there
                        share_before = exposures[before, switch, these] / (switch - date)
                        notional = amount * (share_before - share) * discount / discounts[switch - date, node, these]
                        swap = multiply_add(notional, _price_swap(now, later, switch, node, these), swap)
                if year == date:
                    due = multiply_add(forward, discount, due)
                    continue
                rest = multiply_add(forward, discount, rest)
                if looks_ahead:
                    bonds = multiply_add(forward, later.discounts[year - later.date, node, these], bonds)
                    swap = multiply_add(indexed, _price_swap(now, later, year, node, these), swap)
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
            out[_ASSETS, date, these] = assets
            out[_LIABILITY, date, these] = due + later
            out[_PAYMENTS, date, these] = due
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
            out[_RATES, date + 1, these] = (strategy.rate_hedge - 1.0) * on_bonds
            out[_INFLATION, date + 1, these] = on_prices - (revalued - bonds)
            out[_EQUITY, date + 1, these] = on_equity
            out[_LONGEVITY, date + 1, these] = revalued - next_liability
            out[_CARRY, date + 1, these] = (left - later) * (cash - 1.0)

"""One year of a portfolio of cash and swaps that follows an annuity (van Egmond 2012), on one pack of paths."""

from typing import NamedTuple

from annuum.kernels import Integers
from annuum.kernels.curves import CurvePack
from annuum.kernels.jit import inline, routine
from annuum.kernels.packs import Pack, as_pack, multiply_add, where
from annuum.kernels.spans import Packs

# The entries of a ledger. The first three are reported at each date, and the next three split the final value.
PORTFOLIO, COLLATERAL, GROSS_NOTIONAL, INTEREST, SWAP_RESULTS, COSTS, CASH, DEPOSIT_GROWTH, STRUCK_PRICE = range(9)
LEDGER_ENTRIES = 9
# The terms of a bucket's two swaps.
RATE_NOTIONAL, INFLATION_NOTIONAL, FIXED_RATE, PROMISED_GROWTH = range(4)
SWAP_TERMS = 4


class Strategy(NamedTuple):
    buckets: Integers  # the positions among the tenors of those that are traded
    live_buckets: Integers  # by date, how many of them have any delta
    by_funding_ratio: bool
    hedge_inflation: bool
    rebalance_every: int
    cost: float
    fee: float


class Day(NamedTuple):
    """The curves that price everything at one date, and those bootstrapped from their quotes, which may be the same.

    `deltas[curve, tenor]` are the derivatives of the annuity's value on the bootstrapped curves.
    """

    tenors: Integers
    rates: CurvePack
    inflation: CurvePack
    bootstrapped_rates: CurvePack
    bootstrapped_inflation: CurvePack
    deltas: Packs


@inline
def last_trade(strategy: Strategy, date: int) -> int:
    """On or before the date."""
    return date - date % strategy.rebalance_every if strategy.rebalance_every else 0


@inline
def _settle(
    strategy: Strategy, day: Day, date: int, price: Pack, ledger: Packs, swaps: Packs
) -> tuple[Pack, Pack, Pack]:
    """This year's swap payments, and the value and the gross notional of the swaps that run on."""
    struck, growth, floating = (
        last_trade(strategy, date - 1),
        price / ledger[STRUCK_PRICE],
        ledger[DEPOSIT_GROWTH] - 1.0,
    )
    paid, worth, gross = as_pack(0.0), as_pack(0.0), as_pack(0.0)
    for bucket in range(strategy.live_buckets[struck]):
        left = day.tenors[strategy.buckets[bucket]] - (date - struck)
        if left < 0:
            continue
        notional, fixed, discount = swaps[bucket, RATE_NOTIONAL], swaps[bucket, FIXED_RATE], day.rates.discounts[left]
        paid = multiply_add(notional, fixed - floating, paid)
        if left:
            worth = multiply_add(notional, multiply_add(fixed, day.rates.annuities[left], discount - 1.0), worth)
            gross += abs(notional)
        if strategy.hedge_inflation:
            notional = swaps[bucket, INFLATION_NOTIONAL]
            gain = notional * (growth / day.inflation.discounts[left] - swaps[bucket, PROMISED_GROWTH])
            if left:
                worth, gross = multiply_add(gain, discount, worth), gross + abs(notional)
            else:
                paid += gain
    return paid, worth, gross


@inline
def _strike(strategy: Strategy, day: Day, date: int, scale: Pack, swaps: Packs) -> Pack:
    """Each bucket's delta over that of a new swap of notional 1, which receives the fixed rate or the price index.

    Returns the gross notional.
    """
    gross, first = as_pack(0.0), 0
    for bucket in range(strategy.live_buckets[date]):
        quote = strategy.buckets[bucket]
        tenor, by_rate, by_inflation = day.tenors[quote], as_pack(0.0), as_pack(0.0)
        for member in range(first, quote + 1):
            by_rate, by_inflation = by_rate + day.deltas[0, member], by_inflation + day.deltas[1, member]
        swaps[bucket, RATE_NOTIONAL] = notional = -scale * by_rate / day.bootstrapped_rates.annuities[tenor]
        swaps[bucket, FIXED_RATE], gross, first = day.rates.quotes[quote], gross + abs(notional), quote + 1
        if strategy.hedge_inflation:
            deflator = day.inflation.discounts[tenor]
            notional = scale * by_inflation * deflator * (1.0 + day.inflation.quotes[quote])
            swaps[bucket, INFLATION_NOTIONAL] = notional = notional / (tenor * day.bootstrapped_rates.discounts[tenor])
            swaps[bucket, PROMISED_GROWTH], gross = 1.0 / deflator, gross + abs(notional)
    return gross


@routine
def hedge(
    strategy: Strategy, day: Day, date: int, is_last: bool, value: Pack, price: Pack, ledger: Packs, swaps: Packs
) -> None:
    """Move the ledger and `swaps[bucket, term]` to just after this date's fee and trades.

    The portfolio starts at the annuity's value, and at the last date every swap is closed.
    """
    cash, worth, gross = value, as_pack(0.0), as_pack(0.0)
    if date:
        paid, worth, gross = _settle(strategy, day, date, price, ledger, swaps)
        earned = ledger[CASH] * (ledger[DEPOSIT_GROWTH] - 1.0)
        cash = ledger[CASH] + earned + paid
        fee = strategy.fee * where(cash + worth > 0.0, cash + worth, 0.0)
        cash -= fee
        ledger[INTEREST] += earned
        ledger[SWAP_RESULTS] += paid
        ledger[COSTS] -= fee
    else:
        ledger[INTEREST] = ledger[SWAP_RESULTS] = ledger[COSTS] = 0.0
    ledger[COLLATERAL] = worth / (cash + worth)
    if is_last or last_trade(strategy, date) == date:
        ledger[SWAP_RESULTS] += worth
        ledger[COSTS] -= strategy.cost * gross
        cash, worth, gross = cash + worth - strategy.cost * gross, as_pack(0.0), as_pack(0.0)
        if not is_last:
            gross = _strike(strategy, day, date, cash / value if strategy.by_funding_ratio else as_pack(1.0), swaps)
            ledger[STRUCK_PRICE] = price
        if strategy.cost:
            ledger[COSTS] -= strategy.cost * gross
            cash -= strategy.cost * gross
    ledger[CASH], ledger[PORTFOLIO], ledger[GROSS_NOTIONAL] = cash, cash + worth, gross
    ledger[DEPOSIT_GROWTH] = 1.0 / day.rates.discounts[1]

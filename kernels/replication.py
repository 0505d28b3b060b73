"""A deferred annuity and the swaps that hedge it, year by year (van Egmond 2012). Arrays are [date, ..., path]."""

from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.kernels.curve_deltas import quote_deltas
from annuum.kernels.curves import CurveRule, build_curves
from annuum.kernels.elementary import multiply_add
from annuum.kernels.jit import inline, kernel
from annuum.kernels.vectors import add_multiple, copy_into

# The rows of `hedge`'s history, and of its split of the final value.
PORTFOLIO, COLLATERAL, GROSS_NOTIONAL = range(3)
INTEREST, SWAP_RESULTS, COSTS = range(3)


class Curves(NamedTuple):
    """Quotes by tenor; discount factors and their running sums by year. Inflation needs no sums."""

    quotes: Floats
    discounts: Floats
    annuities: Floats


class Strategy(NamedTuple):
    tenors: Integers
    buckets: Integers  # the positions among the tenors of those that are traded
    by_funding_ratio: bool
    hedge_inflation: bool
    rebalance_every: int
    cost: float
    fee: float


@kernel
def build_yearly_curves(rule: CurveRule, reach: Integers, curves: Curves) -> None:
    """Each date's curve from its quotes, through the year `reach[date]`: a tenor, or any year past the last."""
    for date, last_year in enumerate(reach):
        tenors = rule.tenors[: np.searchsorted(rule.tenors, last_year) + 1]
        discounts = curves.discounts[date][: last_year + 1]
        build_curves(
            curves.quotes[date],
            CurveRule(tenors, rule.is_par, rule.log_linear, rule.tail, rule.tail_weights),
            discounts,
        )
        if rule.is_par:
            total = np.zeros(discounts.shape[1])
            for year in range(1, last_year + 1):
                row, sums = discounts[year], curves.annuities[date, year]
                for path in range(len(total)):
                    sums[path] = total[path] = total[path] + row[path]


@kernel
def value_annuity(
    payments: Floats,
    rules: tuple[CurveRule, CurveRule],
    rates: Curves,
    inflation: Curves,
    prices: Floats,
    values: Floats,
    deltas: Floats,
) -> None:
    """At each date, the value of the later `payments[year]` and its derivatives `deltas[curve, date, tenor, path]`.

    With two curves in `deltas` the payments are indexed to `prices[date, path]`.
    """
    paths, is_real = values.shape[1], len(deltas) > 1
    by_discount, by_deflator = np.empty((len(payments), paths)), np.empty((len(payments), paths))
    for date in range(len(values)):
        value, years = values[date], len(payments) - date
        value[:] = 0.0
        for year in range(years):
            payment, on_discount, on_deflator = payments[date + year], by_discount[year], by_deflator[year]
            discounts = rates.discounts[date, year]
            if is_real and payment != 0.0:
                deflators, index = inflation.discounts[date, year], prices[date]
                for path in range(paths):
                    growth = 1.0 / deflators[path]
                    on_discount[path] = payment * index[path] * growth
                    on_deflator[path] = -on_discount[path] * discounts[path] * growth
                    value[path] = multiply_add(on_discount[path], discounts[path], value[path])
            else:
                on_discount[:], on_deflator[:] = payment, 0.0
                add_multiple(value, payment, discounts)
        sums = rates.annuities[date]
        quote_deltas(rates.quotes[date], rules[0], rates.discounts[date], sums, by_discount[:years], deltas[0, date])
        if is_real:
            quote_deltas(
                inflation.quotes[date], rules[1], inflation.discounts[date], sums, by_deflator[:years], deltas[1, date]
            )


@inline
def _settle(
    strategy: Strategy,
    rates: Curves,
    inflation: Curves,
    prices: Floats,
    date: int,
    struck: int,
    held: Floats,
    live: int,
    paid: Floats,
    worth: Floats,
) -> None:
    """This year's swap payments, and the value of the swaps that run on. `held[curve, bucket, path]` are notionals."""
    paid[:], worth[:] = 0.0, 0.0
    deposit = rates.discounts[date - 1, 1]
    for bucket in range(live):
        quote = strategy.buckets[bucket]
        tenor = strategy.tenors[quote]
        left = tenor - (date - struck)
        if left < 0:
            continue
        notional, fixed = held[0, bucket], rates.quotes[struck, quote]
        for path in range(len(paid)):
            paid[path] = multiply_add(notional[path], fixed[path] + 1.0 - 1.0 / deposit[path], paid[path])
        discounts, annuity = rates.discounts[date, left], rates.annuities[date, left]
        for path in range(len(paid) if left else 0):
            worth[path] = multiply_add(notional[path], fixed[path] * annuity[path] - 1.0 + discounts[path], worth[path])
        if strategy.hedge_inflation:
            notional, promised, expected = (
                held[1, bucket],
                inflation.discounts[struck, tenor],
                inflation.discounts[date, left],
            )
            now, then, target = prices[date], prices[struck], worth if left else paid
            for path in range(len(paid)):
                gain = now[path] / (then[path] * expected[path]) - 1.0 / promised[path]
                target[path] = multiply_add(notional[path] * discounts[path], gain, target[path])


@inline
def _strike(
    strategy: Strategy,
    rates: Curves,
    inflation: Curves,
    date: int,
    deltas: Floats,
    scale: Floats,
    held: Floats,
    live: int,
) -> None:
    """Each bucket's delta over that of a new swap of notional 1, which receives the fixed rate or the price index."""
    held[:] = 0.0
    for bucket in range(live):
        quote = strategy.buckets[bucket]
        tenor = strategy.tenors[quote]
        for curve in range(1 + strategy.hedge_inflation):
            for member in range(strategy.buckets[bucket - 1] + 1 if bucket else 0, quote + 1):
                add_multiple(held[curve, bucket], 1.0, deltas[curve, date, member])
        notional, annuity = held[0, bucket], rates.annuities[date, tenor]
        for path in range(len(scale)):
            notional[path] *= -scale[path] / annuity[path]
        if strategy.hedge_inflation:
            notional, break_even = held[1, bucket], inflation.quotes[date, quote]
            discounts, deflators = rates.discounts[date, tenor], inflation.discounts[date, tenor]
            for path in range(len(scale)):
                notional[path] *= scale[path] * deflators[path] * (1.0 + break_even[path]) / (tenor * discounts[path])


@inline
def _gross(strategy: Strategy, held: Floats, age: int, live: int, out: Floats) -> None:
    out[:] = 0.0
    for bucket in range(live):
        for curve in range(1 + strategy.hedge_inflation if strategy.tenors[strategy.buckets[bucket]] > age else 0):
            notional = held[curve, bucket]
            for path in range(len(out)):
                out[path] += abs(notional[path])


@kernel
def hedge(
    strategy: Strategy,
    live_buckets: Integers,
    rates: Curves,
    inflation: Curves,
    prices: Floats,
    values: Floats,
    deltas: Floats,
    history: Floats,
    components: Floats,
    notionals: Floats,
) -> None:
    """The portfolio that starts at `values[0]` and follows the annuity, after each date's fee and trades.

    Only the first `live_buckets[date]` buckets have any delta at a date. `notionals[curve, date, bucket, path]` is
    filled unless it is empty. At the last date every swap is closed.
    """
    last_date, paths = len(values) - 1, values.shape[1]
    cash, paid, worth, gross, scale = (
        values[0].copy(),
        np.zeros(paths),
        np.zeros(paths),
        np.zeros(paths),
        np.ones(paths),
    )
    held, interest, results, costs = (
        np.zeros((2, len(strategy.buckets), paths)),
        np.zeros(paths),
        np.zeros(paths),
        np.zeros(paths),
    )
    struck, live = 0, 0
    for date in range(last_date + 1):
        if date:
            _settle(strategy, rates, inflation, prices, date, struck, held, live, paid, worth)
            deposit = rates.discounts[date - 1, 1]
            for path in range(paths):
                earned = cash[path] / deposit[path] - cash[path]
                fee = strategy.fee * max(cash[path] + earned + paid[path] + worth[path], 0.0)
                cash[path] += earned + paid[path] - fee
                interest[path], results[path], costs[path] = (
                    interest[path] + earned,
                    results[path] + paid[path],
                    costs[path] - fee,
                )
            _gross(strategy, held, date - struck, live, gross)
        collateral, value = history[COLLATERAL, date], values[date]
        for path in range(paths):
            collateral[path] = worth[path] / (cash[path] + worth[path])
        if date in (0, last_date) or (strategy.rebalance_every and date % strategy.rebalance_every == 0):
            for path in range(paths):
                cash[path] += worth[path] - strategy.cost * gross[path]
                results[path], costs[path], worth[path] = (
                    results[path] + worth[path],
                    costs[path] - strategy.cost * gross[path],
                    0.0,
                )
            for path in range(paths if strategy.by_funding_ratio else 0):
                scale[path] = cash[path] / value[path]
            struck, live = date, live_buckets[date] if date < last_date else 0
            _strike(strategy, rates, inflation, date, deltas, scale, held, live)
            _gross(strategy, held, 0, live, gross)
            add_multiple(cash, -strategy.cost, gross)
            add_multiple(costs, -strategy.cost, gross)
        portfolio = history[PORTFOLIO, date]
        for path in range(paths):
            portfolio[path] = cash[path] + worth[path]
        copy_into(history[GROSS_NOTIONAL, date], gross)
        for curve in range(len(notionals)):
            for bucket, quote in enumerate(strategy.buckets):
                notionals[curve, date, bucket] = 0.0
                add_multiple(
                    notionals[curve, date, bucket], 1.0 * (strategy.tenors[quote] > date - struck), held[curve, bucket]
                )
    copy_into(components[INTEREST], interest)
    copy_into(components[SWAP_RESULTS], results)
    copy_into(components[COSTS], costs)

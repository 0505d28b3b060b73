"""The yearly loop of a deferred annuity and the portfolios that hedge it.

A pack of paths goes through curves, value, deltas and trades one date at a time, so all of it stays in the cache.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuum.kernels import Floats, Integers
from annuum.kernels.curve_deltas import quote_deltas
from annuum.kernels.curves import CurvePack, CurveRule, bootstrap, empty_curve
from annuum.kernels.elementary import exp
from annuum.kernels.hedging import INTEREST, LEDGER_ENTRIES, SWAP_TERMS, Day, Strategy, hedge, last_trade
from annuum.kernels.jit import inline, kernel, routine
from annuum.kernels.packs import WIDTH, Pack, as_pack, multiply_add
from annuum.kernels.spans import Packs, Span, as_packs, linear, pack_table, packs, span


class Model(NamedTuple):
    """A log discount factor is `intercepts[curve, date, year] + loadings[curve, year] . factors[:, date, path]`."""

    intercepts: Floats
    loadings: Floats
    factors: Floats


class Markets(NamedTuple):
    """Curves up to the year `reach[date]`. For a nominal annuity `prices[date, path]` is empty.

    Everything is priced on the model's curves, which also give the quotes. If the model is empty, the quotes are given
    as [date, tenor, path] and everything is priced on their bootstrap. Deltas always come from the bootstrap.
    """

    rules: tuple[CurveRule, CurveRule]
    reach: Integers
    model: Model
    swap_rates: Floats
    break_evens: Floats
    prices: Floats


class Strategies(NamedTuple):
    """The fields of `Strategy`, by account."""

    buckets: Integers
    live_buckets: Integers
    by_funding_ratio: NDArray[np.bool_]
    hedge_inflation: NDArray[np.bool_]
    rebalance_every: Integers
    cost: Floats
    fee: Floats


class Outcomes(NamedTuple):
    """Each ends in the path. Deltas and notionals are filled for as many curves as they have room for."""

    values: Floats  # by date
    deltas: Floats  # by curve, date and tenor
    discounts: Floats  # by date, for each of `bond_terms`
    bond_terms: Integers
    history: Floats  # by account, the ledger's first three entries, and date
    components: Floats  # by account and the next three entries
    notionals: Floats  # by account, curve, date and bucket


@inline
def _strategy(every: Strategies, account: int) -> Strategy:
    return Strategy(
        every.buckets[account],
        every.live_buckets[account],
        every.by_funding_ratio[account],
        every.hedge_inflation[account],
        every.rebalance_every[account],
        every.cost[account],
        every.fee[account],
    )


@routine
def _from_model(
    model: Model, curve: int, date: int, reach: int, factors: Packs, tenors: Integers, out: CurvePack
) -> None:
    """The curve through `reach`, and its quotes: par swap rates for curve 0, and break-evens for curve 1."""
    annuity, quote, loadings = as_pack(0.0), 0, model.loadings[curve]
    out.discounts[0] = 1.0
    for year in range(1, reach + 1):
        log_discount = linear(model.intercepts[curve, date, year], loadings, year, factors, 0)
        out.discounts[year] = discount = exp(log_discount)
        out.annuities[year] = annuity = annuity + discount
        if quote < len(tenors) and tenors[quote] == year:
            out.quotes[quote] = exp(log_discount * (-1.0 / year)) - 1.0 if curve else (1.0 - discount) / annuity
            quote += 1


@routine
def _build_curves(markets: Markets, date: int, these: Span, factors: Packs, day: Day) -> None:
    model, reach = markets.model, markets.reach[date]
    for factor in range(factors.shape[1]):
        factors[0, factor] = model.factors[factor, date, these]
    for curve in range(1 + (len(markets.prices) > 0)):
        bootstrapped = day.bootstrapped_inflation if curve else day.bootstrapped_rates
        if len(model.intercepts):
            _from_model(model, curve, date, reach, factors, day.tenors, day.inflation if curve else day.rates)
        else:
            quotes = markets.break_evens if curve else markets.swap_rates
            for quote in range(len(day.tenors)):
                if day.tenors[quote] <= reach:
                    bootstrapped.quotes[quote] = quotes[date, quote, these]
        bootstrap(markets.rules[curve], reach, bootstrapped)


@routine
def _value(
    payments: Floats,
    first_year: int,
    rates: CurvePack,
    inflation: CurvePack,
    price: Pack,
    is_real: bool,
    by_year: Packs,
) -> Pack:
    """Of `payments[year]` to come. `by_year[curve, year]` receives its derivatives to the discount factors."""
    value = as_pack(0.0)
    for year in range(first_year, len(payments)):
        payment, discount = as_pack(payments[year]), rates.discounts[year]
        if is_real:
            growth = 1.0 / inflation.discounts[year]
            payment *= price * growth
            by_year[1, year] = -payment * discount * growth
        by_year[0, year], value = payment, multiply_add(payment, discount, value)
    return value


@inline
def _record_swaps(strategy: Strategy, tenors: Integers, date: int, swaps: Packs, these: Span, out: Floats) -> None:
    struck = last_trade(strategy, date)
    live = strategy.live_buckets[struck] if date + 1 < out.shape[1] else 0
    for curve in range(len(out)):
        is_traded = curve == 0 or strategy.hedge_inflation
        for bucket in range(out.shape[2]):
            is_held = is_traded and bucket < live and tenors[strategy.buckets[bucket]] > date - struck
            out[curve, date, bucket, these] = swaps[bucket, curve] if is_held else as_pack(0.0)


@routine
def _follow(
    markets: Markets,
    payments: Floats,
    strategies: Strategies,
    these: Span,
    day: Day,
    factors: Packs,
    by_year: Packs,
    ledgers: Packs,
    swaps: Packs,
    out: Outcomes,
) -> None:
    dates, is_real, first_paid = len(out.values), len(markets.prices) > 0, 0
    while first_paid < len(payments) and payments[first_paid] == 0.0:
        first_paid += 1
    for date in range(dates):
        _build_curves(markets, date, these, factors, day)
        price = markets.prices[date, these] if is_real else as_pack(1.0)
        first_year, last_year, to_come = max(first_paid - date, 0), len(payments) - 1 - date, payments[date:]
        value = _value(to_come, first_year, day.bootstrapped_rates, day.bootstrapped_inflation, price, is_real, by_year)
        for curve in range(1 + is_real):
            bootstrapped = day.bootstrapped_inflation if curve else day.bootstrapped_rates
            quote_deltas(markets.rules[curve], bootstrapped, by_year[curve], first_year, last_year, day.deltas[curve])
        if len(markets.model.intercepts):
            value = _value(to_come, first_year, day.rates, day.inflation, price, is_real, by_year)
        out.values[date, these] = value
        for curve in range(len(out.deltas)):
            for quote in range(len(day.tenors)):
                out.deltas[curve, date, quote, these] = day.deltas[curve, quote]
        for row, term in enumerate(out.bond_terms):
            out.discounts[row, date, these] = day.rates.discounts[term]
        for account in range(len(ledgers)):
            strategy = _strategy(strategies, account)
            hedge(strategy, day, date, date + 1 == dates, value, price, ledgers[account], swaps[account])
            for entry in range(INTEREST):
                out.history[account, entry, date, these] = ledgers[account, entry]
            _record_swaps(strategy, day.tenors, date, swaps[account], these, out.notionals[account])
    for account in range(len(ledgers)):
        for entry in range(out.components.shape[1]):
            out.components[account, entry, these] = ledgers[account, INTEREST + entry]


@inline
def _sharing_quotes(curve: CurvePack) -> CurvePack:
    return CurvePack(curve.quotes, packs(len(curve.discounts)), packs(len(curve.annuities)), curve.reciprocals)


@kernel
def replicate(markets: Markets, payments: Floats, strategies: Strategies, out: Outcomes) -> None:
    """Value `payments[year]` at each date, and hedge them by each strategy."""
    rule, last_year = markets.rules[0], len(payments)
    for reach in markets.reach:
        last_year = max(last_year, reach)
    accounts, buckets = strategies.buckets.shape
    rates, inflation = empty_curve(rule, last_year), empty_curve(rule, last_year)
    day = Day(rule.tenors, rates, inflation, rates, inflation, pack_table(2, len(rule.tenors)))
    if len(markets.model.intercepts):
        day = Day(day.tenors, _sharing_quotes(rates), _sharing_quotes(inflation), rates, inflation, day.deltas)
    factors = pack_table(1, len(markets.model.factors))
    by_year, ledgers = pack_table(2, len(payments)), pack_table(accounts, LEDGER_ENTRIES)
    swaps, paths = as_packs(np.zeros((accounts, buckets, SWAP_TERMS, WIDTH))), out.values.shape[1]
    for start in range(0, paths, WIDTH):
        _follow(markets, payments, strategies, span(start, paths), day, factors, by_year, ledgers, swaps, out)

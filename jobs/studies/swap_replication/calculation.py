"""The accounts of a batch on a run of paths. They share quotes, and those with one annuity share curves and deltas."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from annuum.jobs.economies.interface import MarketVariable
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import Calculation, MissingOutcomes, PointWork
from annuum.jobs.studies.swap_replication.account import Account, Quoting
from annuum.jobs.studies.swap_replication.metrics import COMPONENTS
from annuum.kernels import Floats, Integers
from annuum.kernels.hedging import COLLATERAL, GROSS_NOTIONAL, PORTFOLIO
from annuum.kernels.packs import WIDTH
from annuum.kernels.replication import Markets, Model, Outcomes, Strategies, replicate

BASIS_POINT = 1e-4
_ACCOUNTS_AT_ONCE = 32

_FAILED = MissingOutcomes(
    "On some paths the quotes give no positive discount factor; figures from that date on leave those out"
)
_NEGATIVE = MissingOutcomes("On some paths the portfolio goes negative; they stay in every figure")


def _reach(accounts: Sequence[Account]) -> Integers:
    longest = np.zeros(max(account.annuity.deferral for account in accounts) + 1, np.int64)
    for reach in (account.reach() for account in accounts):
        longest[: len(reach)] = np.maximum(longest[: len(reach)], reach)
    return longest


class _MarketPaths(NamedTuple):
    """The fields of the kernel's `Markets` that differ between paths."""

    model: Model
    swap_rates: Floats
    break_evens: Floats
    prices: Floats


class _Market:
    """One economy's curves or quotes at every date, as far as any of its accounts needs them."""

    def __init__(self, quoting: Quoting, accounts: Sequence[Account]) -> None:
        economy, reach = quoting.economy, _reach(accounts)
        self._economy, self._years = economy, len(reach) - 1
        self._is_real = any(account.annuity.is_real for account in accounts)
        self._curves = (
            None if quoting.prices_on_quotes else economy.model_curves(len(reach), reach.max(), self._is_real)
        )
        kinds = () if self._curves else (False, True)[: 1 + self._is_real]
        self._quoters = [economy.quoter(np.array(quoting.tenors), reach, real) for real in kinds]

    def index(self, market: MarketVariable, paths: Paths) -> Floats:
        return self._economy.index(market, paths, self._years)

    def on(self, paths: Paths) -> _MarketPaths:
        prices = self.index(MarketVariable.PRICE_INDEX, paths) if self._is_real else np.empty((0, 0))
        nothing = np.empty((0, 0, 0))
        if self._curves:
            model = Model(self._curves.intercepts, self._curves.loadings, self._curves.factors(paths))
            return _MarketPaths(model, nothing, nothing, prices)
        quotes = [quoter(paths) for quoter in self._quoters]
        return _MarketPaths(Model(nothing, nothing, nothing), quotes[0], quotes[-1], prices)


class _Group:
    """Neighbouring accounts with one market and one annuity, which one kernel call follows."""

    def __init__(self, plans: Sequence["_AccountPlan"]) -> None:
        self.plans, accounts = plans, [plan.account for plan in plans]
        self.quoting, self._annuity, self._reach = accounts[0].quoting, accounts[0].annuity, _reach(accounts)
        method, tenors = self.quoting.method, self.quoting.tenors
        self._rules = method.nominal(tenors, is_par=True), method.inflation(tenors)
        self.hedged = [account for account in accounts if account.buckets]
        self._strategies = _strategies(self.hedged, tenors, len(self._reach))
        terms = {term - age for account in accounts if (term := account.bond_maturity) for age in (0, 1)}
        self.bond_terms = sorted(terms)
        metrics = {metric for plan in plans for metric in plan.rows}
        self._wants_deltas = not metrics.isdisjoint(["rate_delta", "inflation_delta"])
        self._wants_notionals = not metrics.isdisjoint(["rate_notional", "inflation_notional"])

    def outcomes(self, market: _MarketPaths, paths: int) -> Outcomes:
        """For a benefit of 1."""
        dates, (accounts, buckets) = len(self._reach), self._strategies.buckets.shape
        out = Outcomes(
            values=np.empty((dates, paths)),
            deltas=np.empty((2 * self._wants_deltas, dates, len(self.quoting.tenors), paths)),
            discounts=np.empty((len(self.bond_terms), dates, paths)),
            bond_terms=np.array(self.bond_terms, np.int64),
            history=np.empty((accounts, 3, dates, paths)),
            components=np.empty((accounts, 3, paths)),
            notionals=np.empty((accounts, 2 * self._wants_notionals, dates, buckets, paths)),
        )
        prices = market.prices if self._annuity.is_real else market.prices[:0]
        markets = Markets(self._rules, self._reach, market.model, market.swap_rates, market.break_evens, prices)
        replicate(markets, np.array(self._annuity.payments), self._strategies, out)
        return out


def _strategies(accounts: Sequence[Account], tenors: Sequence[int], dates: int) -> Strategies:
    buckets = np.zeros((len(accounts), max((len(account.buckets) for account in accounts), default=0)), np.int64)
    for row, account in zip(buckets, accounts, strict=True):
        row[: len(account.buckets)] = np.searchsorted(tenors, account.buckets)
    keys = [account.strategy for account in accounts]
    return Strategies(
        buckets,
        np.array([account.live_buckets() for account in accounts], np.int64).reshape(-1, dates),
        np.array([strategy.sizing == "funding_ratio" for strategy in keys], bool),
        np.array([account.hedges_inflation for account in accounts], bool),
        np.array([strategy.rebalance_every for strategy in keys], np.int64),
        np.array([strategy.cost_bp * BASIS_POINT for strategy in keys], np.float64),
        np.array([strategy.fee for strategy in keys], np.float64),
    )


class _Replication:
    """One account on a run of paths. Everything is computed for a benefit of 1, and scaled to the premium."""

    def __init__(
        self, account: Account, group: _Group, found: Outcomes, index: Callable[[MarketVariable], Floats]
    ) -> None:
        self._account, self._values, self._deltas = account, found.values, found.deltas
        if account.buckets:
            row = group.hedged.index(account)
            self._history, self._components = found.history[row], found.components[row]
            self._notionals = found.notionals[row, :, :, : len(account.buckets)]
        else:
            self._hold_stocks_and_bonds(dict(zip(group.bond_terms, found.discounts, strict=True)), index)
        self._failed = np.isnan(self._history[PORTFOLIO] + self._values)
        if self._failed.any():  # from then on the path is left out of every figure alike
            self._failed = np.logical_or.accumulate(self._failed)
            lost = np.where(self._failed, np.nan, 1.0)
            self._values, self._history = self._values * lost, self._history * lost
            self._components = self._components * lost[-1]
            self._deltas, self._notionals = self._deltas * lost[:, np.newaxis], self._notionals * lost[:, np.newaxis]

    def _hold_stocks_and_bonds(
        self, discounts: Mapping[int, Floats], index: Callable[[MarketVariable], Floats]
    ) -> None:
        account, (dates, paths) = self._account, self._values.shape
        share, fee, growth = account.strategy.equity_share or 0.0, account.strategy.fee, np.zeros((dates - 1, paths))
        if share > 0:
            equity = index(MarketVariable.EQUITY_INDEX)[:dates]
            growth += share * equity[1:] / equity[:-1]
        if share < 1 and (term := account.bond_maturity):
            growth += (1 - share) * discounts[term - 1][1:] / discounts[term][:-1]
        elif share < 1:
            bonds = index(MarketVariable.BOND_INDEX)[:dates]
            growth += (1 - share) * bonds[1:] / bonds[:-1]
        self._history, self._notionals = np.zeros((3, dates, paths)), np.empty((2, dates, 0, paths))
        self._history[PORTFOLIO] = portfolio = np.cumprod(np.vstack([self._values[0], growth * (1 - fee)]), axis=0)
        interest = np.cumsum(portfolio[:-1] * (growth - 1), axis=0)[-1]
        costs = -np.cumsum(portfolio[:-1] * growth * fee, axis=0)[-1]
        self._components = np.array([interest, np.zeros(paths), costs])

    @cached_property
    def _benefit(self) -> Floats:
        return np.asarray(self._account.premium / self._values[0])

    def metric(self, name: str) -> Floats:
        """As [date and label, path]."""
        portfolio, curve = self._history[PORTFOLIO], int(name.startswith("inflation"))
        match name:
            case "funding_ratio":
                return np.asarray(portfolio / self._values)
            case "collateral":
                return np.asarray(self._history[COLLATERAL])
            case "worst_collateral":
                return np.asarray(self._history[COLLATERAL].min(axis=0, keepdims=True))
            case "negative_portfolio_share":
                return np.asarray((portfolio < 0).any(axis=0, keepdims=True), np.float64)
            case "failed_curve_share":
                return np.asarray(self._failed[-1:], np.float64)
            case "benefit":
                return self._benefit[np.newaxis]
            case "value_components":
                amounts = np.vstack([np.where(self._failed[-1], np.nan, self._values[0]), self._components])
            case "rate_delta" | "inflation_delta":
                amounts = BASIS_POINT * self._deltas[curve]
            case "rate_notional" | "inflation_notional":
                amounts = self._notionals[curve]
            case _:
                by_date = {"annuity_value": self._values, "portfolio_value": portfolio}
                amounts = by_date.get(name, self._history[GROSS_NOTIONAL])
        return np.asarray((amounts * self._benefit).reshape(-1, len(self._benefit)))


def _as_index(rows: list[int]) -> slice | Integers:
    """A slice where it can be, which copies nothing."""
    return slice(rows[0], rows[-1] + 1) if rows == list(range(rows[0], rows[-1] + 1)) else np.array(rows)


class _AccountPlan:
    """What is the same on every path."""

    def __init__(self, work: PointWork[Account]) -> None:
        self.account = work.setup
        by_metric = groupby(work.series, lambda item: item.metric)
        self.rows = {metric: _as_index([*map(self._row, metric_series)]) for metric, metric_series in by_metric}

    def _row(self, series: Series) -> int:
        if series.label is None or series.time is None:
            return COMPONENTS.index(series.label) if series.label else series.time or 0
        labels = self.account.quoting.tenors if series.metric.endswith("delta") else self.account.buckets
        return series.time * len(labels) + labels.index(int(series.label))


class ReplicationCalculation(Calculation[Account]):
    # A third of a block, since every date's quotes are held at once. Rows a power of two apart collide in the cache.
    tile_paths = 86 * WIDTH

    def __init__(self, works: Sequence[PointWork[Account]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        self._groups: list[_Group] = []
        for _, alike in groupby(works, lambda work: (work.setup.quoting, work.setup.annuity)):
            plans = [_AccountPlan(work) for work in alike]
            starts = range(0, len(plans), _ACCOUNTS_AT_ONCE)
            self._groups += [_Group(plans[start : start + _ACCOUNTS_AT_ONCE]) for start in starts]
        accounts: dict[Quoting, list[Account]] = {}
        for work in works:
            accounts.setdefault(work.setup.quoting, []).append(work.setup)
        self._markets = {quoting: _Market(quoting, sharing) for quoting, sharing in accounts.items()}

    def gaps(self, work: PointWork[Account]) -> Mapping[str, MissingOutcomes]:
        return {item.metric: _FAILED for item in work.series} | {"negative_portfolio_share": _NEGATIVE}

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        on_paths = lru_cache(1)(lambda market: market.on(paths))
        for group in self._groups:
            market = self._markets[group.quoting]
            found = group.outcomes(on_paths(market), paths.count)
            for plan in group.plans:
                replication = _Replication(plan.account, group, found, partial(market.index, paths=paths))
                yield from (replication.metric(metric)[rows] for metric, rows in plan.rows.items())

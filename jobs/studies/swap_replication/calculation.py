"""The accounts of a batch on a run of paths. They share curves, and those with one annuity share its deltas."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import groupby

import numpy as np

from annuum.jobs.models.economy import Market
from annuum.jobs.models.scenarios import Paths
from annuum.jobs.studies.base import Calculation, Series, Work
from annuum.jobs.studies.swap_replication.account import Account, Annuity, Quoting
from annuum.kernels import Floats
from annuum.kernels.replication import (
    COLLATERAL,
    COSTS,
    GROSS_NOTIONAL,
    INTEREST,
    PORTFOLIO,
    Curves,
    Strategy,
    build_yearly_curves,
    hedge,
    value_annuity,
)

COMPONENTS = ("premium", "interest", "swap_results", "costs")
BASIS_POINT = 1e-4

_FAILED = "On some paths the quotes give no positive discount factor; figures from that date on leave those paths out"
_NEGATIVE = "On some paths the portfolio goes negative; they stay in every figure"


class _Market:
    """One economy's curves at every date, as far as any of its accounts needs them."""

    def __init__(self, quoting: Quoting, accounts: Sequence[Account]) -> None:
        self.quoting, self.years = quoting, max(account.annuity.deferral for account in accounts)
        self.reach = np.zeros(self.years + 1, np.int64)
        for reach in (account.reach() for account in accounts):
            self.reach[: len(reach)] = np.maximum(self.reach[: len(reach)], reach)
        self.rules = quoting.method.nominal(quoting.tenors, is_par=True), quoting.method.inflation(quoting.tenors)
        self.is_real = any(account.annuity.is_real for account in accounts)
        self.quoters = [
            quoting.economy.quoter(np.array(quoting.tenors), self.reach, real)
            for real in (False, True)[: 1 + self.is_real]
        ]


class _Scene:
    """A market on a run of paths."""

    def __init__(self, market: _Market, paths: Paths) -> None:
        self.market, self.paths = market, paths
        self.rates = self._curves(0)
        self.inflation = self._curves(1) if market.is_real else self.rates
        self.prices = self.index(Market.PRICE_INDEX) if market.is_real else np.empty((0, 0))
        self._valued: tuple[Annuity, Floats, Floats] | None = None

    def index(self, market: Market) -> Floats:
        return self.market.quoting.economy.index(market, self.paths, self.market.years)

    def _curves(self, curve: int) -> Curves:
        market = self.market
        shape = market.years + 1, market.reach.max() + 1, self.paths.count
        curves = Curves(market.quoters[curve](self.paths), np.empty(shape), np.empty((0, 0, 0) if curve else shape))
        build_yearly_curves(market.rules[curve], market.reach, curves)
        return curves

    def valued(self, annuity: Annuity) -> tuple[Floats, Floats]:
        """For a benefit of 1: the value [date, path], and its derivatives [curve, date, tenor, path]."""
        if self._valued is None or self._valued[0] != annuity:
            values = np.empty((annuity.deferral + 1, self.paths.count))
            deltas = np.empty((1 + annuity.is_real, len(values), len(self.market.quoting.tenors), self.paths.count))
            value_annuity(
                np.array(annuity.payments), self.market.rules, self.rates, self.inflation, self.prices, values, deltas
            )
            self._valued = annuity, values, deltas
        return self._valued[1:]


class _Replication:
    """One account on a run of paths. Everything is computed for a benefit of 1, and scaled to the premium."""

    def __init__(self, plan: "_AccountPlan", scene: _Scene) -> None:
        self._plan, self._account, self._scene = plan, plan.account, scene
        self._values, self._deltas = scene.valued(plan.account.annuity)
        dates, paths = self._values.shape
        self._history, self._components = np.zeros((3, dates, paths)), np.zeros((3, paths))
        self._notionals = np.empty((2 * plan.wants_notionals, dates, len(plan.account.buckets), paths))
        if plan.account.buckets:
            market = scene.rates, scene.inflation, scene.prices
            outputs = self._history, self._components, self._notionals
            hedge(plan.strategy, plan.live_buckets, *market, self._values, self._deltas, *outputs)
        else:
            self._hold_stocks_and_bonds()
        self._failed = np.logical_or.accumulate(np.isnan(self._history[PORTFOLIO] + self._values))
        if self._failed.any():  # from then on the path is left out of every figure alike
            lost = np.where(self._failed, np.nan, 1.0)
            self._values, self._history, self._components = (
                self._values * lost,
                self._history * lost,
                self._components * lost[-1],
            )
            self._deltas, self._notionals = (
                amounts * lost[:, np.newaxis] for amounts in (self._deltas, self._notionals)
            )

    def _hold_stocks_and_bonds(self) -> None:
        account, scene, dates = self._account, self._scene, len(self._values)
        share, fee, growth = account.strategy.equity_share or 0.0, account.strategy.fee, np.zeros_like(self._values[1:])
        if share > 0:
            equity = scene.index(Market.EQUITY_INDEX)[:dates]
            growth += share * equity[1:] / equity[:-1]
        if share < 1 and (term := account.bond_maturity):
            growth += (1 - share) * scene.rates.discounts[1:dates, term - 1] / scene.rates.discounts[: dates - 1, term]
        elif share < 1:
            bonds = scene.index(Market.BOND_INDEX)[:dates]
            growth += (1 - share) * bonds[1:] / bonds[:-1]
        self._history[PORTFOLIO] = portfolio = np.cumprod(np.vstack([self._values[0], growth * (1 - fee)]), axis=0)
        self._components[INTEREST] = np.cumsum(portfolio[:-1] * (growth - 1), axis=0)[-1]
        self._components[COSTS] = -np.cumsum(portfolio[:-1] * growth * fee, axis=0)[-1]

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


class _AccountPlan:
    """What is the same on every path."""

    def __init__(self, work: Work[Account]) -> None:
        self.account = account = work.setup
        keys, tenors = account.strategy, np.array(account.quoting.tenors)
        hedged = keys.sizing == "funding_ratio", account.hedges_inflation, keys.rebalance_every
        self.strategy = Strategy(
            tenors, np.searchsorted(tenors, account.buckets), *hedged, keys.cost_bp * BASIS_POINT, keys.fee
        )
        self.live_buckets = account.live_buckets()
        self.rows = {metric: [*map(self._row, own)] for metric, own in groupby(work.series, lambda item: item.metric)}
        self.wants_notionals = any(metric.endswith(("rate_notional", "inflation_notional")) for metric in self.rows)

    def _row(self, series: Series) -> int:
        if series.label is None or series.time is None:
            return COMPONENTS.index(series.label) if series.label else series.time or 0
        labels = self.account.quoting.tenors if series.metric.endswith("delta") else self.account.buckets
        return series.time * len(labels) + labels.index(int(series.label))


class ReplicationCalculation(Calculation[Account]):
    tile_paths = 200  # every date's curves are held at once; not a power of two, whose rows would collide in the cache

    def __init__(self, works: Sequence[Work[Account]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        self._plans = [_AccountPlan(work) for work in works]
        accounts: dict[Quoting, list[Account]] = {}
        for work in works:
            accounts.setdefault(work.setup.quoting, []).append(work.setup)
        self._markets = {quoting: _Market(quoting, own) for quoting, own in accounts.items()}

    def gaps(self, work: Work[Account]) -> Mapping[str, str]:
        return {item.metric: _FAILED for item in work.series} | {"negative_portfolio_share": _NEGATIVE}

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        scene = lru_cache(1)(lambda quoting: _Scene(self._markets[quoting], paths))
        for plan in self._plans:
            replication = _Replication(plan, scene(plan.account.quoting))
            yield from (replication.metric(metric)[rows] for metric, rows in plan.rows.items())

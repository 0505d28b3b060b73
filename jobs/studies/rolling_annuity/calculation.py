"""The rolling annuity on a run of paths, for a batch of members who share prices where they can."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache, cached_property, lru_cache, partial
from itertools import groupby
from typing import Any

import numpy as np

from annuum.jobs.economies.interface import CashFlows, Economy, MarketVariable, Valuer
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.contract.metrics import MetricKind, Series
from annuum.jobs.studies.contract.study import Calculation, Figure, PointWork
from annuum.jobs.studies.payout import LONG_DATED_YEARS, Payout
from annuum.jobs.studies.rolling_annuity.member import Member
from annuum.jobs.studies.rolling_annuity.metrics import VALUATION_METRICS
from annuum.kernels import Floats, Integers
from annuum.kernels.credits import CreditTerms, credit_history, final_pensions, guarantee_steps, value_credits

_FINAL_PENSIONS = ("real_annuity", "nominal_annuity")
_PENSION_METRICS = (*_FINAL_PENSIONS, "money_worth")


def _bond_prices(economy: Economy, years: int, period: int) -> Valuer:
    return economy.valuer(CashFlows.bonds(np.arange(years), period))


def _annuity_prices(economy: Economy, payout: Payout, first_date: int, end_date: int) -> Valuer:
    """The value of the pension per expected year of it: equation 6."""
    dates = np.arange(first_date, end_date)
    maturities, amounts, ahead = payout.annuity.seen_from(dates)
    shares = amounts / payout.years_in_retirement[dates, np.newaxis]
    return economy.valuer(CashFlows.from_table(dates, maturities, shares, ahead))


def _bonds_ahead(economy: Economy, bond_years: int, period: int, dates: tuple[int, ...]) -> Valuer:
    """From each date to the next increase of each credit that waits for one."""
    when, years = np.array(dates)[:, np.newaxis], np.arange(bond_years)
    waits = years + period - when
    waiting = (years <= when) & (waits > 0)
    return economy.valuer(CashFlows.bonds(np.broadcast_to(when, waits.shape)[waiting], waits[waiting]))


def _pension_values(economy: Economy, payout: Payout, stress: float, dates: tuple[int, ...]) -> Valuer:
    """The pension's value at each date, four times: plain, weighted by maturity, long-dated only, and stressed."""
    when = np.array(dates)
    maturities, amounts, ahead = payout.annuity.seen_from(when)
    weights = [amounts, amounts * maturities, amounts, payout.annuity.seen_from(when, 1 - stress)[1]]
    paid = [ahead, ahead, maturities > LONG_DATED_YEARS, ahead]
    flows = CashFlows.from_table(np.tile(when, 4), np.tile(maturities, (4, 1)), np.vstack(weights), np.vstack(paid))
    return economy.valuer(flows)


def _index(economy: Economy, market: MarketVariable, years: int) -> Valuer:
    return lambda paths: economy.index(market, paths, years)


def _stressed_years(payout: Payout, stress: float, dates: tuple[int, ...]) -> Floats:
    return payout.annuity.expected_years(np.array(dates), 1 - stress)


class _PensionGroup:
    """Members whose final pensions one kernel call gives: they share an economy, a payout and the floor."""

    def __init__(self, members: Sequence[Member]) -> None:
        self._members = members = sorted(members, key=lambda member: -member.product.guarantee_period)
        self.rows = {member: row for row, member in enumerate(members)}
        economy, payout = members[0].economy, members[0].payout
        self._periods = np.array([member.product.guarantee_period for member in members])
        self._indexed = np.array([member.product.indexation == "prices" for member in members], dtype=np.int64)
        self._purchases = np.array([member.planned_contributions() for member in members])
        self._purchases /= payout.years_in_retirement[: payout.updates]
        self._bonds = economy.log_bonds(self._periods, members[-1].bond_years)
        self._annuities = _annuity_prices(economy, payout, members[0].bond_years, payout.updates)

    def pensions(self, paths: Paths, prices: Callable[[], Floats]) -> Floats:
        """With a row for each member, as `rows` gives it."""
        pensions = np.empty((len(self._members), paths.count))
        index = prices()[np.newaxis] if self._indexed.any() else np.empty((0, 0, 0))
        final_pensions(
            purchases=self._purchases,
            indexed=self._indexed,
            periods=self._periods,
            prices=index,
            factors=self._bonds.factors(paths),
            intercepts=self._bonds.intercepts,
            loadings=self._bonds.loadings,
            annuities=self._annuities(paths),
            floor=self._members[0].product.floor,
            out=pensions,
        )
        return pensions


class RollingAnnuityCalculation(Calculation[Member]):
    def __init__(self, works: Sequence[PointWork[Member]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        self.once: Callable[..., Any] = cache(_call)
        alike: dict[Hashable, list[Member]] = {}
        for work in works:
            if any(series.metric in _PENSION_METRICS for series in work.series):
                alike.setdefault((work.setup.economy, work.setup.payout, work.setup.product.floor), []).append(
                    work.setup
                )
        groups = {_PensionGroup(members): members for members in alike.values()}
        self.groups = {member: group for group, members in groups.items() for member in members}
        self._neighbours = [
            _Neighbours(group, list(neighbours)) for group, neighbours in groupby(works, self._group_if_only_pensions)
        ]

    def _group_if_only_pensions(self, work: PointWork[Member]) -> _PensionGroup | None:
        only = all(series.metric in _FINAL_PENSIONS for series in work.series if series.rows)
        return self.groups.get(work.setup) if only else None

    def figures(self, work: PointWork[Member]) -> Iterable[Figure]:
        by_date = {"years_in_retirement": work.setup.payout.years_in_retirement}
        by_date["contribution"] = work.setup.planned_contributions()
        return (Figure(by_date[item.metric][item.time or 0]) for item in work.series if item.kind is MetricKind.FIGURE)

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        shared = _SharedPaths(self, paths)
        for run in self._neighbours:
            yield from run.outcomes(shared)


class _Neighbours:
    """Neighbouring points. If all they ask is one group's final pensions, as in a sweep, they are taken at once."""

    def __init__(self, group: _PensionGroup | None, works: list[PointWork[Member]]) -> None:
        self._group, self._works = group, works
        asked = [(work.setup, series.metric) for work in works for series in work.series if series.rows]
        self._rows = np.array([group.rows[member] for member, _ in asked] if group else [], np.int64)
        self._is_real = np.array([[metric == "real_annuity"] for _, metric in asked])

    def outcomes(self, shared: "_SharedPaths") -> Iterator[Floats]:
        if self._group is None:
            for work in self._works:
                account = _Account(shared, work)
                yield from (row for series in work.series if series.rows for row in account.rows(series))
            return
        member = self._works[0].setup
        pensions = shared.group_pensions(member)[self._rows]
        if self._is_real.all():  # NumPy divides far faster without a mask
            pensions /= shared.index(member, MarketVariable.PRICE_INDEX)[-1]
        elif self._is_real.any():
            np.divide(pensions, shared.index(member, MarketVariable.PRICE_INDEX)[-1], out=pensions, where=self._is_real)
        yield pensions


def _call(function: Callable[..., Any], *arguments: Hashable) -> Any:
    return function(*arguments)


class _SharedPaths:
    """What members have in common on one run of paths. Those who share an array are neighbours in the batch."""

    _ARRAYS_KEPT = 8

    def __init__(self, batch: RollingAnnuityCalculation, paths: Paths) -> None:
        self.batch, self.paths = batch, paths
        self._pensions: dict[_PensionGroup, Floats] = {}
        self._recent = lru_cache(self._ARRAYS_KEPT)(partial(_on_paths, paths))

    def values(self, valuer: Callable[..., Valuer], *arguments: Hashable) -> Floats:
        return self._recent(self.batch.once(valuer, *arguments))

    def index(self, member: Member, market: MarketVariable) -> Floats:
        return self.values(_index, member.economy, market, member.payout.retirement)

    def group_pensions(self, member: Member) -> Floats:
        if (group := self.batch.groups[member]) not in self._pensions:
            self._pensions[group] = group.pensions(self.paths, partial(self.index, member, MarketVariable.PRICE_INDEX))
        return self._pensions[group]

    def pension(self, member: Member) -> Floats:
        return np.asarray(self.group_pensions(member)[self.batch.groups[member].rows[member]])


def _on_paths(paths: Paths, valuer: Valuer) -> Floats:
    return valuer(paths)


class _Account:
    """One member on one run of paths. Only what the asked series need is computed."""

    def __init__(self, shared: _SharedPaths, work: PointWork[Member]) -> None:
        self._shared, self._series, self._paths = shared, work.series, shared.paths
        self._member = member = work.setup
        self._economy, self._payout, self._product = member.economy, member.payout, member.product

    def rows(self, series: Series) -> Iterable[Floats]:
        last_update = min(series.time or 0, self._payout.updates - 1)
        match series.metric:
            case "nominal_annuity":
                return [self._shared.pension(self._member)]
            case "real_annuity":
                return [self._shared.pension(self._member) / self._index(MarketVariable.PRICE_INDEX)[-1]]
            case "money_worth":
                return self._benefits_and_contributions()
            case "contribution":
                return [self._contributions[last_update]]
            case "initial_guarantee":
                return [self._history[0][last_update]]
            case "accumulated_guarantee":
                return [self._guarantees[last_update]]
            case "guarantee_by_step":
                step = 0 if series.label == "initial" else int(str(series.label).removeprefix("increase_"))
                return [self._steps[step, last_update]]
        return [self._valuation[series.metric][self._valuation_dates.index(series.time)]]

    def _values(self, valuer: Callable[..., Valuer], *arguments: Hashable) -> Floats:
        return self._shared.values(valuer, self._economy, *arguments)

    def _index(self, market: MarketVariable) -> Floats:
        return self._shared.index(self._member, market)

    @cached_property
    def _contributions(self) -> Floats:
        planned = self._member.planned_contributions()[:, np.newaxis]
        if self._product.indexation == "prices":
            return planned * self._index(MarketVariable.PRICE_INDEX)[: len(planned)]
        return np.broadcast_to(planned, (len(planned), self._paths.count))

    @property
    def _terms(self) -> CreditTerms:
        period, payout = self._product.guarantee_period, self._payout
        bonds = self._values(_bond_prices, self._member.bond_years, period)
        annuities = self._values(_annuity_prices, payout, self._member.bond_years, payout.updates)
        return CreditTerms(bonds=bonds, annuities=annuities, period=period, floor=self._product.floor)

    @cached_property
    def _history(self) -> tuple[Floats, Floats]:
        initial, credits = np.empty((2, self._payout.updates, self._paths.count))
        years = self._payout.years_in_retirement[: self._payout.updates, np.newaxis]
        credit_history(np.divide(self._contributions, years, order="C"), self._terms, initial, credits)
        return initial, credits

    @cached_property
    def _guarantees(self) -> Floats:
        """Each update adds the new first credit and takes away the one that it renews."""
        credits, period = self._history[1], self._product.guarantee_period
        changes = credits.copy()
        changes[period:] -= credits[:-period]
        return np.cumsum(changes, axis=0)

    @cached_property
    def _steps(self) -> Floats:
        steps = np.empty((self._member.increases + 1, self._payout.updates, self._paths.count))
        guarantee_steps(self._history[0], self._terms, steps)
        return steps

    def _benefits_and_contributions(self) -> list[Floats]:
        """Both discounted to the start. The pension enters at its price on retirement, which is its
        conditional mean.
        """
        payout, date = self._payout, self._payout.retirement
        survival = payout.annuity.mortality.survival(np.arange(date + 1.0))
        deflators = survival[:, np.newaxis] / self._index(MarketVariable.BANK_ACCOUNT)
        price = payout.years_in_retirement[date] * self._values(_annuity_prices, payout, date, date + 1)[0]
        paid = np.cumsum(self._contributions * deflators[: payout.updates], axis=0)[-1]
        return [self._shared.pension(self._member) * price * deflators[date], paid]

    @cached_property
    def _valuation_dates(self) -> tuple[Any, ...]:
        return tuple(sorted({item.time or 0 for item in self._series if item.metric in VALUATION_METRICS}))

    @cached_property
    def _valuation(self) -> dict[str, Floats]:
        """Equations 18, 25, 27 and 28, and footnote 8, each as [date, path]."""
        dates, payout, bond_years = self._valuation_dates, self._payout, self._member.bond_years
        period, stress = self._product.guarantee_period, self._product.longevity_stress
        when: Integers = np.array(dates)
        sums = np.empty((4, len(dates), self._paths.count))
        bonds = self._values(_bonds_ahead, bond_years, period, dates)
        value_credits(
            credits=self._history[1],
            bonds_ahead=bonds,
            period=period,
            bond_years=bond_years,
            dates=when,
            long_after=LONG_DATED_YEARS,
            out=sums,
        )
        fixed, waiting, waiting_by_maturity, waiting_long = sums
        plain, by_maturity, long_dated, stressed = self._values(_pension_values, payout, stress, dates).reshape(
            sums.shape
        )
        years = payout.years_in_retirement[when, np.newaxis]
        stressed_years = self._shared.batch.once(_stressed_years, payout, stress, dates)[:, np.newaxis]
        reserve = waiting * years + fixed * plain
        return {
            "reserve": reserve,
            "duration": (waiting_by_maturity * years + fixed * by_maturity) / reserve,
            "long_dated_share": (waiting_long * years + fixed * long_dated) / reserve,
            "stress_increase": (waiting * stressed_years + fixed * stressed) / reserve - 1,
        }

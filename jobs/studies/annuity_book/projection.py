"""The collective fund on a run of paths. Grid points that differ only in the fund's rules share their prices."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from annuum.jobs.economies.interface import CashFlows, Economy, MarketVariable, Valuer
from annuum.jobs.mortality.life_annuity import PaymentMode
from annuum.jobs.mortality.stochastic import StochasticMortality, additive_outlook
from annuum.jobs.scenarios.sets import Paths, draw_paths
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.studies.annuity_book.cohorts import MemberGroup
from annuum.jobs.studies.contract.metrics import MetricKind
from annuum.jobs.studies.contract.study import Calculation, Figure, PointWork
from annuum.kernels import Floats, Integers
from annuum.kernels.forces import Outlook
from annuum.kernels.fund import FUND_OUTCOMES, Book, FundPaths, FundRules, pension_values, project_fund
from annuum.kernels.packs import WIDTH

PAID_AT_START: dict[PaymentMode, float] = {"annual": 1.0, "monthly": 13 / 24, "continuous": 0.5}
_CERTAIN_DEATH = 1e4  # a finite force that nobody survives
_NO_RESERVE = "the book holds no credits"


class FundSetting(NamedTuple):
    """All that the fund's rules do not change."""

    economy: Economy
    groups: tuple[MemberGroup, ...]
    simulation: Simulation
    payments: PaymentMode
    period: int
    years: int


class Projection(NamedTuple):
    setting: FundSetting
    totals: Floats
    free_funds: float
    rules: FundRules


@dataclass(frozen=True, eq=False)
class BookPoint:
    figures: dict[tuple[str, str | None], float]
    projection: Projection | None


class _Outlook(NamedTuple):
    """A cohort's best estimate at one date, as a function of its mortality factors, and its pension by year."""

    mortality: Outlook
    weights: Floats


class _Prices:
    def __init__(self, setting: FundSetting) -> None:
        self._world, self._longest = setting, max(setting.period, *(group.years for group in setting.groups))
        dates, maturities = np.arange(setting.years + 1)[:, np.newaxis], np.arange(1, self._longest + 1)
        self._bonds: Valuer = setting.economy.valuer(CashFlows.bonds(dates, maturities))
        self._outlooks = [
            [self._outlook(group, date) for date in range(min(setting.years, group.years) + 1)]
            for group in setting.groups
        ]

    def _outlook(self, group: MemberGroup, date: int) -> _Outlook:
        mortality, years = group.payout.annuity.mortality, np.arange(date, group.years + 1)
        at_start, retirement = PAID_AT_START[self._world.payments], max(group.payout.retirement, date)
        starts = (years >= retirement) & ((years < group.years) | (at_start == 1))
        weights = at_start * starts + (1 - at_start) * (years > retirement)
        if isinstance(mortality, StochasticMortality) and date < group.years:
            return _Outlook(mortality.outlook(date, group.years - date), weights)
        with np.errstate(invalid="ignore"):
            forces = np.diff(mortality.hazard(years.astype(np.float64)))
        return _Outlook(additive_outlook(np.fmin(forces, _CERTAIN_DEATH), np.zeros(len(forces))), weights)

    def on(self, paths: Paths) -> tuple[Floats, Floats]:
        """The cohorts' values as [year, cohort, figure, path], and bonds as [year, maturity, path]."""
        setting = self._world
        bonds = np.ones((setting.years + 2, self._longest + 1, paths.count))  # what follows the last year goes unused
        bonds[:-1, 1:] = self._bonds(paths).reshape(setting.years + 1, self._longest, -1)
        values = np.zeros((setting.years + 1, len(setting.groups), 4, paths.count))
        for cohort, (group, outlooks) in enumerate(zip(setting.groups, self._outlooks, strict=True)):
            factors, values[: len(outlooks), cohort, 3] = self._mortality(group, len(outlooks) - 1, paths)
            for date, (outlook, weights) in enumerate(outlooks):
                pension_values(
                    outlook=outlook,
                    factors=factors[date],
                    weights=weights,
                    bonds=bonds[date : date + 2],
                    out=values[date, cohort],
                )
        return values, bonds

    def _mortality(self, group: MemberGroup, years: int, paths: Paths) -> tuple[Floats, Floats]:
        """The factors as [year, factor, path], and the share alive. The same shocks drive every cohort."""
        mortality = group.payout.annuity.mortality
        if not isinstance(mortality, StochasticMortality) or not years:
            return np.zeros((years + 1, 1, paths.count)), mortality.survival(np.arange(years + 1.0))[:, np.newaxis]
        cohort_paths = draw_paths(mortality.scenarios(self._world.simulation, years), paths.count, paths.first)
        return np.array(mortality.factors(cohort_paths), order="C"), mortality.survival_index(cohort_paths)


class BookCalculation(Calculation[BookPoint]):
    tile_paths = 17 * WIDTH  # rows that lie a power of two apart would collide in the cache

    def figures(self, work: PointWork[BookPoint]) -> Iterable[Figure]:
        found = (work.setup.figures[item.metric, item.label] for item in work.series if item.kind is MetricKind.FIGURE)
        return (Figure(value) if np.isfinite(value) else Figure(None, doubt=_NO_RESERVE) for value in found)

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        on_paths = lru_cache(1)(lambda setting: self._prices(setting).on(paths))
        for work in self.works:
            if (projection := work.setup.projection) is not None and any(item.rows for item in work.series):
                found = dict(
                    zip(FUND_OUTCOMES, _project(projection, paths, *on_paths(projection.setting)), strict=True)
                )
                if any(item.metric == "real_pension" for item in work.series):
                    economy, years = projection.setting.economy, projection.setting.years
                    found["real_pension"] = found["pension"] / economy.index(MarketVariable.PRICE_INDEX, paths, years)
                for item in (item for item in work.series if item.rows):
                    if item.metric == "lowest_funding_ratio":  # a date with no reserve left has no ratio
                        yield np.fmin.reduce(np.where(found["projected_reserve"] > 0, found["funding_ratio"], np.nan))
                    else:
                        yield found[item.metric][item.time]

    @cached_property
    def _prices(self) -> Callable[[FundSetting], _Prices]:
        return cache(_Prices)


def _project(projection: Projection, paths: Paths, values: Floats, bonds: Floats) -> Floats:
    """As [outcome, year, path]."""
    setting, totals, free_funds, rules = projection
    equity, out = (
        np.ones((setting.years + 2, paths.count)),
        np.empty((len(FUND_OUTCOMES), setting.years + 1, paths.count)),
    )
    if rules.equity_share:
        equity[:-1] = setting.economy.index(MarketVariable.EQUITY_INDEX, paths, setting.years)
    waits: Integers = np.array([group.payout.retirement for group in setting.groups])
    project_fund(Book(totals, waits, free_funds), rules, FundPaths(values, bonds, equity), out)
    return out

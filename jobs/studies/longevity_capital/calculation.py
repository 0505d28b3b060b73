"""Capital and returns along the outer paths."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from annuum.jobs.mortality.gaussian_intensity import GaussianIntensity
from annuum.jobs.scenarios.sets import Paths, Stream, draw_paths
from annuum.jobs.statistics.order_statistics import select_quantile
from annuum.jobs.studies.contract.metrics import MetricKind, Series
from annuum.jobs.studies.contract.study import Calculation, Figure, MissingOutcomes, PointWork, Preparation
from annuum.jobs.studies.longevity_capital.annuities import Annuities, shortfall
from annuum.jobs.studies.longevity_capital.inner import PUBLISHED_RETURNS, InnerSimulation, Nodes, address, lives_of
from annuum.jobs.studies.longevity_capital.metrics import CAPITAL_METRICS, RETURN_METRICS
from annuum.jobs.studies.longevity_capital.quantiles import QuantileProxy, state_count, tabulate
from annuum.kernels import Floats
from annuum.kernels.discounting import yearly_rates
from annuum.kernels.nested import inner_annuities

STANDARD_FORMULA_SHOCK = 0.2
_TOLERATED_ERROR = 0.001
_PREPARATION_SECONDS = 0.5

_NO_CAPITAL = MissingOutcomes(
    "The IRR is null where capital at inception is not positive, since nothing is then invested"
)
_NO_ASSETS = MissingOutcomes("The paths on which the assets are used up are left out", is_expected=True)
_FEW_INNER_PATHS = "Too few inner paths lie beyond the quantile, so the figure is biased; raise method.inner_paths"
_PUBLISHED_VARIANT = 'method.sampling = "independent_dates" understates capital severalfold'
_ROUGH = 'Interpolated capital is off by over 0.1% of the premium on some path; method.nesting = "full" avoids that'


def inner_seconds(annuities: Annuities, date: int, shared: bool) -> float:
    """For one state at one date."""
    per_year = (
        3e-8
        if annuities.size
        else 8e-9
        if not shared
        else 1e-10
        if isinstance(annuities.mortality, GaussianIntensity)
        else 4e-9
    )
    return annuities.method.inner_paths * (4e-9 + per_year * (annuities.term - date))


def preparations_of(work: PointWork[Annuities]) -> list[Preparation]:
    """The quantile's nodes at each date that needs them, a few dates to a task. At inception there is only one."""
    annuities, dates = work.setup, set[int]()
    for item in work.series:
        tabulated = (
            item.metric in (*CAPITAL_METRICS, "interpolation_error") and annuities.method.nesting == "interpolated"
        )
        if item.metric in RETURN_METRICS or (item.metric in CAPITAL_METRICS and item.time == 0) or tabulated:
            dates.add(item.time or 0)
    groups: list[tuple[list[int], float]] = []
    for date in sorted(dates):
        seconds = inner_seconds(annuities, date, shared=bool(date)) * (state_count(annuities) if date else 1)
        if groups and groups[-1][1] < _PREPARATION_SECONDS:
            groups[-1] = [*groups[-1][0], date], groups[-1][1] + seconds
        else:
            groups.append(([date], seconds))
    return [Preparation(partial(tabulate, annuities, group_dates), seconds) for group_dates, seconds in groups]


def batch_preparations(works: Sequence[PointWork[Annuities]]) -> list[Preparation]:
    return [preparation for work in works for preparation in preparations_of(work)]


class _Capital:
    """One grid point, with its tabulated quantiles."""

    def __init__(self, annuities: Annuities, tables: Sequence[Floats]) -> None:
        self.annuities, self.inner = annuities, InnerSimulation(annuities)
        by_date = {int(date): table[1:, table[0] == date] for table in tables for date in np.unique(table[0])}
        self.errors = {date: float(rows[0, 0]) for date, rows in by_date.items()}
        self.nodes = {date: Nodes.of_rows(rows[1:]) for date, rows in by_date.items()}
        self.curves = {date: QuantileProxy(annuities, date, nodes) for date, nodes in self.nodes.items() if date}

    @cached_property
    def first_assets(self) -> float:
        return float(self.annuities.assets(np.ones((1, 1)))[0, 0])

    @cached_property
    def at_inception(self) -> tuple[float, float]:
        return float(shortfall(self.nodes[0].quantiles[0], self.first_assets)), float(self.nodes[0].errors[0])

    def figure(self, series: Series) -> Figure:
        annuities = self.annuities
        match series.metric:
            case "benefit":
                return Figure(annuities.premium * annuities.benefit)
            case "premium_per_benefit":
                return Figure(1 / annuities.benefit)
            case "standard_formula_capital":
                deaths = -np.expm1(-np.diff(annuities.mortality.hazard(np.arange(annuities.term + 1.0))))
                return Figure(
                    annuities.benefit * annuities.price(np.cumprod([1, *(1 - (1 - STANDARD_FORMULA_SHOCK) * deaths)]))
                    - 1
                )
            case "one_year_capital":
                return self._one_year_capital()
            case "interpolation_error":
                error = self.errors[series.time or 0]
                return Figure(error, doubt=_ROUGH if error > _TOLERATED_ERROR else None)
        per = self.first_assets if series.metric == "capital_to_assets" else 1.0
        return Figure(self.at_inception[0] / per, self.at_inception[1] / per or None)

    def doubt(self, series: Series) -> str | None:
        annuities, date = self.annuities, series.time or 0
        if series.metric == "one_year_capital":
            return _FEW_INNER_PATHS if annuities.has_few_beyond(annuities.method.confidence) else None
        if series.metric not in (*CAPITAL_METRICS, *RETURN_METRICS):
            return None
        if annuities.method.sampling == "independent_dates":
            return _PUBLISHED_VARIANT
        if annuities.has_few_beyond(annuities.level(date)):
            return _FEW_INNER_PATHS
        return _ROUGH if self.errors.get(date, 0.0) > _TOLERATED_ERROR else None

    def _one_year_capital(self) -> Figure:
        """On inner paths, which are always independent."""
        annuities = replace(
            self.annuities, simulation=self.annuities.simulation.model_copy(update={"sampling": "plain"})
        )
        paths = draw_paths(
            annuities.scenarios(1, (Stream.ONE_YEAR_MORTALITY, Stream.ONE_YEAR_DEATHS)), annuities.method.inner_paths
        )
        alive = annuities.alive(paths)
        liabilities = alive[1] * annuities.best_estimates(1, annuities.mortality.factors(paths)[1])
        loss, stderr = select_quantile(
            annuities.discounts[1] * shortfall(liabilities, annuities.assets(alive)[1]), annuities.method.confidence
        )
        return Figure(loss, stderr or None)

    def outcomes(self, series: Sequence[Series], paths: Paths) -> Iterator[Floats]:
        annuities = self.annuities
        factors, alive = annuities.mortality.factors(paths), annuities.alive(paths)
        assets, capital = annuities.assets(alive), dict[int, Floats]()
        for item in series:
            date = item.time or 0
            if item.metric in RETURN_METRICS:
                yield from self._returns(assets, paths, item.kind is MetricKind.CONDITIONAL)
            elif item.metric == "negative_intensity_share":
                yield (factors[date, 0] < 0).astype(np.float64)
            else:
                if date not in capital:
                    quantiles, stderrs = self._quantiles(
                        date, factors[date], lives_of(annuities, alive[date]), paths.first
                    )
                    capital[date] = shortfall(alive[date] * np.array([quantiles, quantiles + stderrs]), assets[date])
                per = (
                    np.where(assets[date] > 1e-12, assets[date], np.nan) if item.kind is MetricKind.CONDITIONAL else 1.0
                )
                yield from capital[date][: item.rows] / per

    def _quantiles(self, date: int, factors: Floats, lives: Floats, first_path: int) -> Floats:
        if self.annuities.method.nesting == "interpolated":
            return self.curves[date](factors, lives)
        simulate = self.inner.fresh if self.annuities.method.draws_afresh else self.inner.common
        return simulate(date, np.array(factors), lives, first_path)

    def _returns(self, assets: Floats, paths: Paths, solvent_only: bool) -> Floats:
        """Equation 12, with the capital as found and one standard error higher."""
        annuities, (capital, stderr) = self.annuities, self.at_inception
        if capital <= 0:
            return np.full((2, paths.count), np.nan)
        surplus = assets[annuities.term] * annuities.discounts[-1]
        if annuities.method.sampling == "independent_dates":  # the returns are drawn as the capital was
            assert isinstance(annuities.mortality, GaussianIntensity)
            drawn, start = np.empty((1, paths.count)), np.array([annuities.mortality.initial_intensity])
            inner_annuities(
                law=annuities.law(0),
                payments=annuities.payments(0),
                factors=start,
                lives=np.empty(0),
                address=address(annuities, PUBLISHED_RETURNS),
                first_path=paths.first,
                out=drawn,
            )
            surplus = self.first_assets - drawn[0]
        held = np.array([[capital], [capital + stderr]])
        final = (held + surplus).clip(min=0) / annuities.discounts[-1]
        returns = held / final
        yearly_rates(returns, np.full(2, annuities.term))
        return np.where(final > 0, returns, np.nan if solvent_only else -1.0)


class CapitalCalculation(Calculation[Annuities]):
    def __init__(self, works: Sequence[PointWork[Annuities]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        tables = iter(prepared)
        self._points = {
            work.setup: _Capital(work.setup, [next(tables) for _ in preparations_of(work)]) for work in works
        }

    def figures(self, work: PointWork[Annuities]) -> Iterable[Figure]:
        return (self._points[work.setup].figure(item) for item in work.series if item.kind is MetricKind.FIGURE)

    def gaps(self, work: PointWork[Annuities]) -> Mapping[str, MissingOutcomes]:
        point = self._points[work.setup]
        no_capital = 0 in point.nodes and point.at_inception[0] <= 0
        return {"capital_to_assets": _NO_ASSETS} | dict.fromkeys(RETURN_METRICS if no_capital else (), _NO_CAPITAL)

    def doubts(self, work: PointWork[Annuities]) -> Mapping[Series, str]:
        return {item: doubt for item in work.series if (doubt := self._points[work.setup].doubt(item))}

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            if series := [item for item in work.series if item.rows]:
                yield from self._points[work.setup].outcomes(series, paths)

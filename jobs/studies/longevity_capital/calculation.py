"""Capital and returns along the outer paths."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from annuum.jobs.models.scenarios import Paths, Stream, draw_paths
from annuum.jobs.models.stochastic_mortality import GaussianIntensity, best_estimates
from annuum.jobs.order_statistics import select_quantile
from annuum.jobs.studies.base import Calculation, Figure, Gap, Kind, Preparation, Series, Work
from annuum.jobs.studies.longevity_capital.book import Book, shortfall
from annuum.jobs.studies.longevity_capital.quantiles import (
    PUBLISHED_RETURNS,
    InnerSimulation,
    QuantileCurve,
    address,
    lives_of,
    state_count,
    tabulate,
)
from annuum.kernels import Floats
from annuum.kernels.discounting import yearly_rates
from annuum.kernels.nested import inner_annuities

CAPITAL_METRICS = ("capital", "capital_to_assets")
RETURN_METRICS = ("irr", "irr_if_solvent")
STANDARD_FORMULA_SHOCK = 0.2
_TOLERATED_ERROR = 0.001
_PREPARATION_SECONDS = 0.5

_NO_CAPITAL = Gap("The IRR is null where capital at inception is not positive, since nothing is then invested")
_NO_ASSETS = Gap("The paths on which the assets are used up are left out", is_expected=True)
_FEW_INNER_PATHS = "Too few inner paths lie beyond the quantile, so the figure is biased; raise method.inner_paths"
_PUBLISHED_VARIANT = 'method.sampling = "independent_dates" understates capital severalfold'
_ROUGH = 'Interpolated capital is off by over 0.1% of the premium on some path; method.nesting = "full" avoids that'


def inner_seconds(book: Book, date: int, shared: bool) -> float:
    """For one state at one date."""
    per_year = (
        3e-8 if book.size else 8e-9 if not shared else 1e-10 if isinstance(book.mortality, GaussianIntensity) else 4e-9
    )
    return book.method.inner_paths * (4e-9 + per_year * (book.term - date))


def preparations_of(work: Work[Book]) -> list[Preparation]:
    """The quantile's nodes at each date that needs them, a few dates to a task. At inception there is only one."""
    book, dates = work.setup, set[int]()
    for item in work.series:
        tabulated = item.metric in (*CAPITAL_METRICS, "interpolation_error") and book.method.nesting == "interpolated"
        if item.metric in RETURN_METRICS or (item.metric in CAPITAL_METRICS and item.time == 0) or tabulated:
            dates.add(item.time or 0)
    groups: list[tuple[list[int], float]] = []
    for date in sorted(dates):
        seconds = inner_seconds(book, date, shared=bool(date)) * (state_count(book) if date else 1)
        if groups and groups[-1][1] < _PREPARATION_SECONDS:
            groups[-1] = [*groups[-1][0], date], groups[-1][1] + seconds
        else:
            groups.append(([date], seconds))
    return [Preparation(partial(tabulate, book, own), seconds) for own, seconds in groups]


class _Capital:
    """One grid point, with its tabulated quantiles."""

    def __init__(self, book: Book, tables: Sequence[Floats]) -> None:
        table = np.hstack([np.empty((6, 0)), *tables])
        self.book, self.inner = book, InnerSimulation(book)
        self.nodes = {int(date): table[1:, table[0] == date] for date in np.unique(table[0])}
        self.curves = {date: QuantileCurve(book, date, nodes[:4]) for date, nodes in self.nodes.items() if date}

    @cached_property
    def first_assets(self) -> float:
        return float(self.book.assets(np.ones((1, 1)))[0, 0])

    @cached_property
    def at_inception(self) -> tuple[float, float]:
        return float(shortfall(self.nodes[0][2, 0], self.first_assets)), float(self.nodes[0][3, 0])

    def figure(self, series: Series) -> Figure:
        book = self.book
        match series.metric:
            case "benefit":
                return Figure(book.premium * book.benefit)
            case "premium_per_benefit":
                return Figure(1 / book.benefit)
            case "standard_formula_capital":
                deaths = -np.expm1(-np.diff(book.mortality.hazard(np.arange(book.term + 1.0))))
                return Figure(
                    book.benefit * book.price(np.cumprod([1, *(1 - (1 - STANDARD_FORMULA_SHOCK) * deaths)])) - 1
                )
            case "one_year_capital":
                return self._one_year_capital()
            case "interpolation_error":
                error = self.nodes[series.time or 0][4, 0]
                return Figure(error, doubt=_ROUGH if error > _TOLERATED_ERROR else None)
        per = self.first_assets if series.metric == "capital_to_assets" else 1.0
        return Figure(self.at_inception[0] / per, self.at_inception[1] / per or None)

    def doubt(self, series: Series) -> str | None:
        book, date = self.book, series.time or 0
        if series.metric == "one_year_capital":
            return _FEW_INNER_PATHS if book.has_few_beyond(book.method.confidence) else None
        if series.metric not in (*CAPITAL_METRICS, *RETURN_METRICS):
            return None
        if book.method.sampling == "independent_dates":
            return _PUBLISHED_VARIANT
        if book.has_few_beyond(book.level(date)):
            return _FEW_INNER_PATHS
        return _ROUGH if date in self.nodes and self.nodes[date][4, 0] > _TOLERATED_ERROR else None

    def _one_year_capital(self) -> Figure:
        """On inner paths, which are always independent."""
        book = replace(self.book, simulation=self.book.simulation.model_copy(update={"sampling": "plain"}))
        paths = draw_paths(
            book.scenarios(1, (Stream.ONE_YEAR_MORTALITY, Stream.ONE_YEAR_DEATHS)), book.method.inner_paths
        )
        alive, law = book.alive(paths), book.mortality.expected_law(1, book.term - 1)
        liabilities = alive[1] * best_estimates(law, book.payments(1), book.mortality.factors(paths)[1])
        loss, stderr = select_quantile(
            book.discounts[1] * shortfall(liabilities, book.assets(alive)[1]), book.method.confidence
        )
        return Figure(loss, stderr or None)

    def outcomes(self, series: Sequence[Series], paths: Paths) -> Iterator[Floats]:
        book = self.book
        factors, alive = book.mortality.factors(paths), book.alive(paths)
        assets, capital = book.assets(alive), dict[int, Floats]()
        for item in series:
            date = item.time or 0
            if item.metric in RETURN_METRICS:
                yield from self._returns(assets, paths, item.kind is Kind.CONDITIONAL)
            elif item.metric == "negative_intensity_share":
                yield (factors[date] < 0).astype(np.float64)
            else:
                if date not in capital:
                    quantiles, stderrs = self._quantiles(date, factors[date], lives_of(book, alive[date]), paths.first)
                    capital[date] = shortfall(alive[date] * np.array([quantiles, quantiles + stderrs]), assets[date])
                per = np.where(assets[date] > 1e-12, assets[date], np.nan) if item.kind is Kind.CONDITIONAL else 1.0
                yield from capital[date][: item.rows] / per

    def _quantiles(self, date: int, factors: Floats, lives: Floats, first_path: int) -> Floats:
        if self.book.method.nesting == "interpolated":
            return self.curves[date](factors, lives)
        simulate = self.inner.fresh if self.book.method.draws_afresh else self.inner.common
        return simulate(date, np.array(factors), lives, first_path)

    def _returns(self, assets: Floats, paths: Paths, solvent_only: bool) -> Floats:
        """Equation 12, with the capital as found and one standard error higher."""
        book, (capital, stderr) = self.book, self.at_inception
        if capital <= 0:
            return np.full((2, paths.count), np.nan)
        surplus = assets[book.term] * book.discounts[-1]
        if book.method.sampling == "independent_dates":  # the returns are drawn as the capital was
            drawn, start = np.empty((1, paths.count)), np.array(book.mortality.factor_law(0)[:1])
            inner_annuities(
                book.law(0), book.payments(0), start, np.empty(0), address(book, PUBLISHED_RETURNS), paths.first, drawn
            )
            surplus = self.first_assets - drawn[0]
        held = np.array([[capital], [capital + stderr]])
        final = (held + surplus).clip(min=0) / book.discounts[-1]
        returns = held / final
        yearly_rates(returns, np.full(2, book.term))
        return np.where(final > 0, returns, np.nan if solvent_only else -1.0)


class CapitalCalculation(Calculation[Book]):
    def __init__(self, works: Sequence[Work[Book]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        tables = iter(prepared)
        self._points = {
            work.setup: _Capital(work.setup, [next(tables) for _ in preparations_of(work)]) for work in works
        }

    def figures(self, work: Work[Book]) -> Iterable[Figure]:
        return (self._points[work.setup].figure(item) for item in work.series if item.kind is Kind.FIGURE)

    def gaps(self, work: Work[Book]) -> Mapping[str, Gap]:
        point = self._points[work.setup]
        no_capital = 0 in point.nodes and point.at_inception[0] <= 0
        return {"capital_to_assets": _NO_ASSETS} | dict.fromkeys(RETURN_METRICS if no_capital else (), _NO_CAPITAL)

    def doubts(self, work: Work[Book]) -> Mapping[Series, str]:
        return {item: doubt for item in work.series if (doubt := self._points[work.setup].doubt(item))}

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            if series := [item for item in work.series if item.rows]:
                yield from self._points[work.setup].outcomes(series, paths)

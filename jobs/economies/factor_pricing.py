"""Economies in which the log of every bond's price is linear in a few factors."""

from abc import abstractmethod
from functools import partial

import numpy as np

from annuum.jobs.economies.curves import Curve, MarketCurves
from annuum.jobs.economies.interface import CashFlows, Economy, LogBonds, ModelCurves, QuotedCurve, Valuer
from annuum.jobs.scenarios.sets import Paths
from annuum.kernels import Floats, Integers
from annuum.kernels.discounting import present_values
from annuum.kernels.quotes import affine_quotes


class FactorEconomy(Economy):
    """A bond's log price is its intercept plus its loadings times the factors. A real bond pays the rise in prices."""

    start: MarketCurves | None  # the market curves that it is fitted to

    @abstractmethod
    def bond_factors(self, real: bool) -> tuple[str, ...]:
        """The variables that bonds depend on. Those of real bonds include those of nominal ones."""

    @abstractmethod
    def initial_values(self, factors: tuple[str, ...]) -> Floats: ...

    @abstractmethod
    def intercepts(self, dates: Integers, maturities: Floats, real: bool) -> Floats:
        """For dates and maturities that are broadcast together."""

    @abstractmethod
    def loadings(self, maturities: Floats, factors: tuple[str, ...], real: bool) -> Floats:
        """As a contiguous [maturity, factor]."""

    def todays_curve(self, of_inflation: bool) -> Curve | None:
        return self.start and (self.start.inflation if of_inflation else self.start.nominal)

    def quoted_curve(self) -> QuotedCurve | None:
        return self.start and QuotedCurve(self.start.method, self.start.nominal.recipe.extrapolates_from)

    def _terms(self, flows: CashFlows, real: bool) -> tuple[Floats, Floats]:
        """Each payment's value where the factors are zero, and the loadings of its log on them."""
        with np.errstate(over="ignore", invalid="ignore"):
            amounts = flows.amounts * np.exp(self.intercepts(flows.dates[flows.owners], flows.maturities, real))
        return amounts, self.loadings(flows.maturities, self.bond_factors(real), real)

    def today(self, flows: CashFlows, real: bool = False) -> Floats:
        amounts, loadings = self._terms(flows, real)
        return flows.totals(amounts * np.exp((loadings * self.initial_values(self.bond_factors(real))).sum(axis=1)))

    def valuer(self, flows: CashFlows, real: bool = False) -> Valuer:
        amounts, loadings = self._terms(flows, real)
        if not (factors := self.bond_factors(real)):
            return partial(on_every_path, flows.totals(amounts))
        centre = self.initial_values(factors)

        def value(paths: Paths) -> Floats:
            values = np.empty((len(flows.dates), paths.count))
            present_values(
                factors=paths.stacked(factors),
                centre=centre,
                dates=flows.dates,
                starts=flows.starts,
                amounts=amounts,
                loadings=loadings,
                out=values,
            )
            return values

        return value

    def log_bonds(self, maturities: Integers, dates: int) -> LogBonds:
        terms, factors = maturities.astype(np.float64), self.bond_factors(real=False)
        intercepts = self.intercepts(np.arange(dates), terms[:, np.newaxis], real=False)
        return LogBonds(intercepts, self.loadings(terms, factors, real=False), lambda paths: paths.stacked(factors))

    def model_curves(self, dates: int, years: int, real: bool) -> ModelCurves:
        maturities, factors = np.arange(years + 1.0), self.bond_factors(real)
        intercepts, loadings = np.empty((1 + real, dates, years + 1)), np.empty((1 + real, years + 1, len(factors)))
        for curve, is_real in enumerate((False, True)[: 1 + real]):
            intercepts[curve] = self.intercepts(np.arange(dates)[:, np.newaxis], maturities, is_real)
            loadings[curve] = self.loadings(maturities, factors, is_real)
        if real:  # inflation's discount factor is the nominal bond over the real one
            intercepts[1], loadings[1] = intercepts[0] - intercepts[1], loadings[0] - loadings[1]
        return ModelCurves(intercepts, loadings, lambda paths: paths.stacked(factors))

    def quoter(self, tenors: Integers, reach: Integers, real: bool) -> Valuer:
        terms = (tenors if real else np.arange(1, tenors[-1] + 1)).astype(np.float64)
        dates, factors = np.arange(len(reach))[:, np.newaxis], self.bond_factors(real)
        intercepts, loadings = self.intercepts(dates, terms, real=False), self.loadings(terms, factors, real=False)
        if real:
            intercepts = (self.intercepts(dates, terms, real) - intercepts) / terms
            loadings = (self.loadings(terms, factors, real) - loadings) / terms[:, np.newaxis]

        def quote(paths: Paths) -> Floats:
            quotes = np.empty((len(reach), len(tenors), paths.count))
            affine_quotes(
                factors=paths.stacked(factors),
                intercepts=intercepts,
                loadings=loadings,
                tenors=tenors,
                reach=reach,
                is_par=not real,
                out=quotes,
            )
            return quotes

        return quote


def on_every_path(values: Floats, paths: Paths) -> Floats:
    return np.repeat(values[:, np.newaxis], paths.count, axis=1)

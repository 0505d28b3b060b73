"""A user's own scenarios, or one history, with a curve of quotes for each path and year."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annuum.jobs.economies.curves import Curve, CurveMethod, CurveRecipe
from annuum.jobs.economies.imported_scenarios import ImportedScenarios, check_long_enough
from annuum.jobs.economies.interface import CashFlows, Economy, LogBonds, MarketVariable, QuotedCurve, Valuer
from annuum.jobs.scenarios.sets import Paths, ScenarioUse
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats, Integers
from annuum.kernels.curves import values_on_curves
from annuum.kernels.discounting import logarithms, yearly_rates
from annuum.storage.readers.scenario_files import tenors_of

_INDICES = {
    MarketVariable.PRICE_INDEX: "price_index",
    MarketVariable.EQUITY_INDEX: "equity_index",
    MarketVariable.BOND_INDEX: "bond_index",
}
_BANK_ACCOUNT = "bank_account"
_FORWARD_TOLERANCE = 1e-6  # on a rate: what rounding in the file explains


@dataclass(frozen=True, eq=False)
class FileEconomy(Economy):
    """Each year's curve is built from that year's quotes. A single history is held here, with no scenario set."""

    name: str
    variables: tuple[str, ...]
    last_year: int
    method: CurveMethod
    imported: ImportedScenarios | None = None
    history: Mapping[str, Floats] | None = None

    @cached_property
    def offers(self) -> frozenset[MarketVariable]:
        indices = (market for market, name in _INDICES.items() if name in self.variables)
        return frozenset(
            {
                MarketVariable.DISCOUNT,
                MarketVariable.BANK_ACCOUNT,
                *indices,
                *([MarketVariable.BREAK_EVEN] if self._break_evens else []),
            }
        )

    @cached_property
    def _rates(self) -> tuple[str, ...]:
        return tuple(name for name in self.variables if name.startswith(("swap_", "zero_")))

    @cached_property
    def _break_evens(self) -> tuple[str, ...]:
        return tuple(name for name in self.variables if name.startswith("break_even_"))

    @cached_property
    def _recipes(self) -> list[CurveRecipe]:
        kind = self._rates[0].partition("_")[0]
        nominal = self.method.nominal_recipe(tenors_of(self._rates, kind), is_par=kind == "swap")
        return [nominal, self.method.inflation_recipe(tenors_of(self._break_evens, "break_even"))]

    @property
    def tenors(self) -> tuple[int, ...]:
        return tuple(self._recipes[0].tenors)

    def quoted_curve(self) -> QuotedCurve:
        return QuotedCurve(self.method, self._recipes[0].extrapolates_from)

    def follows_forwards(self) -> bool:
        """A history does only if nothing in it came as a surprise: each year's curve is the last one's forward."""
        if self.history is None:
            return False
        dates, maturities = np.arange(self.last_year + 1)[:, np.newaxis], np.arange(1, self.tenors[-1] + 2)
        bonds = self.valuer(CashFlows.bonds(dates, maturities))(Paths(0, 1, {})).reshape(len(dates), -1)
        surprises = np.log(bonds[1:, :-1] * bonds[:-1, :1] / bonds[:-1, 1:]) / maturities[:-1]
        if _BANK_ACCOUNT in self.variables:
            growth = np.diff(np.log(self.history[_BANK_ACCOUNT][:, 0]))
            if not (np.abs(growth + np.log(bonds[:-1, 0])) < _FORWARD_TOLERANCE).all():
                return False
        # The longest quote has no forward of its own, only an extrapolated one.
        return bool((np.abs(surprises[:, : max(self.tenors[-1] - 1, 1)]) < _FORWARD_TOLERANCE).all())

    def scenarios(
        self, needs: frozenset[MarketVariable], simulation: Simulation, years: int
    ) -> tuple[ScenarioUse, ...]:
        if needs:
            check_long_enough(self.name, self.last_year, years)
        wanted = [name for market, name in _INDICES.items() if market in needs]
        from_curves = needs - _INDICES.keys()
        if MarketVariable.BANK_ACCOUNT in needs and _BANK_ACCOUNT in self.variables:
            wanted.append(_BANK_ACCOUNT)
            from_curves -= {MarketVariable.BANK_ACCOUNT}
        wanted += self._rates if from_curves else ()
        wanted += self._break_evens if MarketVariable.BREAK_EVEN in needs else ()
        return (ScenarioUse(self.imported, tuple(wanted)),) if self.imported and wanted else ()

    def _values(self, name: str, paths: Paths) -> Floats:
        if self.history is None:
            return paths.variables[name]
        return np.broadcast_to(self.history[name], (self.last_year + 1, paths.count))

    def _curves(self, paths: Paths, date: int, years: int, real: bool) -> Floats:
        """As [curve, year, path]: the nominal discount factors and, if asked for, those of inflation."""
        curves = []
        for names, recipe in zip([self._rates, self._break_evens][: 1 + real], self._recipes, strict=False):
            quotes = np.stack([self._values(name, paths)[date] for name in names])
            curves.append(recipe.discounts(quotes, years)[: years + 1])
        return np.stack(curves) if real else curves[0][np.newaxis]

    def valuer(self, flows: CashFlows, real: bool = False) -> Valuer:
        limits = np.array([recipe.linear_until for recipe in self._recipes[: 1 + real]])
        by_date = {date: flows.at(date) for date in np.unique(flows.dates).tolist()}

        def value(paths: Paths) -> Floats:
            values = np.empty((len(flows.dates), paths.count))
            for date, flows_of_date in by_date.items():
                curves = self._curves(paths, date, math.ceil(flows_of_date.maturities.max(initial=0)), real)
                found = np.empty((len(flows_of_date.dates), paths.count))
                values_on_curves(
                    curves, limits, flows_of_date.starts, flows_of_date.maturities, flows_of_date.amounts, found
                )
                values[flows.dates == date] = found
            return values

        return value

    def log_bonds(self, maturities: Integers, dates: int) -> LogBonds:
        distinct = np.unique(maturities)
        value = self.valuer(CashFlows.bonds(np.arange(dates), distinct[:, np.newaxis]))

        def factors(paths: Paths) -> Floats:
            prices = value(paths)
            logarithms(prices.reshape(-1))
            return prices.reshape(len(distinct), dates, paths.count)

        return LogBonds(np.zeros((len(maturities), dates)), np.equal.outer(maturities, distinct) * 1.0, factors)

    def quoter(self, tenors: Integers, reach: Integers, real: bool) -> Valuer:
        def quote(paths: Paths) -> Floats:
            quotes = np.empty((len(reach), len(tenors), paths.count))
            for date, rates in enumerate(quotes):
                curve = self._curves(paths, date, tenors[-1], real)[-1]
                rates[:] = curve[tenors] if real else (1 - curve[tenors]) / np.cumsum(curve[1:], axis=0)[tenors - 1]
                if real:
                    yearly_rates(rates, tenors)
            return quotes

        return quote

    def index(self, market: MarketVariable, paths: Paths, years: int) -> Floats:
        if market is MarketVariable.BANK_ACCOUNT and _BANK_ACCOUNT not in self.variables:
            return self.rolled_cash(paths, years)
        levels = self._values(_INDICES.get(market, _BANK_ACCOUNT), paths)[: years + 1]
        return np.ascontiguousarray(levels / levels[0])

    def _start(self) -> Paths:
        """Year 0, as one path."""
        if self.imported is None:
            return Paths(0, 1, {})
        if (start := self.imported.facts["start"]) is None:
            raise SpecError(
                "economy.path", f"the paths of {self.name} start from different curves. Give them one year 0."
            )
        return Paths(0, 1, {name: np.full((1, 1), value) for name, value in start.items()})

    def todays_curve(self, of_inflation: bool) -> Curve | None:
        start, names = self._start(), self._break_evens if of_inflation else self._rates
        quotes = [self._values(name, start)[0, 0] for name in names]
        return Curve.from_quotes(quotes, self._recipes[of_inflation]) if quotes else None

    def today(self, flows: CashFlows, real: bool = False) -> Floats:
        return self.valuer(flows, real)(self._start())[:, 0]

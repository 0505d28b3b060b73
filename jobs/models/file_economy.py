"""The economy of a user's own scenarios, or of one history."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from threading import Lock
from typing import Any

import numpy as np

from annuum.jobs.models.curves import CurveMethod, discount_factors, first_impossible, linear_until
from annuum.jobs.models.economy import Economy, Flows, LogBonds, Market, QuotedCurve, Valuer
from annuum.jobs.models.scenarios import GENERATOR_VERSION, Paths, ScenarioSet, ScenarioUse, Shocks, Spread, key_of
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats, Integers
from annuum.kernels.curves import CurveRule, values_on_curves
from annuum.kernels.discounting import logarithms, yearly_rates
from annuum.storage.errors import StorageError
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.scenario_files import ScenarioFile, ScenarioSelection, tenors_of

_INDICES = {Market.PRICE_INDEX: "price_index", Market.EQUITY_INDEX: "equity_index", Market.BOND_INDEX: "bond_index"}
_CHECKED_AT_ONCE = 2048
_FORWARD_TOLERANCE = 1e-6  # on a rate: what rounding in the file explains
_PARSING = Lock()  # threads that need the same file parse it once


def _first_impossible(log_linear: bool, quotes: Floats, kind: str, tenors: list[int]) -> tuple[int, int] | None:
    if kind != "swap":  # a zero rate gives a discount factor unless it is -100% or less
        failed = ~((quotes > -1) & (quotes < math.inf)).T
        return divmod(int(failed.argmax()), len(tenors)) if failed.any() else None
    rule = CurveMethod(log_linear).nominal(tenors, is_par=True)
    for start in range(0, quotes.shape[1], _CHECKED_AT_ONCE):
        if found := first_impossible(quotes[:, start : start + _CHECKED_AT_ONCE], rule):
            return start + found[0], found[1]
    return None


class ImportedScenarios(ScenarioSet):
    """The client puts these in the store, so workers never read the file. One already stored is not parsed again."""

    spread = Spread.SAMPLED

    def __init__(
        self, source: Source, selection: ScenarioSelection, log_linear: bool, stored: Callable[[str], dict[str, Any]]
    ) -> None:
        self._open: Callable[[], ScenarioFile] | None
        self._open = cache(partial(ScenarioFile, source, selection, partial(_first_impossible, log_linear)))
        self._identity = {
            "model": "file",
            "sha256": source.sha256,
            "reading": [*selection, source.encoding],
            "log_linear": log_linear,
        }
        self.shocks = Shocks("economy", (source.sha256, selection.sheet))
        self.key = key_of(self._identity | {"generator_version": GENERATOR_VERSION})
        self.facts: dict[str, Any] = stored(self.key).get("facts") or self._find_facts()
        self.years, self.fixed_paths = self.facts["years"], self.facts["paths"]
        self.always_stored = tuple(self.facts["variables"])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None}

    @property
    def _file(self) -> ScenarioFile:
        if self._open is None:
            raise StorageError("Imported scenarios were damaged during the run. Run the job again to restore them.")
        with _PARSING:
            return self._open()

    def _find_facts(self) -> dict[str, Any]:
        file = self._file
        starts = file.block(0, file.paths, years=0)
        same_start = all((values == values[0, 0]).all() for name, values in starts.items() if "index" not in name)
        start = {name: float(values[0, 0]) for name, values in starts.items()} if same_start else None
        return {
            "paths": file.paths,
            "years": file.years,
            "variables": file.variables,
            "start": start,
            "warnings": file.warnings,
            "reading": file.reading.facts,
        }

    def describe(self) -> dict[str, Any]:
        return self._identity | {"facts": self.facts}

    def generate(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        block = self._file.block(first_path, paths)
        padding = ((0, 0), (0, max(first_path + paths - self.facts["paths"], 0)))
        return {name: np.pad(v, padding, constant_values=np.nan) if padding[1][1] else v for name, v in block.items()}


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
    def offers(self) -> frozenset[Market]:
        indices = (market for market, name in _INDICES.items() if name in self.variables)
        return frozenset(
            {Market.DISCOUNT, Market.BANK_ACCOUNT, *indices, *[Market.BREAK_EVEN] * bool(self._break_evens)}
        )

    @cached_property
    def _rates(self) -> tuple[str, ...]:
        return tuple(name for name in self.variables if name.startswith(("swap_", "zero_")))

    @cached_property
    def _break_evens(self) -> tuple[str, ...]:
        return tuple(name for name in self.variables if name.startswith("break_even_"))

    @cached_property
    def _rules(self) -> list[CurveRule]:
        kind = self._rates[0].partition("_")[0]
        nominal = self.method.nominal(tenors_of(self._rates, kind), is_par=kind == "swap")
        return [nominal, self.method.inflation(tenors_of(self._break_evens, "break_even"))]

    @property
    def tenors(self) -> tuple[int, ...]:
        return tuple(self._rules[0].tenors.tolist())

    def quoted_curve(self) -> QuotedCurve:
        return QuotedCurve(self.method, self.tenors[-1])

    def follows_forwards(self) -> bool:
        """A history does only if nothing in it came as a surprise: each year's curve is the last one's forward."""
        if self.history is None:
            return False
        dates, maturities = np.arange(self.last_year + 1)[:, np.newaxis], np.arange(1, self.tenors[-1] + 2)
        bonds = self.valuer(Flows.bonds(dates, maturities))(Paths(0, 1, {})).reshape(len(dates), -1)
        surprises = np.log(bonds[1:, :-1] * bonds[:-1, :1] / bonds[:-1, 1:]) / maturities[:-1]
        # The longest quote has no forward of its own, only an extrapolated one.
        return bool((np.abs(surprises[:, : max(self.tenors[-1] - 1, 1)]) < _FORWARD_TOLERANCE).all())

    def scenarios(self, needs: frozenset[Market], simulation: Simulation, years: int) -> tuple[ScenarioUse, ...]:
        if needs and years > self.last_year:
            raise SpecError(
                "economy.path",
                f"{self.name} ends after {self.last_year} years, and the job needs {years}. Give a longer file, or "
                "shorten the job; output.metrics and output.times limit how far it looks.",
            )
        wanted = [name for market, name in _INDICES.items() if market in needs]
        wanted += self._rates if needs - _INDICES.keys() else ()
        wanted += self._break_evens if Market.BREAK_EVEN in needs else ()
        return (ScenarioUse(self.imported, tuple(wanted)),) if self.imported and wanted else ()

    def _values(self, name: str, paths: Paths) -> Floats:
        if self.history is None:
            return paths.variables[name]
        return np.broadcast_to(self.history[name], (self.last_year + 1, paths.count))

    def _curves(self, paths: Paths, date: int, years: int, real: bool) -> Floats:
        """As [curve, year, path]: the nominal discount factors and, if asked for, those of inflation."""
        curves = []
        for names, rule in zip([self._rates, self._break_evens][: 1 + real], self._rules, strict=False):
            quotes = np.stack([self._values(name, paths)[date] for name in names])
            curves.append(discount_factors(quotes, rule, years)[: years + 1])
        return np.stack(curves) if real else curves[0][np.newaxis]

    def valuer(self, flows: Flows, real: bool = False) -> Valuer:
        limits = np.array([linear_until(rule) for rule in self._rules[: 1 + real]])
        by_date = {date: flows.at(date) for date in np.unique(flows.dates).tolist()}

        def value(paths: Paths) -> Floats:
            values = np.empty((len(flows.dates), paths.count))
            for date, own in by_date.items():
                curves = self._curves(paths, date, math.ceil(own.maturities.max(initial=0)), real)
                found = np.empty((len(own.dates), paths.count))
                values_on_curves(curves, limits, own.starts, own.maturities, own.amounts, found)
                values[flows.dates == date] = found
            return values

        return value

    def log_bonds(self, maturities: Integers, dates: int) -> LogBonds:
        distinct = np.unique(maturities)
        value = self.valuer(Flows.bonds(np.arange(dates), distinct[:, np.newaxis]))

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

    def index(self, market: Market, paths: Paths, years: int) -> Floats:
        if market is Market.BANK_ACCOUNT:  # rolled at the one-year rate
            bonds = self.valuer(Flows.bonds(np.arange(years), 1))(paths)
            return np.asarray(1 / np.cumprod(np.vstack([np.ones(paths.count), bonds]), axis=0))
        levels = self._values(_INDICES[market], paths)[: years + 1]
        return np.ascontiguousarray(levels / levels[0])

    def today(self, flows: Flows) -> Floats:
        if self.imported is None:
            return self.valuer(flows)(Paths(0, 1, {}))[:, 0]
        if (start := self.imported.facts["start"]) is None:
            raise SpecError(
                "economy.path", f"the paths of {self.name} start from different curves. Give them one year 0."
            )
        return self.valuer(flows)(Paths(0, 1, {name: np.full((1, 1), value) for name, value in start.items()}))[:, 0]

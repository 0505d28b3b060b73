"""The `paths` that a user's function gets, and the models behind them."""

import numbers
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from annuum.jobs.economies.interface import INDICES_BY_NAME, CashFlows, Economy, MarketVariable, Valuer, lacks
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.scenarios.draws import Draws
from annuum.jobs.scenarios.sets import Paths, ScenarioSet, ScenarioUse
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.problems import shown, suggestion
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats
from annuum.storage.errors import InputError

_MARKET_NEEDS = {
    **{name: {variable} for name, variable in INDICES_BY_NAME.items()},
    "discount": {MarketVariable.DISCOUNT},
    "real_discount": {MarketVariable.DISCOUNT, MarketVariable.BREAK_EVEN},
}
_FIRST_NAMED_STREAM = 2**30  # beyond all of `Stream`, and leaving as many for names


class Request(NamedTuple):
    """One array that a function reads."""

    variable: str
    maturity: float = 0.0
    draw_name: str = ""

    @property
    def market_needs(self) -> set[MarketVariable]:
        return _MARKET_NEEDS.get(self.variable, set())


class StudyPaths:
    """One chunk of paths. Each array is [year, path], for years 0 through `years`, and is copied for this call."""

    def __init__(self, years: int, count: int, array_of: Callable[[Request], Floats]) -> None:
        self.years, self.count = years, count
        self._read = cache(lambda request: np.array(array_of(request), order="C"))

    @property
    def equity_index(self) -> Floats:
        return self._read(Request("equity_index"))

    @property
    def price_index(self) -> Floats:
        return self._read(Request("price_index"))

    @property
    def bond_index(self) -> Floats:
        return self._read(Request("bond_index"))

    @property
    def bank_account(self) -> Floats:
        return self._read(Request("bank_account"))

    @property
    def survival(self) -> Floats:
        """The share of the cohort that is alive. Under random mortality it differs between paths."""
        return self._read(Request("survival"))

    def discount(self, maturity: float, real: bool = False) -> Floats:
        """At each date, the price of 1 paid `maturity` years later; if `real`, of 1 that grows with prices."""
        if not (isinstance(maturity, numbers.Real) and 0 <= float(maturity) <= MOST_YEARS):
            raise InputError(f"paths.discount takes one maturity, from 0 to {MOST_YEARS} years, not {shown(maturity)}.")
        return self._read(Request("real_discount" if real else "discount", maturity=float(maturity))).copy()

    def normal(self, name: str) -> Floats:
        """Standard normal draws for the risk of this name, independent of all others, under the spec's seed."""
        return self._read(Request("normal", draw_name=_checked_name(name))).copy()

    def uniform(self, name: str) -> Floats:
        """As `normal`, but uniform between 0 and 1."""
        return self._read(Request("uniform", draw_name=_checked_name(name))).copy()

    def __getattr__(self, name: str) -> NoReturn:
        known = [*INDICES_BY_NAME, "survival", "discount", "normal", "uniform", "years", "count"]
        raise AttributeError(f"paths has no {name}. {suggestion(name, known)}")


def _checked_name(name: Any) -> str:
    if not isinstance(name, str):
        raise InputError('draws take the name of their risk, as in paths.normal("wages"). They come as [year, path].')
    return name


class NamedDraws(ScenarioSet):
    """The same name gives the same draws at every grid point, whatever else the function draws."""

    randomness = Randomness.SAMPLED

    def __init__(self, request: Request, simulation: Simulation, years: int) -> None:
        number = zlib.crc32(f"{request.variable} {request.draw_name}".encode()) % _FIRST_NAMED_STREAM
        self.years, self.sampling, self.variable = years, simulation.sampling, f"{request.variable}_{number}"
        self._draws = Draws(simulation.seed, simulation.sampling, _FIRST_NAMED_STREAM + number)
        self._law = request.variable

    def describe(self) -> dict[str, Any]:
        return {"model": f"named_{self._law}", **self._draws.describe()}

    def generate(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        draw = self._draws.normals if self._law == "normal" else self._draws.uniforms
        return {self.variable: draw(first_path, (self.years + 1, 1, paths))[:, 0]}


@dataclass(frozen=True)
class Models:
    """All that decides a grid point's paths. Points with equal models share their arrays."""

    economy: Economy | None
    mortality: Mortality | None
    years_of_life: int  # through cohort.max_age
    simulation: Simulation
    years: int

    def scenarios(self, requests: frozenset[Request]) -> tuple[ScenarioUse, ...]:
        """The sets that these arrays come from. It raises `InputError` for one that the spec cannot give."""
        uses: list[ScenarioUse] = []
        if needs := frozenset(need for request in requests for need in request.market_needs):
            if self.economy is None:
                raise InputError("this needs an economy. Add the section [economy] to the spec.")
            if missing := needs - self.economy.offers:
                raise InputError(f"this {lacks(next(iter(missing)))}")
            uses += self.economy.scenarios(needs, self.simulation, self.years)
        if Request("survival") in requests:
            if self.mortality is None:
                raise InputError("paths.survival needs a mortality. Add the sections [cohort] and [mortality].")
            if isinstance(self.mortality, StochasticMortality) and self._living_years:
                uses += self.mortality.scenarios(self.simulation, self._living_years)
        for request in sorted(requests):
            if request.variable in ("normal", "uniform"):
                draws = NamedDraws(request, self.simulation, self.years)
                uses.append(ScenarioUse(draws, (draws.variable,)))
        return tuple(uses)

    def valuer(self, request: Request) -> Valuer:
        """From paths of the request's sets to its array."""
        if request.variable == "survival":
            return self._survival
        if not request.market_needs:
            name = NamedDraws(request, self.simulation, self.years).variable
            return lambda paths: paths.variables[name]
        assert self.economy is not None
        if request.variable in INDICES_BY_NAME:
            return partial(self.economy.index, INDICES_BY_NAME[request.variable], years=self.years)
        bonds = CashFlows.bonds(np.arange(self.years + 1), request.maturity)
        return self.economy.valuer(bonds, real=request.variable == "real_discount")

    @property
    def _living_years(self) -> int:
        return min(self.years, self.years_of_life)

    def _survival(self, paths: Paths) -> Floats:
        assert self.mortality is not None
        survival, living = np.zeros((self.years + 1, paths.count)), self._living_years
        if isinstance(self.mortality, StochasticMortality) and living:
            survival[: living + 1] = self.mortality.survival_index(paths)
        else:
            survival[: living + 1] = self.mortality.survival(np.arange(living + 1.0))[:, np.newaxis]
        return survival

"""What a study may ask of an economy."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from annuum.jobs.economies.curves import Curve, CurveMethod
from annuum.jobs.economies.swaptions import GaussianRates
from annuum.jobs.scenarios.sets import Paths, ScenarioUse
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats, Integers

NEEDS_PRICING = 'is a market price, so it needs the pricing measure. Set simulation.measure = "pricing".'


class MarketVariable(Enum):
    """The things that an economy can offer. Each index starts at 1."""

    DISCOUNT = "interest rates"
    BREAK_EVEN = "break-even inflation"
    BANK_ACCOUNT = "a bank account"
    PRICE_INDEX = "a price index"
    EQUITY_INDEX = "an equity index"
    BOND_INDEX = "a bond index"


@dataclass(frozen=True)
class CashFlows:
    """Cash flows to value. Flow i is valued at `dates[i]` and has the payments `starts[i]:starts[i + 1]`."""

    dates: Integers
    starts: Integers
    maturities: Floats  # years after the flow's date
    amounts: Floats

    @classmethod
    def bonds(cls, dates: ArrayLike, maturities: ArrayLike) -> Self:
        """A zero-coupon bond for each date and maturity, broadcast together."""
        when, terms = (np.ravel(array) for array in np.broadcast_arrays(dates, maturities))
        return cls(when.astype(np.int64), np.arange(when.size + 1), terms.astype(np.float64), np.ones(when.size))

    @classmethod
    def from_table(cls, dates: Integers, maturities: Floats, amounts: Floats, paid: NDArray[np.bool_]) -> Self:
        """From [flow, payment] tables, of which only the cells marked `paid` count."""
        return cls(dates, np.append(0, paid.sum(axis=1).cumsum()), maturities[paid], amounts[paid])

    def at(self, date: int) -> Self:
        """The flows of one date."""
        is_of_date = self.dates == date
        paid = is_of_date[self.owners]
        starts = np.append(0, np.diff(self.starts)[is_of_date].cumsum())
        return type(self)(self.dates[is_of_date], starts, self.maturities[paid], self.amounts[paid])

    def totals(self, values: Floats) -> Floats:
        """From a value for each payment to their sum for each flow."""
        return np.bincount(self.owners, values, len(self.dates)).astype(np.float64)

    @property
    def owners(self) -> Integers:
        """The flow that each payment belongs to."""
        return np.repeat(np.arange(len(self.dates)), np.diff(self.starts))


Valuer = Callable[[Paths], Floats]


class LogBonds(NamedTuple):
    """The log of a bond's price is `intercepts[bond, date] + loadings[bond] . factors(paths)[:, date, path]`."""

    intercepts: Floats
    loadings: Floats
    factors: Callable[[Paths], Floats]


class ModelCurves(NamedTuple):
    """A model's own curves at whole years: those of nominal discount factors, then perhaps those of inflation.

    A log discount factor is `intercepts[curve, date, year] + loadings[curve, year] . factors(paths)[:, date, path]`.
    """

    intercepts: Floats
    loadings: Floats
    factors: Callable[[Paths], Floats]


class QuotedCurve(NamedTuple):
    method: CurveMethod
    extrapolates_from: int


class Surprise(NamedTuple):
    """The normal law of a rate at some horizon, less today's forward rate for then."""

    mean: float
    deviation: float


class ShortRate(NamedTuple):
    """Where the short rate alone moves the curve."""

    loadings: Callable[[Floats], Floats]  # by maturity, the fall in a bond's log price for each unit that it rises
    surprise: Callable[[float], Surprise]  # by horizon, in the real world


class LognormalEquity(NamedTuple):
    """Equity beside rates that are known. `logs(paths)` is [year, path].

    `premium` and `log_growth`, the yearly mean of those logs, are the real world's under either measure.
    """

    premium: float
    volatility: float
    log_growth: float
    logs: Valuer


class Economy(ABC):
    last_year: int  # how far its paths can go

    @cached_property
    @abstractmethod
    def offers(self) -> frozenset[MarketVariable]: ...

    @abstractmethod
    def scenarios(
        self, needs: frozenset[MarketVariable], simulation: Simulation, years: int
    ) -> tuple[ScenarioUse, ...]:
        """What must be read to answer for `needs` through `years`; nothing if they are the same on every path."""

    @abstractmethod
    def valuer(self, flows: CashFlows, real: bool = False) -> Valuer:
        """A function from paths to present values [flow, path]. Real flows grow with prices from their date."""

    @abstractmethod
    def log_bonds(self, maturities: Integers, dates: int) -> LogBonds:
        """Bonds of these maturities at the first `dates` dates, in a form that a kernel can price as it goes."""

    @abstractmethod
    def quoter(self, tenors: Integers, reach: Integers, real: bool) -> Valuer:
        """From paths to par swap rates, or break-evens, as [date, tenor, path]; at each date only up to its `reach`."""

    @abstractmethod
    def index(self, market: MarketVariable, paths: Paths, years: int) -> Floats:
        """An index as [year, path], for years 0 through `years`."""

    @abstractmethod
    def today(self, flows: CashFlows, real: bool = False) -> Floats:
        """The present values of flows dated 0, which are the same on every path."""

    def todays_curve(self, of_inflation: bool) -> Curve | None:
        """With the quotes that it is built from, if it has any."""
        return None

    def model_curves(self, dates: int, years: int, real: bool) -> ModelCurves | None:
        """At the first `dates` dates, through `years`. None for an economy that is known only by its quotes."""
        return None

    def quoted_curve(self) -> QuotedCurve | None:
        """None unless its curve is built from quotes, today or at every date."""
        return None

    def implausible_rates(self, years: int) -> str | None:
        """A warning, if a shift to the market's curve has moved the real world's rates beyond belief by then."""
        return None

    def swaption_model(self) -> GaussianRates | None:
        """Where swaptions have a closed form."""
        return None

    def short_rate(self) -> ShortRate | None:
        return None

    def lognormal_equity(self) -> LognormalEquity | None:
        return None

    def rolled_cash(self, paths: Paths, years: int) -> Floats:
        """A bank account that buys the one-year bond each year, as [year, path]."""
        bonds = self.valuer(CashFlows.bonds(np.arange(years), 1))(paths)
        return np.asarray(1 / np.cumprod(np.vstack([np.ones(paths.count), bonds]), axis=0))

    def follows_forwards(self) -> bool:
        """Whether today's curve fixes all later ones, so that the measure makes no difference to discounting."""
        return not self.scenarios(frozenset({MarketVariable.DISCOUNT}), Simulation(), 0)

    def has_rate_risk(self) -> bool:
        uses = self.scenarios(frozenset({MarketVariable.DISCOUNT}), Simulation(), 0)
        return any(use.scenarios.randomness is Randomness.SAMPLED for use in uses)


def lacks(market: MarketVariable) -> str:
    advice = "Choose an economy that has it, or do without."
    if market in (MarketVariable.BREAK_EVEN, MarketVariable.PRICE_INDEX):
        advice += ' A curve\'s file takes a column break_even, or one rate beside its path, as in break_evens = "2%".'
    return f"needs {market.value}, which this economy lacks. {advice}"


def todays_discounts(economy: Economy, years: int) -> Floats:
    return economy.today(CashFlows.bonds(0, np.arange(years + 1)))


INDICES_BY_NAME = {
    "price_index": MarketVariable.PRICE_INDEX,
    "equity_index": MarketVariable.EQUITY_INDEX,
    "bond_index": MarketVariable.BOND_INDEX,
    "bank_account": MarketVariable.BANK_ACCOUNT,
}

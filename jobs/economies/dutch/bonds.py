"""Three sources of bond prices exp(phi + Psi . states): DNB's fit to the market, an exact fit, and DNB's own tables."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from annuum.jobs.economies.curves import LONGEST_MATURITY, MarketCurves
from annuum.jobs.economies.dutch.model import VARIABLES, Model
from annuum.kernels import Floats, Integers
from annuum.kernels.stochastic_variance import BANK, EQUITY, INFLATION, MONTHS, PRICES, RATE

_GRID = np.arange(LONGEST_MATURITY * MONTHS + 1) / MONTHS


class Bonds(ABC):
    @property
    def has_real(self) -> bool:
        return True

    @abstractmethod
    def phi(self, dates: Integers, maturities: Floats, real: bool) -> Floats:
        """For vectors of one length."""

    @abstractmethod
    def psi(self, maturities: Floats, real: bool) -> Floats:
        """As [maturity, state]."""


@dataclass(frozen=True, eq=False)
class TabulatedBonds(Bonds):
    """Between and beyond the tables' maturities, the forward rate is constant."""

    tables: Mapping[str, Floats]  # each as [maturity from 1, date or state]
    prices: str  # whose index real bonds follow

    @property
    def has_real(self) -> bool:
        return "real_psi" in self.tables

    def _between(self, name: str, maturities: Floats, columns: Any) -> Floats:
        table = np.pad(self.tables[name], ((1, 0), (0, 0)))
        whole = np.minimum(maturities.astype(np.int64), len(table) - 2)
        below, above = table[whole, columns], table[whole + 1, columns]
        return np.asarray(below + (maturities - whole) * (above - below))

    def phi(self, dates: Integers, maturities: Floats, real: bool) -> Floats:
        return self._between(f"real_phi_{self.prices}" if real else "phi", maturities, dates)

    def psi(self, maturities: Floats, real: bool) -> Floats:
        return self._between("real_psi" if real else "psi", maturities[:, np.newaxis], np.arange(3))


@dataclass(frozen=True, eq=False)
class FittedBonds(Bonds):
    """Without break-evens, prices get no shift of their own, and real bonds are the model's."""

    model: Model
    curves: MarketCurves

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, "curves": self.curves}  # the rest is quick to compute again

    def psi(self, maturities: Floats, real: bool) -> Floats:
        return self.model.bond_terms(maturities, real)[1]

    def _gaps(self, times: Floats, real: bool) -> Floats:
        """G: the log of the market's price today over the unfitted model's."""
        market = self.curves.nominal.log_discount(times)
        if real:
            assert self.curves.inflation is not None
            market = market - self.curves.inflation.log_discount(times)
        intercepts, loadings = self.model.bond_terms(times, real)
        return np.asarray(market - intercepts - (loadings * self.model.start).sum(axis=1))

    def added_drifts(self, years: int) -> Floats:
        """What the fit adds to each variable's yearly drift under the pricing measure, as [month, variable]."""
        return np.zeros((years * MONTHS, len(VARIABLES)))

    def added_levels(self, years: int) -> Floats:
        """And what it adds to the simulated variables afterwards, as [variable, year]."""
        return np.zeros((len(VARIABLES), years + 1))


@dataclass(frozen=True, eq=False)
class MonthlyFit(FittedBonds):
    """DNB's. Under the pricing measure each month takes a constant f off the rate's drift, and fR off that of prices.

    With G the gaps, and d[k] the fall of Psi's loading on the rate over month k, f solves, month by month,
    12 (G[i + 1] - G[i]) = sum over j <= i of f[j] d[i - j]. fR is what is then left of the real curve's gaps.
    A bond's phi loses each coming month's f times its mean loading on the rate in that month.
    """

    @cached_property
    def _known_additions(self) -> dict[tuple[int, bool], Floats]:
        return {}

    def _on_rate(self, real: bool) -> Floats:
        return self.psi(_GRID, real)[:, 1]

    @cached_property
    def _rate_drifts(self) -> Floats:
        """Each month's follows from all those before it."""
        wanted, effects = np.diff(self._gaps(_GRID, False)) * MONTHS, -np.diff(self._on_rate(False))
        shifts, backwards = np.zeros(len(wanted)), effects[::-1].copy()
        for month, target in enumerate(wanted):
            shifts[month] = (target - (shifts[:month] * backwards[-month - 1 : -1]).sum()) / effects[0]
        return shifts

    @cached_property
    def _price_drifts(self) -> Floats:
        if self.curves.inflation is None:
            return np.zeros(len(self._rate_drifts))
        through_rate = np.convolve(self._rate_drifts, -np.diff(self._on_rate(True)))[: len(self._rate_drifts)]
        return np.asarray(through_rate - np.diff(self._gaps(_GRID, True)) * MONTHS)

    @cached_property
    def _weights(self) -> list[Floats]:
        """Of a month's shift of the rate in a nominal and a real bond, by the months left after it."""
        return [(on_rate[1:] + on_rate[:-1]) / (2 * MONTHS) for on_rate in map(self._on_rate, (False, True))]

    def _added_to_phi(self, date: int, real: bool) -> Floats:
        """By months to maturity."""
        if (date, real) not in self._known_additions:
            coming = self._rate_drifts[date * MONTHS :]
            shifts = -np.convolve(coming, self._weights[real][: len(coming)])[: len(coming)]
            if real:
                shifts -= np.cumsum(self._price_drifts[date * MONTHS :]) / MONTHS
            self._known_additions[date, real] = np.append(0.0, shifts)
        return self._known_additions[date, real]

    def phi(self, dates: Integers, maturities: Floats, real: bool) -> Floats:
        phi = self.model.bond_terms(maturities, real)[0].copy()
        for date in np.unique(dates).tolist():
            shifts, is_then = self._added_to_phi(date, real), dates == date
            phi[is_then] += np.interp(maturities[is_then], _GRID[: len(shifts)], shifts)
        return phi

    def added_drifts(self, years: int) -> Floats:
        shifts = super().added_drifts(years)
        shifts[:, RATE], shifts[:, PRICES] = -self._rate_drifts[: len(shifts)], -self._price_drifts[: len(shifts)]
        return shifts


@dataclass(frozen=True, eq=False)
class ExactFit(FittedBonds):
    """Under the pricing measure the states are the unfitted model's, plus offsets that depend on the date alone.

    With G the gaps, the rate's offset is -G', and expected inflation's follows from it through the reversion M. Then
    phi(maturity, date) = the unfitted intercept + G(date + maturity) - G(date) - Psi(maturity) . offsets(date).
    """

    @cached_property
    def _rate_offsets(self) -> Floats:
        """By year: the gap between the two forward rates just before then."""
        years, moment = np.arange(1.0, LONGEST_MATURITY + 1), 2.0**-16
        return np.append(0.0, (self._gaps(years - moment, False) - self._gaps(years, False)) / moment)

    @cached_property
    def _inflation_offsets(self) -> Floats:
        """By month: what the rate's offset has done to expected inflation."""
        _, on_rate, reversion = self.model.reversion(is_priced=True)[2]
        half_kept, shifts = np.exp(-reversion / MONTHS / 2), [0.0]
        for rise in np.diff(self._gaps(_GRID, False)):
            shifts.append((shifts[-1] * half_kept + on_rate * rise) * half_kept)
        return np.array(shifts)

    def _state_offsets(self, dates: Integers) -> Floats:
        return np.column_stack(
            [np.zeros(len(dates)), self._rate_offsets[dates], self._inflation_offsets[dates * MONTHS]]
        )

    def _total_gaps(self, times: Floats, real: bool) -> Floats:
        if not real or self.curves.inflation is not None:
            return self._gaps(times, real)
        of_prices = np.cumsum(np.append(0.0, self._inflation_offsets[1:] + self._inflation_offsets[:-1])) / (2 * MONTHS)
        return np.asarray(self._gaps(times, False) + np.interp(times, _GRID, of_prices))

    def phi(self, dates: Integers, maturities: Floats, real: bool) -> Floats:
        intercepts, loadings = self.model.bond_terms(maturities, real)
        forward_gaps = self._total_gaps(dates + maturities, real) - self._total_gaps(dates.astype(np.float64), real)
        return np.asarray(intercepts + forward_gaps - (loadings * self._state_offsets(dates)).sum(axis=1))

    def added_levels(self, years: int) -> Floats:
        shifts, dates = super().added_levels(years), np.arange(years + 1)
        nominal, real = (self._total_gaps(dates.astype(np.float64), is_real) for is_real in (False, True))
        shifts[[RATE, INFLATION]] = self._state_offsets(dates).T[1:]
        shifts[BANK], shifts[EQUITY], shifts[PRICES] = -nominal, -nominal, real - nominal
        return shifts

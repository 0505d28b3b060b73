"""The payments of a life annuity, under any mortality."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from annuum.jobs.mortality.interface import Mortality
from annuum.kernels import Floats, Integers

PaymentMode = Literal["continuous", "monthly", "annual"]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_HAZARD_PER_PANEL = 1.0
_MOST_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class LifeAnnuity:
    """1 a year for life as separate payments, each of `weights` at `years + fractions` to those then alive."""

    mortality: Mortality
    years: Integers
    fractions: Floats
    weights: Floats
    hazards: Floats

    @property
    def last_date(self) -> int:
        """The last whole year at which anything is still to be paid; -1 if nothing ever is."""
        return int(self.years.max(initial=-1))

    def seen_from(self, dates: Integers, force_factor: float = 1.0) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """As [date, payment]: the maturity, the amount expected by one alive at the date, and whether it is ahead."""
        whole_years = self.years - dates[:, np.newaxis]
        ahead = whole_years >= 0
        hazards = self.hazards - self.mortality.hazard(dates.astype(np.float64))[:, np.newaxis]
        amounts = self.weights * np.exp(-force_factor * np.where(ahead, hazards, np.inf))
        return whole_years + self.fractions, amounts, ahead

    def expected_years(self, dates: Integers, force_factor: float = 1.0) -> Floats:
        years: Floats = self.seen_from(dates, force_factor)[1].sum(axis=1)
        return years


def life_annuity(mortality: Mortality, mode: PaymentMode, first_year: int, last_year: int) -> LifeAnnuity:
    """Payments from `first_year` through `last_year`: in advance, or for a continuous stream as quadrature nodes."""
    if mode == "continuous":
        years, fractions, weights = _quadrature(mortality, first_year, last_year)
    else:
        frequency = 12 if mode == "monthly" else 1
        years, instalments = np.divmod(np.arange(first_year * frequency, last_year * frequency + 1), frequency)
        fractions, weights = instalments / frequency, np.full(len(years), 1 / frequency)
    hazards = mortality.hazard(years + fractions)
    alive = np.isfinite(hazards)
    return LifeAnnuity(mortality, years[alive], fractions[alive], weights[alive], hazards[alive])


def _quadrature(mortality: Mortality, first_year: int, last_year: int) -> tuple[Integers, Floats, Floats]:
    """Gauss-Legendre nodes within each year, since tables and curves have their kinks at whole years.

    Where the force is high, survival falls steeply at the start of the year, so the panels there are halved.
    """
    hazards = mortality.hazard(np.arange(first_year, last_year + 1, dtype=np.float64))
    # With the year in which the last lives end, since they may live through part of it.
    forces = np.nan_to_num(np.abs(np.diff(hazards[: np.isfinite(hazards).sum() + 1])), posinf=0.0)
    halvings = np.ceil(np.log2(np.maximum(forces / _HAZARD_PER_PANEL, 1.0))).clip(max=_MOST_HALVINGS).astype(np.int64)
    years = np.repeat(first_year + np.arange(len(forces)), halvings + 1)
    panels = np.arange(len(years)) - np.searchsorted(years, years)
    ends = 0.5 ** (halvings[years - first_year] - panels)
    widths = np.where(panels == 0, ends, ends / 2)
    fractions = (ends - widths)[:, np.newaxis] + np.outer(widths, (_NODES + 1) / 2)
    return np.repeat(years, len(_NODES)), fractions.ravel(), np.outer(widths, _WEIGHTS / 2).ravel()

"""Prices and exposures of the annuity, the death cover and the bond, and the law of the two shocks over the horizon."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from annuum.jobs.economies.interface import Economy, ShortRate, Surprise, todays_discounts
from annuum.jobs.mortality.gaussian_intensity import GaussianIntensity
from annuum.kernels import Floats
from annuum.kernels.discounting import present_values


class Exposures(NamedTuple):
    """A price, with its first and second derivatives to the mortality and the rate surprise."""

    price: float
    longevity_delta: float
    longevity_gamma: float
    rate_delta: float
    rate_gamma: float


@dataclass(frozen=True, eq=False)
class HedgingMarket:
    """By year from today. A surprise multiplies a year's survival or discount factor by exp(-loading * surprise)."""

    economy: Economy
    short_rate: ShortRate
    mortality: GaussianIntensity
    years: int

    @cached_property
    def _mortality_terms(self) -> tuple[Floats, Floats]:
        times = np.arange(self.years + 1.0)
        return self.mortality.survival(times), self.mortality.hazard_loadings(times)

    def _exposures(self, flows: Floats, by_longevity: Floats, by_longevity_squared: Floats) -> Exposures:
        """From expected payments by year, and their first and second derivatives to the mortality surprise."""
        discounts = todays_discounts(self.economy, len(flows) - 1)
        loadings = self.short_rate.loadings(np.arange(float(len(flows))))
        weighted = (flows, by_longevity, by_longevity_squared, -loadings * flows, loadings**2 * flows)
        return Exposures(*(float((discounts * amounts).sum()) for amounts in weighted))

    def _alive(self) -> Floats:
        survival, loadings = self._mortality_terms
        return np.array([survival, -loadings * survival, loadings**2 * survival])

    def annuity(self) -> Exposures:
        return self._exposures(*(self._alive() * (np.arange(self.years + 1) > 0)))

    def cover(self, term: int) -> Exposures:
        """1 at the end of the year of death, within the term."""
        alive = self._alive()[:, : term + 1]
        return self._exposures(*-np.diff(alive, prepend=alive[:, :1]))

    def bond(self, maturity: int) -> Exposures:
        return self._exposures(np.eye(maturity + 1)[maturity], *np.zeros((2, maturity + 1)))

    def surprises(self, horizon: float) -> tuple[Surprise, Surprise]:
        """Of the intensity and of the short rate: each at the horizon, less today's forward for then."""
        _, step = self.mortality.after(np.array([horizon]))
        return Surprise(step.covariance[0, 0, 1], math.sqrt(step.covariance[0, 0, 0])), self.short_rate.surprise(
            horizon
        )

    def highest_survival(self, surprise: float) -> float:
        """In any year, after this mortality surprise. The Gaussian model lets it pass 1."""
        survival, loadings = self._mortality_terms
        with np.errstate(all="ignore"):
            return float(np.nanmax(survival * np.exp(-loadings * surprise)))

    def revalued(self, surprises: Floats) -> Floats:
        """From `surprises[mortality or rate, path]`, the annuity's value under both, and under the rate's alone."""
        amounts, loadings = self._payments
        values = np.empty((2, surprises.shape[1]))
        starts = np.array([0, self.years, 2 * self.years])
        present_values(
            factors=surprises[:, np.newaxis],
            centre=np.zeros(2),
            dates=np.zeros(2, np.int64),
            starts=starts,
            amounts=amounts,
            loadings=loadings,
            out=values,
        )
        return values

    @cached_property
    def _payments(self) -> tuple[Floats, Floats]:
        survival, on_mortality = self._mortality_terms
        amounts = (survival * todays_discounts(self.economy, self.years))[1:]
        both = -np.column_stack([on_mortality[1:], self.short_rate.loadings(np.arange(1.0, self.years + 1))])
        return np.tile(amounts, 2), np.vstack([both, both * [0, 1]])

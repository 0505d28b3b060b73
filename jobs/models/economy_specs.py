"""The `[economy]` section: each model's keys, and the economy that they describe."""

import math
from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np

from annuum.jobs.models.affine import AffineEconomy
from annuum.jobs.models.economy import Economy
from annuum.jobs.models.gaussian import Dynamics
from annuum.jobs.spec.fields import Correlation, NonNegative, Rate, RateVolatility, Section, by_model
from annuum.jobs.spec.inputs import Inputs


class EconomySpec(Section):
    model: str

    @abstractmethod
    def build(self, inputs: Inputs) -> Economy: ...

    def economy(self, inputs: Inputs) -> Economy:
        return inputs.once(type(self).build, self, inputs)


class Flat(EconomySpec):
    model: Literal["flat"] = "flat"
    rate: Rate
    inflation: Rate = 0.0

    def build(self, inputs: Inputs) -> Economy:
        growth = np.array([self.rate, self.inflation])
        dynamics = Dynamics(("log_bank_account", "log_price_index"), np.zeros(2), growth, *np.zeros((2, 2, 2)))
        return AffineEconomy(dynamics, dynamics)


class Inflation(Section):
    initial_rate: Rate
    long_run_rate: Rate
    mean_reversion: NonNegative
    volatility: RateVolatility
    index_volatility: RateVolatility = 0.0
    correlation: Correlation = 0.0


class Vasicek(EconomySpec):
    model: Literal["vasicek"] = "vasicek"
    initial_rate: Rate
    mean_reversion: NonNegative
    long_run_rate: Rate
    volatility: RateVolatility
    pricing_mean_reversion: NonNegative | None = None
    pricing_long_run_rate: Rate | None = None
    inflation: Inflation | None = None

    def build(self, inputs: Inputs) -> Economy:
        reversion = self.mean_reversion if self.pricing_mean_reversion is None else self.pricing_mean_reversion
        level = self.long_run_rate if self.pricing_long_run_rate is None else self.pricing_long_run_rate
        return AffineEconomy(self._dynamics(self.mean_reversion, self.long_run_rate), self._dynamics(reversion, level))

    def _dynamics(self, reversion: float, level: float) -> Dynamics:
        """Inflation carries no risk premium, so only the rate's own drift differs between the two measures."""
        names = ("short_rate", "expected_inflation", "log_bank_account", "log_price_index")
        initial, offset, drift, loadings = np.zeros(4), np.zeros(4), np.zeros((4, 4)), np.zeros((4, 3))
        initial[0], offset[0], loadings[0, 0] = self.initial_rate, reversion * level, self.volatility
        drift[0, 0], drift[2, 0] = -reversion, 1.0
        if (inflation := self.inflation) is None:
            return Dynamics(names, initial, offset, drift, loadings).part(names[::2])
        initial[1], offset[1] = inflation.initial_rate, inflation.mean_reversion * inflation.long_run_rate
        drift[1, 1], drift[3, 1] = -inflation.mean_reversion, 1.0
        loadings[1, :2] = inflation.correlation, math.sqrt(1 - inflation.correlation**2)
        loadings[1] *= inflation.volatility
        offset[3], loadings[3, 2] = -(inflation.index_volatility**2) / 2, inflation.index_volatility
        return Dynamics(names, initial, offset, drift, loadings)


ECONOMY_MODELS = by_model(Flat, Vasicek)
AnyEconomy = Annotated[EconomySpec, ECONOMY_MODELS]

"""The `vasicek` economy: a mean-reverting short rate and, if asked for, mean-reverting inflation."""

import math
from typing import ClassVar, Literal

import numpy as np

from annuum.jobs.economies.affine_pricing import AffineEconomy
from annuum.jobs.economies.common_keys import NO_BONDS, EconomyUse, ModelSpec
from annuum.jobs.economies.curve_keys import NOT_INDEXED
from annuum.jobs.scenarios.gaussian import Dynamics
from annuum.jobs.spec.fields import Correlation, NonNegative, Rate, RateVolatility, Section
from annuum.jobs.spec.inputs import Inputs


class Inflation(Section):
    initial_rate: Rate
    long_run_rate: Rate
    mean_reversion: NonNegative
    volatility: RateVolatility
    index_volatility: RateVolatility = 0.0
    correlation: Correlation = 0.0


class Vasicek(ModelSpec):
    model: Literal["vasicek"] = "vasicek"
    initial_rate: Rate
    mean_reversion: NonNegative
    long_run_rate: Rate
    volatility: RateVolatility
    pricing_mean_reversion: NonNegative | None = None
    pricing_long_run_rate: Rate | None = None
    inflation: Inflation | None = None
    idle_because: ClassVar = {
        "inflation": NOT_INDEXED,
        "pricing_mean_reversion": NO_BONDS,
        "pricing_long_run_rate": NO_BONDS,
    }

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        super().state_assumptions(use, is_priced, inputs)
        replaced = [key for key in ("mean_reversion", "long_run_rate") if getattr(self, f"pricing_{key}") is not None]
        if is_priced and replaced and use.simulated_years is not None:
            inputs.state(f"Under the pricing measure, the pricing keys take the place of {' and '.join(replaced)}.")

    def unshifted(self) -> AffineEconomy:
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

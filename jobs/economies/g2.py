"""The `g2` economy: the short rate is the sum of two mean-reverting factors, shifted onto the market's curve."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from annuum.jobs.economies.affine_pricing import AffineEconomy
from annuum.jobs.economies.common_keys import EconomyUse, GaussianSpec
from annuum.jobs.economies.fitting.estimates import Estimates, Unknown, Values
from annuum.jobs.economies.fitting.keys import FitTo, given, require
from annuum.jobs.economies.fitting.to_swaptions import FASTEST_REVERSION, fit_to_swaptions
from annuum.jobs.economies.swaptions import GaussianRates
from annuum.jobs.scenarios.gaussian import Dynamics
from annuum.jobs.spec.fields import Correlation, NonNegative, Rate, RateVolatility
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats

_PRICING = (
    Unknown("mean_reversion_1", 0.05, 0.0, FASTEST_REVERSION),
    Unknown("volatility_1", 0.005, 0.0, 0.5),
    Unknown("mean_reversion_2", 0.5, 0.0, FASTEST_REVERSION),
    Unknown("volatility_2", 0.005, 0.0, 0.5),
    Unknown("correlation", 0.5, -1.0, 1.0),
)
_KEYS = tuple(parameter.key for parameter in _PRICING)
_DRIFT_KEYS = ("real_world_drift_1", "real_world_drift_2")
# The error has several valleys. Each start is the two reversions and the correlation.
_STARTS = ((0.02, 0.2, -0.7), (0.02, 1.5, -0.5), (0.01, 0.5, 0.3))


class G2(GaussianSpec):
    model: Literal["g2"] = "g2"
    mean_reversion_1: NonNegative | None = None
    volatility_1: RateVolatility | None = None
    mean_reversion_2: NonNegative | None = None
    volatility_2: RateVolatility | None = None
    correlation: Correlation | None = None
    real_world_drift_1: Rate | None = None
    real_world_drift_2: Rate | None = None
    fit_to: FitTo | None = None
    idle_because: ClassVar = dict.fromkeys(_DRIFT_KEYS, "this job does not simulate the real world's economy")

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if self.fit_to is None:
            require(self, *_KEYS)
        elif self.fit_to.history is not None:
            raise SpecError(
                "fit_to.history", 'one rate cannot tell two factors apart. Give swaptions, or choose "vasicek".'
            )
        require(self, "initial_curve")
        return self

    def estimates(self, inputs: Inputs) -> Estimates | None:
        return inputs.once(G2._fitted, self, self.fit_to, inputs) if self.fit_to else None

    def _fitted(self, fit_to: FitTo, inputs: Inputs) -> Estimates | None:
        if (quotes := fit_to.swaption_quotes(inputs, "economy.fit_to")) is None:
            return None
        level = float(quotes.volatilities.mean())
        starts = [dict(zip(_KEYS, (slow, level, fast, level, shared), strict=True)) for slow, fast, shared in _STARTS]
        return fit_to_swaptions(
            quotes, self.market_curves(inputs), _gaussian_rates, _PRICING, given(self, *_KEYS), starts
        )

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        super().state_assumptions(use, is_priced, inputs)
        if use.simulated_years is not None and not is_priced:
            inputs.use(*(f"economy.{key}" for key in _DRIFT_KEYS))
            if not given(self, *_DRIFT_KEYS):
                inputs.state("Without economy.real_world_drift_1 or _2, long bonds earn no premium over cash.")

    def unshifted(self, inputs: Inputs) -> AffineEconomy:
        values = estimates.parameters if (estimates := self.estimates(inputs)) else given(self, *_KEYS)
        drift, loadings = np.zeros((3, 3)), np.zeros((3, 2))
        drift[:2, :2], drift[2, :2], loadings[:2] = -np.diag(_gaussian_rates(values).reversions), 1.0, _loadings(values)

        def dynamics(*pushes: float) -> Dynamics:
            return Dynamics(
                ("factor_1", "factor_2", "log_bank_account"), np.zeros(3), np.array([*pushes, 0.0]), drift, loadings
            )

        return AffineEconomy(
            dynamics(self.real_world_drift_1 or 0.0, self.real_world_drift_2 or 0.0), dynamics(0.0, 0.0)
        )


def _loadings(values: Values) -> Floats:
    """Of the two factors on two independent shocks."""
    first, second, correlation = values["volatility_1"], values["volatility_2"], values["correlation"]
    return np.array([[first, 0.0], [second * correlation, second * math.sqrt(1 - correlation**2)]])


def _gaussian_rates(values: Values) -> GaussianRates:
    loadings = _loadings(values)
    return GaussianRates(np.array([values["mean_reversion_1"], values["mean_reversion_2"]]), loadings @ loadings.T)

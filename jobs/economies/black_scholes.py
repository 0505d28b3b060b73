"""The `black_scholes` economy: a known interest rate and lognormal equity."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from annuum.jobs.economies.affine_pricing import AffineEconomy, steady_growth
from annuum.jobs.economies.common_keys import EconomyUse, GaussianSpec
from annuum.jobs.economies.fitting.estimates import Estimates
from annuum.jobs.economies.fitting.keys import FitTo, given, require
from annuum.jobs.economies.fitting.to_history import fit_equity
from annuum.jobs.scenarios.gaussian import Dynamics
from annuum.jobs.spec.fields import EquityVolatility, Rate
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError

_KEYS = ("rate", "equity_premium", "equity_volatility")


class BlackScholes(GaussianSpec):
    model: Literal["black_scholes"] = "black_scholes"
    rate: Rate | None = None
    equity_premium: Rate | None = None
    equity_volatility: EquityVolatility | None = None
    fit_to: FitTo | None = None

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if self.fit_to is None:
            require(self, *_KEYS)
        elif self.fit_to.swaptions is not None:
            raise SpecError("fit_to.swaptions", 'this model has no rate risk to fit. Choose "vasicek" or "g2".')
        return self

    def estimates(self, inputs: Inputs) -> Estimates | None:
        return inputs.once(BlackScholes._fitted, self, self.fit_to, inputs) if self.fit_to else None

    def _fitted(self, fit_to: FitTo, inputs: Inputs) -> Estimates | None:
        history = fit_to.market_history(inputs, "equity_index", *(["short_rate"] if self.rate is None else []))
        return fit_equity(history, given(self, *_KEYS)) if history else None

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        super().state_assumptions(use, is_priced, inputs)
        if use.simulated_years is not None and self.initial_curve is not None:
            inputs.state("economy.initial_curve takes the place of economy.rate.")
        if use.simulated_years is not None and not use.reads_equity:
            inputs.state("This job holds no equity, so economy.equity_premium and equity_volatility do not enter it.")

    def unshifted(self, inputs: Inputs) -> AffineEconomy:
        values = estimates.parameters if (estimates := self.estimates(inputs)) else given(self, *_KEYS)
        rate, volatility = values["rate"], values["equity_volatility"]

        def dynamics(premium: float) -> Dynamics:
            steady = steady_growth(log_bank_account=rate, log_equity_index=rate + premium - volatility**2 / 2)
            return replace(steady, loadings=np.array([[0.0], [volatility]]))

        return AffineEconomy(dynamics(values["equity_premium"]), dynamics(0.0))

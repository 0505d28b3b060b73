"""The `black_scholes` economy: a known interest rate and lognormal equity."""

from dataclasses import replace
from typing import Literal

import numpy as np

from annuum.jobs.economies.affine_pricing import AffineEconomy, steady_growth
from annuum.jobs.economies.common_keys import EconomyUse, ModelSpec
from annuum.jobs.scenarios.gaussian import Dynamics
from annuum.jobs.spec.fields import EquityVolatility, Rate
from annuum.jobs.spec.inputs import Inputs


class BlackScholes(ModelSpec):
    model: Literal["black_scholes"] = "black_scholes"
    rate: Rate
    equity_premium: Rate
    equity_volatility: EquityVolatility

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        super().state_assumptions(use, is_priced, inputs)
        if use.simulated_years is not None and self.initial_curve is not None:
            inputs.state("economy.initial_curve takes the place of economy.rate.")
        if use.simulated_years is not None and not use.reads_equity:
            inputs.state("This job holds no equity, so economy.equity_premium and equity_volatility do not enter it.")

    def unshifted(self) -> AffineEconomy:
        def dynamics(premium: float) -> Dynamics:
            growth = self.rate + premium - self.equity_volatility**2 / 2
            steady = steady_growth(log_bank_account=self.rate, log_equity_index=growth)
            return replace(steady, loadings=np.array([[0.0], [self.equity_volatility]]))

        return AffineEconomy(dynamics(self.equity_premium), dynamics(0.0))

"""The `flat` economy: one interest rate and one rate of inflation, for ever."""

from typing import ClassVar, Literal

from annuum.jobs.economies.affine_pricing import AffineEconomy, steady_growth
from annuum.jobs.economies.common_keys import EconomySpec
from annuum.jobs.economies.curve_keys import NOT_INDEXED
from annuum.jobs.economies.interface import Economy
from annuum.jobs.spec.fields import Rate
from annuum.jobs.spec.inputs import Inputs


class Flat(EconomySpec):
    model: Literal["flat"] = "flat"
    rate: Rate
    inflation: Rate = 0.0
    idle_because: ClassVar = {"inflation": NOT_INDEXED}

    def build(self, inputs: Inputs) -> Economy:
        dynamics = steady_growth(log_bank_account=self.rate, log_price_index=self.inflation)
        return AffineEconomy(dynamics, dynamics)

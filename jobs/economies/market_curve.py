"""The `curve` economy: today's market curve, whose forward rates come true."""

from typing import Literal

from annuum.jobs.economies.affine_pricing import AffineEconomy, steady_growth
from annuum.jobs.economies.common_keys import EconomySpec
from annuum.jobs.economies.curve_keys import CurveKeys
from annuum.jobs.economies.curves import CurveMethod
from annuum.jobs.economies.interface import Economy
from annuum.jobs.spec.inputs import Inputs


class MarketCurve(CurveKeys, EconomySpec):
    model: Literal["curve"] = "curve"

    def quoting(self, inputs: Inputs) -> tuple[tuple[int, ...], CurveMethod]:
        curves = inputs.once(CurveKeys.curves, self, inputs, "economy")
        return curves.tenors, curves.method

    def build(self, inputs: Inputs) -> Economy:
        curves = inputs.once(CurveKeys.curves, self, inputs, "economy")
        dynamics = steady_growth(log_bank_account=0.0, **({"log_price_index": 0.0} if curves.inflation else {}))
        return AffineEconomy(dynamics, dynamics, curves)

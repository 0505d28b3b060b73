"""The `vasicek` economy: a mean-reverting short rate and, if asked for, mean-reverting inflation."""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from annuum.jobs.economies.affine_pricing import AffineEconomy
from annuum.jobs.economies.common_keys import NO_BONDS, EconomyUse, GaussianSpec
from annuum.jobs.economies.curve_keys import NOT_INDEXED
from annuum.jobs.economies.curves import MarketCurves
from annuum.jobs.economies.fitting.estimates import Estimates, Unknown, Values
from annuum.jobs.economies.fitting.keys import FitTo, given, require
from annuum.jobs.economies.fitting.to_history import fit_inflation, fit_short_rate
from annuum.jobs.economies.fitting.to_swaptions import FASTEST_REVERSION, fit_to_swaptions
from annuum.jobs.economies.interface import CashFlows
from annuum.jobs.economies.swaptions import GaussianRates
from annuum.jobs.scenarios.gaussian import Dynamics
from annuum.jobs.spec.fields import Correlation, NonNegative, Rate, RateVolatility, Section
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats

_RATE_KEYS = ("initial_rate", "mean_reversion", "long_run_rate", "volatility")
_REAL_WORLD_KEYS = ("mean_reversion", "long_run_rate")
_LEAST_PULL = 0.01  # of the long-run rate on a zero rate; without reversion it has none
_PRICING = (Unknown("pricing_mean_reversion", 0.05, 0.0, FASTEST_REVERSION), Unknown("volatility", 0.005, 0.0, 0.5))


class Inflation(Section):
    initial_rate: Rate | None = None
    long_run_rate: Rate | None = None
    mean_reversion: NonNegative | None = None
    volatility: RateVolatility | None = None
    index_volatility: RateVolatility | None = None
    correlation: Correlation | None = None


class Vasicek(GaussianSpec):
    model: Literal["vasicek"] = "vasicek"
    initial_rate: Rate | None = None
    mean_reversion: NonNegative | None = None
    long_run_rate: Rate | None = None
    volatility: RateVolatility | None = None
    pricing_mean_reversion: NonNegative | None = None
    pricing_long_run_rate: Rate | None = None
    inflation: Inflation | None = None
    fit_to: FitTo | None = None
    idle_because: ClassVar = {
        "inflation": NOT_INDEXED,
        "pricing_mean_reversion": NO_BONDS,
        "pricing_long_run_rate": NO_BONDS,
    }

    @model_validator(mode="before")
    @classmethod
    def _fill_in_zeros(cls, values: Any) -> Any:
        """Unless a history is there to fit them to."""
        if not isinstance(values, dict) or not isinstance(inflation := values.get("inflation"), dict):
            return values
        if isinstance(values.get("fit_to"), dict) and values["fit_to"].get("history") is not None:
            return values
        zeros = {key: 0.0 for key in ("index_volatility", "correlation") if inflation.get(key) is None}
        return values | {"inflation": inflation | zeros}

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if self.fit_to is None:
            require(self, *_RATE_KEYS)
        if self.inflation and not (self.fit_to and self.fit_to.history):
            require(self.inflation, *Inflation.model_fields, prefix="inflation.")
        return self

    def estimates(self, inputs: Inputs) -> Estimates | None:
        return inputs.once(Vasicek._fitted, self, self.fit_to, inputs) if self.fit_to else None

    def _fitted(self, fit_to: FitTo, inputs: Inputs) -> Estimates:
        """With both kinds of data, the swaptions give the volatility, and the history takes it as held."""
        estimates, curves = Estimates(), self.market_curves(inputs)
        if quotes := fit_to.swaption_quotes(inputs, "economy.fit_to"):
            start = {"pricing_mean_reversion": 0.03, "volatility": float(quotes.volatilities.mean())}
            held = given(self, *start)
            estimates = fit_to_swaptions(quotes, curves, _gaussian_rates, _PRICING, held, [start])
        if history := fit_to.market_history(inputs, "short_rate", *(["price_index"] if self.inflation else [])):
            held = _start_of(curves) | given(self, *_RATE_KEYS) | estimates.parameters
            estimates |= fit_short_rate(history, held)
            if self.inflation:
                estimates |= fit_inflation(history, estimates.parameters, self._given_of_inflation(), _dynamics)
        values = _start_of(curves) | given(self, *_RATE_KEYS, "pricing_mean_reversion") | estimates.parameters
        if curves is not None and self.pricing_long_run_rate is None and values.keys() >= set(_REAL_WORLD_KEYS):
            estimates |= Estimates(_level_of_the_curve(values, curves))
        return estimates

    def _given_of_inflation(self) -> Values:
        return given(self.inflation, *Inflation.model_fields, prefix="inflation.") if self.inflation else {}

    def _values(self, inputs: Inputs) -> Values:
        values = (
            given(self, *_RATE_KEYS, "pricing_mean_reversion", "pricing_long_run_rate") | self._given_of_inflation()
        )
        return values | (estimates.parameters if (estimates := self.estimates(inputs)) else {})

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        super().state_assumptions(use, is_priced, inputs)
        values, is_random = self._values(inputs), use.simulated_years is not None or use.reads_rate_risk
        for key in _REAL_WORLD_KEYS if use.reads_rate_risk or (is_random and not is_priced) else ():
            if key not in values:
                advice = "Add it or economy.fit_to.history" + (
                    ', or set simulation.measure = "pricing"' if not is_priced else ""
                )
                raise SpecError(
                    f"economy.{key}", f"swaptions say nothing of the real world, which needs this key. {advice}."
                )
        replaced = [key for key in _REAL_WORLD_KEYS if f"pricing_{key}" in values and key in values]
        if is_priced and replaced and use.simulated_years is not None:
            inputs.state(f"Under the pricing measure, the pricing keys take the place of {' and '.join(replaced)}.")

    def unshifted(self, inputs: Inputs) -> AffineEconomy:
        values = _start_of(self.market_curves(inputs)) | self._values(inputs)
        # After a fit to swaptions alone, the real world's keys may be missing. No job that needs them gets this far.
        stand_ins = {
            "mean_reversion": values.get("pricing_mean_reversion", 0.0),
            "long_run_rate": values["initial_rate"],
        }
        real_world = stand_ins | values
        return AffineEconomy(_dynamics(real_world), _dynamics(_under_pricing(real_world)))


def _under_pricing(values: Values) -> Values:
    return values | {key: values[f"pricing_{key}"] for key in _REAL_WORLD_KEYS if f"pricing_{key}" in values}


def _start_of(curves: MarketCurves | None) -> Values:
    """Today's rate is the curve's, and not that of a history's last row."""
    return {"initial_rate": -math.log(curves.nominal.yearly[1])} if curves else {}


def _level_of_the_curve(values: Values, curves: MarketCurves) -> Values:
    """The pricing long-run rate at which the model's own zero rates come closest to the curve's.

    The shift onto the curve moves the real world's rates too. This keeps it small, so that they keep their own drift.
    """
    bonds = CashFlows.bonds(0, np.arange(1, curves.nominal.recipe.tenors[-1] + 1))

    def zero_rates(level: float) -> Floats:
        dynamics = _dynamics(_under_pricing(values) | {"long_run_rate": level})
        return np.asarray(-np.log(AffineEconomy(dynamics, dynamics).today(bonds)) / bonds.maturities)

    gaps = -curves.nominal.log_discount(bonds.maturities) / bonds.maturities - zero_rates(0.0)
    slopes = zero_rates(1.0) - zero_rates(0.0)
    if slopes.max() < _LEAST_PULL:
        return {}
    return {"pricing_long_run_rate": float(gaps @ slopes / (slopes @ slopes))}


def _gaussian_rates(values: Values) -> GaussianRates:
    return GaussianRates(np.array([values["pricing_mean_reversion"]]), np.array([[values["volatility"] ** 2]]))


def _dynamics(values: Values) -> Dynamics:
    """Inflation carries no risk premium, so only the rate's own drift differs between the two measures."""
    names = ("short_rate", "expected_inflation", "log_bank_account", "log_price_index")
    initial, offset, drift, loadings = np.zeros(4), np.zeros(4), np.zeros((4, 4)), np.zeros((4, 3))
    initial[0], loadings[0, 0] = values["initial_rate"], values["volatility"]
    offset[0] = values["mean_reversion"] * values["long_run_rate"]
    drift[0, 0], drift[2, 0] = -values["mean_reversion"], 1.0
    inflation = {key.removeprefix("inflation."): value for key, value in values.items() if key.startswith("inflation.")}
    if not inflation:
        return Dynamics(names, initial, offset, drift, loadings).part(names[::2])
    initial[1], offset[1] = inflation["initial_rate"], inflation["mean_reversion"] * inflation["long_run_rate"]
    drift[1, 1], drift[3, 1] = -inflation["mean_reversion"], 1.0
    loadings[1, :2] = inflation["correlation"], math.sqrt(1 - inflation["correlation"] ** 2)
    loadings[1] *= inflation["volatility"]
    offset[3], loadings[3, 2] = -(inflation["index_volatility"] ** 2) / 2, inflation["index_volatility"]
    return Dynamics(names, initial, offset, drift, loadings)

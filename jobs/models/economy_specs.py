"""The `[economy]` section: each model's keys, and the economy that they describe."""

import math
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np

from annuum.jobs.models.affine import AffineEconomy
from annuum.jobs.models.affine_spec import Affine
from annuum.jobs.models.curve_keys import NOT_INDEXED, RATE_DIVISORS, CurveKeys, RateUnit
from annuum.jobs.models.curves import CurveMethod
from annuum.jobs.models.economy import Economy
from annuum.jobs.models.economy_base import EconomySpec, EconomyUse, ModelSpec
from annuum.jobs.models.file_economy import FileEconomy, ImportedScenarios
from annuum.jobs.models.gaussian import Dynamics
from annuum.jobs.spec.fields import (
    Choice,
    Correlation,
    EquityVolatility,
    NonNegative,
    Rate,
    RateVolatility,
    Section,
    Text,
    by_model,
)
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.inputs import Inputs
from annuum.storage.readers.meaning.quote_headings import Compounding
from annuum.storage.readers.readings import Reading
from annuum.storage.readers.scenario_files import ScenarioSelection


class Flat(EconomySpec):
    model: Literal["flat"] = "flat"
    rate: Rate
    inflation: Rate = 0.0
    idle_because: ClassVar = {"inflation": NOT_INDEXED}

    def build(self, inputs: Inputs) -> Economy:
        dynamics = _steady(log_bank_account=self.rate, log_price_index=self.inflation)
        return AffineEconomy(dynamics, dynamics)


def _steady(**growth: float) -> Dynamics:
    size = len(growth)
    return Dynamics(tuple(growth), np.zeros(size), np.array([*growth.values()]), *np.zeros((2, size, size)))


class MarketCurve(CurveKeys, EconomySpec):
    model: Literal["curve"] = "curve"

    def quoting(self, inputs: Inputs) -> tuple[tuple[int, ...], CurveMethod]:
        curves = inputs.once(CurveKeys.curves, self, inputs, "economy")
        return curves.tenors, curves.method

    def build(self, inputs: Inputs) -> Economy:
        curves = inputs.once(CurveKeys.curves, self, inputs, "economy")
        dynamics = _steady(log_bank_account=0.0, **({"log_price_index": 0.0} if curves.inflation else {}))
        return AffineEconomy(dynamics, dynamics, curves)


class BlackScholes(ModelSpec):
    model: Literal["black_scholes"] = "black_scholes"
    rate: Rate
    equity_premium: Rate
    equity_volatility: EquityVolatility

    def say_what_is_unused(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        super().say_what_is_unused(use, is_priced, inputs)
        if use.simulated_years is not None and self.initial_curve is not None:
            inputs.state("economy.initial_curve takes the place of economy.rate.")
        if use.simulated_years is not None and not use.reads_equity:
            inputs.state("This job holds no equity, so economy.equity_premium and equity_volatility do not enter it.")

    def unshifted(self) -> AffineEconomy:
        def dynamics(premium: float) -> Dynamics:
            growth = self.rate + premium - self.equity_volatility**2 / 2
            steady = _steady(log_bank_account=self.rate, log_equity_index=growth)
            return replace(steady, loadings=np.array([[0.0], [self.equity_volatility]]))

        return AffineEconomy(dynamics(self.equity_premium), dynamics(0.0))


class File(FileKeys, EconomySpec):
    model: Literal["file"] = "file"
    path: Text
    quotes: Choice[Literal["swap", "zero"]] | None = None
    unit: RateUnit | None = None
    compounding: Choice[Compounding] | None = None
    step: Choice[Literal["year", "month"]] | None = None

    def quoting(self, inputs: Inputs) -> tuple[tuple[int, ...], CurveMethod]:
        economy = inputs.once(File.build, self, inputs)
        return economy.tenors, economy.method

    def build(self, inputs: Inputs) -> FileEconomy:
        source, method = inputs.file("economy.path", self.path, self.encoding), self.curve_method("economy")
        selection = ScenarioSelection(
            self.sheet, self.quotes, RATE_DIVISORS[self.unit], self.decimal_mark, self.compounding, self.step
        )
        imported = inputs.once(ImportedScenarios, source, selection, method.log_linear, inputs.stored)
        reading = Reading(source.name, "scenarios", tuple(map(tuple, imported.facts["reading"])))
        inputs.has_read(reading, imported.facts["warnings"])
        economy = FileEconomy(source.name, imported.always_stored, imported.years, method)
        if imported.fixed_paths == 1:
            return replace(economy, history=imported.generate(0, 1))
        return replace(economy, imported=imported)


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
    idle_because: ClassVar = {"inflation": NOT_INDEXED}

    def say_what_is_unused(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        super().say_what_is_unused(use, is_priced, inputs)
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


ECONOMY_MODELS = by_model(Flat, BlackScholes, Vasicek, Affine, MarketCurve, File)
AnyEconomy = Annotated[EconomySpec, ECONOMY_MODELS]

"""The keys of the `cp2022` economy."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from annuum.jobs.economies.common_keys import EconomyUse, ModelSpec
from annuum.jobs.economies.curve_keys import CurveKeys
from annuum.jobs.economies.dutch.bonds import Bonds, ExactFit, MonthlyFit, TabulatedBonds
from annuum.jobs.economies.dutch.economy import Cp2022Economy
from annuum.jobs.economies.dutch.model import ImpossibleModelError, Model
from annuum.jobs.economies.dutch.presets import PARAMETERS_2024Q1, SWAP_RATES_2024Q1
from annuum.jobs.economies.dutch.scenarios import Scheme
from annuum.jobs.economies.fitting.keys import refuse_without
from annuum.jobs.economies.forward_tails import LastForward
from annuum.jobs.spec.fields import Choice, Text
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.dnb.parameters import read_bond_terms, read_parameters

_ROUNDED_FELLER = 1.01
_BIASED = (
    "Under the pricing measure DNB's scheme is biased: with its 2024Q1 set it misses the martingale test by 0.16% for "
    'bonds and 0.44% for equity after one year. For prices, set economy.scheme = "unbiased".'
)


class Cp2022(FileKeys, ModelSpec):
    model: Literal["cp2022"] = "cp2022"
    parameters: Text | None = None
    preset: Choice[Literal["2024q1"]] | None = None
    scheme: Choice[Scheme] = "dnb"
    idle_because: ClassVar = {"scheme": "this job simulates nothing, and fits no curve"}

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.parameters is None) == (self.preset is None):
            raise SpecError(
                "parameters", 'give either this key, with the path of DNB\'s workbook, or preset = "2024q1".'
            )
        refuse_without(self, "parameters", *FileKeys.model_fields)
        return self

    def _source(self, path: str, inputs: Inputs) -> Source:
        return inputs.file("economy.parameters", path, self.encoding)

    def _model(self, inputs: Inputs) -> tuple[Model, bool]:
        """And whether its file has a phi of its own."""
        if self.parameters is None:
            return Model(PARAMETERS_2024Q1), False
        source = self._source(self.parameters, inputs)
        sheet = inputs.once(read_parameters, source, self.sheet, self.decimal_mark)
        inputs.has_read(sheet.reading)
        try:
            (model := Model(sheet.values)).check()
        except ImpossibleModelError as error:
            raise source.error(f"{error}. Check the parameters against DNB's sheet.") from None
        return model, sheet.has_bond_terms

    def build(self, inputs: Inputs) -> Cp2022Economy:
        (model, has_own_phi), keys = self._model(inputs), self
        if self.preset and self.initial_curve is None:
            quotes = CurveKeys(tenors=tuple(SWAP_RATES_2024Q1), swap_rates=tuple(SWAP_RATES_2024Q1.values()))
            keys = self.model_copy(update={"initial_curve": quotes})
        bonds: Bonds
        if (curves := keys.market_curves(inputs, usual_tail=LastForward())) is not None:
            bonds = (MonthlyFit if self.scheme == "dnb" else ExactFit)(model, curves)
        elif self.parameters and has_own_phi:
            bonds = TabulatedBonds(
                inputs.once(read_bond_terms, self._source(self.parameters, inputs), self.decimal_mark), "eu"
            )
        else:
            cause = f"{self.parameters} has no sheets of phi and Psi, so the model needs the market's curve"
            raise SpecError("economy.initial_curve", f"{cause}. Add this section.")
        return Cp2022Economy(model, self.scheme, bonds)

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        economy, is_simulated = inputs.once(Cp2022.build, self, inputs), use.simulated_years is not None
        inputs.use("economy.scheme", when=is_simulated or economy.start is not None)
        if is_simulated and economy.model.feller_ratio(is_priced) > _ROUNDED_FELLER:
            inputs.warn(
                f"{self.parameters} breaks the Feller condition, as no set of DNB's does. Check ω and the reversions."
            )
        if economy.start is None:
            inputs.state(f"Bonds are priced with the phi and Psi of {self.parameters}.")
            return
        if self.initial_curve is None:
            inputs.state(
                "The model starts from the swap curve of the end of 2023. For another, give economy.initial_curve."
            )
        elif self._model(inputs)[1]:
            inputs.state(
                f"The model is fitted to economy.initial_curve. Remove that to use the phi of {self.parameters}."
            )
        if economy.start.method.shift and is_simulated and not is_priced:
            inputs.state(
                "A shift moves today's curve, but not CP2022's real-world rates: most of it is gone after a year."
            )
        if use.reads_prices and economy.start.inflation is None:
            inputs.state(
                "The curve has no break-evens, so index-linked bonds are the model's own, and not the market's."
            )
        if self.scheme == "dnb" and is_priced and is_simulated:
            inputs.warn(_BIASED)
        elif self.scheme == "dnb" and use.reads_curves:
            inputs.state(
                "DNB's fit lags the curve by half a month, so it misses the shortest rates by some basis points."
            )

"""What the `[economy]` sections of all models have in common."""

from abc import abstractmethod
from dataclasses import replace

from annuum.jobs.models.affine import AffineEconomy
from annuum.jobs.models.curve_keys import CurveKeys, CurveMethodKeys
from annuum.jobs.models.curves import CurveMethod
from annuum.jobs.models.economy import Economy, Market
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Simulation


class EconomySpec(CurveMethodKeys):
    model: str

    @abstractmethod
    def build(self, inputs: Inputs) -> Economy: ...

    def quoting(self, inputs: Inputs) -> tuple[tuple[int, ...] | None, CurveMethod]:
        """The tenors that the economy itself is quoted at, if any, and how curves are built from quotes."""
        return None, self.curve_method("economy")

    def economy(self, simulation: Simulation, inputs: Inputs) -> Economy:
        if self.extrapolation is not None and self.extrapolation.has_idle_keys:
            inputs.warn('ultimate_forward_rate and alpha have no effect where the extrapolation\'s method is "flat".')
        economy = inputs.once(type(self).build, self, inputs)
        disturbed = isinstance(economy, AffineEconomy) and (economy.jumps or economy.moving_volatility)
        if disturbed and simulation.measure == "pricing":
            inputs.warn("Jumps and moving volatility belong to the real world; the pricing measure runs without them.")
        return economy


class ModelSpec(EconomySpec):
    """A stochastic model, which can be shifted to start on the market's curve."""

    initial_curve: CurveKeys | None = None

    @abstractmethod
    def unshifted(self) -> AffineEconomy: ...

    def build(self, inputs: Inputs) -> Economy:
        economy = self.unshifted()
        if (keys := self.initial_curve) is None:
            return economy
        inherited = {name: getattr(keys, name) or getattr(self, name) for name in CurveMethodKeys.model_fields}
        curves = inputs.once(CurveKeys.curves, keys.model_copy(update=inherited), inputs, "economy.initial_curve")
        if curves.inflation and Market.PRICE_INDEX not in economy.offers:
            inputs.warn("The break-evens of economy.initial_curve had no effect, since the model has no inflation.")
        return replace(economy, start=curves)

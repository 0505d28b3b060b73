"""What the `[economy]` sections of all models have in common."""

from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

from annuum.jobs.economies.affine_pricing import AffineEconomy
from annuum.jobs.economies.curve_keys import CurveKeys, CurveMethodKeys
from annuum.jobs.economies.curves import CurveMethod, MarketCurves, SmithWilson
from annuum.jobs.economies.fitting.estimates import Estimates
from annuum.jobs.economies.forward_tails import ForwardTail, Solvency2027
from annuum.jobs.economies.interface import Economy, MarketVariable
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Simulation

_LINEAR_WARNING = (
    'interpolation = "linear" makes forward rates saw-toothed, so positions gain or lose money as they roll between '
    "tenors. Remove the key, unless you are reproducing figures that were made that way."
)

NO_BONDS = "this job prices no bond, and simulates the real world"
_PRICING_KEYS = ("price_of_risk", "price_of_risk_loadings", "pricing_mean_reversion", "pricing_long_run_rate")
_PRICE_KEYS = (
    "inflation",
    "prices",
    "break_evens",
    "inflation_intercept",
    "inflation_loadings",
    "price_index_volatility",
)


class EconomyUse(NamedTuple):
    """What a grid point does with its economy, from which follows which keys are idle and which warnings apply."""

    last_payment: int  # no payment or bond that it values is further from the start
    simulated_years: int | None = None  # None if it reads only today's curve
    reads_prices: bool = False
    reads_equity: bool = False
    reads_rate_risk: bool = False  # in closed form, without paths
    reads_curves: bool = True
    longest_maturity: int | None = None  # from any date; by default, as far as the last payment

    @property
    def maturity(self) -> int:
        return self.last_payment if self.longest_maturity is None else self.longest_maturity


class EconomySpec(CurveMethodKeys):
    model: str

    @abstractmethod
    def build(self, inputs: Inputs) -> Economy: ...

    def quoting(self, inputs: Inputs) -> tuple[tuple[int, ...] | None, CurveMethod]:
        """The tenors that the economy itself is quoted at, if any, and how curves are built from quotes."""
        return None, self.curve_method("economy")

    def economy(self, inputs: Inputs) -> Economy:
        """Every study that calls this also calls `record_use`."""
        economy = inputs.once(type(self).build, self, inputs)
        if self.shift is not None and economy.quoted_curve() is None:
            cause = "a shift moves a curve that is built from quotes, and this economy's is not"
            raise SpecError("economy.shift", f"{cause}. Remove it, or choose a model with an initial_curve.")
        return economy

    def estimates(self, inputs: Inputs) -> Estimates | None:
        """What was fitted, if the section has a `fit_to`."""
        return None

    def record_use(self, use: EconomyUse, simulation: Simulation, inputs: Inputs) -> None:
        inputs.once(_record_use, self, use, simulation.measure == "pricing", inputs)

    def section_with(self, curve_key: str) -> str:
        """Whose `interpolation`, `extrapolation` or `shift` builds the economy's own quoted curve."""
        return "economy"

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        """Such as that a required key goes unused. The user cannot remove it, so it gets no warning."""


def use_curve_keys(inputs: Inputs, method: CurveMethod, extrapolates: bool, sections: tuple[str, str]) -> None:
    """For a curve that is built from quotes. `sections` gave its interpolation and its extrapolation."""
    inputs.use(f"{sections[0]}.interpolation")
    inputs.use(f"{sections[1]}.extrapolation", when=extrapolates)
    kind = method.smith_wilson or method.forward_tail
    if isinstance(kind, SmithWilson | Solvency2027):
        inputs.use(*(f"{sections[1]}.extrapolation.{name}" for name in kind._fields))
    if not method.log_linear:
        inputs.warn(_LINEAR_WARNING)


def _record_use(keys: EconomySpec, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
    economy = keys.economy(inputs)
    inputs.economy_uses.append(use)
    reads_prices = use.reads_prices and MarketVariable.PRICE_INDEX in economy.offers
    inputs.use(*(f"economy.*.{key}" for key in _PRICE_KEYS), when=reads_prices)
    inputs.use("economy.equity_volatility", when=use.reads_equity)
    inputs.use("economy.equity_premium", when=use.reads_equity and not is_priced)
    prices_bonds = use.reads_curves or is_priced or economy.quoted_curve() is not None
    inputs.use(*(f"economy.{key}" for key in _PRICING_KEYS), when=prices_bonds)
    if (quoted := economy.quoted_curve()) is not None:
        sections = keys.section_with("interpolation"), keys.section_with("extrapolation")
        use_curve_keys(inputs, quoted.method, use.last_payment > quoted.extrapolates_from, sections)
        inputs.use(f"{keys.section_with('shift')}.shift")
    if (estimates := keys.estimates(inputs)) is not None:
        inputs.once(_record_fit, keys, estimates, inputs)
    keys.state_assumptions(use, is_priced, inputs)
    if use.simulated_years is None:
        return
    markets = economy.offers if use.reads_equity else economy.offers - {MarketVariable.EQUITY_INDEX}
    sets = [drawn.scenarios for drawn in economy.scenarios(markets, Simulation(), 0)]
    inputs.use("simulation.measure", when=any(not scenarios.fixed_paths for scenarios in sets))
    inputs.use("economy.jumps", "economy.volatility_process", when=not is_priced)
    if not is_priced and (warning := economy.implausible_rates(use.simulated_years)):
        inputs.warn(warning)


def _record_fit(keys: EconomySpec, estimates: Estimates, inputs: Inputs) -> None:
    inputs.fitted.append({"economy": keys.model_dump(mode="json", exclude_none=True), "parameters": estimates.figures})
    inputs.warnings |= dict.fromkeys(estimates.warnings)


class ModelSpec(EconomySpec):
    """A stochastic model, which can be shifted to start on the market's curve."""

    initial_curve: CurveKeys | None = None

    def market_curves(self, inputs: Inputs, usual_tail: ForwardTail | None = None) -> MarketCurves | None:
        if (keys := self.initial_curve) is None:
            return None
        inherited = {name: getattr(self, name) for name in CurveMethodKeys.model_fields if getattr(keys, name) is None}
        return inputs.once(
            CurveKeys.curves, keys.model_copy(update=inherited), inputs, "economy.initial_curve", usual_tail
        )

    def section_with(self, curve_key: str) -> str:
        return "economy" if getattr(self.initial_curve, curve_key, None) is None else "economy.initial_curve"


class GaussianSpec(ModelSpec):
    @abstractmethod
    def unshifted(self, inputs: Inputs) -> AffineEconomy: ...

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        if use.simulated_years is not None or use.reads_rate_risk or not use.reads_curves:
            return
        if self.initial_curve is not None:
            inputs.state("All prices come from economy.initial_curve: the model's own keys do not enter them.")
        else:
            inputs.state(
                "All prices come from the model's curve today: its real-world and equity keys do not enter them."
            )

    def build(self, inputs: Inputs) -> Economy:
        economy = self.unshifted(inputs)
        if (curves := self.market_curves(inputs)) is None:
            return economy
        if curves.inflation and MarketVariable.PRICE_INDEX not in economy.offers:
            inputs.warn("The break-evens of economy.initial_curve had no effect, since the model has no inflation.")
            inputs.use("economy.*.break_evens")  # that warning covers it
        return replace(economy, start=curves)

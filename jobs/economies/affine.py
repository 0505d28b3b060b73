"""The keys of the `affine` economy, in the form of Koijen, Nijman and Werker."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuum.jobs.economies.affine_pricing import LOG_INDEX, AffineEconomy
from annuum.jobs.economies.common_keys import NO_BONDS, GaussianSpec
from annuum.jobs.economies.curve_keys import NOT_INDEXED
from annuum.jobs.economies.disturbances import Jumps, MovingVolatility
from annuum.jobs.scenarios.gaussian import Dynamics
from annuum.jobs.spec.fields import Choice, EquityVolatility, Many, NonNegative, Number, Rate, Ratio, Section, folded
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError

# The Dutch Commissie Parameters' set of 2019, from Table 4.1 of its technical working group's report on scenarios.
_KNW_2019: dict[str, Any] = {
    "mean_reversion": [[0.0656, 0], [0.2366, 0.3032]],
    "rate_intercept": 0.0212,
    "rate_loadings": [-0.0077, -0.0008],
    "price_of_risk": [0.614, 0.108],
    "price_of_risk_loadings": [[0.091, 0.208], [-0.209, -0.228]],
    "inflation_intercept": 0.0188,
    "inflation_loadings": [-0.0021, 0],
    "price_index_volatility": [-0.0010, 0.0006, 0.0055, 0],
    "equity_premium": 0.0433,
    "equity_volatility": [-0.0528, -0.0114, 0.0005, 0.1307],
}
_MOST_FACTORS = 20
_TOGETHER = (
    ("inflation_intercept", "inflation_loadings", "price_index_volatility"),
    ("equity_premium", "equity_volatility"),
)


class JumpKeys(Section):
    intensity: Annotated[Number, Field(ge=0, le=50)]
    factor_mean: Many[Number] | None = None
    factor_volatility: Many[NonNegative] | None = None
    price_mean: Rate = 0.0
    price_volatility: EquityVolatility = 0.0
    equity_mean: Annotated[Ratio, Field(ge=-2, le=2)] = 0.0
    equity_volatility: EquityVolatility = 0.0


class VolatilityKeys(Section):
    persistence: Annotated[Ratio, Field(ge=0, lt=1)]
    volatility: Annotated[Ratio, Field(ge=0, le=2)]


class Affine(GaussianSpec):
    model: Literal["affine"] = "affine"
    preset: Choice[Literal["knw_2019"]] | None = None
    mean_reversion: Annotated[Many[Many[Number]], Field(min_length=1)]
    rate_intercept: Rate
    rate_loadings: Many[Rate]
    price_of_risk: Many[Number] | None = None
    price_of_risk_loadings: Many[Many[Number]] | None = None
    initial_factors: Many[Number] | None = None
    inflation_intercept: Rate | None = None
    inflation_loadings: Many[Rate] | None = None
    price_index_volatility: Many[Rate] | None = None
    equity_premium: Rate | None = None
    equity_volatility: Many[Annotated[Ratio, Field(ge=-1, le=1)]] | None = None
    jumps: JumpKeys | None = None
    volatility_process: VolatilityKeys | None = None
    idle_because: ClassVar = {
        **dict.fromkeys(_TOGETHER[0], NOT_INDEXED),
        **dict.fromkeys(["price_of_risk", "price_of_risk_loadings"], NO_BONDS),
        "equity_premium": "this job simulates no equity in the real world",
        "equity_volatility": "this job simulates no equity",
        **dict.fromkeys(["jumps", "volatility_process"], "this job does not simulate the real world's economy"),
    }

    def is_given(self, key: str) -> bool:
        is_preset = self.preset and key in _KNW_2019 and np.array_equal(getattr(self, key), _KNW_2019[key])
        return not is_preset and super().is_given(key)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, values: Any) -> Any:
        if not isinstance(values, dict) or (values.get("preset") is None and "mean_reversion" in values):
            return values
        if values.get("preset") is None and values.keys() <= cls.model_fields.keys():
            raise SpecError("preset", 'give preset = "knw_2019", or mean_reversion and the other matrices.')
        return _KNW_2019 | values | {"preset": folded(values.get("preset"))}

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if (factors := len(self.mean_reversion)) > _MOST_FACTORS:
            raise SpecError("mean_reversion", f"{factors} factors are above the limit of {_MOST_FACTORS}. Use fewer.")
        for keys in _TOGETHER:
            if len(missing := [key for key in keys if getattr(self, key) is None]) not in (0, len(keys)):
                raise SpecError(missing[0], f"this key is missing. Give all of {', '.join(keys)}, or none.")
        lists = dict(self) | {f"jumps.{key}": value for key, value in dict(self.jumps or ()).items()}
        for key, value in lists.items():
            size = factors + 2 * (key in ("price_index_volatility", "equity_volatility"))
            if isinstance(value, tuple) and any(
                len(part) != size for part in (value, *value) if isinstance(part, tuple)
            ):
                wanted = f"{size} rows of {size}" if key in ("mean_reversion", "price_of_risk_loadings") else str(size)
                raise SpecError(key, f"with {factors} factors this needs {wanted} numbers. Give that many.")
        return self

    def unshifted(self, inputs: Inputs) -> AffineEconomy:
        real_world, pricing = self._dynamics(priced=False), self._dynamics(priced=True)
        moving = MovingVolatility(**dict(self.volatility_process)) if self.volatility_process else None
        return AffineEconomy(real_world, pricing, None, self._jumps(real_world.variables), moving)

    def _jumps(self, variables: tuple[str, ...]) -> Jumps | None:
        if (keys := self.jumps) is None:
            return None

        def sizes(factors: tuple[float, ...] | None, prices: float, equity: float) -> tuple[float, ...]:
            named = dict(zip(variables, factors or (), strict=False), log_price_index=prices, log_equity_index=equity)
            return tuple(named.get(name, 0.0) for name in variables)

        means = sizes(keys.factor_mean, keys.price_mean, keys.equity_mean)
        return Jumps(
            keys.intensity, means, sizes(keys.factor_volatility, keys.price_volatility, keys.equity_volatility)
        )

    def _dynamics(self, priced: bool) -> Dynamics:
        """Under the pricing measure each factor's shock loses its price of risk, and equity earns the short rate."""
        count = len(self.mean_reversion)
        names = (*(f"factor_{number}" for number in range(1, count + 1)), *LOG_INDEX.values())
        factors, (bank, prices, equity) = slice(count), range(count, count + 3)
        initial, offset = np.zeros((2, count + 3))
        drift, loadings = np.zeros((count + 3, count + 3)), np.eye(count + 3, count + 2)
        initial[factors], drift[factors, factors] = self.initial_factors or 0.0, -np.array(self.mean_reversion)
        offset[[bank, equity]], drift[[bank, equity], factors] = self.rate_intercept, self.rate_loadings
        offset[prices], drift[prices, factors] = self.inflation_intercept or 0.0, self.inflation_loadings or 0.0
        loadings[bank], loadings[prices] = 0.0, self.price_index_volatility or 0.0
        loadings[equity] = self.equity_volatility or 0.0
        offset[prices:] -= (loadings[prices:] ** 2).sum(axis=1) / 2
        if priced:
            offset[:equity] -= loadings[:equity, factors] @ np.array(self.price_of_risk or np.zeros(count))
            drift[:equity, factors] -= loadings[:equity, factors] @ np.array(
                self.price_of_risk_loadings or np.zeros((count, count))
            )
        else:
            offset[equity] += self.equity_premium or 0.0
        absent = {prices: self.inflation_intercept is None, equity: self.equity_premium is None}
        kept = tuple(name for position, name in enumerate(names) if not absent.get(position))
        return Dynamics(names, initial, offset, drift, loadings).part(kept)

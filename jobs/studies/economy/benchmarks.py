"""Today's market prices that an economy is held against: a curve, and swaptions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annuum.jobs.economies.curves import Curve
from annuum.jobs.economies.interface import CashFlows, Economy
from annuum.jobs.economies.swaptions import Swaptions
from annuum.kernels import Floats, Integers
from annuum.storage.readers.swaption_quotes import SwaptionQuotes


def todays_swaptions(economy: Economy, expiries: Floats, tenors: Integers) -> Swaptions:
    """At the money on the economy's own curve."""
    return Swaptions(expiries, tenors, lambda times: economy.today(CashFlows.bonds(0, times)))


@dataclass(frozen=True, eq=False)
class Benchmarks:
    economy: Economy
    curve: Curve | None
    swaptions: SwaptionQuotes | None

    @cached_property
    def figures(self) -> dict[str, dict[str, float]]:
        """By metric and label."""
        found: dict[str, tuple[list[str], Floats]] = {}
        if self.curve is not None:
            tenors = np.array(self.curve.recipe.tenors)
            market, own = self.curve.yearly[tenors], self.economy.today(CashFlows.bonds(0, tenors))
            market_rates, own_rates = (discounts ** (-1 / tenors) - 1 for discounts in (market, own))
            errors = np.round((own_rates - market_rates) * 1e4, 8) + 0.0  # so that an exact fit shows as one
            labels = list(map(str, tenors))
            found |= {"market_zero_rate": (labels, market_rates), "curve_error": (labels, errors)}
        if (quotes := self.swaptions) is not None:
            found["market_swaption_volatility"] = quotes.labels, quotes.volatilities
            if (model := self.economy.swaption_model()) is not None:
                swaptions = todays_swaptions(self.economy, quotes.expiries, quotes.tenors)
                found["model_swaption_volatility"] = quotes.labels, swaptions.normal_volatilities(model)
        return {metric: dict(zip(labels, values.tolist(), strict=True)) for metric, (labels, values) in found.items()}

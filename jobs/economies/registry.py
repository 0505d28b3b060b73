"""The models that `[economy]` may name."""

from typing import Annotated

from annuum.jobs.economies.affine import Affine
from annuum.jobs.economies.black_scholes import BlackScholes
from annuum.jobs.economies.common_keys import EconomySpec
from annuum.jobs.economies.dutch.keys import Cp2022
from annuum.jobs.economies.file_keys import File
from annuum.jobs.economies.flat import Flat
from annuum.jobs.economies.g2 import G2
from annuum.jobs.economies.market_curve import MarketCurve
from annuum.jobs.economies.vasicek import Vasicek
from annuum.jobs.spec.fields import (
    by_model,
    by_name,
)

ECONOMIES = by_name(Flat, BlackScholes, Vasicek, G2, Affine, Cp2022, MarketCurve, File)
ECONOMY_MODELS = by_model(ECONOMIES)
AnyEconomy = Annotated[EconomySpec, ECONOMY_MODELS]

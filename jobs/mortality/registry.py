"""The models that `[mortality]` may name."""

from typing import Annotated

from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.forecasts.family import FAMILY
from annuum.jobs.mortality.forecasts.family_keys import FamilySpec
from annuum.jobs.mortality.forecasts.li_lee_keys import LiLeeSpec
from annuum.jobs.mortality.gaussian_intensity_keys import HullWhite, OrnsteinUhlenbeck
from annuum.jobs.mortality.gompertz_makeham import GompertzMakehamSpec
from annuum.jobs.mortality.table import TableSpec
from annuum.jobs.spec.fields import by_model, by_name

MORTALITIES = by_name(GompertzMakehamSpec, TableSpec, HullWhite, OrnsteinUhlenbeck)
MORTALITIES |= dict.fromkeys(FAMILY, FamilySpec) | by_name(LiLeeSpec)
MORTALITY_MODELS = by_model(MORTALITIES)
AnyMortality = Annotated[MortalitySpec, MORTALITY_MODELS]

"""The models that `[mortality]` may name."""

from typing import Annotated

from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.gaussian_intensity_keys import HullWhite, OrnsteinUhlenbeck
from annuum.jobs.mortality.gompertz_makeham import GompertzMakehamSpec
from annuum.jobs.mortality.lee_carter import LeeCarter
from annuum.jobs.mortality.table import TableSpec
from annuum.jobs.spec.fields import by_model, by_name

MORTALITIES = by_name(GompertzMakehamSpec, TableSpec, HullWhite, OrnsteinUhlenbeck, LeeCarter)
MORTALITY_MODELS = by_model(MORTALITIES)
AnyMortality = Annotated[MortalitySpec, MORTALITY_MODELS]

"""Tying the women's shocks to the men's, in a study that has both."""

import numpy as np

from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.forecasts.common_keys import ForecastSpec
from annuum.jobs.mortality.forecasts.family_keys import FamilySpec
from annuum.jobs.mortality.forecasts.li_lee_keys import LiLeeSpec
from annuum.jobs.mortality.forecasts.uncertainty import second_mixing
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats

_FEWEST_SPARE_STEPS = 3


def female_mixing(male: MortalitySpec, female: MortalitySpec, inputs: Inputs) -> Floats | None:
    """The women's period shocks as [shock, series]; None where they stay as their model has them."""
    if not (isinstance(male, ForecastSpec) and isinstance(female, ForecastSpec)):
        return None
    if len(given := {male.sex_correlation, female.sex_correlation} - {None}) > 1:
        raise SpecError("mortality.female.sex_correlation", "this differs from the men's. Give both the same.")
    usual = "full" if male.model == female.model == "lee_carter" else "estimated"
    if next(iter(given), usual) == "full":
        return np.eye(len(female.surface(inputs).loadings))
    if isinstance(male, LiLeeSpec) and isinstance(female, LiLeeSpec):
        if male.both_sexes(inputs) is female.both_sexes(inputs):
            return None
    elif isinstance(male, FamilySpec) and isinstance(female, FamilySpec):
        return _estimated(male, female, inputs)
    cause = "Li-Lee's sexes are correlated only within one set of parameters"
    raise SpecError("mortality.sex_correlation", f'{cause}. Give both the same keys, or set this to "full".')


def _estimated(male: FamilySpec, female: FamilySpec, inputs: Inputs) -> Floats:
    fits = male.fitted(inputs), female.fitted(inputs)
    years = [fit.surface.periods.years for fit in fits]
    shared = np.intersect1d(years[0], years[1])
    surprises = np.vstack([fit.surprises[:, shared - own[0]] for fit, own in zip(fits, years, strict=True)])
    surprises = surprises[:, ~np.isnan(surprises).any(axis=0)]
    if surprises.shape[1] < len(surprises) + _FEWEST_SPARE_STEPS:
        cause = f"the two fits share {surprises.shape[1]} yearly steps, too few to estimate it"
        raise SpecError("mortality.sex_correlation", f'{cause}. Widen their windows, or set this to "full".')
    return second_mixing(surprises @ surprises.T, len(fits[0].surprises))

"""How far the period indices may stray from their central forecast, and how the two sexes' shocks are tied."""

import numpy as np

from annuum.jobs.mortality.forecasts.series import PeriodSeries
from annuum.jobs.scenarios.gaussian import symmetric_root
from annuum.kernels import Floats
from annuum.kernels.forces import FactorSteps


def root_of(covariance: Floats) -> Floats:
    """Cholesky's where it exists, so that the first shock drives the first index in every model."""
    try:
        return np.asarray(np.linalg.cholesky(covariance), np.float64)
    except np.linalg.LinAlgError:
        return symmetric_root(covariance)


def factor_steps(periods: PeriodSeries, years: int, has_drift_risk: bool) -> FactorSteps:
    """The factors are each index less its central forecast; with drift risk, also each drift less today's estimate.

    A path whose drift is drawn once has the same law as one whose drift is estimated again after every step, and
    whose steps are wider by what is still unknown of it. In that form the factors hold only what is known at a date.
    """
    count, transition = len(periods.covariance), np.diag(periods.persistence)
    if not has_drift_risk:
        return FactorSteps(transition, np.tile(root_of(periods.covariance), (years, 1, 1)))
    unknown, roots = periods.constants_covariance, np.empty((years, 2 * count, count))
    for year in range(years):
        roots[year, :count] = root = root_of(periods.covariance + unknown)
        roots[year, count:] = learnt = unknown @ np.linalg.pinv(root).T
        unknown = unknown - learnt @ learnt.T
    return FactorSteps(np.block([[transition, np.eye(count)], [np.zeros((count, count)), np.eye(count)]]), roots)


def second_mixing(covariance: Floats, first_count: int) -> Floats:
    """The second sex's standard shocks, as [shock, series] in the first sex's and then in as many of its own.

    `covariance` is that of the steps of both, with the first sex's first.
    """
    first, second = slice(first_count), slice(first_count, None)
    inverses = [np.linalg.pinv(root_of(covariance[own, own])) for own in (first, second)]
    shared = inverses[1] @ covariance[second, first] @ inverses[0].T
    return np.hstack([shared, symmetric_root(np.eye(len(shared)) - shared @ shared.T)])

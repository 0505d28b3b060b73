"""Whether a forecast is sensible, and how a model would have done on years that it did not see."""

from typing import NamedTuple

import numpy as np

from annuum.jobs.mortality.forecasts.likelihood import Cells, force_of_rate
from annuum.jobs.mortality.forecasts.surface import Forecast
from annuum.jobs.mortality.forecasts.uncertainty import factor_steps
from annuum.kernels import Floats

_PENSION_AGES, _YEARS_AHEAD = range(60, 101), 30
_LARGEST_RISE = 0.15
# A yearly fall is absurd above the first, or above the second where that is also so much faster than in the data.
_FASTEST_FALL, _FAST_FALL, _MOST_SPEEDING_UP = 0.07, 0.04, 0.03
_YOUNGEST_CLOSURE = 70
_OLDEST_STEADY_AGE = 90  # above it, rates have risen in many countries
_BAND, _NODES = 0.9, 200


def absurdity(forecast: Forecast, title: str) -> str | None:
    surface = forecast.surface
    if surface.ages[-1] + 1 < min(_YOUNGEST_CLOSURE, forecast.max_age):
        return f"The fitted ages end at {surface.ages[-1]}, which says little about old age. Fit to older ages too."
    if not len(ages := np.intersect1d(surface.ages, _PENSION_AGES)):
        return None
    last = surface.periods.years[-1]
    now, halfway, later = (
        forecast.forces(ages, np.full(len(ages), last + ahead)) for ahead in (0, _YEARS_AHEAD // 2, _YEARS_AHEAD)
    )
    advice = "A good fit can forecast nonsense: look at life_table.csv, and try another window or model."
    rises = np.where((later > halfway) & (halfway > now) & (ages <= _OLDEST_STEADY_AGE), later / now - 1, 0.0)
    if rises.max() > _LARGEST_RISE:
        rise = f"rises by {rises.max():.0%} from {last} to {last + _YEARS_AHEAD}"
        return f"Under {title}, the forecast death rate at age {ages[rises.argmax()]} {rise}. {advice}"
    first = surface.periods.years[0]
    falls = 1 - (later / now) ** (1 / _YEARS_AHEAD)
    past_falls = 1 - (now / forecast.forces(ages, np.full(len(ages), first))) ** (1 / max(last - first, 1))
    falls[falls < np.clip(past_falls + _MOST_SPEEDING_UP, _FAST_FALL, _FASTEST_FALL)] = 0.0
    if falls.any():
        fall = f"falls by {falls.max():.0%} a year for {_YEARS_AHEAD} years"
        return f"Under {title}, the forecast death rate at age {ages[falls.argmax()]} {fall}. {advice}"
    return None


class Backtest(NamedTuple):
    error: float
    coverage: float


def backtest(forecast: Forecast, left_out: Cells, has_drift_risk: bool) -> Backtest:
    """The root mean square error of the log forces, over cells with deaths; and the share of all cells in the band.

    The band is that of a cell's deaths, and so has their own chance in it.
    """
    from scipy.special import gammaincc, ndtri

    forces = forecast.forces(left_out.ages, left_out.years)
    observed = force_of_rate(
        (left_out.deaths / left_out.at_risk).clip(max=np.inf if left_out.link == "log" else 0.999), left_out.link
    )
    has_deaths = left_out.deaths > 0
    error = np.average(np.log(observed[has_deaths] / forces[has_deaths]) ** 2, weights=left_out.weights[has_deaths])
    moves = np.outer(_deviations(forecast, left_out, has_drift_risk), ndtri((np.arange(_NODES) + 0.5) / _NODES))
    levels = forecast.levels(left_out.ages, left_out.years)[:, np.newaxis] * np.exp(moves)
    expected = left_out.at_risk[:, np.newaxis] * (levels if left_out.link == "log" else levels / (1 + levels))
    deaths = left_out.deaths[:, np.newaxis]
    # The chance of fewer deaths than were seen, and half that of as many.
    ranks = (gammaincc(deaths, expected) + gammaincc(deaths + 1, expected)).mean(axis=1) / 2
    return Backtest(
        float(np.sqrt(error)), float(np.average(np.abs(ranks - 0.5) <= _BAND / 2, weights=left_out.weights))
    )


def _deviations(forecast: Forecast, cells: Cells, has_drift_risk: bool) -> Floats:
    """Of each cell's predictor."""
    surface, ahead = forecast.surface, cells.years - forecast.surface.periods.last_seen
    transition, roots = factor_steps(surface.periods, ahead.max(), has_drift_risk)
    covariances, count = [np.zeros_like(transition)], len(surface.loadings)
    for root in roots:
        covariances.append(transition @ covariances[-1] @ transition.T + root @ root.T)
    loadings = surface.loadings[:, cells.ages - surface.ages[0]]
    variances = np.einsum("ic,cij,jc->c", loadings, np.array(covariances)[ahead, :count, :count], loadings)
    if surface.cohorts is not None:
        unfitted = (cells.births - surface.cohorts.births[-1]).clip(min=0)
        variances += surface.cohorts.deviations(unfitted.max())[unfitted] ** 2
    return np.asarray(np.sqrt(variances))

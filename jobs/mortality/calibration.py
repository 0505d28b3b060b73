"""Parameters of a mortality law from a life table, and its volatility from deaths and exposures."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.observed import Observed
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats

_FEWEST_YEARS = 5


class FreeParameter(NamedTuple):
    guess: float
    lowest: float
    highest: float
    typical: float  # its order of magnitude


def gompertz_guess(forces: Floats) -> tuple[float, float]:
    """The force at the start and its growth, from a straight line through the logs."""
    usable = np.flatnonzero((forces > 0) & np.isfinite(forces))
    if len(usable) < _FEWEST_YEARS:
        raise SpecError(
            "mortality.fit_to", f"the table has rates for under {_FEWEST_YEARS} years from cohort.age. Give more."
        )
    growth, intercept = np.polyfit(usable + 0.5, np.log(forces[usable]), 1)
    return min(math.exp(intercept), 0.99), float(np.clip(growth, 0.01, 0.4))


def fit_survival(
    build: Callable[..., Mortality], unknowns: Mapping[str, FreeParameter], forces: Floats
) -> dict[str, float]:
    """The unknowns by least squares on survival at each coming year, with the fit's errors."""
    from scipy.optimize import least_squares

    times, target = np.arange(1.0, len(forces) + 1), np.exp(-np.cumsum(forces))
    guess, lowest, highest, typical = np.array(list(unknowns.values())).T

    def errors(scaled: Floats) -> Floats:
        with np.errstate(all="ignore"):
            survival = build(**dict(zip(unknowns, scaled * typical, strict=True))).survival(times)
        return np.asarray(np.nan_to_num(survival, nan=10.0).clip(max=10.0) - target)

    bounds = lowest / typical, highest / typical
    found = least_squares(errors, guess / typical, bounds=bounds, xtol=1e-14, ftol=1e-12, gtol=1e-15, max_nfev=1000)
    fitted = dict(zip(unknowns, (found.x * typical).tolist(), strict=True))
    return fitted | {
        "mean_squared_error": float(np.mean(found.fun**2)),
        "largest_error": float(np.abs(found.fun).max()),
    }


def intensity_volatility(observed: Observed) -> float:
    """The scatter of the year-on-year changes in the death rate of these ages, less what chance alone explains.

    The rate is standardised to one age mix, so that a changing population does not move it.
    """
    weights = observed.exposures.mean(axis=1, keepdims=True) / observed.exposures.mean(axis=1).sum()
    rates = (weights * observed.deaths / observed.exposures).sum(axis=0)
    poisson = (weights**2 * observed.deaths / observed.exposures**2).sum(axis=0)
    variance = np.diff(rates).var(ddof=1) - (poisson[1:] + poisson[:-1]).mean()
    if not variance > 0:
        cause = "the yearly changes are no larger than chance explains, so they show no volatility"
        raise SpecError("mortality.volatility_from", f"{cause}. Use more ages or years, or give mortality.volatility.")
    return math.sqrt(variance)

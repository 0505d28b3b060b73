"""Fitting ln m(x, t) = a(x) + b(x) k(t) to deaths and exposures, with the b summing to 1 and the k to 0."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from annuum.jobs.mortality.observed import Observed
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats

FitMethod = Literal["poisson", "svd"]
_MOST_ITERATIONS = 5000
_TOLERANCE = 1e-10  # on the fitted log rates


@dataclass(frozen=True, eq=False)
class LeeCarterFit:
    ages: range
    years: range
    a: Floats
    b: Floats
    k: Floats
    volatility: float
    deviance: float
    iterations: int
    warnings: tuple[str, ...]

    @property
    def drift(self) -> float:
        return float(self.k[-1] - self.k[0]) / (len(self.k) - 1)

    def central(self, years: Floats) -> Floats:
        """k as fitted, and after the last year along its drift."""
        return np.interp(years, self.years, self.k) + self.drift * np.maximum(years - self.years[-1], 0)

    @cached_property
    def figures(self) -> dict[str, float]:
        figures = {"drift": self.drift, "volatility": self.volatility, "deviance": self.deviance}
        figures |= {"iterations": self.iterations, "converged": float(self.iterations < _MOST_ITERATIONS)}
        for name, places, values in (("a", self.ages, self.a), ("b", self.ages, self.b), ("k", self.years, self.k)):
            figures |= {f"{name}_{place}": value for place, value in zip(places, values.tolist(), strict=True)}
        return figures


def fit_lee_carter(observed: Observed, method: FitMethod) -> LeeCarterFit:
    usable = (observed.exposures > 0) & ~np.isnan(observed.deaths)
    deaths, exposures = np.where(usable, observed.deaths, 0.0), np.where(usable, observed.exposures, 0.0)
    if (empty := deaths.sum(axis=1) == 0).any():
        cause = (
            f"the data has no deaths at all for age {observed.ages[int(empty.argmax())]}, so its rate cannot be fitted"
        )
        raise SpecError("mortality.max_age", f"{cause}. Choose min_age and max_age without that age.")
    seen = deaths.sum(axis=0) > 0
    if not (seen[0] and seen[-1]):
        key, year = ("last_year", observed.years[-1]) if seen[0] else ("first_year", observed.years[0])
        raise SpecError(f"mortality.{key}", f"the data has no deaths at all for {year}. Choose a year that has some.")
    deaths, exposures, usable = deaths[:, seen], exposures[:, seen], usable[:, seen]
    warnings = (
        []
        if usable.all()
        else [f"The Lee-Carter fit leaves out {(~usable).sum():,} cells that are missing or have no exposure."]
    )
    if method == "svd" and (zeros := (usable & (deaths == 0)).sum()):
        warnings.append(
            f'The SVD fit counts {zeros:,} cells without deaths as half a death; fit = "poisson" needs no such repair.'
        )
    a, b, k, iterations = _by_svd(deaths, exposures, _MOST_ITERATIONS if method == "svd" else 1)
    if method == "poisson":
        a, b, k, iterations = _by_likelihood(deaths, exposures, a, b, k)
    if not abs(b.sum()) > 1e-6 * np.abs(b).sum() or not np.isfinite(k).all():
        raise SpecError(
            "mortality", "the death rates show no common trend for Lee-Carter to fit. Choose another window."
        )
    if iterations >= _MOST_ITERATIONS:
        warnings.append(
            "The Lee-Carter fit did not converge, most likely on ages with very few deaths. Narrow min_age and max_age."
        )
    expected = (exposures * np.exp(a[:, np.newaxis] + np.outer(b, k)))[usable]
    ratios = np.where(deaths[usable] > 0, deaths[usable] / expected, 1.0)
    deviance = 2 * float((deaths[usable] * np.log(ratios) - deaths[usable] + expected).sum())
    years = np.array(observed.years)
    if not seen.all():
        warnings.append(
            f"There are no deaths for {', '.join(map(str, years[~seen]))}; k runs straight across those years."
        )
    # Scaled so that a step across a gap has the scatter of one year's.
    k, steps = np.interp(years, years[seen], k), np.diff(years[seen])
    surprises = (np.diff(k[seen]) - steps * (k[-1] - k[0]) / (len(k) - 1)) / np.sqrt(steps)
    volatility = abs(b.sum()) * math.sqrt((surprises**2).sum() / max(len(steps) - 1, 1))
    normalised = a + b * k.mean(), b / b.sum(), (k - k.mean()) * b.sum()
    return LeeCarterFit(observed.ages, observed.years, *normalised, volatility, deviance, iterations, tuple(warnings))


def _by_svd(deaths: Floats, exposures: Floats, most_iterations: int) -> tuple[Floats, Floats, Floats, int]:
    """Least squares on the log rates. A missing cell takes its fitted value, again and again until that settles."""
    usable = exposures > 0
    by_age = (deaths.sum(axis=1) / exposures.sum(axis=1))[:, np.newaxis]
    logs = np.log(np.where(usable, np.where(deaths > 0, deaths, 0.5) / np.where(usable, exposures, 1.0), by_age))
    for iteration in range(1, most_iterations + 1):  # noqa: B007 (it is returned)
        a = logs.mean(axis=1)
        left, sizes, right = np.linalg.svd(logs - a[:, np.newaxis], full_matrices=False)
        b, k = left[:, 0], sizes[0] * right[0]
        before, logs = logs, np.where(usable, logs, a[:, np.newaxis] + np.outer(b, k))
        if np.abs(logs - before).max() < _TOLERANCE:
            break
    return a, b, k, iteration


def _by_likelihood(
    deaths: Floats, exposures: Floats, a: Floats, b: Floats, k: Floats
) -> tuple[Floats, Floats, Floats, int]:
    """Newton steps on a, k and b in turn (Brouhns, Denuit and Vermunt 2002), each held to one unit of log rate."""

    def logs() -> Floats:
        return a[:, np.newaxis] + np.outer(b, k)

    def step(others: Floats, expected: Floats, observed: Floats) -> Floats:
        limit = 1 / max(np.abs(others).max(), 1e-300)
        return ((observed - expected) @ others / np.maximum(expected @ others**2, 1e-300)).clip(-limit, limit)

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for iteration in range(1, _MOST_ITERATIONS + 1):  # noqa: B007 (it is returned)
            before = logs()
            a = a + np.log(deaths.sum(axis=1) / (exposures * np.exp(before)).sum(axis=1))
            k = k + step(b, (exposures * np.exp(logs())).T, deaths.T)
            a, k = a + b * k.mean(), k - k.mean()
            b = b + step(k, exposures * np.exp(logs()), deaths)
            if not np.abs(logs() - before).max() >= _TOLERANCE:
                break
    return a, b, k, iteration

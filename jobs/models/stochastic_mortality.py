"""Mortality with one random factor, and the Gaussian intensities of Hull and White and of Ornstein and Uhlenbeck."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from annuum.jobs.models.draws import Draws
from annuum.jobs.models.gaussian import Dynamics, GaussianScenarios, Transition
from annuum.jobs.models.mortality import Mortality
from annuum.jobs.models.scenarios import Paths, ScenarioSet, ScenarioUse, Spread, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats
from annuum.kernels.discounting import exponentials
from annuum.kernels.nested import InnerLaw, expected_annuities
from annuum.kernels.survivors import thin

NOT_GAUSSIAN = 'needs a Gaussian intensity: mortality.model = "hull_white" or "ornstein_uhlenbeck".'


class StochasticMortality(Mortality):
    """`hazard` is the best estimate today. Paths and laws run over whole years from the start."""

    @abstractmethod
    def scenarios(self, simulation: Simulation, years: int, stream: Stream = Stream.MORTALITY) -> ScenarioUse: ...

    @abstractmethod
    def factors(self, paths: Paths) -> Floats:
        """As [year, path]: all that is known at each date about the mortality to come."""

    @abstractmethod
    def hazards(self, paths: Paths) -> Floats:
        """As [year, path]: the force integrated from the start."""

    @abstractmethod
    def factor_law(self, date: int) -> tuple[float, float]:
        """The mean and standard deviation of the factor, which is normal."""

    @abstractmethod
    def inner_law(self, date: int, years: int) -> InnerLaw: ...

    @abstractmethod
    def expected_law(self, date: int, years: int) -> InnerLaw:
        """The law whose path without shocks is the best estimate at that date."""

    def survival_index(self, paths: Paths) -> Floats:
        hazards = self.hazards(paths)
        index = np.empty_like(hazards)
        exponentials(-hazards, np.zeros(len(index)), index)
        return index


def best_estimates(law: InnerLaw, payments: Floats, factors: Floats) -> Floats:
    """For each factor, the expected sum of `payments[year]` at each coming year's end, per life alive now."""
    values = np.empty(len(factors))
    expected_annuities(law, payments, np.ascontiguousarray(factors), values)
    return values


class DeathDraws(ScenarioSet):
    """The uniforms that decide how many die in the year before each date."""

    spread = Spread.SAMPLED
    VARIABLE = "death_draw"

    def __init__(self, simulation: Simulation, years: int, stream: Stream = Stream.DEATHS) -> None:
        self.years, self._draws, self.sampling = years, Draws.of(simulation, stream), simulation.sampling

    def describe(self) -> dict[str, Any]:
        return {"model": "uniform", **self._draws.describe()}

    def generate(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        return {self.VARIABLE: self._draws.uniforms(first_path, (self.years + 1, 1, paths))[:, 0]}


def survivors(size: int, hazards: Floats, paths: Paths) -> Floats:
    """As [year, path]: how many of the cohort are alive."""
    alive = np.full(hazards.shape, float(size))
    for year in range(1, len(alive)):
        alive[year] = alive[year - 1]
        thin(alive[year], hazards[year] - hazards[year - 1], np.array(paths.variables[DeathDraws.VARIABLE][year]))
    return alive


@dataclass(frozen=True, eq=False)
class GaussianIntensity(StochasticMortality):
    """d intensity = (baseline exp(senescence t) - mean_reversion intensity) dt + volatility dW."""

    initial_intensity: float
    baseline: float
    senescence: float
    mean_reversion: float
    volatility: float

    @cached_property
    def _dynamics(self) -> Dynamics:
        """The growing drift is a third variable without noise, which keeps the system's coefficients constant."""
        drift = np.array([[-self.mean_reversion, 0, 1], [1, 0, 0], [0, 0, self.senescence]], dtype=np.float64)
        initial, loadings = (
            np.array([self.initial_intensity, 0, self.baseline]),
            np.array([[self.volatility], [0], [0]]),
        )
        return Dynamics(("intensity", "hazard", "intensity_drift"), initial, np.zeros(3), drift, loadings)

    def after(self, spans: Floats) -> tuple[Floats, Transition]:
        """The mean [span, variable] of intensity, hazard and drift from the start, and the whole transition."""
        step = self._dynamics.transition(spans)
        return (step.matrix * self._dynamics.initial).sum(axis=2), step

    def hazard(self, times: Floats) -> Floats:
        """Of the expected survival index."""
        mean, step = self.after(times)
        return mean[:, 1] - step.covariance[:, 1, 1] / 2

    def first_rise(self, years: int) -> int | None:
        """The first year over which expected survival rises, which no real survival can."""
        with np.errstate(invalid="ignore"):
            rises = np.flatnonzero(~(np.diff(self.hazard(np.arange(years + 1.0))) >= -1e-14))
        return int(rises[0]) + 1 if len(rises) else None

    def negative_shares(self, years: int) -> Floats:
        """By date, the chance that the intensity is below zero."""
        mean, step = self.after(np.arange(years + 1.0))
        deviations = np.sqrt(step.covariance[:, 0, 0])
        return np.array(
            [NormalDist().cdf(-m / s) if s > 0 else m < 0 for m, s in zip(mean[:, 0], deviations, strict=True)], float
        )

    def scenarios(self, simulation: Simulation, years: int, stream: Stream = Stream.MORTALITY) -> ScenarioUse:
        return ScenarioUse(GaussianScenarios(self._dynamics, simulation, years, stream), ("hazard", "intensity"))

    def factors(self, paths: Paths) -> Floats:
        return paths.variables["intensity"]

    def hazards(self, paths: Paths) -> Floats:
        return paths.variables["hazard"]

    def factor_law(self, date: int) -> tuple[float, float]:
        mean, step = self.after(np.array([date], dtype=np.float64))
        return mean[0, 0], math.sqrt(step.covariance[0, 0, 0])

    def hazard_loadings(self, spans: Floats) -> Floats:
        """How much the hazard over each span rises for each unit of intensity at its start."""
        return self.after(spans)[1].matrix[:, 1, 0]

    def hazard_variances(self, spans: Floats) -> Floats:
        return self.after(spans)[1].covariance[:, 1, 1]

    def inner_law(self, date: int, years: int) -> InnerLaw:
        """Only the hazards matter, so one draw a year will do: the memory is the intensity's noise as they reveal it.

        This is the Kalman filter's innovation form, and has exactly the law of the hazards.
        """
        step = self.after(np.arange(max(years, 1) + 1.0))[1]
        decay, carry, noise = step.matrix[1, 0, 0], step.matrix[1, 1, 0], step.covariance[1]
        own, gain, unrevealed = np.zeros(years), np.zeros(years), 0.0
        for year in range(years if self.volatility > 1e-100 else 0):
            own[year] = math.sqrt(carry**2 * unrevealed + noise[1, 1])
            gain[year] = (decay * carry * unrevealed + noise[0, 1]) / own[year]
            unrevealed = max(decay**2 * unrevealed + noise[0, 0] - gain[year] ** 2, 0.0)
        slope, per_drift = (np.diff(step.matrix[: years + 1, 1, variable]) for variable in (0, 2))
        level = per_drift * self.baseline * math.exp(self.senescence * date)
        return InnerLaw(level, slope, np.full(years, carry), own, gain, float(decay), False)

    def expected_law(self, date: int, years: int) -> InnerLaw:
        law = self.inner_law(date, years)
        return law._replace(level=law.level - np.diff(self.hazard_variances(np.arange(years + 1.0))) / 2)

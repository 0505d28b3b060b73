"""The `hull_white` and `ornstein_uhlenbeck` models, in which the force of mortality is a Gaussian process."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from annuum.jobs.mortality.stochastic import OneFactorMortality, additive_outlook
from annuum.jobs.scenarios.gaussian import Dynamics, GaussianScenarios, Transition
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats
from annuum.kernels.forces import Outlook
from annuum.kernels.nested import InnerLaw

NOT_GAUSSIAN = (
    'needs a Gaussian intensity: mortality.model = "hull_white" or "ornstein_uhlenbeck", with one multiplier for '
    "all ages."
)


@dataclass(frozen=True, eq=False)
class GaussianIntensity(OneFactorMortality):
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

    def scenarios(
        self, simulation: Simulation, years: int, stream: Stream = Stream.MORTALITY
    ) -> tuple[ScenarioUse, ...]:
        return (ScenarioUse(GaussianScenarios(self._dynamics, simulation, years, stream), ("hazard", "intensity")),)

    def factors(self, paths: Paths) -> Floats:
        return paths.variables["intensity"][:, np.newaxis]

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
        shock_loading, gain, unrevealed = np.zeros(years), np.zeros(years), 0.0
        for year in range(years if self.volatility > 1e-100 else 0):
            shock_loading[year] = math.sqrt(carry**2 * unrevealed + noise[1, 1])
            gain[year] = (decay * carry * unrevealed + noise[0, 1]) / shock_loading[year]
            unrevealed = max(decay**2 * unrevealed + noise[0, 0] - gain[year] ** 2, 0.0)
        slope, per_drift = (np.diff(step.matrix[: years + 1, 1, variable]) for variable in (0, 2))
        level = per_drift * self.baseline * math.exp(self.senescence * date)
        return InnerLaw(level, slope, np.full(years, carry), shock_loading, gain, float(decay), False)

    def outlook(self, date: int, years: int) -> Outlook:
        law = self.inner_law(date, years)
        return additive_outlook(law.level - np.diff(self.hazard_variances(np.arange(years + 1.0))) / 2, law.slope)

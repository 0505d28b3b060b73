"""A law in continuous time, with its force multiplied by another factor in each year."""

from dataclasses import dataclass

import numpy as np

from annuum.jobs.mortality.gaussian_intensity import GaussianIntensity
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.stochastic import OneFactorMortality, additive_outlook
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats
from annuum.kernels.forces import Outlook
from annuum.kernels.nested import InnerLaw


def scaled(law: Mortality, scales: Floats) -> Mortality:
    if isinstance(law, GaussianIntensity):
        return ScaledIntensity(law, scales, fit=law.fit)
    return ScaledLaw(law, scales, fit=law.fit)


@dataclass(frozen=True, eq=False)
class ScaledLaw(Mortality):
    law: Mortality
    scales: Floats

    def hazard(self, times: Floats) -> Floats:
        years, whole = np.floor(times).astype(np.int64), self.law.hazard(np.arange(len(self.scales) + 1.0))
        before = np.append(0.0, np.cumsum(self.scales * np.diff(whole)))
        hazard: Floats = before[years] + np.append(self.scales, 1.0)[years] * (self.law.hazard(times) - whole[years])
        return hazard


@dataclass(frozen=True, eq=False)
class ScaledIntensity(OneFactorMortality):
    """The factor is the intensity before scaling."""

    law: GaussianIntensity
    scales: Floats

    def hazard(self, times: Floats) -> Floats:
        """Of the expected survival index: exact at whole years, with the scaled law's shape between them."""
        dates, outlook = np.arange(len(self.scales) + 1.0), self.outlook(0, len(self.scales))
        exact = np.append(0.0, np.cumsum(outlook.levels + outlook.slopes[:, 0] * self.law.initial_intensity))
        shape = ScaledLaw(self.law, self.scales)
        return np.asarray(shape.hazard(times) + np.interp(times, dates, exact - shape.hazard(dates)))

    def scenarios(
        self, simulation: Simulation, years: int, stream: Stream = Stream.MORTALITY
    ) -> tuple[ScenarioUse, ...]:
        return self.law.scenarios(simulation, years, stream)

    def factors(self, paths: Paths) -> Floats:
        return self.law.factors(paths)

    def hazards(self, paths: Paths) -> Floats:
        forces = np.diff(self.law.hazards(paths), axis=0, prepend=0.0)
        return np.cumsum(forces * np.append(0.0, self.scales)[: len(forces), np.newaxis], axis=0)

    def factor_law(self, date: int) -> tuple[float, float]:
        return self.law.factor_law(date)

    def inner_law(self, date: int, years: int) -> InnerLaw:
        law, scales = self.law.inner_law(date, years), self.scales[date : date + years]
        return law._replace(
            level=scales * law.level,
            slope=scales * law.slope,
            carry=scales * law.carry,
            shock_loading=scales * law.shock_loading,
        )

    def outlook(self, date: int, years: int) -> Outlook:
        law, variances = self.inner_law(date, years), np.zeros(years + 1)
        memory, hazard = np.zeros((2, years))  # as loadings on each year's shock
        for year in range(years):
            hazard += law.carry[year] * memory
            hazard[year] += law.shock_loading[year]
            memory *= law.decay
            memory[year], variances[year + 1] = law.gain[year], (hazard**2).sum()
        return additive_outlook(law.level - np.diff(variances) / 2, law.slope)

"""What a study may ask of a random mortality model."""

from abc import abstractmethod

import numpy as np

from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, Stream
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats
from annuum.kernels.discounting import exponentials
from annuum.kernels.forces import ADDITIVE, Outlook, expected_annuities
from annuum.kernels.nested import InnerLaw


class StochasticMortality(Mortality):
    """`hazard` is the best estimate today. Paths and laws run over whole years from the start."""

    @abstractmethod
    def scenarios(
        self, simulation: Simulation, years: int, stream: Stream = Stream.MORTALITY
    ) -> tuple[ScenarioUse, ...]: ...

    @abstractmethod
    def factors(self, paths: Paths) -> Floats:
        """As [date, factor, path]: all that is known at each date about the mortality to come."""

    @abstractmethod
    def hazards(self, paths: Paths) -> Floats:
        """As [date, path]: the force integrated from the start."""

    @abstractmethod
    def outlook(self, date: int, years: int) -> Outlook:
        """The best estimate of the years after the date, as a function of the factors then."""

    def record_use(self, inputs: Inputs) -> None:
        """To be called in planning, by a study that will draw paths."""

    def survival_index(self, paths: Paths) -> Floats:
        hazards = self.hazards(paths)
        index = np.empty_like(hazards)
        exponentials(-hazards, np.zeros(len(index)), index)
        return index


class OneFactorMortality(StochasticMortality):
    """With one factor, a nested simulation can interpolate."""

    @abstractmethod
    def factor_law(self, date: int) -> tuple[float, float]:
        """The mean and standard deviation of the factor, which is normal."""

    @abstractmethod
    def inner_law(self, date: int, years: int) -> InnerLaw: ...


def additive_outlook(forces: Floats, slopes: Floats) -> Outlook:
    """With one factor, which adds to the forces."""
    years = len(forces)
    return Outlook(np.array(forces), np.array(slopes).reshape(years, 1), np.full(years, ADDITIVE), np.ones(years))


def best_estimates(outlook: Outlook, payments: Floats, factors: Floats) -> Floats:
    """For each state of `factors[factor, state]`, the expected sum of `payments[year]` at each coming year's end,
    per life alive now.
    """
    values = np.empty(factors.shape[1])
    expected_annuities(outlook, payments, np.ascontiguousarray(factors), values)
    return values

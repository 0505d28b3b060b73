"""What a study may ask of a mortality model with one random factor."""

from abc import abstractmethod

import numpy as np

from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats
from annuum.kernels.discounting import exponentials
from annuum.kernels.nested import InnerLaw, expected_annuities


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

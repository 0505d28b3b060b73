"""What a study may ask of any mortality model: a cohort's best estimate. `stochastic.py` adds its paths."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from annuum.kernels import Floats


@dataclass(frozen=True, eq=False)
class Mortality(ABC):
    # The parameters and errors of a fit to data, if there was one.
    fit: Mapping[str, float] = field(default_factory=dict, kw_only=True)

    @abstractmethod
    def hazard(self, times: Floats) -> Floats:
        """The force of mortality integrated from the start to each time; infinite once nobody is alive."""

    def survival(self, times: Floats) -> Floats:
        return np.exp(-self.hazard(times))


@dataclass(frozen=True, eq=False)
class YearlyForces(Mortality):
    """A constant force within each year from the start. An infinite one kills at the start of its year."""

    forces: Floats

    def hazard(self, times: Floats) -> Floats:
        years = np.floor(times).astype(np.int64)
        part = times - years
        within = np.multiply(part, np.append(self.forces, np.inf)[years], out=np.zeros_like(part), where=part > 0)
        hazard: Floats = np.append(0.0, np.cumsum(self.forces))[years] + within
        return hazard

"""What a study may ask of any mortality model: a cohort's best estimate. `stochastic.py` adds its paths."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from annuum.kernels import Floats

FractionalAges = Literal["constant_force", "uniform"]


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
    """Each year's force, integrated. If it is constant within its year, an infinite one kills at the year's start."""

    forces: Floats
    fractional_ages: FractionalAges = "constant_force"

    def hazard(self, times: Floats) -> Floats:
        years = np.floor(times).astype(np.int64)
        part, forces = times - years, np.append(self.forces, np.inf)[years]
        if self.fractional_ages == "uniform":
            within = -np.log1p(part * np.expm1(-forces))
        else:
            within = np.multiply(part, forces, out=np.zeros_like(part), where=part > 0)
        hazard: Floats = np.append(0.0, np.cumsum(self.forces))[years] + within
        return hazard

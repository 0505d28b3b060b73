"""Deaths by chance in a cohort of a given size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from annuum.jobs.scenarios.draws import Draws
from annuum.jobs.scenarios.sets import Paths, ScenarioSet, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats
from annuum.kernels.survivors import thin


class DeathDraws(ScenarioSet):
    """The uniforms that decide how many die in the year before each date."""

    randomness = Randomness.SAMPLED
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

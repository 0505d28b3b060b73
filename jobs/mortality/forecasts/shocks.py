"""The random numbers behind a forecast's paths. They are the same for every model, so that models compare closely."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from annuum.jobs.scenarios.draws import Draws
from annuum.jobs.scenarios.gaussian import Dynamics, GaussianScenarios
from annuum.jobs.scenarios.sets import Paths, ScenarioSet, ScenarioUse, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats, Integers
from annuum.kernels.nested import REFIT_SERIES, STREAMS_APART

# Series of shocks have numbers. From 0 they drive the period indices, of one sex and then of the other.
COHORT_SERIES = REFIT_SERIES - 1
_WALK = Dynamics(("random_walk",), np.zeros(1), np.zeros(1), np.zeros((1, 1)), np.ones((1, 1)))


class FurtherShocks(ScenarioSet):
    """Standard normals for the year before each date, in every series but the first; and a uniform to pick a refit."""

    randomness = Randomness.SAMPLED

    def __init__(self, simulation: Simulation, years: int, stream: Stream) -> None:
        self.years, self._draws, self.sampling = years, Draws.of(simulation, stream), simulation.sampling

    def describe(self) -> dict[str, Any]:
        return {"model": "mortality_shocks", **self._draws.describe()}

    def generate(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        return self.generate_only([_name(series) for series in range(1, REFIT_SERIES + 1)], first_path, paths)

    def generate_only(self, variables: Sequence[str], first_path: int, paths: int) -> Mapping[str, Floats]:
        generated = {name: np.zeros((self.years + 1, paths)) for name in variables}
        for name, values in generated.items():
            series = int(name.rpartition("_")[2])
            draws = replace(self._draws, stream=self._draws.stream + STREAMS_APART * series)
            if series == REFIT_SERIES:
                values[0] = draws.uniforms(first_path, (1, 1, paths))[0, 0]
            elif series == COHORT_SERIES:
                values[1:2] = draws.normals(first_path, (1, 1, paths))[0, 0]
            else:
                values[1:] = draws.single_shocks(first_path, self.years, paths)[:, 0]
        return generated


def _name(series: int) -> str:
    return f"mortality_shock_{series}"


def scenarios_of(series: Sequence[int], simulation: Simulation, years: int, stream: Stream) -> tuple[ScenarioUse, ...]:
    """The first series is stored as its running sum, as release 0.1.0 stored Lee-Carter's."""
    walk = ScenarioUse(GaussianScenarios(_WALK, simulation, years, stream), _WALK.variables)
    further = tuple(_name(number) for number in series if number)
    return (walk, ScenarioUse(FurtherShocks(simulation, years, stream), further)) if further else (walk,)


def shocks_on(paths: Paths, series: Sequence[int]) -> Floats:
    """As [series, year, path]."""
    walk = paths.variables["random_walk"]
    shocks = np.empty((len(series), len(walk) - 1, paths.count))
    for row, number in zip(shocks, series, strict=True):
        if number:
            row[:] = paths.variables[_name(number)][1:]
        else:
            np.subtract(walk[1:], walk[:-1], out=row)
    return shocks


def refits_on(paths: Paths, count: int) -> Integers:
    return np.asarray(np.minimum(paths.variables[_name(REFIT_SERIES)][0] * count, count - 1), np.int64)

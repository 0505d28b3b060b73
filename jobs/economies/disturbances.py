"""Jumps and moving volatility on top of a Gaussian economy, in quarterly steps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from annuum.jobs.scenarios.gaussian import Dynamics, GaussianScenarios, symmetric_root
from annuum.jobs.scenarios.sets import Shocks, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats
from annuum.kernels.gaussian import evolve

STEPS_A_YEAR = 4
_TILE_PATHS = 256
_MOST_JUMPS_A_STEP = 60


class Jumps(NamedTuple):
    """Poisson arrivals a year, and for each variable of the system the mean and volatility of a jump's size."""

    intensity: float
    means: tuple[float, ...]
    volatilities: tuple[float, ...]


class MovingVolatility(NamedTuple):
    """The log of the shocks' multiplier: its correlation from year to year, and its long-run standard deviation."""

    persistence: float
    volatility: float


class DisturbedScenarios(GaussianScenarios):
    """Both disturbances are compensated, so factors keep their means, and indices their expected growth."""

    is_cheap_to_draw = False

    def __init__(
        self,
        dynamics: Dynamics,
        simulation: Simulation,
        years: int,
        jumps: Jumps | None,
        moving: MovingVolatility | None,
    ) -> None:
        super().__init__(dynamics, simulation, years, Stream.ECONOMY)
        self.randomness, self.shocks = Randomness.SAMPLED, Shocks("economy", (dynamics.variables, "quarterly"))
        self._jumps, self._moving = jumps, moving
        self._is_log = np.array([name.startswith("log_") for name in dynamics.variables])

    def describe(self) -> dict[str, Any]:
        options = {"jumps": self._jumps, "volatility_process": self._moving}
        return super().describe() | {name: option and option._asdict() for name, option in options.items()}

    @cached_property
    def _step(self) -> tuple[Floats, Floats, Floats]:
        step = self._dynamics.transition(np.array([1 / STEPS_A_YEAR]))
        matrix, offset, covariance = (np.ascontiguousarray(part[0]) for part in step)
        return matrix, np.tile(offset, (self.years * STEPS_A_YEAR, 1)), symmetric_root(covariance)

    def generate_only(self, variables: Sequence[str], first_path: int, paths: int) -> Mapping[str, Floats]:
        matrix, offsets, root = self._step
        size, steps = len(matrix), len(offsets)
        states = np.empty((size, self.years + 1, paths))
        for start in range(0, paths, _TILE_PATHS):
            first, count = first_path + start, min(_TILE_PATHS, paths - start)
            shocks = np.einsum("vd,sdp->svp", root, self._draws.shocks(first, (steps, size, count), STEPS_A_YEAR))
            if self._moving:
                multipliers = self._multipliers(self._moving, first, steps, count)
                log_variance = self._is_log * (self._dynamics.loadings**2).sum(axis=1) / STEPS_A_YEAR
                shocks = shocks * multipliers - (multipliers**2 - 1) * log_variance[:, np.newaxis] / 2
            if self._jumps:
                shocks += self._jump_sizes(self._jumps, first, steps, count)
            quarterly = np.empty((size, steps + 1, count))
            evolve(self._dynamics.initial, matrix, offsets, np.eye(size), np.ascontiguousarray(shocks), 0, quarterly)
            states[:, :, start : start + count] = quarterly[:, ::STEPS_A_YEAR]
        return dict(zip(self._dynamics.variables, states, strict=True))

    def _multipliers(self, moving: MovingVolatility, first_path: int, steps: int, paths: int) -> Floats:
        """As [step, 1, path]. They start at 1, and their square has mean 1 at every step."""
        kept = moving.persistence ** (1 / STEPS_A_YEAR)
        scale = np.full((1, 1), moving.volatility * math.sqrt(1 - kept**2))
        logs = np.empty((1, steps + 1, paths))
        draws = replace(self._draws, stream=int(Stream.VOLATILITY)).shocks(first_path, (steps, 1, paths), STEPS_A_YEAR)
        evolve(np.zeros(1), np.full((1, 1), kept), np.zeros((steps, 1)), scale, draws, 0, logs)
        variances = moving.volatility**2 * (1 - kept ** (2.0 * np.arange(steps)))
        multipliers: Floats = np.exp(logs[0, :steps] - variances[:, np.newaxis])
        return multipliers[:, np.newaxis]

    def _jump_sizes(self, jumps: Jumps, first_path: int, steps: int, paths: int) -> Floats:
        """As [step, variable, path]. A step's jumps all land at its end."""
        expected, means, volatilities = (
            jumps.intensity / STEPS_A_YEAR,
            np.array(jumps.means),
            np.array(jumps.volatilities),
        )
        chances = np.cumprod([math.exp(-expected), *(expected / np.arange(1, _MOST_JUMPS_A_STEP))])
        arrivals = replace(self._draws, stream=int(Stream.JUMP_TIMES)).uniforms(first_path, (steps, 1, paths))
        counts = np.searchsorted(np.cumsum(chances), arrivals)
        draws = replace(self._draws, stream=int(Stream.JUMP_SIZES)).normals(first_path, (steps, len(means), paths))
        compensation = expected * np.where(self._is_log, np.expm1(means + volatilities**2 / 2), means)
        sizes: Floats = counts * means[:, np.newaxis] + np.sqrt(counts) * volatilities[:, np.newaxis] * draws
        return sizes - compensation[:, np.newaxis]

"""Linear Gaussian systems, dZ = (offset + drift Z) dt + loadings dW, and their exact transition over any time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm

from annuum.jobs.scenarios.draws import Draws
from annuum.jobs.scenarios.sets import ScenarioSet, Shocks, Stream
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats
from annuum.kernels.gaussian import evolve

_LONGEST_SPAN = 512.0
_TILE_PATHS = 512


class Transition(NamedTuple):
    """After each span, Z is normal with mean offset + matrix Z(0) and this covariance. The first axis is the span."""

    matrix: Floats
    offset: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Dynamics:
    variables: tuple[str, ...]
    initial: Floats
    offset: Floats
    drift: Floats
    loadings: Floats

    def transition(self, spans: Floats) -> Transition:
        """Van Loan's block exponential over a short step, then doubled.

        Over a whole span that exponential would cancel under strong mean reversion. No step divides by a mean
        reversion, so zero is as good as any other.
        """
        size = len(self.variables) + 1  # with a constant that carries the offset
        drift, noise = np.zeros((2, size, size))
        drift[:-1, :-1], drift[:-1, -1] = self.drift, self.offset
        noise[:-1, :-1] = self.loadings @ self.loadings.T
        doublings = math.ceil(math.log2(1 + _LONGEST_SPAN * np.abs(np.diag(self.drift)).max()))
        generator = np.block([[-drift, noise], [np.zeros_like(drift), drift.T]])
        step = expm(generator * (spans / 2.0**doublings)[:, None, None])
        matrix = step[:, size:, size:].mT
        covariance = matrix @ step[:, :size, size:]
        with np.errstate(over="ignore", invalid="ignore"):  # an explosive model is reported by its outcomes
            for _ in range(doublings):
                covariance = covariance + matrix @ covariance @ matrix.mT
                matrix = matrix @ matrix
        return Transition(matrix[:, :-1, :-1], matrix[:, :-1, -1], covariance[:, :-1, :-1])

    def noisy_variables(self) -> int:
        """How many have shocks of their own, or drift with one that has."""
        noisy = self.loadings.any(axis=1)
        for _ in self.variables:
            noisy |= self.drift[:, noisy].any(axis=1)
        return int(noisy.sum())

    def part(self, names: tuple[str, ...]) -> "Dynamics":
        """The system of these variables alone, which must not depend on the others."""
        kept = [self.variables.index(name) for name in names]
        drift = self.drift[np.ix_(kept, kept)]
        return Dynamics(names, self.initial[kept], self.offset[kept], drift, self.loadings[kept])

    def describe(self) -> dict[str, Any]:
        arrays = {"initial": self.initial, "offset": self.offset, "drift": self.drift, "loadings": self.loadings}
        return {"variables": list(self.variables)} | {name: (array + 0.0).tolist() for name, array in arrays.items()}


def symmetric_root(covariance: Floats) -> Floats:
    """The root that exists for singular matrices too and moves continuously, so nearby grid points get nearby paths."""
    noisy = np.ix_(*[np.flatnonzero(np.diag(covariance) > 0)] * 2)
    values, vectors = np.linalg.eigh(covariance[noisy])
    values[values < 1e-15 * values.max(initial=0.0)] = 0.0
    root = np.zeros_like(covariance)
    root[noisy] = (vectors * np.sqrt(values)) @ vectors.T
    return root


class GaussianScenarios(ScenarioSet):
    """Exact yearly steps."""

    def __init__(self, dynamics: Dynamics, simulation: Simulation, years: int, stream: Stream) -> None:
        self.years = years
        self.randomness = Randomness.SAMPLED if dynamics.loadings.any() else Randomness.CERTAIN
        self._dynamics = dynamics
        self._draws, self.sampling = Draws.of(simulation, stream), simulation.sampling
        if self.randomness is Randomness.SAMPLED:
            # Where a single variable is noisy its draws are packed four years to a counter: see `generate`.
            source = "economy" if stream is Stream.ECONOMY else "mortality"
            self.shocks = Shocks(source, (dynamics.variables, dynamics.noisy_variables() == 1))

    def describe(self) -> dict[str, Any]:
        return {"model": "gaussian", **self._dynamics.describe(), **self._draws.describe()}

    @cached_property
    def _step(self) -> tuple[Floats, Floats, Floats]:
        matrix, offset, covariance = (np.ascontiguousarray(part[0]) for part in self._dynamics.transition(np.ones(1)))
        return matrix, np.tile(offset, (self.years, 1)), symmetric_root(covariance)

    def generate(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        return self.generate_only(self._dynamics.variables, first_path, paths)

    def generate_only(self, variables: Sequence[str], first_path: int, paths: int) -> Mapping[str, Floats]:
        """With the variables that these depend on. All shocks are drawn, so the paths are the same."""
        (matrix, offsets, root), names = self._step, np.array(self._dynamics.variables)
        is_needed, noisy = np.isin(names, variables), np.flatnonzero(root.any(axis=0))
        for _ in names:
            is_needed |= matrix[is_needed].any(axis=0)
        initial, matrix, offsets, root = map(
            np.ascontiguousarray,
            (
                self._dynamics.initial[is_needed],
                matrix[is_needed][:, is_needed],
                offsets[:, is_needed],
                root[is_needed][:, noisy] if len(noisy) == 1 else root[is_needed],
            ),
        )
        states = np.empty((len(initial), self.years + 1, paths))
        for start in range(0, paths, _TILE_PATHS):
            first, count = first_path + start, min(_TILE_PATHS, paths - start)
            if len(noisy) == 1:
                shocks = self._draws.single_shocks(first, self.years, count)
            else:
                shocks = self._draws.shocks(first, (self.years, len(names), count))
            evolve(initial=initial, matrix=matrix, offsets=offsets, root=root, shocks=shocks, start=start, out=states)
        return dict(zip(names[is_needed].tolist(), states, strict=True))


class StandardShocks(ScenarioSet):
    """Two independent standard normals on each path, for a study that looks one horizon ahead."""

    VARIABLES = ("first_shock", "second_shock")
    years, randomness = 0, Randomness.SAMPLED

    def __init__(self, simulation: Simulation) -> None:
        self._draws, self.sampling = Draws.of(simulation, Stream.HORIZON), simulation.sampling

    def describe(self) -> dict[str, Any]:
        return {"model": "normal", **self._draws.describe()}

    def generate(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        shocks = self._draws.normals(first_path, (1, 2, paths))
        return {name: shocks[:, index] for index, name in enumerate(self.VARIABLES)}

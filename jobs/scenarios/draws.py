"""One stream of random numbers under a spec's seed and sampling. Each single path has the same law under all three."""

from dataclasses import asdict, dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from annuum.jobs.scenarios.sets import Stream
from annuum.jobs.spec.sections import SamplingMethod, Simulation
from annuum.kernels import Floats, Integers
from annuum.kernels.draws import fill_uniforms, invert_normal
from annuum.kernels.sobol import bridge, fill_points, point_tables

# The bridge spans this many years whatever the horizon, so that a longer job sees the same shocks as a shorter one.
_BRIDGE_YEARS = 64

Shape = tuple[int, int, int]  # steps, draws in a step, paths


@dataclass(frozen=True)
class Draws:
    seed: int
    sampling: SamplingMethod
    stream: int

    @classmethod
    def of(cls, simulation: Simulation, stream: Stream) -> Self:
        return cls(simulation.seed, simulation.sampling, int(stream))

    def describe(self) -> dict[str, Any]:
        return asdict(self)

    def uniforms(self, first_path: int, shape: Shape) -> Floats:
        steps, draws, paths = shape
        if self.sampling == "sobol":
            return self._points(np.arange(steps * draws), first_path, paths).reshape(shape)
        if self.sampling == "antithetic":
            firsts = self._independent(first_path // 2, (steps, draws, _pairs(first_path, paths)))
            return _paired(firsts, 1 - firsts, first_path, paths)
        return self._independent(first_path, shape)

    def normals(self, first_path: int, shape: Shape) -> Floats:
        steps, draws, paths = shape
        if self.sampling == "antithetic":
            firsts = _inverted(self._independent(first_path // 2, (steps, draws, _pairs(first_path, paths))))
            return _paired(firsts, -firsts, first_path, paths)
        return _inverted(self.uniforms(first_path, shape))

    def shocks(self, first_path: int, shape: Shape, steps_a_year: int = 1) -> Floats:
        """Normals that add up over the steps. Sobol's best dimensions then go to their sums over long stretches."""
        if self.sampling != "sobol":
            return self.normals(first_path, shape)
        steps, draws, paths = shape
        stretches, dimensions = _outline(steps, draws, _BRIDGE_YEARS * steps_a_year)
        normals, out = _inverted(self._points(dimensions, first_path, paths)), np.empty((steps, draws * paths))
        bridge(stretches, normals.reshape(len(stretches), draws * paths), out)
        return out.reshape(shape)

    def single_shocks(self, first_path: int, years: int, paths: int) -> Floats:
        """As `shocks` with one draw a year, but four years come from each of the generator's counters."""
        if self.sampling == "sobol":
            return self.shocks(first_path, (years, 1, paths))
        return self.normals(first_path, (-(-years // 4), 4, paths)).reshape(-1, 1, paths)[:years]

    def _independent(self, first_path: int, shape: Shape) -> Floats:
        out = np.empty(shape)
        fill_uniforms(self.seed, self.stream, first_path, out)
        return out

    def _points(self, dimensions: Integers, first_path: int, paths: int) -> Floats:
        out = np.empty((len(dimensions), paths))
        fill_points(self.seed, self.stream, point_tables(), dimensions, first_path, out)
        return out


def _inverted(uniforms: Floats) -> Floats:
    invert_normal(uniforms.reshape(-1))
    return uniforms


def _pairs(first_path: int, paths: int) -> int:
    return (first_path % 2 + paths + 1) // 2


def _paired(firsts: Floats, seconds: Floats, first_path: int, paths: int) -> Floats:
    """Paths 2k and 2k + 1 are a pair."""
    odd, out = first_path % 2, np.empty((*firsts.shape[:2], paths))
    out[..., odd::2] = firsts[..., odd : odd + (paths - odd + 1) // 2]
    out[..., 1 - odd :: 2] = seconds[..., : (paths + odd) // 2]
    return out


@cache
def _outline(steps: int, draws: int, span: int) -> tuple[Integers, Integers]:
    """The bridge's stretches that begin before the horizon, and the dimensions of their draws."""
    stretches, dimensions = [], list[int]()
    for number, origin in enumerate(range(0, steps, span)):
        span_stretches = [(origin, span, 1)]
        for length in (span >> level for level in range(span.bit_length() - 1)):
            span_stretches += [(first, length, 0) for first in range(origin, origin + span, length)]
        for rank, stretch in enumerate(span_stretches, number * span):
            if stretch[0] < steps:
                stretches.append(stretch)
                dimensions += range(rank * draws, (rank + 1) * draws)
    return np.array(stretches, np.int64).reshape(-1, 3), np.array(dimensions, np.int64)

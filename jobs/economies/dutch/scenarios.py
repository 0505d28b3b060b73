"""The model's paths, by DNB's scheme or by one without its bias."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from annuum.jobs.economies.dutch.bonds import Bonds, FittedBonds
from annuum.jobs.economies.dutch.model import VARIABLES, Model
from annuum.jobs.scenarios.draws import Draws
from annuum.jobs.scenarios.gaussian import Dynamics
from annuum.jobs.scenarios.sets import ScenarioSet, Shocks, Stream, key_of
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats
from annuum.kernels.stochastic_variance import (
    DRAWS_A_YEAR,
    EQUITY,
    MONTHLY_SHOCKS,
    MONTHS,
    PRICES,
    VARIANCE,
    WIDEST_QUADRATIC,
    YEARLY_SHOCKS,
    Steps,
    VarianceStep,
    evolve_monthly,
)

Scheme = Literal["dnb", "unbiased"]

_MONTH = 1 / MONTHS
_DRAWS_AT_ONCE = 2**17  # which stay in the cache


def _variance_step(model: Model, is_priced: bool, weight_of_next: float) -> VarianceStep:
    speed, level = float(model.reversion(is_priced)[0, 0]), float(model.long_run(is_priced)[0])
    kept = math.exp(-speed * _MONTH)
    spread, spread_slope = level * (1 - kept) ** 2 / (2 * speed), kept * (1 - kept) / speed
    return VarianceStep(level * (1 - kept), kept, spread, spread_slope, model.omega, weight_of_next)


def _euler(model: Model, is_priced: bool) -> tuple[VarianceStep, Floats, Floats, Floats]:
    """DNB's step, with the offset, the matrix and the loadings of the other variables.

    It takes as the first shock whatever of the variance's move its Euler drift does not explain.
    """
    (constant, drift), variance = model.drift(is_priced), _variance_step(model, is_priced, weight_of_next=0.0)
    offset, matrix = constant * _MONTH, np.eye(len(VARIABLES)) + drift * _MONTH
    if not model.omega:
        return variance._replace(spread=0.0, spread_slope=_MONTH), offset, matrix, model.loadings
    share = model.loadings[:, 0] / model.omega
    offset = offset + share * (variance.mean - offset[VARIANCE])
    matrix[:, VARIANCE] += share * (variance.kept - matrix[VARIANCE, VARIANCE])
    return variance, offset, matrix, model.loadings


def _exact_means(model: Model, is_priced: bool) -> tuple[VarianceStep, Floats, Floats, Floats]:
    """As `_euler`. Each variable gets its exact mean, and its regression on the variance's surprise.

    The drift is linear, so a month's means and covariances are those of a Gaussian system. The first shock's part of
    them is proportional to v, which therefore cancels from the regression. The regression leaves a log index short of
    a variance V, so its exponential would fall short by V / 2, and that is added to its drift.
    """
    (constant, drift), variance = model.drift(is_priced), _variance_step(model, is_priced, weight_of_next=0.5)
    size, indices = len(VARIABLES), [EQUITY, PRICES]
    # One more variable is that surprise over omega, so that omega may be 0.
    wider = np.pad(drift, (0, 1))
    wider[size, size] = drift[VARIANCE, VARIANCE]
    first_shock = np.append(model.loadings[:, 0], 1.0)[:, np.newaxis]
    system = Dynamics((*VARIABLES, "surprise"), np.zeros(size + 1), np.append(constant, 0.0), wider, first_shock)
    matrices, offsets, covariances = system.transition(np.array([_MONTH, _MONTH / 2]))
    offset, matrix, covariance = offsets[0, :size], matrices[0, :size, :size], covariances[0]
    loadings = matrices[1, :size, :size] @ model.loadings  # the other shocks fall in the middle of the month
    loadings[:, 0] = covariance[:size, size] / covariance[size, size]
    missed = (np.diag(covariance)[:size] - loadings[:, 0] ** 2 * covariance[size, size])[indices] / 2
    offset[indices] += missed * variance.mean / 2
    matrix[indices, VARIANCE] += missed * (1 + variance.kept) / 2
    return variance, offset, matrix, loadings


class Cp2022Scenarios(ScenarioSet):
    randomness, is_cheap_to_draw, drawing_cost = Randomness.SAMPLED, False, 6.0
    shocks = Shocks("economy", "cp2022")

    def __init__(self, model: Model, scheme: Scheme, bonds: Bonds, simulation: Simulation, years: int) -> None:
        self.years, self._model, self._scheme = years, model, scheme
        self._draws, self.sampling = Draws.of(simulation, Stream.ECONOMY), simulation.sampling
        self._is_priced = simulation.measure == "pricing"
        # The fit to the market does not touch the real world's paths.
        self._fit = bonds if self._is_priced and isinstance(bonds, FittedBonds) else None

    def describe(self) -> dict[str, Any]:
        curves = self._fit and [curve and curve.yearly.tolist() for curve in self._fit.curves[:2]]
        market = self._fit and key_of([curves, self._fit.curves.method.log_linear])
        keys = {"parameters": list(self._model.values), "scheme": self._scheme, "is_priced": self._is_priced}
        return {"model": "cp2022", **keys, "market": market, **self._draws.describe()}

    @cached_property
    def _steps(self) -> Steps:
        variance, offset, matrix, loadings = (_euler if self._scheme == "dnb" else _exact_means)(
            self._model, self._is_priced
        )
        offsets = np.tile(offset, (self.years * MONTHS, 1))
        if self._fit:
            offsets += self._fit.added_drifts(self.years) * _MONTH
        initial, on_states = np.append(self._model.start, np.zeros(3)), np.ascontiguousarray(matrix[:, :3])
        return Steps(initial, variance, offsets, on_states, np.ascontiguousarray(loadings), self._model.slopes)

    @cached_property
    def _added_levels(self) -> Floats | None:
        shifts = self._fit.added_levels(self.years) if self._fit else None
        return shifts[..., np.newaxis] if shifts is not None and shifts.any() else None

    def _normals(self, first_path: int, paths: int) -> Floats:
        """Sobol's points give each shock's sum over a year, and plain draws spread that over the months."""
        if self.sampling != "sobol":
            return self._draws.normals(first_path, (self.years, DRAWS_A_YEAR, paths))
        plain = replace(self._draws, sampling="plain", stream=int(Stream.VOLATILITY))
        monthly = plain.normals(first_path, (self.years, MONTHLY_SHOCKS * MONTHS, paths))
        monthly = monthly.reshape(self.years, MONTHLY_SHOCKS, MONTHS, paths)
        yearly = self._draws.shocks(first_path, (self.years, MONTHLY_SHOCKS + YEARLY_SHOCKS, paths))
        sums = sum(monthly[:, :, month] for month in range(MONTHS))  # in this order, whatever the number of paths
        monthly += (yearly[:, :MONTHLY_SHOCKS] / math.sqrt(MONTHS) - sums / MONTHS)[:, :, np.newaxis]
        by_draw = monthly.reshape(self.years, MONTHLY_SHOCKS * MONTHS, paths)
        return np.concatenate([by_draw, yearly[:, MONTHLY_SHOCKS:]], axis=1)

    def generate(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        from scipy.special import ndtr

        states = np.empty((len(VARIABLES), self.years + 1, paths))
        may_touch_zero = self._model.feller_ratio(self._is_priced) > WIDEST_QUADRATIC
        tile = 32 * max(_DRAWS_AT_ONCE // (32 * DRAWS_A_YEAR * max(self.years, 1)), 1)
        for start in range(0, paths, tile):
            normals = self._normals(first_path + start, min(tile, paths - start))
            chances_above = ndtr(-normals[:, :MONTHS]) if may_touch_zero else np.empty((0, 0, 0))
            evolve_monthly(steps=self._steps, normals=normals, chances_above=chances_above, start=start, out=states)
        if self._added_levels is not None:
            states += self._added_levels
        # In the real world cash rolls at the one-year bond, so the short rate's own account is left out.
        return dict(zip(VARIABLES if self._is_priced else VARIABLES[:-1], states, strict=False))

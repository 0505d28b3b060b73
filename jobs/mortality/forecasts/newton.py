"""Maximum likelihood for any model of the family: Newton's method on all parameters at once, within the constraints."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from annuum.jobs.mortality.forecasts.family import Structure
from annuum.jobs.mortality.forecasts.likelihood import Cells
from annuum.kernels import Floats, Integers

_MOST_ITERATIONS, _MOST_HALVINGS = 200, 30
_TOLERANCE = 1e-7  # of a step; the error that it leaves is about its square
_DAMPINGS = (1e-12, 1e-8, 1e-4, 1.0)


class Estimates(NamedTuple):
    """Over the ages, the years that have cells, and the cohorts that have cells."""

    a: Floats
    loadings: Floats  # [index, age]
    indices: Floats  # [index, year]
    cohort_effects: Floats
    iterations: int = 0
    has_converged: bool = True


class Fitter:
    """For one pattern of cells, whatever their deaths. All parameters are one vector, in blocks."""

    def __init__(self, structure: Structure, cells: Cells, further_constraints: int = 0) -> None:
        self.structure, self._further_constraints = structure, further_constraints
        (self.ages, self._age_of), (self.years, self._year_of), (self.births, self._birth_of) = (
            np.unique(values, return_inverse=True) for values in (cells.ages, cells.years, cells.births)
        )
        fixed = structure.loadings
        self._fixed_loadings = None if fixed is None else np.array(fixed(self.ages - self.ages.mean()))
        self.index_count = 1 if self._fixed_loadings is None else len(self._fixed_loadings)
        axes = {"a": self._age_of} if structure.has_age_term else {}
        axes |= {"b": self._age_of} if fixed is None else {}
        axes |= {f"k{index}": self._year_of for index in range(self.index_count)}
        axes |= {"gamma": self._birth_of} if structure.cohort else {}
        ends = np.cumsum([0, *(places.max() + 1 for places in axes.values())])
        self._blocks = {name: slice(*ends[number : number + 2]) for number, name in enumerate(axes)}
        self._size = int(ends[-1])
        # As [block, cell]: the one parameter of each block that a cell's predictor depends on.
        self._places = np.array([*axes.values()]) + ends[:-1, np.newaxis]
        self._pairs = np.transpose([*combinations_with_replacement(range(len(axes)), 2)])
        self._entries = (self._places[self._pairs[0]] * self._size + self._places[self._pairs[1]]).ravel()
        self._linear_constraints = self._constraints_on_indices_and_cohorts()

    @property
    def free_parameters(self) -> int:
        return self._size - len(self._linear_constraints) - ("b" in self._blocks)

    def _row(self, block: str, values: Floats | float) -> Floats:
        row = np.zeros(self._size)
        row[self._blocks[block]] = values
        return row

    def _constraints_on_indices_and_cohorts(self) -> list[Floats]:
        rows = [self._row(f"k{index}", 1.0) for index in range(self.index_count) if self.structure.has_age_term]
        if self.structure.cohort:
            centred, count = self.births - self.births.mean(), self.structure.cohort.constraints
            rows += [self._row("gamma", centred**power) for power in range(count + self._further_constraints)]
        return rows

    def _unpacked(self, vector: Floats) -> Estimates:
        parts = {name: vector[block] for name, block in self._blocks.items()}
        return Estimates(
            parts.get("a", np.zeros(len(self.ages))),
            parts["b"][np.newaxis] if self._fixed_loadings is None else self._fixed_loadings,
            np.array([parts[f"k{index}"] for index in range(self.index_count)]),
            parts.get("gamma", np.zeros(0)),
        )

    def _packed(self, estimates: Estimates) -> Floats:
        parts = {"a": estimates.a, "b": estimates.loadings[0], "gamma": estimates.cohort_effects}
        parts |= {f"k{index}": values for index, values in enumerate(estimates.indices)}
        if not len(parts["gamma"]):
            parts["gamma"] = np.zeros(len(self.births))
        return np.concatenate([parts[name] for name in self._blocks])

    def predictor(self, estimates: Estimates) -> Floats:
        """Of each cell."""
        surface = estimates.a[:, np.newaxis] + estimates.loadings.T @ estimates.indices
        predictor: Floats = surface[self._age_of, self._year_of]
        return predictor + estimates.cohort_effects[self._birth_of] if self.structure.cohort else predictor

    def fit(self, cells: Cells, start: Estimates | None = None) -> Estimates:
        """A model with fitted loadings needs a start, which must meet the constraints."""
        with np.errstate(all="ignore"):  # a wild step is refused by its likelihood
            vector = self._by_least_squares(cells) if start is None else self._packed(start)
            predictor = self.predictor(self._unpacked(vector))
            for iteration in range(1, _MOST_ITERATIONS + 1):
                step = self._step(vector, *cells.score_and_curvature(predictor))
                if (np.abs(step) <= _TOLERANCE * (1 + np.abs(vector))).all():
                    return self._unpacked(vector + step)._replace(iterations=iteration)
                for _ in range(_MOST_HALVINGS):
                    after = self.predictor(self._unpacked(vector + step))
                    if cells.gain(predictor, after - predictor) > -1e-9:
                        break
                    step /= 2
                else:
                    break
                vector, predictor = vector + step, after
        return self._unpacked(vector)._replace(iterations=iteration, has_converged=False)

    def _by_least_squares(self, cells: Cells) -> Floats:
        crude = cells.crude_predictor()
        weights = cells.score_and_curvature(crude)[1]
        return self._step(np.zeros(self._size), weights * crude, weights)

    def _step(self, vector: Floats, score: Floats, curvature: Floats) -> Floats:
        """Newton's; or, where the likelihood does not curve down, Fisher's scoring with the damping that it needs."""
        estimates, derivatives = self._unpacked(vector), np.ones(self._places.shape)
        for row, name in enumerate(self._blocks):
            if name == "b":
                derivatives[row] = estimates.indices[0, self._year_of]
            elif name[0] == "k":
                derivatives[row] = estimates.loadings[int(name[1:]), self._age_of]
        gradient = _sums(self._places, derivatives * score, self._size)
        products = (derivatives * curvature)[self._pairs[0]] * derivatives[self._pairs[1]]
        # Only the upper triangle is filled, and read.
        information = _sums(self._entries, products, self._size**2).reshape(self._size, -1)
        constraints, attempts = self._linear_constraints, [(information, damping) for damping in (0.0, *_DAMPINGS)]
        if "b" in self._blocks:
            # Holding the length of b is well conditioned even where its sum is near 0.
            constraints, hessian = [*constraints, self._row("b", estimates.loadings[0])], information.copy()
            hessian[self._blocks["b"].start + self._age_of, self._blocks["k0"].start + self._year_of] -= score
            attempts.insert(0, (hessian, 0.0))
        for matrix, damping in attempts:
            try:
                return _constrained_step(matrix, damping, gradient, np.reshape(constraints, (-1, self._size)))
            except np.linalg.LinAlgError:
                continue
        return np.full(self._size, np.nan)


def _sums(places: Integers, values: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(places.ravel(), values.ravel(), size), np.float64)


def _constrained_step(matrix: Floats, damping: float, gradient: Floats, constraints: Floats) -> Floats:
    """Adding the constraints' squares makes the matrix definite, and changes nothing along steps that meet them."""
    scales = 1 / np.sqrt(matrix.diagonal().clip(min=1e-300))
    rows = constraints * scales
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    scaled = matrix * np.outer(scales, scales)
    scaled += rows.T.copy() @ rows
    scaled.flat[:: len(scales) + 1] += damping
    factor = cho_factor(scaled.T, lower=True, overwrite_a=True, check_finite=False)
    solved = cho_solve(factor, np.column_stack([gradient * scales, rows.T]), check_finite=False)
    free, reactions = solved[:, 0], solved[:, 1:]
    step: Floats = scales * (free - reactions @ np.linalg.solve(rows @ reactions, rows @ free))
    return step

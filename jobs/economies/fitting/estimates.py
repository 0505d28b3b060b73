"""What a fit gives, and how it tells whether the data pin each parameter down."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from annuum.kernels import Floats

Values = dict[str, float]  # by the key within [economy]

_AT_A_BOUND = 1e-4  # times the typical size
_NO_INFORMATION = 1e-5
_DIFFERENCE_STEP = 1e-3  # likewise


class Unknown(NamedTuple):
    key: str
    typical: float  # its size, which scales the search
    low: float = -np.inf
    high: float = np.inf

    def is_at_bound(self, value: float) -> bool:
        return min(value - self.low, self.high - value) < _AT_A_BOUND * self.typical

    def warnings(self, value: float, stderr: float | None, data: str) -> list[str]:
        """`data` names what was fitted to."""
        hold = f"To hold it at a value of your own, give economy.{self.key}."
        if self.is_at_bound(value):
            bound = self.low if value - self.low < self.high - value else self.high
            return [f"Fitted to {data}, {self.key} ends at its bound of {bound:g}. {hold}"]
        if stderr is None or stderr > max(abs(value), self.typical) / 2:
            spread = "" if stderr is None else f" ± {stderr:.2g}"
            return [f"{self.key} is fitted as {value:.3g}{spread}: {data} cannot pin it down. {hold}"]
        return []


@dataclass(frozen=True, eq=False)
class Estimates:
    parameters: Values = field(default_factory=dict)  # the fitted ones, and those that were held beside them
    stderrs: Values = field(default_factory=dict)
    quality: Values = field(default_factory=dict)
    warnings: Sequence[str] = ()

    @property
    def figures(self) -> Values:
        return self.parameters | self.quality

    def __or__(self, later: "Estimates") -> "Estimates":
        return Estimates(
            self.parameters | later.parameters,
            self.stderrs | later.stderrs,
            self.quality | later.quality,
            [*self.warnings, *later.warnings],
        )


def errors_from(information: Floats, unknowns: Sequence[Unknown]) -> Values:
    """From the information in units of the typical sizes. There are none where it leaves some direction open."""
    is_informed = np.abs(np.diag(information)) > _NO_INFORMATION  # such as a long-run rate without reversion
    information = information[np.ix_(is_informed, is_informed)]
    unknowns = [unknown for unknown, is_kept in zip(unknowns, is_informed, strict=True) if is_kept]
    if not np.isfinite(information).all() or (len(information) and np.linalg.eigvalsh(information)[0] <= 0):
        return {}
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    return {unknown.key: float(error * unknown.typical) for unknown, error in zip(unknowns, errors, strict=True)}


def most_likely(log_likelihood: Callable[[Values], float], unknowns: Sequence[Unknown], start: Values) -> Values:
    """`start` also has the parameters that are held."""
    from scipy.optimize import minimize

    if not unknowns:
        return start

    def values_at(scaled: Floats) -> Values:
        return start | {unknown.key: float(x * unknown.typical) for unknown, x in zip(unknowns, scaled, strict=True)}

    def cost(scaled: Floats, *unused: Any) -> float:
        return -log_likelihood(values_at(scaled))

    found = minimize(
        cost,
        np.array([start[unknown.key] / unknown.typical for unknown in unknowns]),
        method="L-BFGS-B",
        jac="3-point",
        bounds=[(unknown.low / unknown.typical, unknown.high / unknown.typical) for unknown in unknowns],
        options={"ftol": 1e-14, "gtol": 1e-6},
    )
    return values_at(found.x)


def with_errors(
    log_likelihood: Callable[[Values], float], unknowns: Sequence[Unknown], best: Values, data: str
) -> Estimates:
    """Standard errors come from the likelihood's curvature at its maximum. A parameter at a bound has none."""
    inner = [unknown for unknown in unknowns if not unknown.is_at_bound(best[unknown.key])]

    def step(unknown: Unknown) -> float:
        room = min(best[unknown.key] - unknown.low, unknown.high - best[unknown.key]) / unknown.typical
        return min(_DIFFERENCE_STEP, room / 4)

    def curvature(first: Unknown, second: Unknown) -> float:
        total = 0.0
        for signs in product((1, -1), repeat=2):
            moved = dict(best)
            for unknown, sign in zip((first, second), signs, strict=True):
                moved[unknown.key] += sign * step(unknown) * unknown.typical
            total += signs[0] * signs[1] * log_likelihood(moved)
        return total / (4 * step(first) * step(second))

    information = -np.array([curvature(*pair) for pair in product(inner, repeat=2)]).reshape(len(inner), len(inner))
    stderrs = errors_from(information, inner)
    return Estimates(
        best, stderrs, {"log_likelihood": log_likelihood(best)}, warnings_of(unknowns, best, stderrs, data)
    )


def warnings_of(unknowns: Sequence[Unknown], values: Values, stderrs: Mapping[str, float], data: str) -> list[str]:
    return [
        text for unknown in unknowns for text in unknown.warnings(values[unknown.key], stderrs.get(unknown.key), data)
    ]

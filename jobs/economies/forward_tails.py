"""Extrapolations that work on forward rates. Each rewrites the far end of discount factors [year, path] in place."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats


def _forward(discounts: Floats, start: int, end: int) -> Floats:
    """Continuously compounded."""
    return np.asarray(np.log(discounts[start] / discounts[end]) / (end - start))


class Solvency2027(NamedTuple):
    """From the first liquid tenor on, the forward rate moves from a mean of the market's to the ultimate one."""

    ultimate_forward_rate: float
    alpha: float
    liquid_tenors: tuple[int, ...]
    weights: tuple[float, ...]

    def start(self, tenors: Sequence[int]) -> int:
        return self.liquid_tenors[0]

    def extend(self, discounts: Floats, tenors: Sequence[int]) -> None:
        start, ultimate = self.start(tenors), math.log1p(self.ultimate_forward_rate)
        before = max((tenor for tenor in tenors if tenor < start), default=0)
        spans = [(before, start), *((start, tenor) for tenor in self.liquid_tenors[1:])]
        last_liquid = sum(weight * _forward(discounts, *span) for weight, span in zip(self.weights, spans, strict=True))
        beyond = np.arange(1.0, len(discounts) - start)[:, np.newaxis]
        fading = -np.expm1(-self.alpha * beyond) / self.alpha
        discounts[start + 1 :] = discounts[start] * np.exp(-ultimate * beyond - (last_liquid - ultimate) * fading)


class LastForward(NamedTuple):
    """The mean forward rate of the last quoted years holds for ever. On a curve to 50 years, that is DNB's rule."""

    years: int = 20

    def start(self, tenors: Sequence[int]) -> int:
        return tenors[-1]

    def extend(self, discounts: Floats, tenors: Sequence[int]) -> None:
        start = self.start(tenors)
        forward = _forward(discounts, max(start - self.years, 0), start)
        beyond = np.arange(1.0, len(discounts) - start)[:, np.newaxis]
        discounts[start + 1 :] = discounts[start] * np.exp(-forward * beyond)


ForwardTail = Solvency2027 | LastForward

"""Refits of a model to deaths that are drawn anew, which show how far chance in the data moves its forecast."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np

from annuum.jobs.mortality.forecasts.fits import Fit
from annuum.jobs.mortality.forecasts.surface import Surface
from annuum.jobs.scenarios.shared_tables import SharedTable
from annuum.kernels import Floats
from annuum.storage.errors import InputError

_REFITS_A_PART, _MOST_DRAWS = 25, 20
_SECONDS_A_CELL = 5e-6
_METHOD_VERSION = 1  # raise it whenever the same fit would give other refits


class Refits(SharedTable):
    """They do not depend on the spec's seed, so that every run on a fit can share them."""

    def __init__(self, fit: Fit, count: int) -> None:
        self.fit, self.count, self.parts = fit, count, -(-count // _REFITS_A_PART)
        self.part_shape = _REFITS_A_PART, len(fit.surface.as_row())
        self.seconds_a_part = _REFITS_A_PART * _SECONDS_A_CELL * len(fit.cells)

    def describe(self) -> dict[str, Any]:
        inputs = hashlib.sha256(b"".join(self.fit.identity())).hexdigest()
        return {"table": "refits", "model": self.fit.title, "inputs": inputs, "method_version": _METHOD_VERSION}

    def compute(self, part: int) -> Floats:
        return np.array([self._refit(part * _REFITS_A_PART + row).as_row() for row in range(_REFITS_A_PART)])

    def _refit(self, number: int) -> Surface:
        """Deaths that cannot be fitted, as where an age is left with none, are drawn again."""
        random = np.random.Generator(np.random.Philox(number))
        for _ in range(_MOST_DRAWS):
            if (surface := self.fit.refit(random)) is not None:
                return surface
        raise InputError(
            f"mortality.parameter_risk: {self.fit.title} could not be refitted to {_MOST_DRAWS} draws of the deaths in "
            'a row, so the data barely determines it. Narrow min_age and max_age, or use "drift".'
        )

    @cached_property
    def surfaces(self) -> Surface:
        return self.fit.surface.with_rows(self.rows[: self.count])

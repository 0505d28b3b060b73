"""Costly tables that many batches read, such as a bootstrap's refits. Each part is a task, and is stored."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from annuum.jobs.scenarios.sets import Paths, ScenarioUse, key_of
from annuum.kernels import Floats


class Shelf(Protocol):
    def read(self, part: int) -> Floats | None: ...

    def write(self, part: int, rows: Floats) -> None: ...

    def paths(self, uses: Sequence[ScenarioUse], paths: range) -> Paths:
        """From the job's scenario store. They must lie within one of its blocks."""


class SharedTable(ABC):
    """Planning announces one with `Inputs.share`. The engine then gives it a shelf, and fills that before any batch.

    Tables of one `stage` are filled before those of the next, which may read them.
    """

    stage = 0

    parts: int
    part_shape: tuple[int, int]
    seconds_a_part: float
    shelf: Shelf | None = None

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Everything that changes a part, as JSON. The number of parts does not."""

    @abstractmethod
    def compute(self, part: int) -> Floats: ...

    @cached_property
    def key(self) -> str:
        return key_of(self.describe())

    def part(self, number: int) -> Floats:
        """One that is missing or damaged on the shelf is computed and stored first."""
        if self.shelf is None:
            return self.compute(number)
        if (rows := self.shelf.read(number)) is None:
            self.shelf.write(number, rows := self.compute(number))
        return rows

    @cached_property
    def rows(self) -> Floats:
        return np.concatenate([self.part(number) for number in range(self.parts)])

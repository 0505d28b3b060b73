"""Scenario sets as models define them and as studies see them. Keeping them is the engine's business."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from annuum.jobs.spec.sections import SamplingMethod
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats

# Raise it whenever the same description would give other paths, so that stored sets are not taken for new ones.
GENERATOR_VERSION = 2


class Stream(IntEnum):
    """Independent sources of random numbers under one seed."""

    ECONOMY = 0
    VOLATILITY = 1
    JUMP_TIMES = 2
    JUMP_SIZES = 3
    MORTALITY = 4
    DEATHS = 5
    INNER_MORTALITY = 6
    INNER_DEATHS = 7
    ONE_YEAR_MORTALITY = 8
    ONE_YEAR_DEATHS = 9
    HORIZON = 10


class Shocks(NamedTuple):
    """Two sets of one source see the same shocks, under one seed and sampling, if their layouts are equal."""

    source: str
    layout: Hashable


def key_of(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True, default=str).encode()).hexdigest()[:24]


class ScenarioSet(ABC):
    years: int
    randomness: Randomness
    sampling: SamplingMethod = "plain"
    # Where the paths come from a file. Only the client can then supply them.
    fixed_paths: int | None = None
    is_cheap_to_draw = True  # beside writing it and reading it back
    drawing_cost = 1.0  # beside exact yearly steps, for sizing tasks
    always_stored: tuple[str, ...] = ()  # variables to keep even if the job does not read them
    shocks: Shocks | None = None  # unless it has none, or can be drawn in only one way

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Everything that changes the paths, as JSON. The number of paths does not."""

    @abstractmethod
    def generate(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        """Each variable as [year, path], for years 0 through `years`."""

    def generate_only(self, variables: Sequence[str], first_path: int, paths: int) -> Mapping[str, Floats]:
        """As `generate`, which may spare itself the other variables."""
        return self.generate(first_path, paths)

    @cached_property
    def description(self) -> dict[str, Any]:
        return {**self.describe(), "years": self.years, "generator_version": GENERATOR_VERSION}

    @cached_property
    def key(self) -> str:
        return key_of(self.description)


@dataclass(frozen=True)
class ScenarioUse:
    """The variables that a grid point reads from a set."""

    scenarios: ScenarioSet
    variables: tuple[str, ...]


@dataclass
class Paths:
    """Consecutive paths, with each variable as a contiguous [year, path] array."""

    first: int
    count: int
    variables: Mapping[str, Floats]
    _stacks: dict[tuple[str, ...], Floats] = field(default_factory=dict)

    def stacked(self, names: tuple[str, ...]) -> Floats:
        """Several variables as [variable, year, path]."""
        if not names:
            return np.empty((0, 0, self.count))
        if names not in self._stacks:
            arrays = [self.variables[name] for name in names]
            self._stacks[names] = arrays[0][np.newaxis] if len(arrays) == 1 else np.stack(arrays)
        return self._stacks[names]


def draw_paths(uses: Iterable[ScenarioUse], count: int, first: int = 0) -> Paths:
    """Paths of some sets, straight from their generators."""
    drawn = (use.scenarios.generate_only(use.variables, first, count) for use in uses)
    return Paths(first, count, {name: values for variables in drawn for name, values in variables.items()})

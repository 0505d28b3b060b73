"""A user's scenario file as a scenario set."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cache, partial
from threading import Lock
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from annuum.jobs.economies.curves import CurveMethod, first_impossible
from annuum.jobs.scenarios.sets import GENERATOR_VERSION, ScenarioSet, Shocks, key_of
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats
from annuum.storage.errors import StorageError
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.scenario_files import INDICES, ScenarioFile, ScenarioSelection

_CHECKED_AT_ONCE = 2048
_PARSING = Lock()  # threads that need the same file parse it once


def _first_impossible(log_linear: bool, quotes: Floats, kind: str, tenors: list[int]) -> tuple[int, int] | None:
    if kind != "swap":  # a zero rate gives a discount factor unless it is -100% or less
        failed = ~((quotes > -1) & (quotes < math.inf)).T
        return divmod(int(failed.argmax()), len(tenors)) if failed.any() else None
    rule = CurveMethod(log_linear).nominal(tenors, is_par=True)
    for start in range(0, quotes.shape[1], _CHECKED_AT_ONCE):
        if found := first_impossible(quotes[:, start : start + _CHECKED_AT_ONCE], rule):
            return start + found[0], found[1]
    return None


def check_long_enough(name: str, last_year: int, years: int) -> None:
    if years > last_year:
        raise SpecError(
            "economy.path",
            f"{name} ends after {last_year} years, and the job needs {years}. Give a longer file, or "
            "shorten the job; output.metrics and output.times limit how far it looks.",
        )


class PathsInFile(Protocol):
    def block(self, first_path: int, paths: int) -> Mapping[str, Floats]: ...


Parsed = TypeVar("Parsed", bound=PathsInFile)


class ScenariosOfFile(ScenarioSet, Generic[Parsed]):
    """The client puts these in the store, so workers never read the file. One already stored is not parsed again."""

    randomness = Randomness.SAMPLED

    def __init__(
        self, parse: Callable[[], Parsed], identity: dict[str, Any], stored: Callable[[str], dict[str, Any]]
    ) -> None:
        self._open: Callable[[], Parsed] | None = cache(parse)
        self._identity = identity
        self.key = key_of(self._identity | {"generator_version": GENERATOR_VERSION})
        self.facts: dict[str, Any] = stored(self.key).get("facts") or self._find_facts()
        self.years, self.fixed_paths = self.facts["years"], self.facts["paths"]
        self.always_stored = tuple(self.facts["variables"])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None}

    @property
    def _file(self) -> Parsed:
        if self._open is None:
            raise StorageError("Imported scenarios were damaged during the run. Run the job again to restore them.")
        with _PARSING:
            return self._open()

    @abstractmethod
    def _find_facts(self) -> dict[str, Any]:
        """What planning needs to know, as JSON: at least `paths`, `years`, `variables`, `warnings` and `reading`."""

    def describe(self) -> dict[str, Any]:
        return self._identity | {"facts": self.facts}

    def generate(self, first_path: int, paths: int) -> Mapping[str, Floats]:
        block = self._file.block(first_path, paths)
        padding = ((0, 0), (0, max(first_path + paths - self.facts["paths"], 0)))
        return {name: np.pad(v, padding, constant_values=np.nan) if padding[1][1] else v for name, v in block.items()}


class ImportedScenarios(ScenariosOfFile[ScenarioFile]):
    """A table with a row for each path and year."""

    def __init__(
        self, source: Source, selection: ScenarioSelection, log_linear: bool, stored: Callable[[str], dict[str, Any]]
    ) -> None:
        identity = {
            "model": "file",
            "sha256": source.sha256,
            "reading": [*selection, source.encoding],
            "log_linear": log_linear,
            "columns_known": INDICES,  # a set stored by a version that knew fewer lacks some
        }
        self.shocks = Shocks("economy", (source.sha256, selection.sheet))
        super().__init__(
            partial(ScenarioFile, source, selection, partial(_first_impossible, log_linear)), identity, stored
        )

    def _find_facts(self) -> dict[str, Any]:
        file = self._file
        starts = file.block(0, file.paths, years=0)
        same_start = all((values == values[0, 0]).all() for name, values in starts.items() if "index" not in name)
        start = {name: float(values[0, 0]) for name, values in starts.items()} if same_start else None
        return {
            "paths": file.paths,
            "years": file.years,
            "variables": file.variables,
            "start": start,
            "warnings": file.warnings,
            "reading": file.reading.facts,
        }

"""What a search knows of a figure: its value at the values of a key that have been tried, all on the same shocks.

A search is an ordinary function. When it asks for a value that has not been tried, `UntriedError` ends it. Once that
value has been computed the search runs again from its start, so it needs no stored state and resumes by itself.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from annuum.jobs.statistics.differences import ungrouped_variance
from annuum.jobs.statistics.error_methods import COMPARED_GROUPS
from annuum.kernels import Floats

_SCANNED_VALUES = 5
_MOST_LISTED = 7
NO_ERRORS = np.zeros(COMPARED_GROUPS)


class Trial(NamedTuple):
    value: float  # NaN if the figure does not exist
    stderr: float = 0.0
    by_group: Floats = NO_ERRORS  # the error, as `errors_by_group` gives it
    is_doubted: bool = False


def weighted_sum(weights: Sequence[float], trials: Sequence[Trial]) -> Trial:
    factors, errors = np.array(weights), np.array([trial.stderr for trial in trials])
    by_group = np.array([trial.by_group for trial in trials])
    together = factors @ by_group
    variance = together @ together + factors**2 @ ungrouped_variance(errors, by_group)
    value = math.fsum(weight * trial.value for weight, trial in zip(weights, trials, strict=True))
    return Trial(value, math.sqrt(variance), together, any(trial.is_doubted for trial in trials))


class Solution(NamedTuple):
    at: float  # the key's value, or the nearest thing to one if none was found
    is_found: bool = True
    stderr: float | None = None
    by_group: Floats = NO_ERRORS
    doubt: str | None = None
    remark: str = ""


class UntriedError(Exception):
    def __init__(self, values: Sequence[float]) -> None:
        self.values = values


class Trials:
    def __init__(self, known: Mapping[float, Trial], low: float, high: float, is_whole: bool) -> None:
        self._known, self.low, self.high, self.is_whole = known, low, high, is_whole
        # A search may look only at these. What it has yet to ask for would lead it another way than the first time.
        self.seen: dict[float, Trial] = {}

    def at(self, *values: float) -> list[Trial]:
        if untried := [value for value in dict.fromkeys(values) if value not in self._known]:
            raise UntriedError(untried)
        self.seen.update((value, self._known[value]) for value in values)
        return [self._known[value] for value in values]

    def scan(self) -> list[float]:
        """Tries some values across the whole range, and gives those at which the figure exists."""
        values = np.linspace(self.low, self.high, _SCANNED_VALUES).tolist()
        self.at(*(map(round, values) if self.is_whole else values))
        return self.existing()

    def existing(self) -> list[float]:
        return sorted(value for value, trial in self.seen.items() if not math.isnan(trial.value))

    def listed(self, values: Sequence[float] | None = None) -> str:
        """For a message."""
        values = sorted(self.seen) if values is None else values
        shown = values[:: math.ceil(len(values) / _MOST_LISTED)]
        figures = ((value, self.seen[value].value) for value in dict.fromkeys([*shown, values[-1]]))
        return ", ".join(f"{'null' if math.isnan(figure) else f'{figure:.6g}'} at {at:.6g}" for at, figure in figures)

    def failure(self, at: float, cause: str, advice: str) -> Solution:
        return Solution(at, is_found=False, doubt=f"{cause}: it is {self.listed()}. {advice}")

"""Which statistics a spec asks for, and their names in the summary."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annuum.jobs.spec.sections import Output
from annuum.jobs.statistics.error_methods import ErrorMethod
from annuum.kernels import Floats
from annuum.kernels.moments import POWERS

MOMENTS = ("mean", "std", "skew", "kurtosis")


def number_label(number: float) -> str:
    return np.format_float_positional(number + 0.0, trim="-")


def statistic_named(prefix: str, number: float) -> str:
    return prefix + number_label(number)


def parts_of_statistic(name: str) -> tuple[str, float] | None:
    """Its prefix and number, if it has one."""
    parts = re.fullmatch(r"(q|ce|tail|below)(-?\d*\.?\d+)", name)
    return None if parts is None else (parts[1], float(parts[2]))


@dataclass(frozen=True)
class Statistics:
    """The statistics that a spec asks for."""

    quantiles: tuple[float, ...] = ()
    tails: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()
    risk_aversion: tuple[float, ...] = ()
    error_method: ErrorMethod = ErrorMethod.PLAIN

    @classmethod
    def of(cls, output: Output, error_method: ErrorMethod) -> "Statistics":
        return cls(output.quantiles, output.tails, output.thresholds, output.risk_aversion, error_method)

    def __len__(self) -> int:
        return 6 + len(self.quantiles) + len(self.tails) + len(self.thresholds) + len(self.risk_aversion)

    @cached_property
    def names(self) -> list[str]:
        levels = {"q": self.quantiles, "tail": self.tails, "below": self.thresholds, "ce": self.risk_aversion}
        return [
            *MOMENTS,
            "min",
            "max",
            *(statistic_named(prefix, level) for prefix in levels for level in levels[prefix]),
        ]

    @cached_property
    def powers(self) -> Floats:
        """Of the utility at each risk aversion."""
        return np.array([utility_power(aversion) for aversion in self.risk_aversion], np.float64)

    @cached_property
    def tail_signs(self) -> Floats:
        """1 for an upper tail, and -1 for a lower."""
        return np.array([1.0 if level >= 0.5 else -1.0 for level in self.tails])

    @property
    def bracket_levels(self) -> tuple[float, ...]:
        """The levels around which outcomes are kept. The first two stand for the lowest and the highest outcomes."""
        return (0.0, 1.0, *self.quantiles, *self.tails)

    @property
    def first_tail_sum(self) -> int:
        """A series' sums are its powers, counts under quantiles and thresholds, four a tail, and two a utility."""
        return 1 + POWERS + len(self.quantiles) + len(self.thresholds)

    @property
    def first_utility_sum(self) -> int:
        return self.first_tail_sum + 4 * len(self.tails)

    @property
    def sums(self) -> int:
        return self.first_utility_sum + 2 * len(self.risk_aversion)


def utility_power(risk_aversion: float) -> float:
    # So close to 1, the logarithmic limit is more accurate than the power.
    return 0.0 if abs(1 - risk_aversion) < 1e-8 else 1 - risk_aversion

"""Metrics: declared once by their study, then chosen and dated for each grid point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

from annuum.jobs.spec.problems import SpecError, suggestion
from annuum.jobs.spec.sections import Output
from annuum.jobs.spec.units import Unit


class MetricKind(Enum):
    """How a series becomes summary rows."""

    FIGURE = "one value, which the study gives directly"
    DISTRIBUTION = "an outcome on each path, and all its statistics"
    CONDITIONAL = "as a distribution, but of only those paths on which the outcome is not NaN"
    EVENT = "1 or 0 on each path, and all its statistics; the mean has the error of a share"
    RATIO = "two outcomes on each path, and the ratio of their means"
    GAIN = "two outcomes on each path, and by what share the first's certainty equivalent is higher, times a scale"
    MEAN = "an outcome on each path, and its mean; exact if it is the same on all"
    QUANTILE = "an outcome on each path, and its quantile at the work's level"
    SHARE = "1 or 0 on each path, and only the share of ones"

    @property
    def has_distribution(self) -> bool:
        return self in (MetricKind.DISTRIBUTION, MetricKind.CONDITIONAL, MetricKind.EVENT)


class Series(NamedTuple):
    """A metric at one date and with one label."""

    metric: str
    label: str | None  # for a GAIN, the risk aversion
    time: int | None
    kind: MetricKind
    rows: int  # how many outcomes it takes on each path
    no_moments: str | None = None  # why its distribution has no mean, tail mean or higher moment


@dataclass(frozen=True)
class Metric:
    """The answer, the report, the export and the reference page all take a metric's words from here."""

    name: str
    title: str  # as in the middle of a sentence
    unit: Unit
    meaning: str
    kind: MetricKind = MetricKind.FIGURE
    label_title: str = ""  # what its labels are, such as "maturity"
    on_request: bool = False  # given only if `output.metrics` names it
    # These differ between grid points, and are set through `AvailableMetrics`.
    dates: Sequence[int] | None = None
    labels: Sequence[str | None] = (None,)
    # Some errors are shared by all paths, such as that of a nested simulation. Then each outcome has a second row,
    # computed with the shared quantity one standard error higher.
    shared_noise: bool = False

    @property
    def rows(self) -> int:
        """How many outcomes it takes on each path."""
        counts = {MetricKind.FIGURE: 0, MetricKind.RATIO: 2, MetricKind.GAIN: 2}
        return counts.get(self.kind, 1 + self.shared_noise)


def declared(*metrics: Metric) -> dict[str, Metric]:
    """By name. Their order is that of the summary."""
    return {metric.name: metric for metric in metrics}


class AvailableMetrics:
    """A study's metrics as one grid point can give them."""

    def __init__(self, metrics: Mapping[str, Metric]) -> None:
        self._metrics = dict(metrics)
        self._withheld: dict[str, str] = {}

    def adjust(self, *names: str, **fields: Any) -> None:
        """Give these metrics their dates, labels or another of `Metric`'s fields."""
        for name in names:
            self._metrics[name] = replace(self._metrics[name], **fields)

    def withhold(self, *names: str, because: str | None) -> None:
        """The reason follows the metric's name in the error for asking for it. With no reason, nothing is withheld."""
        if because is not None:
            self._withheld |= dict.fromkeys(names, because)

    def series(self, output: Output, always: Sequence[str] = ()) -> tuple[Series, ...]:
        """Those that `output` asks for."""
        by_key = {name.lower(): metric for name, metric in self._metrics.items()}  # a spec's names are in lower case
        defaults = [key for key, metric in by_key.items() if not (metric.on_request or metric.name in self._withheld)]
        chosen = []
        for key in dict.fromkeys([*(output.metrics or defaults), *always]):
            if (metric := by_key.get(key)) is None:
                raise SpecError("output.metrics", f"this study has no metric {key}. {suggestion(key, self._metrics)}")
            if metric.name in self._withheld:
                raise SpecError("output.metrics", f"{metric.name} {self._withheld[metric.name]}")
            times: Sequence[int | None] = (None,)
            if metric.dates is not None:
                times = [date for date in metric.dates if output.times is None or date in output.times]
            rows = metric.rows
            chosen += [Series(metric.name, label, time, metric.kind, rows) for time in times for label in metric.labels]
        return tuple(chosen)

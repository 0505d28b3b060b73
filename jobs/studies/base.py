"""What a study gives the engine. It knows nothing of Dask, Zarr or the command line."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, Generic, NamedTuple, TypeVar

from annuum.jobs.models.scenarios import Paths, ScenarioUse
from annuum.jobs.report.answers import Results
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError, suggestion
from annuum.jobs.spec.sections import Output, StudySpec
from annuum.kernels import Floats

Spec = TypeVar("Spec", bound=StudySpec)
Setup = TypeVar("Setup")


class Kind(Enum):
    """How a series becomes summary rows."""

    FIGURE = "one value, which the study gives directly"
    DISTRIBUTION = "an outcome on each path, and all its statistics"
    RATIO = "two outcomes on each path, and the ratio of their means"


class Series(NamedTuple):
    metric: str
    label: str | None
    time: int | None
    kind: Kind
    rows: int  # how many outcomes it takes on each path


class Figure(NamedTuple):
    """`note` becomes a warning: why there is no value, or why to doubt it."""

    value: float | None
    stderr: float | None = None
    note: str | None = None


class Offer(NamedTuple):
    """A metric as one grid point can give it."""

    kind: Kind
    dates: Sequence[int] | None = None
    labels: Sequence[str | None] = (None,)


@dataclass(frozen=True, slots=True)
class Work(Generic[Setup]):
    """What one grid point asks of the engine. The engine may hand it back with only some of its series."""

    setup: Setup
    series: tuple[Series, ...]
    scenarios: tuple[ScenarioUse, ...] = ()
    age: int | None = None
    # Rough, and used only to size tasks.
    seconds: float = 0.0
    seconds_per_path: float = 0.0
    # Points with equal values share part of their computation, so they are kept together.
    neighbours: tuple[float, ...] = ()


class Calculation(ABC, Generic[Setup]):
    """A batch of grid points on a worker. Whatever does not depend on the path is prepared once, in `__init__`."""

    def __init__(self, works: Sequence[Work[Setup]]) -> None:
        self.works = works

    def __reduce__(self) -> tuple[Any, ...]:
        # Preparing again on another worker is cheap, and what was prepared may hold closures.
        return type(self), (self.works,)

    def figures(self, work: Work[Setup]) -> Iterable[Figure]:
        """One for each of the work's series of kind FIGURE, in their order."""
        return ()

    @abstractmethod
    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        """The rows [path] of every other series, work by work and in their order."""


class Study(ABC, Generic[Spec, Setup]):
    name: str
    spec: type[Spec]
    calculation: type[Calculation[Setup]]

    @abstractmethod
    def plan(self, spec: Spec, inputs: Inputs) -> Work[Setup]:
        """Check one grid point and say what it needs. Faults are raised as `SpecError`."""

    @abstractmethod
    def answer(self, results: Results) -> str:
        """What a person wants to read when the run ends."""


def select_series(output: Output, offers: Mapping[str, Offer | str]) -> tuple[Series, ...]:
    """The series that `output` asks for. In place of an offer stands the reason why that metric does not apply."""
    rows = {Kind.FIGURE: 0, Kind.DISTRIBUTION: 1, Kind.RATIO: 2}
    chosen = []
    for metric in output.metrics or [name for name, offer in offers.items() if isinstance(offer, Offer)]:
        if metric not in offers:
            raise SpecError("output.metrics", f"this study has no metric {metric}. {suggestion(metric, offers)}")
        if isinstance(offer := offers[metric], str):
            raise SpecError("output.metrics", f"{metric} {offer}")
        times: Sequence[int | None] = (None,)
        if offer.dates is not None:
            times = [date for date in offer.dates if output.times is None or date in output.times]
        chosen += [
            Series(metric, label, time, offer.kind, rows[offer.kind]) for time in times for label in offer.labels
        ]
    return tuple(chosen)

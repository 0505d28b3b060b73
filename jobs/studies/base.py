"""What a study gives the engine. It knows nothing of Dask, Zarr or the command line."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, Generic, NamedTuple, TypeVar

from annuum.jobs.models.scenarios import Paths, ScenarioUse
from annuum.jobs.report.answers import Results
from annuum.jobs.scatter import Scatter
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
    CONDITIONAL = "as a distribution, but of only those paths on which the outcome is not NaN"
    RATIO = "two outcomes on each path, and the ratio of their means"
    PAIR = "two outcomes on each path, of which the study makes one figure"
    MEAN = "an outcome on each path, and its mean; exact if it is the same on all"
    QUANTILE = "an outcome on each path, and its quantile at the work's level"
    SHARE = "1 or 0 on each path, and the share of ones"

    @property
    def is_spread(self) -> bool:
        return self in (Kind.DISTRIBUTION, Kind.CONDITIONAL)


class Series(NamedTuple):
    metric: str
    label: str | None
    time: int | None
    kind: Kind
    rows: int  # how many outcomes it takes on each path
    no_moments: str | None = None  # why its distribution has no mean, tail mean or higher moment


class Figure(NamedTuple):
    """`doubt` says why there is no value, or why not to trust it. It also becomes a warning."""

    value: float | None
    stderr: float | None = None
    doubt: str | None = None
    fragile: bool = False  # more paths are needed before a target error can rest on this standard error


class Gap(NamedTuple):
    """Why a metric is NaN on some paths or, for a share, what the paths that it counts mean."""

    reason: str
    is_expected: bool = False  # on an ordinary run, so that it needs no warning


class Offer(NamedTuple):
    """A metric as one grid point can give it."""

    kind: Kind
    dates: Sequence[int] | None = None
    labels: Sequence[str | None] = (None,)
    # For an error that all paths share: each outcome is followed by the same with that error one deviation up.
    shared_noise: bool = False
    on_request: bool = False


class Shared(NamedTuple):
    """Costly work on each path that neighbouring points with the same key do only once, beside their own."""

    key: Hashable
    seconds_per_path: float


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
    level: float = 0.5
    shared: Shared | None = None


class Preparation(NamedTuple):
    """Costly work that does not depend on the path. It runs as a task of its own, before the batch's paths."""

    compute: Callable[[], Floats]
    seconds: float


class Calculation(Generic[Setup]):
    """A batch of grid points on a worker. Whatever does not depend on the path is set up once, in `__init__`."""

    # So many paths at a time reach `outcomes`, which bounds its intermediate arrays whatever the chunk size.
    tile_paths = 4096

    def __init__(self, works: Sequence[Work[Setup]], prepared: Sequence[Floats]) -> None:
        self.works, self.prepared = works, prepared

    def __reduce__(self) -> tuple[Any, ...]:
        # Setting up again on another worker is cheap, and what was set up may hold closures.
        return type(self), (self.works, self.prepared)

    def gaps(self, work: Work[Setup]) -> Mapping[str, Gap]:
        """By metric."""
        return {}

    def doubts(self, work: Work[Setup]) -> Mapping[Series, str]:
        """Why no figure of a series can be trusted, whatever its paths show. Warning of it is left to the study."""
        return {}

    def figures(self, work: Work[Setup]) -> Iterable[Figure]:
        """One for each of the work's series of kind FIGURE, in their order."""
        return ()

    def exact_figures(self) -> Floats | None:
        """In place of `figures`, for a study that computes them all at once: their values, work by work."""
        return None

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        """The rows of every other series, work by work and in their order: one as [path], or several as [row, path]."""
        return iter(())

    def figure_of_pair(self, work: Work[Setup], series: Series, outcomes: Floats, scatter: Scatter) -> Figure:
        raise NotImplementedError(f"{type(self).__name__} offers {series.metric} as a pair but cannot combine one")


class Study(ABC, Generic[Spec, Setup]):
    name: str
    spec: type[Spec]
    calculation: type[Calculation[Setup]]
    other_errors = ""  # a sentence on the standard errors that more paths do not lower

    @abstractmethod
    def plan(self, spec: Spec, inputs: Inputs) -> Work[Setup]:
        """Check one grid point and say what it needs. Faults are raised as `SpecError`."""

    def preparations(self, works: Sequence[Work[Setup]]) -> list[Preparation]:
        """Their results reach the batch's calculation in this order."""
        return []

    @abstractmethod
    def answer(self, results: Results) -> str:
        """What a person wants to read when the run ends."""


def select_series(output: Output, offers: Mapping[str, Offer | str], always: Sequence[str] = ()) -> tuple[Series, ...]:
    """The series that `output` asks for. In place of an offer stands the reason why that metric does not apply."""
    chosen = []
    defaults = [name for name, offer in offers.items() if isinstance(offer, Offer) and not offer.on_request]
    for metric in dict.fromkeys([*(output.metrics or defaults), *always]):
        if metric not in offers:
            raise SpecError("output.metrics", f"this study has no metric {metric}. {suggestion(metric, offers)}")
        if isinstance(offer := offers[metric], str):
            raise SpecError("output.metrics", f"{metric} {offer}")
        rows = {Kind.FIGURE: 0, Kind.RATIO: 2, Kind.PAIR: 2}.get(offer.kind, 1 + offer.shared_noise)
        times: Sequence[int | None] = (None,)
        if offer.dates is not None:
            times = [date for date in offer.dates if output.times is None or date in output.times]
        chosen += [Series(metric, label, time, offer.kind, rows) for time in times for label in offer.labels]
    return tuple(chosen)

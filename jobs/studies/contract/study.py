"""What a study gives the engine. It knows nothing of Dask, Zarr, drawing or the command line."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import polars as pl

from annuum.jobs.scenarios.sets import Paths, ScenarioUse
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import StudySpec
from annuum.jobs.studies.contract.answers import Answer, Lead
from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.jobs.studies.contract.charts import Charts
from annuum.jobs.studies.contract.metrics import Metric, Series
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.contract.story import Story
from annuum.kernels import Floats

Spec = TypeVar("Spec", bound=StudySpec)
Setup = TypeVar("Setup")


class Figure(NamedTuple):
    """`doubt` says why there is no value, or why not to trust it. It also becomes a warning."""

    value: float | None
    stderr: float | None = None
    doubt: str | None = None
    fragile: bool = False  # more paths are needed before a target error can rest on this standard error


class MissingOutcomes(NamedTuple):
    """A sentence for the user. For a share of paths, it says what has gone wrong on those paths."""

    reason: str
    is_expected: bool = False  # on an ordinary run, so that it needs no warning


class SharedWork(NamedTuple):
    """Costly work on each path that neighbouring points with the same key do only once, beside their own."""

    key: Hashable
    seconds_per_path: float


@dataclass(frozen=True, slots=True)
class PointWork(Generic[Setup]):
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
    level: float = 0.5  # of its QUANTILE series
    scale: float = 1.0  # of its GAIN series
    shared: SharedWork | None = None


class Preparation(NamedTuple):
    """Costly work that does not depend on the path. It runs as a task of its own, before the batch's paths."""

    compute: Callable[[], Floats]
    seconds: float


class Calculation(Generic[Setup]):
    """A batch of grid points on a worker. Whatever does not depend on the path is set up once, in `__init__`."""

    # So many paths at a time reach `outcomes`, which bounds its intermediate arrays whatever the chunk size.
    tile_paths = 4096

    def __init__(self, works: Sequence[PointWork[Setup]], prepared: Sequence[Floats]) -> None:
        self.works, self.prepared = works, prepared

    def __reduce__(self) -> tuple[Any, ...]:
        # Setting up again on another worker is cheap, and what was set up may hold closures.
        return type(self), (self.works, self.prepared)

    def gaps(self, work: PointWork[Setup]) -> Mapping[str, MissingOutcomes]:
        """For each metric that may be NaN on some paths, or that is a share of paths to warn of, the reason."""
        return {}

    def doubts(self, work: PointWork[Setup]) -> Mapping[Series, str]:
        """Why no figure of a series can be trusted, whatever its paths show. Warning of it is left to the study."""
        return {}

    def figures(self, work: PointWork[Setup]) -> Iterable[Figure]:
        """One for each of the work's series of kind FIGURE, in their order."""
        return ()

    def exact_figures(self) -> Floats | None:
        """In place of `figures`, for a study that computes them all at once: their values, work by work."""
        return None

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        """The rows of every other series, work by work and in their order: one as [path], or several as [row, path]."""
        return iter(())


def _no_preparations(works: Sequence[PointWork[Any]]) -> list[Preparation]:
    return []


def _no_charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    return iter(())


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(Generic[Spec, Setup]):
    name: str  # as a spec gives it
    spec: type[Spec]
    metrics: Mapping[str, Metric]
    # Checks one grid point and says what it needs. It raises faults as `SpecError`.
    plan: Callable[[Spec, Inputs], PointWork[Setup]]
    # Their results reach the batch's calculation in this order.
    preparations: Callable[[Sequence[PointWork[Setup]]], list[Preparation]] = _no_preparations
    calculation: type[Calculation[Setup]]
    # What a person wants to read when the run ends: the question and its answer in plain words, and then tables.
    lead: Callable[[Story], Lead]
    answer: Callable[[Results], Answer]
    # The first is the one that matters most. From the summary and the resolved spec.
    # If there are none, the report draws each metric in a general way.
    charts: Callable[[ChartMaker, dict[str, Any]], Charts] = _no_charts
    # For a study of a member file: from a point's spec, an id and whether to list each payment, a table to audit.
    member_payments: Callable[[Spec, Inputs, str, bool], pl.DataFrame] | None = None
    other_errors: str = ""  # a sentence on the standard errors that more paths do not lower
    # For a study that is not part of Annuum: a hash of all that defines it, once every point is planned, and the files
    # for the run to keep.
    fingerprint: Callable[[], str] | None = None
    source_files: Mapping[str, bytes] = field(default_factory=dict)

    def whole_answer(self, results: Results) -> Answer:
        return [self.lead(Story(results)), *self.answer(results)]

    @property
    def is_users(self) -> bool:
        return self.fingerprint is not None

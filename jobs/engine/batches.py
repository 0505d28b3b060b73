"""Grid points cut into batches that fit in memory. The cut depends on the job alone, never on where it runs."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from annuum.jobs.scenarios.sets import ScenarioSet, ScenarioUse
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import MOST_PATHS, StudySpec
from annuum.jobs.statistics.distributions import Statistics
from annuum.jobs.statistics.error_methods import ErrorMethod, Randomness
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import PointWork
from annuum.storage.kept_paths import SeriesAddress
from annuum.storage.scenarios import BLOCK_PATHS

BATCH_BYTES = 256 * 2**20
# One point may take more, because the pieces that it is split into pass through the disk or repeat its computation.
POINT_BYTES = 640 * 2**20
_BATCH_SERIES = 100_000
_CHUNK_BYTES = 24 * 2**20  # small enough for the allocator to reuse
_TASK_SECONDS = 0.15
_LONGEST_TASK_SECONDS = 1.0
# A batch that runs longer stores each chunk's outcomes; for a shorter one, storing costs more than redoing.
CHECKPOINT_SECONDS = 5.0
_STORING_SECONDS_PER_OUTCOME = 2e-8
_FAMILY_ROWS = BATCH_BYTES // (8 * BLOCK_PATHS)


class BatchSampling(NamedTuple):
    """What all the points of a batch have in common."""

    scenario_keys: tuple[str, ...]
    paths: int
    randomness: Randomness
    statistics: Statistics
    keep_paths: bool
    most_paths: int  # that the sets can give

    @classmethod
    def of(cls, spec: StudySpec, work: PointWork[Any], inputs: Inputs) -> "BatchSampling":
        sets = [use.scenarios for use in work.scenarios]
        kinds = {scenarios.randomness for scenarios in sets}
        randomness = next((kind for kind in (Randomness.SAMPLED, Randomness.CERTAIN) if kind in kinds), Randomness.NONE)
        simulation, most = spec.simulation, MOST_PATHS if randomness is Randomness.SAMPLED else 1
        paths = min(simulation.paths, most)
        for available in filter(None, (scenarios.fixed_paths for scenarios in sets)):
            most, adds_paths = min(most, available), simulation.target_error is not None
            paths = min(paths, available) if simulation.paths_are_given or adds_paths else available
            if simulation.paths_are_given and simulation.paths != available and not (adds_paths and paths < available):
                inputs.warn(f"simulation.paths differs from the {available:,} paths of the file; {paths:,} were used.")
        if sets:
            _use_sampling_keys(work, inputs)
        keys, statistics = tuple(own.key for own in sets), Statistics.of(spec.output, _error_method(spec, sets))
        return cls(keys, paths, randomness, statistics, spec.output.paths, max(most, paths))


def _use_sampling_keys(work: PointWork[Any], inputs: Inputs) -> None:
    inputs.use("simulation.paths")
    inputs.use(
        "simulation.seed", "simulation.sampling", when=any(not use.scenarios.fixed_paths for use in work.scenarios)
    )
    if "output.quantiles" not in inputs.used_keys and any(series.kind.has_distribution for series in work.series):
        inputs.use("output.quantiles", "output.risk_aversion", "output.tails", "output.thresholds", "output.paths")


def _error_method(spec: StudySpec, sets: Sequence[ScenarioSet]) -> ErrorMethod:
    method = spec.simulation.sampling
    if any(scenarios.sampling == method and scenarios.randomness is Randomness.SAMPLED for scenarios in sets):
        return ErrorMethod(method)
    return ErrorMethod.PLAIN


def outcome_rows(work: PointWork[Any]) -> int:
    return sum(series.rows for series in work.series)


@dataclass(frozen=True, eq=False)
class Batch:
    number: int
    points: list[int]
    works: list[PointWork[Any]]
    sampling: BatchSampling
    chosen_chunk_paths: int | None
    first_row: int = 0  # among the outcomes of the whole job, whose order is the same for any number of paths
    earlier_paths: int = 0  # whose outcomes an earlier round has stored
    # Batches that only memory has parted, by the first one's number. They have the same chunks.
    family: int | None = None

    def kept_series(self) -> Iterator[tuple[str, SeriesAddress, int]]:
        """The series whose every path is kept: each with its metric, its place in that array, and its row."""
        row = 0
        for point, work in zip(self.points, self.works, strict=True) if self.sampling.keep_paths else ():
            for series in work.series:
                if series.kind.has_distribution:
                    yield series.metric, (point, series.label, series.time), row
                row += series.rows

    @cached_property
    def rows(self) -> int:
        return sum(map(outcome_rows, self.works))

    @cached_property
    def summary_rows(self) -> int:
        each = 1 if self.sampling.randomness is Randomness.NONE else len(self.sampling.statistics)
        shared, uses = (
            {id(work.series): work.series for work in self.works},
            Counter(id(work.series) for work in self.works),
        )
        return sum(
            uses[key] * (each if series.kind.has_distribution else 1) for key, own in shared.items() for series in own
        )

    @cached_property
    def scenarios(self) -> list[ScenarioUse]:
        """Each set, with every variable that any of the points reads."""
        return [
            ScenarioUse(uses[0].scenarios, tuple(sorted({name for use in uses for name in use.variables})))
            for uses in zip(*(work.scenarios for work in self.works), strict=True)
        ]

    @cached_property
    def seconds_per_path(self) -> float:
        shared = sum(own.seconds_per_path for own, _ in groupby(work.shared for work in self.works) if own)
        return sum(work.seconds_per_path for work in self.works) + shared + 8e-9 * self._scenario_values

    @property
    def checkpoints(self) -> bool:
        return self.sampling.paths * self.seconds_per_path > CHECKPOINT_SECONDS

    @property
    def _scenario_values(self) -> int:
        return sum(len(use.variables) * (use.scenarios.years + 1) for use in self.scenarios)

    @property
    def task_bytes(self) -> int:
        """A task holds its outcomes, and a block of scenarios in two copies."""
        return 8 * (self.rows * self.chunk_paths + 2 * self._scenario_values * BLOCK_PATHS)

    @cached_property
    def chunk_paths(self) -> int:
        """Whole stored blocks, unless one block would make too long a task."""
        if self.chosen_chunk_paths:
            return min(self.chosen_chunk_paths, self.sampling.paths)
        seconds = max(self.seconds_per_path, 1e-9)
        if seconds * BLOCK_PATHS > 2 * _LONGEST_TASK_SECONDS:
            paths = 2 ** max(int(math.log2(_LONGEST_TASK_SECONDS / seconds)), 0)
        else:
            fitting = min(_TASK_SECONDS / seconds, _CHUNK_BYTES / (8 * max(self.rows, 1)))
            paths = BLOCK_PATHS * max(int(fitting / BLOCK_PATHS), 1)
        return min(int(paths), self.sampling.paths)

    @property
    def chunks(self) -> int:
        return -(-self.sampling.paths // self.chunk_paths) if self.rows else 0

    def chunk_sizes(self) -> tuple[int, ...]:
        """Any earlier paths make up the first chunk."""
        whole = range(
            self.chunk_paths * (self.earlier_paths // self.chunk_paths + 1), self.sampling.paths, self.chunk_paths
        )
        return tuple(
            end - start for start, end in pairwise(sorted({0, self.earlier_paths, *whole, self.sampling.paths}))
        )


Members = list[tuple[int, PointWork[Any]]]
Groups = dict[BatchSampling, Members]


def group_points(points: Iterable[tuple[BatchSampling, PointWork[Any]]]) -> Groups:
    groups: Groups = {}
    for point, (sampling, work) in enumerate(points):
        groups.setdefault(sampling, []).append((point, work))
    for members in groups.values():
        members.sort(key=lambda member: member[1].neighbours)
    return groups


def cut_batches(groups: Groups, chunk_paths: int | None, rounds: Sequence[int] = ()) -> list[Batch]:
    """For a job that adds paths, `rounds` has those of each round, ending in this one's."""
    batches: list[Batch] = []
    for sampling, members in groups.items():
        earlier, own = 0, sampling
        if len(rounds) > 1:
            earlier = min(rounds[-2], sampling.most_paths)
            own = sampling._replace(paths=min(rounds[-1], sampling.most_paths))
        for run in _runs(members, own.paths):
            points, works = [point for point, _ in run], [work for _, work in run]
            first_row = batches[-1].first_row + batches[-1].rows if batches else 0
            batches.append(Batch(len(batches), points, works, own, chunk_paths, first_row, earlier))
    for family in _families(batches):
        if (whole := joined(family)) is not None:
            for batch in family:
                batches[batch.number] = replace(batch, chosen_chunk_paths=whole.chunk_paths, family=whole.number)
    return batches


def _runs(members: Members, paths: int) -> Iterator[Members]:
    most_rows, most_point_rows = (max(size // (8 * paths), 1) for size in (BATCH_BYTES, POINT_BYTES))
    run: Members = []
    rows, series, seconds = 0, 0, 0.0
    for point, work in members:
        is_new = work.shared is not None and not (run and run[-1][1].shared == work.shared)
        per_path = work.seconds_per_path + (work.shared.seconds_per_path if work.shared and is_new else 0.0)
        own_rows, own_seconds = outcome_rows(work), work.seconds + per_path * min(paths, BLOCK_PATHS)
        full = rows + own_rows > most_rows or series >= _BATCH_SERIES or seconds + own_seconds > _LONGEST_TASK_SECONDS
        if run and full:
            yield run
            run, rows, series, seconds = [], 0, 0, 0.0
        if own_rows > most_point_rows:
            yield from ([(point, piece)] for piece in _pieces(work, most_point_rows))
        else:
            run.append((point, work))
            rows, series, seconds = rows + own_rows, series + len(work.series), seconds + own_seconds
    if run:
        yield run


def _pieces(work: PointWork[Any], most_rows: int) -> Iterator[PointWork[Any]]:
    piece: list[Series] = []
    rows = 0
    for series in work.series:
        if rows and rows + series.rows > most_rows:
            yield replace(work, series=tuple(piece))
            piece, rows = [], 0
        piece.append(series)
        rows += series.rows
    yield replace(work, series=tuple(piece))


def _families(batches: Sequence[Batch]) -> Iterator[list[Batch]]:
    """Neighbours that would repeat one another's work, as long as a block of all their outcomes fits in a batch."""
    family: list[Batch] = []
    for batch in batches:
        rows = batch.first_row + batch.rows - family[0].first_row if family else 0
        if family and not (_is_related(family[-1], batch) and rows <= _FAMILY_ROWS):
            yield family
            family = []
        family.append(batch)
    yield family


def _is_related(first: Batch, second: Batch) -> bool:
    shared = first.works[-1].shared
    is_shared = shared is not None and shared == second.works[0].shared
    return first.sampling == second.sampling and (is_shared or first.points[-1] == second.points[0])


def joined(family: Sequence[Batch]) -> Batch | None:
    """These as one batch, if computing that and passing its outcomes through the disk is the faster way."""
    if len(family) < 2 or not all(batch.rows for batch in family):
        return None
    members = (member for batch in family for member in zip(batch.points, batch.works, strict=True))
    pieces = {point: [work for _, work in own] for point, own in groupby(members, lambda member: member[0])}
    works = [replace(own[0], series=tuple(item for work in own for item in work.series)) for own in pieces.values()]
    whole = replace(family[0], points=list(pieces), works=works)
    saved = sum(batch.seconds_per_path for batch in family) - whole.seconds_per_path
    return whole if saved > whole.rows * _STORING_SECONDS_PER_OUTCOME else None

"""Grid points cut into batches. The cut depends on the job alone, never on where it runs, so any attempt can resume."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from annuum.jobs.scenarios.sets import ScenarioSet, ScenarioUse
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import MOST_PATHS, StudySpec
from annuum.jobs.statistics.brackets import share_kept
from annuum.jobs.statistics.error_methods import ErrorMethod, Randomness
from annuum.jobs.statistics.partial import PILOT_PATHS, SUMMED_PATHS, stage_boundaries
from annuum.jobs.statistics.request import Statistics
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import PointWork
from annuum.storage.kept_paths import SeriesAddress

# A batch may take more than the first only while its points would otherwise repeat costly work; a point is split by
# its series, each part repeating all of it, only beyond the second.
BATCH_BYTES, LARGEST_BATCH_BYTES = 192 * 2**20, 640 * 2**20
_BATCH_SERIES = 100_000
SHARED_WORK_RATIO = 10  # a batch's own work should be so many times what every batch on its scenarios repeats
_SHORTEST_BATCH_SECONDS, _LONGEST_BATCH_SECONDS, _BATCHES_WANTED = 0.5, 4.0, 500
_SECONDS_A_SCENARIO_VALUE, _SECONDS_TO_SUMMARISE = 8e-9, 2e-9
_SUMS_HELD = 12  # the subtrees of a series that may wait to be merged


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
    is_drawn = any(not use.scenarios.fixed_paths for use in work.scenarios)
    inputs.use("simulation.seed", "simulation.sampling", "simulation.keep_scenarios", when=is_drawn)
    if "output.quantiles" not in inputs.used_keys and any(series.kind.has_distribution for series in work.series):
        inputs.use("output.quantiles", "output.risk_aversion", "output.tails", "output.thresholds", "output.paths")


def _error_method(spec: StudySpec, sets: Sequence[ScenarioSet]) -> ErrorMethod:
    method = spec.simulation.sampling
    if any(scenarios.sampling == method and scenarios.randomness is Randomness.SAMPLED for scenarios in sets):
        return ErrorMethod(method)
    return ErrorMethod.PLAIN


def outcome_rows(work: PointWork[Any]) -> int:
    return sum(series.rows for series in work.series)


def scenario_seconds(uses: Iterable[ScenarioUse]) -> float:
    """For one path."""
    values = (len(use.variables) * (use.scenarios.years + 1) * use.scenarios.drawing_cost for use in uses)
    return _SECONDS_A_SCENARIO_VALUE * sum(values)


def batch_seconds_for(job_seconds: float) -> float:
    """Long enough in a large job for one scheduler to feed a thousand cores, and short enough to lose little."""
    return min(max(job_seconds / _BATCHES_WANTED, _SHORTEST_BATCH_SECONDS), _LONGEST_BATCH_SECONDS)


def bytes_a_row(statistics: Statistics, paths: int) -> int:
    """The most that one series of outcomes holds at any time."""
    if paths <= PILOT_PATHS:
        return 16 * paths
    kept = float(PILOT_PATHS)
    for start, end in pairwise(stage_boundaries(PILOT_PATHS, paths)):
        narrowed = 0.0 if end == paths else end * share_kept(statistics, end)
        kept = max(kept, end * share_kept(statistics, start) + narrowed)
    return 8 * int(kept + SUMMED_PATHS + _SUMS_HELD * statistics.sums * statistics.error_method.groups)


@dataclass(frozen=True, eq=False)
class Batch:
    number: int
    points: list[int]
    works: list[PointWork[Any]]
    sampling: BatchSampling
    earlier_paths: int = 0  # of the round before, in a job that adds paths

    def in_round(self, earlier_paths: int, paths: int) -> "Batch":
        most = self.sampling.most_paths
        return replace(
            self, sampling=self.sampling._replace(paths=min(paths, most)), earlier_paths=min(earlier_paths, most)
        )

    def kept_series(self) -> Iterator[tuple[str, SeriesAddress, int]]:
        """The series whose every path is kept: each with its metric, its place in that array, and its row."""
        row = 0
        for point, work in zip(self.points, self.works, strict=True) if self.sampling.keep_paths else ():
            for series in work.series:
                if series.kind.has_distribution:
                    yield series.metric, (point, series.label, series.time), row
                row += series.rows

    @cached_property
    def _series_counts(self) -> list[tuple[Series, int]]:
        """Most points share one tuple of series."""
        shared, uses = (
            {id(work.series): work.series for work in self.works},
            Counter(id(work.series) for work in self.works),
        )
        return [(item, uses[key]) for key, series in shared.items() for item in series]

    @cached_property
    def rows(self) -> int:
        return sum(series.rows * count for series, count in self._series_counts)

    @cached_property
    def summary_rows(self) -> int:
        each = 1 if self.sampling.randomness is Randomness.NONE else len(self.sampling.statistics)
        return sum(count * (each if series.kind.has_distribution else 1) for series, count in self._series_counts)

    @cached_property
    def scenarios(self) -> list[ScenarioUse]:
        """Each set, with every variable that any of the points reads."""
        distinct = {id(work.scenarios): work.scenarios for work in self.works}.values()
        return [
            ScenarioUse(uses[0].scenarios, tuple(sorted({name for use in uses for name in use.variables})))
            for uses in zip(*distinct, strict=True)
        ]

    @cached_property
    def seconds_per_path(self) -> float:
        shared = sum(work.seconds_per_path for work, _ in groupby(work.shared for work in self.works) if work)
        by_point = sum(work.seconds_per_path for work in self.works) + _SECONDS_TO_SUMMARISE * self.rows
        return by_point + shared + scenario_seconds(self.scenarios)

    @cached_property
    def setup_seconds(self) -> float:
        return sum(work.seconds for work in self.works)

    @property
    def seconds(self) -> float:
        return self.setup_seconds + self.seconds_per_path * (self.sampling.paths - self.earlier_paths)

    @property
    def memory_bytes(self) -> int:
        return self.rows * bytes_a_row(self.sampling.statistics, self.sampling.paths)


Members = list[tuple[int, PointWork[Any]]]
Groups = dict[BatchSampling, Members]


def group_points(points: Iterable[tuple[int, BatchSampling, PointWork[Any]]]) -> Groups:
    groups: Groups = {}
    for point, sampling, work in points:
        groups.setdefault(sampling, []).append((point, work))
    for members in groups.values():
        members.sort(key=lambda member: member[1].neighbours)
    return groups


def point_seconds(work: PointWork[Any], paths: int) -> float:
    """Without what it shares with others."""
    return work.seconds + work.seconds_per_path * paths


def cut_batches(groups: Groups, batch_seconds: float | None = None, most_paths: int = 0) -> list[Batch]:
    """A job that adds paths keeps its batches, so they must fit in memory at its `most_paths`."""
    if batch_seconds is None:
        seconds = (point_seconds(work, sampling.paths) for sampling, members in groups.items() for _, work in members)
        batch_seconds = batch_seconds_for(sum(seconds))
    batches: list[Batch] = []
    for sampling, members in groups.items():
        row_bytes = bytes_a_row(sampling.statistics, min(max(most_paths, sampling.paths), sampling.most_paths))
        for run in _runs(members, sampling.paths, row_bytes, batch_seconds):
            batches.append(Batch(len(batches), [point for point, _ in run], [work for _, work in run], sampling))
    return batches


def _runs(members: Members, paths: int, row_bytes: int, batch_seconds: float) -> Iterator[Members]:
    usual_rows, most_rows = (max(size // row_bytes, 1) for size in (BATCH_BYTES, LARGEST_BATCH_BYTES))
    drawing = paths * scenario_seconds(members[0][1].scenarios)
    run: Members = []
    rows, series, seconds = 0, 0, 0.0
    for point, work in members:
        work_rows, work_seconds = outcome_rows(work), point_seconds(work, paths)
        shared_seconds = 0.0 if work.shared is None else paths * work.shared.seconds_per_path
        continues_shared = bool(run) and run[-1][1].shared == work.shared
        repeated = drawing + (shared_seconds if continues_shared else 0.0)  # if a new batch began here
        is_enough = rows + work_rows > usual_rows or seconds + work_seconds > batch_seconds
        is_full = rows + work_rows > most_rows or series >= _BATCH_SERIES
        begins_shared = shared_seconds > drawing and not continues_shared
        if run and (is_full or (is_enough and (begins_shared or seconds >= SHARED_WORK_RATIO * repeated))):
            yield run
            run, rows, series, seconds = [], 0, 0, 0.0
        if work_rows > most_rows:
            yield from ([(point, part)] for part in _parts(work, most_rows))
        else:
            run.append((point, work))
            rows, series, seconds = rows + work_rows, series + len(work.series), seconds + work_seconds
    if run:
        yield run


def _parts(work: PointWork[Any], most_rows: int) -> Iterator[PointWork[Any]]:
    part: list[Series] = []
    rows = 0
    for series in work.series:
        if rows and rows + series.rows > most_rows:
            yield replace(work, series=tuple(part))
            part, rows = [], 0
        part.append(series)
        rows += series.rows
    yield replace(work, series=tuple(part))


def scenario_sets_of(batches: Iterable[Batch]) -> dict[str, tuple[ScenarioUse, int]]:
    """By key: each set with all the variables that are read, and the most paths that any point takes."""
    sets: dict[str, tuple[ScenarioUse, int]] = {}
    for batch in batches:
        for use in batch.scenarios:
            known, paths = sets.get(use.scenarios.key, (use, 0))
            variables = tuple(sorted({*known.variables, *use.variables, *use.scenarios.always_stored}))
            sets[use.scenarios.key] = ScenarioUse(use.scenarios, variables), max(paths, batch.sampling.paths)
    return sets

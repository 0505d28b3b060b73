"""Planning some points of a grid, and what planning has to tell the user."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from annuum.jobs.engine.batches import Batch, BatchSampling, Groups, group_points
from annuum.jobs.scenarios.chunks import ScenarioStore
from annuum.jobs.spec.grid import Grid
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.studies.contract.study import PointWork, Study
from annuum.kernels import Integers

_MOST_READINGS = 50  # a grid may read one file in thousands of ways


def _check_one_target(simulation: Simulation, first: Simulation) -> None:
    """All points add paths together, so that they stay on the same shocks."""
    if simulation is not first and (simulation.target_error or first.target_error):
        for key in ("target_error", "target_figures", "max_paths", "paths"):
            if getattr(simulation, key) != getattr(first, key):
                cause = "under a target error this must be the same at every grid point. Run a job for each value."
                raise SpecError(f"simulation.{key}", cause)


def check_summary_rows(rows: int) -> None:
    if rows > MOST_SUMMARY_ROWS:
        raise SpecError(
            "output",
            f"the summary would pass the limit of {MOST_SUMMARY_ROWS:,} rows. "
            "Choose some output.metrics and output.times.",
        )


class DateCheck:
    """Finds the `output.times` that no metric reaches, which would otherwise be left out without a word."""

    def __init__(self) -> None:
        self._reached: set[int | None] = set()
        self._missed: set[int] = set()
        self._any_series = False

    def add(self, times: tuple[int, ...] | None, work: PointWork[Any]) -> None:
        self._any_series |= bool(work.series)
        if times is None:
            return
        reached = {series.time for series in work.series}
        self._reached |= reached
        self._missed |= set(times) - reached

    def warnings(self) -> list[str]:
        never = sorted(self._missed - self._reached)
        advice = "Times are whole years from the start, not ages."
        if not self._any_series or (never and self._reached != {None}):
            raise SpecError("output.times", f"no chosen metric has a value at {never}. {advice} Remove them.")
        if never:
            return [f"output.times {never} had no effect: no chosen metric has a value then. {advice}"]
        return [f"Some grid points have no value at output.times {sorted(self._missed)}."] if self._missed else []


_PRICED_UTILITY = (
    "output.risk_aversion weighs outcomes by their chances, and those of the pricing measure are not the real ones. "
    'To compare what members would prefer, set simulation.measure = "real_world".'
)
MOST_SUMMARY_ROWS = 50_000_000


def plan_points(
    study: Study[Any, Any], grid: Grid, inputs: Inputs, points: Integers, dates: DateCheck | None = None
) -> Groups:
    specs, first = grid.specs(points), next(grid.specs(np.zeros(1, np.int64))).simulation
    samplings: dict[tuple[int, ...], BatchSampling] = {}

    def planned() -> Iterator[tuple[int, BatchSampling, PointWork[Any]]]:
        figures = 0
        for point, spec in zip(points.tolist(), specs, strict=True):
            inputs.point = point
            try:
                _check_one_target(spec.simulation, first)
                work = study.plan(spec, inputs)
            except SpecError as error:
                raise grid.error_at(point, error) from error.__cause__
            check_summary_rows(figures := figures + len(work.series))
            # Neighbours mostly share these very objects, which all live as long as the works do.
            alike = (id(spec.simulation), id(spec.output), id(work.series), id(work.scenarios))
            if alike not in samplings:
                samplings[alike] = BatchSampling.of(spec, work, inputs)
                if spec.simulation.measure == "pricing" and spec.output.risk_aversion and work.scenarios:
                    inputs.warn(_PRICED_UTILITY)
                if dates is not None:
                    dates.add(spec.output.times, work)
            yield point, samplings[alike], work

    return group_points(planned())


@dataclass(frozen=True)
class Notes:
    """As the manifest holds them."""

    warnings: list[str]
    assumptions: dict[str, str]  # by topic
    readings: list[dict[str, Any]]
    fitted: list[dict[str, Any]]
    scenario_sets: list[str]
    paths: int

    @classmethod
    def of(cls, inputs: Inputs, batches: Sequence[Batch], store: ScenarioStore | None = None) -> "Notes":
        sets = (use.scenarios for batch in batches for use in batch.scenarios)
        return cls(
            warnings=list(inputs.warnings),
            assumptions=inputs.assumptions,
            readings=[{"file": file, "kind": kind, "facts": dict(facts)} for file, kind, facts in inputs.readings],
            fitted=inputs.fitted,
            scenario_sets=list(dict.fromkeys(scenarios.key for scenarios in sets if store and store.holds(scenarios))),
            paths=max(batch.sampling.paths for batch in batches),
        )

    @classmethod
    def merged(cls, parts: Sequence["Notes"]) -> "Notes":
        def distinct(items: Iterable[Any]) -> list[Any]:
            return list({json.dumps(item): item for item in items}.values())

        assumptions: dict[str, str] = {}
        for topic, assumption in (item for part in parts for item in part.assumptions.items()):
            assumptions[topic] = assumption if assumptions.get(topic, assumption) == assumption else topic
        return cls(
            warnings=distinct(warning for part in parts for warning in part.warnings),
            assumptions=assumptions,
            readings=distinct(reading for part in parts for reading in part.readings),
            fitted=distinct(fit for part in parts for fit in part.fitted),
            scenario_sets=distinct(key for part in parts for key in part.scenario_sets),
            paths=max(part.paths for part in parts),
        )

    def as_told(self) -> dict[str, Any]:
        assumptions = list(self.assumptions.values())
        if len(self.readings) > _MOST_READINGS:
            assumptions.append(
                f"Only the first {_MOST_READINGS} of the {len(self.readings):,} readings of files are listed."
            )
        return vars(self) | {"assumptions": assumptions, "readings": self.readings[:_MOST_READINGS]}

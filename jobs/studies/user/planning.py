"""Planning a user's study. A trial on a few paths finds what the function reads and what it returns."""

import hashlib
import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np

from annuum.jobs.economies.common_keys import EconomySpec, EconomyUse
from annuum.jobs.economies.interface import MarketVariable
from annuum.jobs.economies.registry import ECONOMY_MODELS
from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.registry import MORTALITY_MODELS
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.scenarios.sets import draw_paths
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort, Output, SimulationWithYears, StudySpec
from annuum.jobs.spec.units import PERCENT, Unit
from annuum.jobs.spec.wording import spoken
from annuum.jobs.studies.contract.metrics import AvailableMetrics, Metric, MetricKind, Series
from annuum.jobs.studies.contract.study import PointWork
from annuum.jobs.studies.user.calculation import TriedPoint
from annuum.jobs.studies.user.code import CodeError, UserCode
from annuum.jobs.studies.user.decorator import MetricDescription
from annuum.jobs.studies.user.independence import check_independence
from annuum.jobs.studies.user.paths import Models, Request
from annuum.jobs.studies.user.point import ResultShape, TravellingSection, UserPoint
from annuum.jobs.studies.user.sections import recording_keys_read
from annuum.kernels import Floats

TRIAL_PATHS = 163  # more than any job has dates, so that a result by path never looks like one by year
_POINTS_CHECKED_IN_FULL = 20
_DEFAULT_YEARS = 30
# The function's own time cannot be used: batches must be cut alike whenever and wherever the job is planned.
_CALL_SECONDS_PER_DATE, _PATH_SECONDS_PER_DATE = 2e-5, 2e-8
_READ_DIRECTLY = ("economy", "mortality", "cohort.year", "cohort.size")
_DRAWS_BY_ITSELF = (
    "{} seems to draw random numbers of its own. If all paths share a draw, no standard error shows its effect: "
    'use paths.normal("name") or paths.uniform("name").'
)
_PRICE_VARIABLES = {MarketVariable.PRICE_INDEX, MarketVariable.BREAK_EVEN}


class UserStudySpec(StudySpec):
    """The sections that every user's study may have. Its own are added to these."""

    idle_because: ClassVar = {
        "economy": "the study's function reads no market variable from its paths",
        "mortality": "the study's function does not read paths.survival",
    }

    simulation: SimulationWithYears
    cohort: Cohort | None = None
    economy: Annotated[EconomySpec | None, ECONOMY_MODELS] = None
    mortality: Annotated[MortalitySpec | None, MORTALITY_MODELS] = None


class Planner:
    """For one job. `metrics` gains each metric as the first grid point returns it."""

    def __init__(self, code: UserCode) -> None:
        self._code = code
        self.metrics: dict[str, Metric] = {}
        self._trial_hash = hashlib.sha256()
        self._is_dated: dict[str, bool] = {}
        self._checked_reads_and_shapes: set[tuple[Any, ...]] = set()
        self._travelling: dict[int, TravellingSection] = {}
        self._trial_array = lru_cache(maxsize=512)(_trial_array)

    def __reduce__(self) -> tuple[Any, ...]:
        return Planner, (self._code,)  # a worker has the study only for its calculation and answer

    def fingerprint(self) -> str:
        """The trial's results stand for whatever the function uses that its code does not show."""
        return f"{self._code.fingerprint} {self._trial_hash.hexdigest()}"

    def plan_point(self, spec: UserStudySpec, inputs: Inputs) -> PointWork[TriedPoint]:
        point = UserPoint(self._code, self._sections(spec), _models(spec, inputs))
        try:
            tried, keys_read = self._trial(point, inputs.point < _POINTS_CHECKED_IN_FULL)
        except CodeError as error:
            raise SpecError("", str(error)) from error.__cause__
        _record_use(spec, tried, inputs)
        # The function may read these from its spec.
        inputs.use(*(key for key in _READ_DIRECTLY if key.rpartition(".")[2] in self._code.names_used))
        if "random" in self._code.names_used:
            inputs.warn(_DRAWS_BY_ITSELF.format(self._code.name))
        inputs.use(*(f"{section}.*.{key}" for section in self._code.declaration.sections for key in keys_read))
        if inputs.point == 0 and (unknown := self._code.declaration.metrics.keys() - self.metrics.keys()):
            inputs.warn(
                f"{self._code.name} describes {' and '.join(sorted(unknown))} under metrics, but does not return it."
            )
        dates = point.models.years + 1
        series = inputs.once(_series, spec.output, tuple(tried.shapes.items()), dates)
        return PointWork(
            tried,
            series,
            inputs.once(point.models.scenarios, tried.requests),
            age=spec.cohort.age if spec.cohort else None,
            seconds=_CALL_SECONDS_PER_DATE * dates,
            seconds_per_path=_PATH_SECONDS_PER_DATE * dates,
        )

    def _sections(self, spec: UserStudySpec) -> dict[str, Any]:
        sections = {name: section for name, section in vars(spec).items() if section is not None}
        for name in self._code.declaration.sections:
            travelling = TravellingSection(self._code, sections[name])
            sections[name] = self._travelling.setdefault(id(sections[name]), travelling)
        return sections

    def _trial(self, point: UserPoint, in_full: bool) -> tuple[TriedPoint, set[str]]:
        requests: set[Request] = set()

        def array_of(request: Request) -> Floats:
            requests.add(request)
            return self._trial_array(point.models, request)

        with recording_keys_read() as keys_read:
            results = point.results(TRIAL_PATHS, array_of)
        shapes = point.shapes(results, TRIAL_PATHS)
        if in_full:
            self._code.check_arrays_unchanged()
        reads_and_shapes = (frozenset(request.variable for request in requests), *shapes.items())
        if in_full or reads_and_shapes not in self._checked_reads_and_shapes:
            check_independence(point, shapes, TRIAL_PATHS, array_of)
            self._checked_reads_and_shapes.add(reads_and_shapes)
        for name, shape in shapes.items():
            if self._is_dated.setdefault(name, shape.by_year) != shape.by_year:
                raise point.error(name, f"{name} is by year at some grid points only. Give it one shape at all.")
            if name not in self.metrics:
                self.metrics[name] = _metric(name, self._code.declaration.metrics.get(name) or MetricDescription())
        on_first_path = {
            name: np.array(results[name][..., 0] if shape.by_path else results[name]) for name, shape in shapes.items()
        }
        sizes = {name: np.nan_to_num(np.abs(result.astype(np.float64)), posinf=0.0) for name, result in results.items()}
        # To nine digits, which another kind of processor gives too.
        self._trial_hash.update(" ".join(f"{name} {size.sum():.8e}" for name, size in sizes.items()).encode())
        largest = {name: np.array(size.max()) for name, size in sizes.items()}
        return TriedPoint(point, frozenset(requests), shapes, on_first_path, largest), keys_read


def _trial_array(models: Models, request: Request) -> Floats:
    """A scenario file with too few paths lends each more than once."""
    uses = models.scenarios(frozenset({request}))
    count = min([TRIAL_PATHS, *(use.scenarios.fixed_paths or TRIAL_PATHS for use in uses)])
    return models.valuer(request)(draw_paths(uses, count))[:, np.arange(TRIAL_PATHS) % count]


def _models(spec: UserStudySpec, inputs: Inputs) -> Models:
    economy = spec.economy.economy(inputs) if spec.economy else None
    mortality = None
    if spec.mortality is not None:
        if spec.cohort is None:
            raise SpecError("cohort.age", "[mortality] needs the age at the start. Add this key.")
        mortality = spec.mortality.mortality(spec.cohort, inputs)
    if (years := spec.simulation.years) is None:
        if spec.cohort is not None:
            years, until = spec.cohort.years, "cohort.max_age"
        elif economy is not None and economy.last_year < MOST_YEARS:
            years, until = economy.last_year, "the end of the scenario file"
        else:
            years, until = _DEFAULT_YEARS, f"year {_DEFAULT_YEARS}"
        inputs.state(f"The paths run through {until}, since the spec gives no simulation.years.")
    return Models(economy, mortality, spec.cohort.years if spec.cohort else 0, spec.simulation, years)


def _record_use(spec: UserStudySpec, tried: TriedPoint, inputs: Inputs) -> None:
    years, needs = tried.point.models.years, {need for request in tried.requests for need in request.market_needs}
    if spec.economy is not None and needs:
        longest = math.ceil(max(request.maturity for request in tried.requests))
        use = EconomyUse(
            last_payment=years + longest,
            simulated_years=years,
            reads_prices=not needs.isdisjoint(_PRICE_VARIABLES),
            reads_equity=MarketVariable.EQUITY_INDEX in needs,
            reads_curves=MarketVariable.DISCOUNT in needs,
            longest_maturity=longest,
        )
        spec.economy.record_use(use, spec.simulation, inputs)
    inputs.use("economy", when=bool(needs))
    inputs.use("mortality", when=Request("survival") in tried.requests)
    if (
        isinstance(mortality := tried.point.models.mortality, StochasticMortality)
        and Request("survival") in tried.requests
    ):
        mortality.record_use(inputs)


def _metric(name: str, description: MetricDescription) -> Metric:
    unit = PERCENT if description.unit == "%" else Unit(description.unit)
    return Metric(name, description.title or spoken(name), unit, description.meaning)


def _series(output: Output, shapes: tuple[tuple[str, ResultShape], ...], dates: int) -> tuple[Series, ...]:
    """An exact figure counts as an outcome that all paths share, so that every chunk checks that they do."""
    metrics = AvailableMetrics({name: _metric(name, MetricDescription()) for name, _ in shapes})
    for name, shape in shapes:
        kind = MetricKind.EVENT if shape.is_event else MetricKind.DISTRIBUTION if shape.by_path else MetricKind.MEAN
        metrics.adjust(name, kind=kind, dates=range(dates) if shape.by_year else None)
    return metrics.series(output)

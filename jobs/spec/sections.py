"""The sections that every study shares."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from annuum.jobs.spec.document import dotted_pairs
from annuum.jobs.spec.fields import (
    CalendarYear,
    Choice,
    Flag,
    Level,
    Many,
    Number,
    Ratio,
    Section,
    Share,
    Text,
    Whole,
    Years,
    as_flag,
    as_ratio,
    folded,
)
from annuum.jobs.spec.problems import SpecError, shown

MOST_PATHS = 100_000_000
_USUAL_MOST_PATHS = 1_000_000
_FEWEST_ANTITHETIC_PATHS, _FEWEST_FIRST_PATHS = 4, 100
PathCount = Annotated[Whole, Field(ge=1, le=MOST_PATHS)]
SamplingMethod = Literal["plain", "antithetic", "sobol"]
Distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))


class TargetFigure(Section):
    """Rows of the summary. A part that is left out stands for all; a statistic, for the mean or the single value."""

    metric: Choice[Text] | None = None
    statistic: Choice[Text] | None = None
    time: Years | None = None
    label: Text | None = None
    difference: Flag | None = None  # from the baseline, in place of the figure itself

    @model_validator(mode="before")
    @classmethod
    def _read_difference(cls, values: Any) -> Any:
        """From a statistic such as "ce2:difference"."""
        statistic = folded(values.get("statistic")) if isinstance(values, Mapping) else None
        if isinstance(statistic, str) and statistic.rpartition(":")[2] == "difference":
            return {**values, "statistic": statistic.rpartition(":")[0] or None, "difference": True}
        return values


def _as_figure(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not 1 <= len(words := value.replace(",", " ").split()) <= 2:
        example = '"real_annuity ce2", or { metric = "funding_ratio", statistic = "q0.05", time = 30 }'
        raise ValueError(f"{shown(value)} does not name a figure. Write as in {example}.")
    return dict(zip(["metric", "statistic"], words, strict=False))


def _as_flag_or_auto(value: Any) -> bool | None:
    try:
        return None if folded(value) == "auto" else as_flag(value)
    except ValueError:
        raise ValueError(f'{shown(value)} is not a choice. Give true, false or "auto".') from None


class Simulation(Section):
    paths: PathCount = 10_000
    seed: Annotated[Whole, Field(ge=0, le=2**63 - 1)] = 0
    chunk_paths: PathCount | None = None
    sampling: Choice[SamplingMethod] = "plain"
    measure: Choice[Literal["real_world", "pricing"]] = "real_world"
    target_error: Level | None = None
    target_figures: (
        Annotated[Many[Annotated[TargetFigure, BeforeValidator(_as_figure)]], Field(min_length=1)] | None
    ) = None
    max_paths: PathCount | None = None
    keep_scenarios: Annotated[Any, PlainValidator(_as_flag_or_auto)] = None
    idle_because: ClassVar = {
        "paths": "no chosen metric is simulated over them",
        **dict.fromkeys(["seed", "sampling"], "this job draws no paths"),
        "keep_scenarios": "this job draws no paths from a model, and a scenario file is always kept",
        "measure": "this job draws no economy from a model, and no chosen metric asks for the pricing measure",
    }

    @model_validator(mode="after")
    def _check_paths(self) -> Self:
        if self.sampling == "antithetic" and self.paths < _FEWEST_ANTITHETIC_PATHS:
            cause = (
                f"antithetic sampling needs two pairs for a standard error. Give {_FEWEST_ANTITHETIC_PATHS} or more."
            )
            raise SpecError("paths", cause)
        if self.target_error is None:
            for key in ("target_figures", "max_paths"):
                if getattr(self, key) is not None:
                    raise SpecError(key, "this key needs simulation.target_error. Add that, or remove this one.")
        elif self.paths < _FEWEST_FIRST_PATHS:
            raise SpecError("paths", f"a target error needs {_FEWEST_FIRST_PATHS} or more to start from. Raise it.")
        elif self.paths > self.most_paths:
            cause = f"{self.most_paths:,} is below the {self.paths:,} paths that the job starts with"
            raise SpecError("max_paths", f"{cause}. Raise it, or lower simulation.paths.")
        return self

    @property
    def most_paths(self) -> int:
        """Under a target error."""
        return self.max_paths or max(self.paths, _USUAL_MOST_PATHS)

    @property
    def paths_are_given(self) -> bool:
        return "paths" in self.model_fields_set


class Cohort(Section):
    age: Years
    year: CalendarYear | None = None
    max_age: Years = 120
    size: Annotated[Whole, Field(ge=1, le=10**9)] | None = None
    idle_because: ClassVar = {
        "year": "this mortality does not change with the calendar year",
        "size": "only the longevity_capital study with method.individual_deaths = true counts single lives",
    }
    # Whether a select table's years count from the start.
    is_newly_selected: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.age > self.max_age:
            raise SpecError("age", f"{self.age} is past cohort.max_age, {self.max_age}. Lower it or raise max_age.")
        return self

    @property
    def years(self) -> int:
        """From the start to the last possible payment."""
        return self.max_age - self.age


def _as_grid_values(value: Any) -> tuple[tuple[str, Any], ...]:
    if not isinstance(value, dict) or not value:
        raise ValueError(f'{shown(value)} names no grid point. Write as in {{ "product.guarantee_period" = 15 }}.')
    pairs = dotted_pairs(value, ["model"])
    return tuple(
        (key, json.dumps(item, ensure_ascii=False) if isinstance(item, list | dict) else item) for key, item in pairs
    )


def _as_settings(value: Any) -> tuple[tuple[str, Any], ...]:
    if not isinstance(value, dict) or not value:
        raise ValueError(f'{shown(value)} changes no key. Write as in {{ "longevity_swap.share" = 0 }}.')
    return tuple(dotted_pairs(value, ["model"]))


def _as_table_again(pairs: Any) -> dict[str, Any] | None:
    return dict(pairs) if pairs else None


def _as_target(value: Any) -> float | str:
    goals = {"max": "maximum", "maximum": "maximum", "min": "minimum", "minimum": "minimum"}
    try:
        return goals.get(folded(value) if isinstance(value, str) else "") or as_ratio(value)
    except ValueError:
        raise ValueError(f'{shown(value)} is not a target. Give a number, "maximum" or "minimum".') from None


def _as_range(value: Any) -> tuple[Any, Any]:
    """Its ends are read as the key itself would read them."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"{shown(value)} is not a range. Give its two ends, as in [0.5, 1].")
    return value[0], value[1]


class Solve(Section):
    """Beside the study's sections, and the same at every grid point."""

    key: Choice[Text]
    between: Annotated[Any, PlainValidator(_as_range)]
    metric: Choice[Text]
    time: Years | None = None
    label: Text | None = None
    statistic: Choice[Text] | None = None
    target: Annotated[Any, PlainValidator(_as_target)]
    relative_to: Annotated[Any, PlainValidator(_as_settings), PlainSerializer(_as_table_again)] = None


class Output(Section):
    metrics: Annotated[Many[Choice[Text]], Field(min_length=1), Distinct] | None = None
    times: Annotated[Many[Years], Field(min_length=1), Distinct] | None = None
    quantiles: Annotated[Many[Share], Distinct] = (0.05, 0.25, 0.5, 0.75, 0.95)
    risk_aversion: Annotated[Many[Annotated[Number, Field(ge=0)]], Distinct] = ()
    tails: Annotated[Many[Level], Distinct] = ()
    thresholds: Annotated[Many[Ratio], Distinct] = ()
    paths: Flag = False
    baseline: Annotated[Any, PlainValidator(_as_grid_values), PlainSerializer(_as_table_again)] = None
    idle_because: ClassVar = dict.fromkeys(
        ["quantiles", "risk_aversion", "tails", "thresholds", "paths"], "no chosen metric has a distribution over paths"
    )


class StudySpec(BaseModel):
    """One grid point. Each field is a section; one whose default is None may be left out."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    # As in a section, for optional sections that only some jobs read.
    idle_because: ClassVar[Mapping[str, str]] = {}

    simulation: Simulation
    output: Output


class SimulationWithYears(Simulation):
    years: Years | None = None

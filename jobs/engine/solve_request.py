"""What `[solve]` asks for, and the specs that try values of its key."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Self

import polars as pl
from pydantic import ValidationError

from annuum.jobs.engine.batches import Batch
from annuum.jobs.spec.document import Document, Table, assign, dotted_pairs, is_within
from annuum.jobs.spec.fields import folded
from annuum.jobs.spec.grid import Grid
from annuum.jobs.spec.problems import SpecError, from_validation, suggestion
from annuum.jobs.spec.sections import Output, Solve
from annuum.jobs.spec.units import Unit, unit_of_key
from annuum.jobs.spec.wording import plain
from annuum.jobs.statistics.error_methods import Randomness
from annuum.jobs.statistics.request import MOMENTS, parts_of_statistic, statistic_named
from annuum.jobs.studies.contract.results import series_name
from annuum.jobs.studies.contract.study import Study

SOLUTION = "solution"
MOST_SOLVED_POINTS = 10_000
_OUTPUT_KEYS = {"q": "quantiles", "tail": "tails", "below": "thresholds", "ce": "risk_aversion"}
_PLAIN_STATISTICS = ("value", *MOMENTS, "min", "max")


@dataclass(frozen=True, eq=False)
class SolveRequest:
    keys: Solve
    document: Document  # without [solve], and with an [output] that has the figure
    low: float
    high: float
    is_whole: bool
    is_percent: bool  # as the range was written, which a rate beyond 50% needs
    unit: Unit
    points: list[tuple[str, Table]]  # each in words, and as the keys that make it

    @classmethod
    def of(cls, document: Document, study: Study[Any, Any]) -> Self:
        base = dict(document.base)
        try:
            keys = Solve.model_validate(base.pop("solve"))
        except ValidationError as error:
            raise from_validation("solve", error) from None
        _check_key(keys.key, document, list(study.spec.model_fields))
        if parts := parts_of_statistic(keys.statistic or ""):
            if parts[0] in ("q", "tail") and not 0 <= parts[1] <= 1:
                raise SpecError(
                    "solve.statistic", f"{keys.statistic} has a level outside 0 to 1. Write 5% as {parts[0]}0.05."
                )
            keys = keys.model_copy(update={"statistic": statistic_named(*parts)})
        elif keys.statistic not in (None, *_PLAIN_STATISTICS):
            examples = "Give one as the summary names it, such as mean, q0.05, tail0.995, below1 or ce5."
            raise SpecError("solve.statistic", f"{keys.statistic} is not a statistic. {examples}")
        known = {name.lower() for name in study.metrics}
        if known and not study.is_users and keys.metric not in known:
            raise SpecError("solve.metric", f"this study has no metric {keys.metric}. {suggestion(keys.metric, known)}")
        is_on_request = keys.metric in study.metrics and study.metrics[keys.metric].on_request
        document = replace(document, base=base | {"output": _output_with(keys, base.get("output"), is_on_request)})
        first_values = {key: values[:1] for key, values in document.axes.items()}
        both_ends = Grid(replace(document, axes=first_values | {keys.key: list(keys.between)}), study.spec)
        list(both_ends)
        ends = both_ends.frame()[keys.key].head(2)
        if not ends.dtype.is_numeric() or ends.has_nulls():
            raise SpecError("solve.key", f"{keys.key} is not a number. List its choices under [grid] instead.")
        if ends[0] == ends[1]:
            raise SpecError("solve.between", "its two ends are the same. Give a range.")
        low, high = sorted(ends)
        is_percent = any(isinstance(end, str) and "%" in end for end in keys.between)
        unit = unit_of_key(study.spec, keys.key)
        request = cls(keys, document, low, high, ends.dtype.is_integer(), is_percent, unit, [])
        if len(grid := Grid(request.at(low), study.spec)) > MOST_SOLVED_POINTS:
            cause = f"{len(grid):,} grid points are above the limit of {MOST_SOLVED_POINTS:,} for [solve]"
            raise SpecError("grid", f"{cause}. Use fewer values.")
        list(grid)
        return replace(request, points=list(zip(_in_words(grid.frame()), grid.overrides(), strict=True)))

    @property
    def figure(self) -> str:
        return series_name(self.keys.metric, self.keys.label, self.keys.time, self.keys.statistic or "value")

    def rows(self, summary: pl.DataFrame) -> pl.DataFrame:
        """The figure's. Where nothing is random, a metric's one value stands for any of its statistics."""
        return summary.filter(
            pl.col("metric").str.to_lowercase() == self.keys.metric,
            pl.col("label").eq_missing(self.keys.label),
            pl.col("time").eq_missing(self.keys.time),
            pl.col("statistic").is_in([self.keys.statistic or "mean", "value"]),
        )

    def with_figure_among(self, batches: Sequence[Batch]) -> Self:
        """A label or a time may be left out only if the metric has just one."""
        keys, kinds = self.keys, {id(work.series): work.series for batch in batches for work in batch.works}
        every = [item for series in kinds.values() for item in series]
        if any(item.metric == SOLUTION for item in every):
            raise SpecError("solve", f"the study has a metric {SOLUTION} of its own. Give that another name.")
        if not (series := [item for item in every if item.metric.lower() == keys.metric]):
            advice = suggestion(keys.metric, dict.fromkeys(item.metric for item in every))
            raise SpecError("solve.metric", f"this job has no {keys.metric} at the dates asked for. {advice}")
        for part in ("label", "time"):
            asked, known = getattr(keys, part), list(dict.fromkeys(getattr(item, part) for item in series))
            if asked not in known and (asked is not None or len(known) > 1):
                cause = f"{keys.metric} has several" if asked is None else f"{keys.metric} has no {part} {asked}"
                choices = ", ".join(map(plain, known if len(known) <= 12 else [*known[:6], "...", known[-1]]))
                raise SpecError(f"solve.{part}", f"{cause}. {f'Choose from {choices}' if choices else 'Leave it out'}.")
            keys = keys.model_copy(update={part: known[0] if asked is None else asked})
            series = [item for item in series if getattr(item, part) == getattr(keys, part)]
        is_random = any(batch.sampling.randomness is not Randomness.NONE for batch in batches)
        has_statistics = is_random and series[0].kind.has_distribution
        # Of an outcome that is certain, these statistics are all that outcome.
        equal_to_the_value = (
            "mean",
            "value",
            *(("q", "ce", "tail", "min", "max") if series[0].kind.has_distribution else ()),
        )
        if has_statistics and keys.statistic in (None, "value"):
            keys = keys.model_copy(update={"statistic": "mean"})
        elif not has_statistics and not (keys.statistic or "mean").startswith(equal_to_the_value):
            raise SpecError("solve.statistic", f"{keys.metric} is a single figure in this job. Leave this key out.")
        return replace(self, keys=keys)

    def resolved(self, spec: Table) -> Table:
        """From the resolved spec at one end of the range. The key has no value of its own there."""
        spec, (*parents, last) = copy.deepcopy(spec), self.keys.key.split(".")
        table = spec
        for parent in parents:
            table = table.get(parent, {})
        table.pop(last, None)
        return spec | {"solve": self.keys.model_dump(mode="json", exclude_none=True)}

    def at(self, value: float) -> Document:
        """The user's own grid, with the key at one value throughout."""
        base, cases, axes = dict(self.document.base), copy.deepcopy(self.document.cases), dict(self.document.axes)
        assign(base, key := self.keys.key, written := self._written(value))
        for overrides in cases.values():  # which may replace the section that holds the key
            if any(is_within(key, section) for section in overrides):
                overrides[key] = written
        return replace(self.document, base=base, cases=cases, axes=axes)

    def trying(self, values: Sequence[tuple[int, float]], is_final: bool) -> Document:
        """A case for each grid point and value. Until the last run, it computes little more than the figure.

        With `relative_to`, each case then comes again with those changes.
        """
        base, key = dict(self.document.base), self.keys.key
        output = {name: value for name, value in (base.get("output") or {}).items() if name != "baseline"}
        # Sobol's points depend on the horizon, which the metrics may set.
        tables = [{"simulation": base.get("simulation")}, *(overrides for _, overrides in self.points)]
        settings = (pair for table in tables for key, value in table.items() for pair in dotted_pairs({key: value}))
        is_sobol = any(key == "simulation.sampling" and folded(value) == "sobol" for key, value in settings)
        if not is_final:
            output |= {"paths": False} | ({} if is_sobol else {"metrics": [self.keys.metric]})
        cases: dict[str, Table] = {}
        for point, value in values:
            words, overrides = self.points[point]
            name = f"{words}{key} = {value!r}"
            cases[f"{name}, point {point}" if name in cases else name] = overrides | {key: self._written(value)}
        if self.keys.relative_to is not None and not is_final:
            cases |= {
                f"{name}, as in solve.relative_to": case | dict(self.keys.relative_to) for name, case in cases.items()
            }
        return replace(self.document, base=base | {"output": output}, cases=cases, axes={})

    def _written(self, value: float) -> float | str:
        if self.is_whole:
            return round(value)
        return f"{Decimal(repr(value)).scaleb(2):f}%" if self.is_percent else value


def _check_key(key: str, document: Document, sections: list[str]) -> None:
    section = key.partition(".")[0]
    if section in ("simulation", "output"):
        raise SpecError("solve.key", f"{key} says how the job is run, not what it is about. Choose another key.")
    if section not in sections or section == key:
        advice = f"Give it with its section, one of {', '.join(sections[2:])}, as in product.contribution."
        raise SpecError("solve.key", f"{key} is not a key of this study. {advice}")
    for axis in document.axes:
        if is_within(key, axis):
            cause = f'grid."{axis}" sets {key} too. Remove that axis' + (", or make it cases" if axis != key else "")
            raise SpecError("solve.key", f"{cause}.")
    if name := next((name for name, overrides in document.cases.items() if key in overrides), None):
        raise SpecError("solve.key", f"the case {name} sets {key} too. Remove it there.")


def _output_with(keys: Solve, given: Any, is_on_request: bool) -> Any:
    """The spec's [output], and whatever more the figure needs."""
    if not isinstance(given, dict | None):
        return given
    output = dict(given or {})

    def add(key: str, value: Any, usual: Sequence[Any] = ()) -> None:
        listed = output.get(key, list(usual))
        output[key] = [*(listed if isinstance(listed, list) else [listed]), value]  # a repeat is dropped later

    if "metrics" in output or is_on_request:
        add("metrics", keys.metric)
    if "times" in output and keys.time is not None:
        add("times", keys.time)
    if parts := parts_of_statistic(keys.statistic or ""):
        add(_OUTPUT_KEYS[parts[0]], parts[1], Output.model_fields[_OUTPUT_KEYS[parts[0]]].default)
    return output


def _in_words(points: pl.DataFrame) -> list[str]:
    rows = points.drop("point").iter_rows(named=True)
    return ["".join(f"{key} = {plain(value)}, " for key, value in row.items() if value is not None) for row in rows]

"""Grid points' validated specs. A section is validated once for each distinct set of values that is asked for."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from datetime import date
from functools import lru_cache
from random import Random
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import TypeAdapter, ValidationError

from annuum.jobs.spec.document import Document, Table, assign
from annuum.jobs.spec.fields import Section, folded
from annuum.jobs.spec.problems import SpecError, from_validation, shown, suggestion
from annuum.jobs.spec.sections import StudySpec
from annuum.kernels import Integers
from annuum.storage.errors import InputError

_SHARED_SECTIONS = ("simulation", "output", "cohort", "economy", "mortality")
_MOST_SAMPLED_VALUES, _MOST_CORNERS, _RANDOM_POINTS = 48, 128, 64


def _section_of(key: str) -> str:
    return key.partition(".")[0]


def _dumped(value: Any) -> Any:
    if isinstance(value, Section):
        return value.model_dump(mode="json", exclude_none=True)
    return [_dumped(item) for item in value] if isinstance(value, tuple) else value


class Grid:
    """Points are numbered case by case, with the last axis changing fastest."""

    def __init__(self, document: Document, spec: type[StudySpec]) -> None:
        self._document = document
        self._spec = spec
        self._cases: dict[str | None, Table] = {**document.cases} if document.cases else {None: {}}  # type: ignore[dict-item]
        self._case_names = list(self._cases)
        self._shape = (len(self._cases), *map(len, document.axes.values()))
        self._check_section_names()
        self._variants: dict[str, dict[int, Section | None]] = {name: {} for name in spec.model_fields}
        self._understood: dict[str, dict[int, Any]] = {key: {} for key in document.axes}  # by position on the axis

    def __len__(self) -> int:
        return math.prod(self._shape)

    def __iter__(self) -> Iterator[StudySpec]:
        return self.specs(np.arange(len(self)))

    def specs(self, points: Integers) -> Iterator[StudySpec]:
        """All their sections are validated before the first is given."""
        case, *along_axes = np.unravel_index(points, self._shape)
        positions, columns = dict(zip(self._document.axes, along_axes, strict=True)), []
        for name, variants in self._variants.items():
            axes = self._axes_of(name)
            shape = (len(self._cases), *(len(self._document.axes[key]) for key in axes))
            places: list[Any] = [self._first_like_cases(name)[case], *(positions[key] for key in axes)]
            numbers = np.asarray(np.ravel_multi_index(places, shape))
            new = [number for number in np.unique(numbers).tolist() if number not in variants]
            for number, (case_number, *position) in zip(
                new, np.transpose(np.unravel_index(np.array(new, int), shape)).tolist(), strict=True
            ):
                variants[number] = self._validated(name, case_number, dict(zip(axes, position, strict=True)))
            columns.append(map(variants.__getitem__, numbers.tolist()))
        names = list(self._variants)
        return (
            self._spec.model_construct(**dict(zip(names, sections, strict=True)))
            for sections in zip(*columns, strict=True)
        )

    def sample(self) -> Integers:
        """Points that stand for all: each case with each value of every axis, the corners, and some at random.

        A long axis of plain numbers is thinned, keeping its least and greatest.
        """
        chosen = [_telling_positions(values) for values in self._document.axes.values()]
        steps = np.arange(max(map(len, chosen), default=1))
        diagonal = [positions[steps % len(positions)] for positions in chosen]
        points = [
            np.ravel_multi_index([np.full_like(steps, case), *diagonal], self._shape) for case in range(self._shape[0])
        ]
        choices = [np.arange(self._shape[0]), *chosen]
        corners = itertools.islice(
            itertools.product(*({positions[0], positions[-1]} for positions in choices)), _MOST_CORNERS
        )
        points.append(np.ravel_multi_index([*np.transpose(list(corners))], self._shape))
        # Not by NumPy's generator, whose stream may change between versions and with it the job's slices.
        random = Random(0)
        at_random = [
            [positions[int(random.random() * len(positions))] for _ in range(_RANDOM_POINTS)] for positions in choices
        ]
        return np.unique(np.concatenate([[0], *points, np.ravel_multi_index(np.array(at_random), self._shape)]))

    def in_model_order(self, ranks: range) -> Integers:
        """Some points of the order in which the shared sections change slowest, so that neighbours share scenarios."""
        is_shared = [True, *(_section_of(key) in _SHARED_SECTIONS for key in self._document.axes)]
        axes = sorted(range(len(self._shape)), key=lambda axis: not is_shared[axis])
        positions = np.unravel_index(
            np.arange(ranks.start, min(ranks.stop, len(self))), [self._shape[axis] for axis in axes]
        )
        return np.sort(np.ravel_multi_index([positions[axes.index(axis)] for axis in range(len(axes))], self._shape))

    @property
    def model_combinations(self) -> int:
        axes = self._document.axes
        return len(self._cases) * math.prod(len(axes[key]) for key in axes if _section_of(key) in _SHARED_SECTIONS)

    def sections(self) -> Iterator[tuple[str, Section]]:
        """Each form of each section that has been validated, with its name."""
        for name, variants in self._variants.items():
            yield from ((name, section) for section in variants.values() if section is not None)

    def frame(self) -> pl.DataFrame:
        """The columns `point`, `case` and one for each grid key, with a row for each point."""
        columns = [
            pl.Series("case", list(self._cases), pl.String),
            *(_column(key, self._values_of(key)) for key in self._document.axes),
        ]
        positions = np.unravel_index(np.arange(len(self)), self._shape)
        gathered = (column.gather(position) for column, position in zip(columns, positions, strict=True))
        return pl.DataFrame([pl.Series("point", np.arange(len(self)), pl.Int64), *gathered])

    def overrides(self) -> Iterator[Table]:
        """For each point, the dotted keys that make it of the base spec, outer ones first."""
        keys = list(self._document.axes)
        for overrides, *values in itertools.product(self._cases.values(), *self._document.axes.values()):
            yield overrides | dict(sorted(zip(keys, values, strict=True), key=lambda pair: pair[0].count(".")))

    def resolved(self) -> Table:
        """The spec with its defaults filled in. It is itself a valid spec of the same job."""
        document: Table = {}
        for name, variants in self._variants.items():
            overridden = {key for overrides in self._cases.values() for key in overrides if _section_of(key) == name}
            one_model = len(set(map(type, variants.values()))) == 1
            if one_model and not overridden:
                document[name] = _dumped(variants[0])
            elif one_model and name not in overridden:
                document[name] = self._base_of_cases(name, overridden)
            else:
                document[name] = self._document.base.get(name)
        document["grid"] = self._document.axes or None
        document["cases"] = [{"name": name, **case} for name, case in self._document.cases.items()] or None
        return {key: value for key, value in document.items() if value is not None}

    def error_at(self, point: int, error: SpecError) -> InputError:
        case, *position = np.unravel_index(point, self._shape)
        chosen = {
            key: values[index] for (key, values), index in zip(self._document.axes.items(), position, strict=True)
        }
        for key, index in zip(chosen, position, strict=True):
            chosen[key] = self._understood[key].get(int(index), chosen[key])
        return self._error(error, list(self._cases)[case], chosen)

    def _error(self, error: SpecError, case: str | None, chosen: Table) -> InputError:
        places = [f"case {shown(case)}"] if case is not None else []
        places += [f"{key} = {shown(value)}" for key, value in chosen.items()]
        message, line_break, quoted_code = str(error).partition("\n")
        where = f" (At {', '.join(places)}.)" if places else ""
        return InputError(f"{self._document.name}: {message}{where}{line_break}{quoted_code}")

    def _axes_of(self, section: str) -> list[str]:
        return [key for key in self._document.axes if _section_of(key) == section]

    def _check_section_names(self) -> None:
        sections = list(self._spec.model_fields)
        for key in itertools.chain(self._document.base, self._document.axes, *self._cases.values()):
            if (name := _section_of(key)) not in sections:
                known = [*sections, "grid", "cases", "solve", "report"]
                cause = f"this study has no such section. {suggestion(name, known)}"
                raise self._error(SpecError(name, cause), None, {})

    def _base_of_cases(self, name: str, overridden: set[str]) -> Any:
        """The first case's section, with the base's own values back at every key that a case overrides."""
        table = {name: _dumped(self._variants[name][0])}
        for key in sorted(overridden):
            written: Any = self._document.base
            for part in key.split("."):
                written = written.get(part) if isinstance(written, dict) else None
            if written is not None or key in next(iter(self._cases.values())):
                assign(table, key, written)
        return table[name] if name in self._document.base else None

    def _values_of(self, key: str) -> list[Any]:
        """As they were understood. Numbers beyond the sample need no validation if they read as its own do."""
        written, understood = self._document.axes[key], self._understood[key]
        if len(understood) < len(written):
            kind = type(understood[0])
            if kind in (int, float) and (values := list(map(kind, written))) == written:
                return values
            stride = math.prod(self._shape[list(self._document.axes).index(key) + 2 :])
            self.specs(stride * np.arange(len(written)))
        return [understood[index] for index in range(len(written))]

    def _first_like_cases(self, section: str) -> Integers:
        """For each case, the first that gives this section the same overrides."""
        first: dict[str, int] = {}
        signatures = (repr(_overrides_of(section, overrides)) for overrides in self._cases.values())
        return np.array([first.setdefault(signature, number) for number, signature in enumerate(signatures)])

    def _validated(self, name: str, case_number: int, position: Mapping[str, int]) -> Section | None:
        case = self._case_names[case_number]
        table, overrides = {name: self._document.base.get(name)}, _overrides_of(name, self._cases[case])
        # Outer keys first, so that a key inside a section that another axis replaces still takes effect.
        chosen = {
            key: self._document.axes[key][position[key]] for key in sorted(position, key=lambda key: key.count("."))
        }
        try:
            for key, value in (overrides | chosen).items():
                assign(table, key, value)
            if table[name] is None and not self._spec.model_fields[name].is_required():
                return None
            section = _adapter(self._spec, name).validate_python(
                {} if table[name] is None else table[name], context=self._document.spellings
            )
        except ValidationError as error:
            problem = from_validation(name, error)
            at_fault = {key: value for key, value in chosen.items() if problem.key.startswith(key)}
            raise self._error(problem, case if overrides else None, at_fault) from None
        except SpecError as error:
            raise self._error(error, case if overrides else None, {}) from None
        for key, index in position.items():
            self._understood[key][index] = _read_back(section, key)
        return section


@lru_cache(maxsize=64)
def _adapter(spec: type[StudySpec], name: str) -> TypeAdapter[Section]:
    field = spec.model_fields[name]
    return TypeAdapter(Annotated[field.annotation, *field.metadata, None])  # type: ignore[arg-type]


def _overrides_of(section: str, overrides: Table) -> Table:
    return {key: value for key, value in overrides.items() if _section_of(key) == section}


def _telling_positions(values: list[Any]) -> Integers:
    """Plain numbers come in rising order."""
    if not set(map(type, values)) <= {int, float}:
        return np.arange(len(values))
    rising = np.argsort(np.array(values, np.float64), kind="stable")
    return rising[np.unique(np.linspace(0, len(values) - 1, _MOST_SAMPLED_VALUES).round().astype(np.int64))]


def _read_back(section: Section, key: str) -> Any:
    """A grid value as it was understood, so that "3%" stands in the summary as 0.03."""
    value: Any = section
    for part in key.split(".")[1:]:
        if isinstance(value, dict):  # a table in a user's section
            value = next((item for name, item in value.items() if folded(name) == part), None)
        else:
            value = getattr(value, part, None)
    return _dumped(value)


def _column(key: str, values: list[Any]) -> pl.Series:
    kinds = {type(value) for value in values if value is not None}
    for allowed, dtype in (({bool}, pl.Boolean), ({int}, pl.Int64), ({int, float}, pl.Float64)):
        if kinds <= allowed:
            return pl.Series(key, values, dtype, strict=False)
    values = [value.isoformat() if isinstance(value, date) else value for value in values]
    texts = [value if isinstance(value, str | None) else json.dumps(value, ensure_ascii=False) for value in values]
    return pl.Series(key, texts, pl.String)

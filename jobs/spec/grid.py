"""Every grid point's validated spec. A section is validated once for each distinct set of values that it takes."""

import itertools
import json
import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import TypeAdapter, ValidationError

from annuum.jobs.spec.document import Document, Table, assign
from annuum.jobs.spec.fields import Section
from annuum.jobs.spec.problems import SpecError, from_validation, shown, suggestion
from annuum.jobs.spec.sections import StudySpec
from annuum.storage.errors import InputError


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
        self._shape = (len(self._cases), *map(len, document.axes.values()))
        self._values = {key: list(values) for key, values in document.axes.items()}
        self._check_section_names()
        self._variants = {name: self._validate_section(name) for name in spec.model_fields}

    def __len__(self) -> int:
        return math.prod(self._shape)

    def __iter__(self) -> Iterator[StudySpec]:
        positions = dict(zip(["", *self._values], np.unravel_index(np.arange(len(self)), self._shape), strict=True))
        columns = []
        for name, variants in self._variants.items():
            index = positions[""]
            for key in self._axes_of(name):
                index = index * len(self._values[key]) + positions[key]
            columns.append(map(variants.__getitem__, index.tolist()))
        for sections in zip(*columns, strict=True):
            yield self._spec.model_construct(**dict(zip(self._variants, sections, strict=True)))

    def sections(self) -> Iterator[tuple[str, Section]]:
        """Each distinct form of each section, with its name."""
        for name, variants in self._variants.items():
            yield from (
                (name, section) for section in {id(item): item for item in variants if item is not None}.values()
            )

    def frame(self) -> pl.DataFrame:
        """The columns `point`, `case` and one for each grid key, with a row for each point."""
        columns = [pl.Series("case", list(self._cases), pl.String), *map(_column, self._values, self._values.values())]
        positions = np.unravel_index(np.arange(len(self)), self._shape)
        gathered = (column.gather(position) for column, position in zip(columns, positions, strict=True))
        return pl.DataFrame([pl.Series("point", np.arange(len(self)), pl.Int64), *gathered])

    def resolved(self) -> Table:
        """The spec with its defaults filled in. It is itself a valid spec of the same job."""
        document: Table = {}
        for name, variants in self._variants.items():
            overridden = {key for overrides in self._cases.values() for key in overrides if _section_of(key) == name}
            one_model = len(set(map(type, variants))) == 1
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
        chosen = {key: values[index] for (key, values), index in zip(self._values.items(), position, strict=True)}
        return self._error(error, list(self._cases)[case], chosen)

    def _error(self, error: SpecError, case: str | None, chosen: Table) -> InputError:
        places = [f"case {shown(case)}"] if case is not None else []
        places += [f"{key} = {shown(value)}" for key, value in chosen.items()]
        message, line_break, quoted_code = str(error).partition("\n")
        where = f" (At {', '.join(places)}.)" if places else ""
        return InputError(f"{self._document.name}: {message}{where}{line_break}{quoted_code}")

    def _axes_of(self, section: str) -> list[str]:
        return [key for key in self._values if _section_of(key) == section]

    def _check_section_names(self) -> None:
        sections = list(self._spec.model_fields)
        for key in itertools.chain(self._document.base, self._values, *self._cases.values()):
            if (name := _section_of(key)) not in sections:
                cause = f"this study has no such section. {suggestion(name, [*sections, 'grid', 'cases'])}"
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

    def _validate_section(self, name: str) -> list[Section | None]:
        """The section for each case and each combination of its own axes, in the order of the points."""
        field = self._spec.model_fields[name]
        adapter: TypeAdapter[Section] = TypeAdapter(Annotated[field.annotation, *field.metadata, None])  # type: ignore[arg-type]
        axes = self._axes_of(name)
        # Outer keys first, so that a key inside a section that another axis replaces still takes effect.
        by_depth = sorted(range(len(axes)), key=lambda index: axes[index].count("."))

        def validate(case: str | None, overrides: Table, position: tuple[int, ...]) -> Section | None:
            table = {name: self._document.base.get(name)}
            chosen = {axes[index]: self._document.axes[axes[index]][position[index]] for index in by_depth}
            try:
                for key, value in (overrides | chosen).items():
                    assign(table, key, value)
                if table[name] is None and not field.is_required():
                    return None
                section = adapter.validate_python({} if table[name] is None else table[name])
            except ValidationError as error:
                problem = from_validation(name, error)
                at_fault = {key: value for key, value in chosen.items() if problem.key.startswith(key)}
                raise self._error(problem, case if overrides else None, at_fault) from None
            except SpecError as error:
                raise self._error(error, case if overrides else None, {}) from None
            for key, index in zip(axes, position, strict=True):
                self._values[key][index] = _read_back(section, key)
            return section

        variants: list[Section | None] = []
        seen: dict[str, list[Section | None]] = {}
        for case, everything in self._cases.items():
            overrides = {key: value for key, value in everything.items() if _section_of(key) == name}
            if (signature := repr(overrides)) not in seen:
                positions = itertools.product(*(range(len(self._values[key])) for key in axes))
                seen[signature] = [validate(case, overrides, position) for position in positions]
            variants += seen[signature]
        return variants


def _read_back(section: Section, key: str) -> Any:
    """A grid value as it was understood, so that "3%" stands in the summary as 0.03."""
    value: Any = section
    for part in key.split(".")[1:]:
        value = getattr(value, part, None)
    return _dumped(value)


def _column(key: str, values: list[Any]) -> pl.Series:
    kinds = {type(value) for value in values if value is not None}
    for allowed, dtype in (({bool}, pl.Boolean), ({int}, pl.Int64), ({int, float}, pl.Float64)):
        if kinds <= allowed:
            return pl.Series(key, values, dtype, strict=False)
    texts = [value if isinstance(value, str | None) else json.dumps(value, ensure_ascii=False) for value in values]
    return pl.Series(key, texts, pl.String)

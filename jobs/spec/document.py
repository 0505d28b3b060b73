"""A spec as written, split into its base sections, grid axes and cases."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from annuum.jobs.spec.fields import as_ratio, folded
from annuum.jobs.spec.problems import SpecError, from_validation, shown, suggestion
from annuum.jobs.spec.report_keys import ReportKeys
from annuum.storage.errors import InputError
from annuum.storage.readers.cells.numbers import has_unit
from annuum.storage.readers.cells.source import LEGACY_ENCODING, Source, encoding_of
from annuum.storage.readers.documents import SIZE_LIMIT, parse_document

MOST_POINTS = 1_000_000
RANGE_KEYS = ("start", "stop", "step")
_DEPTH_LIMIT = 20

Table = dict[str, Any]


@dataclass
class Document:
    name: str
    folder: Path  # file paths are relative to it
    study: Any
    base: Table
    axes: dict[str, list[Any]]
    cases: dict[str, Table]
    warnings: list[str] = field(default_factory=list)
    report: ReportKeys = field(default_factory=ReportKeys)  # once `take_report` has moved it out of the base
    named_files: dict[str, Path] = field(default_factory=dict)  # those that a spec may give by a name, not a path
    # Keys are folded to lower case. By their table's name and that form, this has those that were written otherwise.
    spellings: dict[tuple[str, str], str] = field(default_factory=dict)


def load_document(spec: Source | Mapping[str, Any]) -> Document:
    name, folder, warnings = "spec", Path.cwd(), []
    if isinstance(spec, Source):
        name, folder, data = spec.name, spec.path.absolute().parent, spec.read(SIZE_LIMIT)
        spec = parse_document(spec, spec.decode(data))
        if encoding_of(data) == LEGACY_ENCODING and not repr(spec).isascii():
            warnings.append(f"{name} is not UTF-8, so its accented letters were read as Windows-1252.")
    try:
        raw = dict(as_plain(spec))
        special = {key: raw.pop(key) for key in list(raw) if folded(key) in ("cases", "grid")}
        grid, cases = (next((v for k, v in special.items() if folded(k) == key), None) for key in ("grid", "cases"))
        base: Table = {}
        for key, value in dotted_pairs(raw):
            assign(base, key, value)
        document = Document(name, folder, base.pop("study", None), base, _axes(grid), _cases(cases), warnings)
        document.spellings.update(spellings_in([raw, special]))
    except SpecError as error:
        raise InputError(f"{name}: {error}") from None
    return document


def take_report(document: Document) -> None:
    varied = [*document.axes, *(key for overrides in document.cases.values() for key in overrides)]
    if key := next((key for key in varied if is_within(key, "report")), None):
        raise InputError(f"{document.name}: {key}: a run has one report, so this cannot vary. Give it under [report].")
    try:
        document.report = ReportKeys.model_validate(document.base.pop("report", None) or {})
    except ValidationError as error:
        raise InputError(f"{document.name}: {from_validation('report', error)}") from None


def spellings_in(value: Any, parent: str = "") -> Iterator[tuple[tuple[str, str], str]]:
    if isinstance(value, list):
        for item in (item for item in value if isinstance(item, dict | list)):
            yield from spellings_in(item, parent)
    for dotted_key, inner in value.items() if isinstance(value, dict) else ():
        names = [parent, *dotted_key.split(".")]
        yield from (
            ((folded(outer), folded(name)), name.strip()) for outer, name in pairwise(names) if name != folded(name)
        )
        yield from spellings_in(inner, names[-1])


def assign(table: Table, key: str, value: Any) -> None:
    """Set a dotted key. The tables on the way are copied, since grid points share them."""
    *parents, last = key.split(".")
    for depth, parent in enumerate(parents, 1):
        inner = table.get(parent)
        if not isinstance(inner, dict | None):
            raise SpecError(key, f"{'.'.join(parents[:depth])} is a value, not a section. Remove one of the two.")
        table[parent] = table = dict(inner or {})
    table[last] = value


def as_plain(value: Any, depth: int = 0) -> Any:
    """Ranges, arrays, paths and dates from Python callers as the lists, numbers and text that a file would hold."""
    if depth > _DEPTH_LIMIT:
        raise SpecError("", f"the spec is nested more than {_DEPTH_LIMIT} levels deep. Flatten it.")
    if isinstance(value, Mapping):
        return {str(key): as_plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_plain(item, depth + 1) for item in value[: MOST_POINTS + 1]]
    if hasattr(value, "tolist"):
        return as_plain(value.tolist(), depth + 1)
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _nested(value: Any) -> Any:
    if isinstance(value, list):
        return [_nested(item) for item in value]
    if not isinstance(value, dict):
        return value
    table: Table = {}
    for key, item in dotted_pairs(value):
        assign(table, key, item)
    return table


def dotted_pairs(table: Table, kept_whole: Sequence[str] = ()) -> list[tuple[str, Any]]:
    """Lower-case dotted keys and their values. An inner table with a key in `kept_whole` is one value."""

    def walk(prefix: str, inner: Table) -> Iterator[tuple[str, Any]]:
        for name, value in inner.items():
            key = prefix + ".".join(folded(part).strip('"') for part in name.split("."))
            if isinstance(value, dict) and value and not any(folded(inside) in kept_whole for inside in value):
                yield from walk(key + ".", value)
            else:
                yield key, _nested(value)

    pairs: Table = {}
    for key, value in walk("", table):
        if key in pairs:
            raise SpecError(key, "this key is given twice. Keep one.")
        pairs[key] = value
    return list(pairs.items())


def _axes(grid: Any) -> dict[str, list[Any]]:
    if not isinstance(grid, dict | None):
        raise SpecError("grid", f'{shown(grid)} is not a section. Give keys with lists: "economy.rate" = [0.01, 0.02].')
    return {key: axis_values(f'grid."{key}"', values) for key, values in dotted_pairs(grid or {}, RANGE_KEYS)}


def axis_values(key: str, values: Any) -> list[Any]:
    if isinstance(values, dict) and values:
        values = _range(key, values)
    if values in ([], {}, None):
        raise SpecError(key, "this axis has no values. Give at least one, or remove the axis.")
    return values if isinstance(values, list) else [values]


def _range(key: str, bounds: Table) -> list[Any]:
    """Counted in decimal, so that steps of 0.1 land on 0.3 and reach their stop."""
    for name in bounds:
        if name not in RANGE_KEYS:
            raise SpecError(f"{key}.{name}", f"unknown key. {suggestion(name, RANGE_KEYS)}")
    numbers = []
    for name in RANGE_KEYS:
        if name != "step" and name not in bounds:
            raise SpecError(f"{key}.{name}", "this key is missing. A range needs start and stop.")
        try:
            numbers.append(Decimal(repr(as_ratio(bounds.get(name, 1)))))
        except ValueError as error:
            raise SpecError(f"{key}.{name}", str(error)) from None
    start, stop, step = numbers
    if "step" not in bounds and (stop - start) != int(stop - start):
        raise SpecError(
            f"{key}.step", f"this key is missing, and steps of 1 do not lead from {start} to {stop}. Add it."
        )
    if step == 0 or (stop - start) / step < 0:
        raise SpecError(
            key, f"steps of {step} never lead from {start} to {stop}, so the axis is empty. Change the step."
        )
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    _check_points(key, count)
    values = (start + index * step for index in range(count))
    if any(isinstance(bound, str) and has_unit(bound) for bound in bounds.values()):
        return [f"{value.scaleb(2):f}%" for value in values]
    return [int(value) if value == int(value) else float(value) for value in values]


def _cases(cases: Any) -> dict[str, Table]:
    if isinstance(cases, dict) and all(isinstance(case, dict | None) for case in cases.values()):
        cases = [{"name": name, **(case or {})} for name, case in cases.items()]
    if cases is not None and not (isinstance(cases, list) and all(isinstance(case, dict) for case in cases)):
        raise SpecError("cases", 'this is not a list of cases. Write each as {name = "low", "economy.rate" = 0.01}.')
    named: dict[str, Table] = {}
    for number, case in enumerate(cases or [], 1):
        # A table that names a model replaces its section, since the old model's keys would not fit the new one.
        overrides = dict(dotted_pairs(case, ["model"]))
        name = overrides.pop("name", None)
        if isinstance(name, bool) or not isinstance(name, str | int | float) or name == "":
            raise SpecError("cases", f'case {number} has no name. Add one, as in name = "base".')
        if str(name) in named:
            raise SpecError("cases", f"two cases are named {shown(name)}. Rename one.")
        named[str(name)] = overrides
    return named


def is_within(key: str, section: str) -> bool:
    return key == section or key.startswith(section + ".")


def _check_points(key: str, count: int) -> None:
    if count > MOST_POINTS:
        raise SpecError(key, f"{count:,} grid points are above the limit of {MOST_POINTS:,}. Use fewer values.")


def check_grid(document: Document) -> None:
    _check_points("grid", math.prod(map(len, document.axes.values())) * max(len(document.cases), 1))
    for name, overrides in document.cases.items():
        for key in overrides:
            if axis := next((axis for axis in document.axes if is_within(key, axis)), None):
                raise SpecError(key, f'case {shown(name)} sets it, and so does grid."{axis}". Keep one of the two.')

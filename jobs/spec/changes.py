"""Changes to a spec from outside its file: `--set`, `--unset`, and `set=` in Python."""

import tomllib
from collections.abc import Callable, Iterable
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from annuum.jobs.spec.document import (
    RANGE_KEYS,
    Document,
    Table,
    as_plain,
    assign,
    axis_values,
    check_grid,
    dotted_pairs,
    is_within,
    spellings_in,
)
from annuum.jobs.spec.fields import Section, folded
from annuum.jobs.spec.problems import SpecError, shown, suggestion
from annuum.storage.errors import InputError

# From a section's dotted name and a model's name, that model's class. None if there is no such model.
FindModel = Callable[[str, Any], type[Section] | None]
# A dotted key and its new value. None removes the key.
Change = tuple[str, Any]


def parsed_setting(setting: str) -> Change:
    """From the command line's KEY=VALUE. A value that is not TOML is taken as text, or a list of texts."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not key:
        raise InputError(f"--set {setting}: this is not KEY=VALUE. Write it as --set simulation.paths=1000.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        is_list = text.startswith("[") and text.endswith("]")
        return key, [item.strip() for item in text[1:-1].split(",")] if is_list else text


def apply_changes(document: Document, changes: Iterable[Change], find_model: FindModel) -> None:
    """Removals and new models come first, so that they never take away a key that another change gives."""
    try:
        changes = [(str(key), as_plain(value)) for key, value in changes]
        document.spellings = dict(spellings_in(dict(changes))) | document.spellings
        pairs = [pair for key, value in changes for pair in dotted_pairs({key: value}, ["model", *RANGE_KEYS])]
        for key in (key for key, value in pairs if value is None):
            _remove(document, key)
        for key, value in pairs:
            section, _, last = key.rpartition(".")
            if last == "model" and value is not None and (model := find_model(section, folded(value))) is not None:
                _drop_other_keys(document, section, model)
        for key, value in pairs:
            if value is not None:
                _set(document, key, value)
        check_grid(document)
    except SpecError as error:
        raise InputError(f"{document.name}: {error}") from None


def _set(document: Document, key: str, value: Any) -> None:
    """It wins over the grid and the cases, or it would be ignored without a word."""
    if key == "study":
        document.study = value
        return
    if key.startswith("grid."):
        key = key.removeprefix("grid.")
        document.axes[key] = axis_values(f'grid."{key}"', value)
    elif any(is_within(key, axis) for axis in document.axes):
        document.axes[key] = [value]
    else:
        assign(document.base, key, value)
    for overrides in document.cases.values():
        for replaced in [other for other in overrides if is_within(other, key)]:
            del overrides[replaced]
        if key not in document.axes and any(is_within(key, section) for section in overrides):
            overrides[key] = value


def _remove(document: Document, key: str) -> None:
    """Removing an axis brings back the section's own value, if it has one."""
    axis = key.removeprefix("grid.")
    if key in ("grid", "cases"):
        table = document.axes if key == "grid" else document.cases
        was_there = bool(table)
        table.clear()
    elif axis in document.axes:
        was_there = bool(document.axes.pop(axis))
    elif key.startswith("cases."):
        names = [name for name in document.cases if folded(name) == key.removeprefix("cases.")]
        was_there = bool([document.cases.pop(name) for name in names])
    else:
        was_there = _remove_everywhere(document, key)
    if not was_there:
        known = [*document.axes, *(name for name, _ in dotted_pairs(document.base))]
        raise SpecError(key, f"the spec has no such key to remove. {suggestion(key, known)}")


def _remove_everywhere(document: Document, key: str) -> bool:
    """From the sections, the cases and the grid, with all that is inside it. Returns whether it was anywhere."""
    found = _remove_from(document.base, key)
    for overrides in document.cases.values():
        found |= _remove_from(overrides, key)
    for axis, values in list(document.axes.items()):
        if is_within(axis, key):
            found = bool(document.axes.pop(axis))
        else:
            found |= any([_remove_from({axis: value}, key) for value in values])  # noqa: C419 (from every one)
    return found


def _remove_from(table: Table, key: str) -> bool:
    """The table's own keys may be dotted."""
    found = False
    for name, value in list(table.items()):
        if is_within(name, key):
            del table[name]
            found = True
        elif isinstance(value, dict) and is_within(key, name):
            found |= _remove_from(value, key.removeprefix(f"{name}."))
    return found


def _drop_other_keys(document: Document, section: str, model: type[Section]) -> None:
    tables = [document.base, *document.cases.values()]
    tables += [{axis: value} for axis, values in document.axes.items() for value in values]
    inside = (key for table in tables for key, _ in dotted_pairs(table) if key.startswith(f"{section}."))
    dropped = set()
    for name, _, inner_key in (key.removeprefix(f"{section}.").partition(".") for key in inside):
        if name not in model.model_fields or not _fits(model.model_fields[name], is_section=bool(inner_key)):
            dropped.add(f"{section}.{name}")
    for key in sorted(dropped):
        varied = [f"the grid axis {axis}" for axis in document.axes if is_within(axis, key)]
        varied += [
            f"{name} of case {shown(case)}"
            for case, table in document.cases.items()
            for name in table
            if is_within(name, key)
        ]
        document.warnings += [
            f"The new {section}.model does not take {what}, so that is dropped. Unset it to confirm." for what in varied
        ]
        _remove_everywhere(document, key)


def _fits(field: FieldInfo, is_section: bool) -> bool:
    """`inflation` is a rate in one model and a section in another."""
    kinds = (field.annotation, *get_args(field.annotation))
    takes_section = any(isinstance(kind, type) and issubclass(kind, BaseModel) for kind in kinds)
    return field.annotation is Any or takes_section == is_section

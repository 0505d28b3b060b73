"""`annuum.study`, which marks a function as a study."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, overload

from pydantic import BaseModel, ValidationError

from annuum.jobs.spec import fields
from annuum.jobs.spec.problems import from_validation
from annuum.storage.errors import InputError

StudyFunction = Callable[[Any, Any], Mapping[str, Any]]
Decorated = TypeVar("Decorated", bound=StudyFunction)

_MARK = "_annuum_study"
_TAKEN_NAMES = ("study", "simulation", "output", "cohort", "economy", "mortality", "grid", "cases", "report", "solve")


class MetricDescription(fields.Section):
    title: str | None = None
    unit: str = ""
    meaning: str = ""


class Declaration(NamedTuple):
    sections: dict[str, type[fields.Section]]
    metrics: dict[str, MetricDescription]


@overload
def study(function: Decorated, /) -> Decorated: ...


@overload
def study(
    *, metrics: Mapping[str, Mapping[str, str]] | None = None, **sections: type[fields.Section]
) -> Callable[[Decorated], Decorated]: ...


def study(function: Any = None, /, *, metrics: Any = None, **sections: Any) -> Any:
    """Make `function(spec, paths)` a study. It returns a dictionary of metrics by name.

    Each keyword names a section of the spec and gives its class, a subclass of `annuum.Section`. `metrics` may give
    any metric a `title`, a `unit` and a `meaning` for the report; the unit "%" shows a share as a percentage.
    """
    for name, section in sections.items():
        _check_section(name, section)
    declaration = Declaration(sections, _descriptions_of(metrics or {}))

    def mark(function: Decorated) -> Decorated:
        if not inspect.isfunction(function):
            raise InputError("annuum.study decorates a function, and takes sections by name: @annuum.study(plan=Plan).")
        try:
            inspect.signature(function).bind("spec", "paths")
        except TypeError:
            raise InputError(
                f"a study takes two arguments. Write it as def {function.__name__}(spec, paths)."
            ) from None
        setattr(function, _MARK, declaration)
        return function

    return mark if function is None else mark(function)


def declaration_of(function: Any) -> Declaration | None:
    """None unless `study` has decorated it."""
    return vars(function).get(_MARK) if inspect.isfunction(function) else None


def _check_section(name: str, section: Any) -> None:
    if name in _TAKEN_NAMES or hasattr(BaseModel, name):
        raise InputError(f"the name {name} is taken. Give the section another.")
    if not (isinstance(section, type) and issubclass(section, fields.Section)):
        raise InputError(f"{name} must be a class. Declare it as in: class {name.title()}(annuum.Section).")
    for key in (name, *section.model_fields):
        if key != key.lower() or key.startswith("_"):
            raise InputError(f"{key} cannot be a spec's key. Give it a name in lower case that starts with a letter.")
    try:
        section.model_rebuild()
    except (TypeError, NameError) as error:
        raise InputError(f"{section.__name__} has a key of a type that a spec cannot hold: {error}") from None
    # It holds the variables around the class, which would otherwise have to travel to workers with it.
    section.__pydantic_parent_namespace__ = None


def _descriptions_of(metrics: Any) -> dict[str, MetricDescription]:
    if not isinstance(metrics, Mapping):
        raise InputError('metrics must be a dictionary, as in {"pot": {"unit": "euro"}}.')
    description = {}
    for name, given in metrics.items():
        try:
            description[name] = MetricDescription.model_validate(given)
        except ValidationError as error:
            raise InputError(str(from_validation(f"metrics.{name}", error))) from None
    return description

"""The base of a user's own spec sections, which read plain Python types as the built-in sections read theirs."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import ValidationInfo, field_validator

from annuum.jobs.spec import fields

_READERS: dict[Any, Callable[[Any], Any]] = {float: fields.as_ratio, int: fields.as_whole, bool: fields.as_flag}
_keys_read: ContextVar[set[str] | None] = ContextVar("keys_read", default=None)


def _read_as(annotation: Any, value: Any) -> Any:
    """So that "1.5%" is a float, and NaN or true is not. Pydantic judges what this does not know."""
    origin = get_origin(annotation)
    arguments = [argument for argument in get_args(annotation) if argument not in (NoneType, ...)]
    if origin is Annotated or (origin in (Union, UnionType) and len(arguments) == 1):
        return _read_as(arguments[0], value)
    if origin is Literal:
        return next((choice for choice in arguments if fields.folded(choice) == fields.folded(value)), value)
    if origin is dict and isinstance(value, dict):
        return {_read_as(arguments[0], key): _read_as(arguments[1], item) for key, item in value.items()}
    if origin is list or (origin is tuple and ... in get_args(annotation)):
        return [_read_as(arguments[0], item) for item in (value if isinstance(value, list | tuple) else [value])]
    return _READERS[annotation](value) if origin is None and annotation in _READERS else value


def _as_spelt(value: Any, name: str, spellings: Mapping[tuple[str, str], str]) -> Any:
    """The keys of a user's table are data, so they get back the letter case that the spec gave them."""
    if not isinstance(value, dict):
        return value
    return {spellings.get((name, key), key): _as_spelt(item, key, spellings) for key, item in value.items()}


class Section(fields.Section):
    """A section of your own study's spec. Declare its keys as in a Pydantic model, in lower case."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.idle_because = dict.fromkeys(cls.model_fields, "the study's function does not read it")

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_a_spec_writes_it(cls, value: Any, info: ValidationInfo) -> Any:
        name = str(info.field_name)
        annotation = cls.model_fields[name].annotation
        is_table = dict in (get_origin(kind) or kind for kind in (annotation, *get_args(annotation)))
        return _read_as(annotation, _as_spelt(value, name, info.context or {}) if is_table else value)

    if not TYPE_CHECKING:  # type checkers would take any name for a key

        def __getattribute__(self, name):
            if (read := _keys_read.get()) is not None:
                read.update(type(self).model_fields if name in ("__dict__", "model_dump") else [name])
            return super().__getattribute__(name)


@contextmanager
def recording_keys_read() -> Iterator[set[str]]:
    """The attributes that are read from any section meanwhile."""
    token = _keys_read.set(read := set[str]())
    try:
        yield read
    finally:
        _keys_read.reset(token)

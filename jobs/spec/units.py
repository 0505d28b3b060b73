"""The units of spec keys and of metrics. A key gets one by having it in its `Annotated` type."""

from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel


class Unit(NamedTuple):
    name: str = ""
    as_percent: bool = False  # in reports; the summary always holds the decimal


NO_UNIT = Unit()
PERCENT = Unit(as_percent=True)
YEARS = Unit("years")
CURRENCY = Unit("currency")
CURRENCY_A_YEAR = Unit("currency a year")


def unit_of_key(spec: type[BaseModel], dotted_key: str) -> Unit:
    """Where a section is one of several models, the first that has the key gives its unit."""
    parts: list[Any] = [spec]
    for name in dotted_key.split("."):
        fields = (section.model_fields.get(name) for part in parts for section in _sections_of(part))
        parts = [part for field in fields if field for part in (*field.metadata, *_parts_of(field.annotation))]
    return next((part for part in parts if isinstance(part, Unit)), NO_UNIT)


def _parts_of(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts_of(argument)


def _sections_of(part: Any) -> Iterator[type[BaseModel]]:
    if isinstance(part, type) and issubclass(part, BaseModel):
        yield part
        for subclass in part.__subclasses__():
            yield from _sections_of(subclass)

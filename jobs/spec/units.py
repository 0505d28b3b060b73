"""The units of spec keys and of metrics. A key gets one by having it in its `Annotated` type."""

from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel


class Unit(NamedTuple):
    name: str = ""
    as_percent: bool = False  # in reports; the summary always holds the decimal

    @property
    def is_money(self) -> bool:
        return self.name.partition(" ")[0] == "currency"

    @property
    def words_after(self) -> str:
        """What follows a figure in a sentence, as in "500 a year" or "5% of the premium"."""
        if self.name.startswith("multiples of "):
            return self.name.replace("multiples of", "times")
        return "" if self.name[:1].isdigit() else self.name.removeprefix("currency").removeprefix("share ").strip()

    def in_currency(self, currency: str | None) -> str:
        """Its name, for an axis or a heading."""
        return self.name.replace("currency", currency or "", 1).strip() if self.is_money else self.name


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

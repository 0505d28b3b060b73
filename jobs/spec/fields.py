"""The kinds of value that a spec holds, and the base of every section."""

import numbers
import os
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator, model_validator

from annuum.jobs.spec.problems import SpecError, shown, suggestion
from annuum.jobs.spec.units import CURRENCY, PERCENT, YEARS
from annuum.storage.readers.cells.numbers import has_unit, read_number
from annuum.storage.readers.meaning.quote_headings import LARGEST_BARE_RATE

MOST_YEARS = 150
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def as_ratio(value: Any) -> float:
    """A number, or text that spells one, with or without a percent sign."""
    if isinstance(value, str):
        point, comma = read_number(value, "."), read_number(value, ",")
        if point is not None and comma is not None and "," in value:
            raise ValueError(
                f"{shown(value)} could mean {point:g} or {comma:g}. Write the one you mean, with no comma."
            )
        if (number := comma if point is None else point) is not None:
            return number
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        if not abs(cast(float, value)) < 1e308:
            raise ValueError(f"{shown(value)} is not a finite number. Give one that is.")
        return float(value)
    hint = " To run several values, list them under [grid]." if isinstance(value, list) else ""
    raise ValueError(f"{shown(value)} is not a number. Give a number.{hint}")


def _as_number(value: Any) -> float:
    if isinstance(value, str) and has_unit(value):
        raise ValueError(f"{shown(value)} is a percentage, which this key is not. Give a plain number.")
    return as_ratio(value)


def _as_rate(value: Any, largest: float = LARGEST_BARE_RATE) -> float:
    rate = as_ratio(value)
    if abs(rate) > largest and not (isinstance(value, str) and has_unit(value)):
        raise ValueError(
            f'{rate:g} would be {rate * 100:g}% a year. For {rate:g}%, write {rate / 100:g} or "{rate:g}%".'
        )
    return rate


def _as_volatility(value: Any) -> float:
    return _as_rate(value, largest=1.0)


def as_whole(value: Any) -> int:
    if isinstance(value, str):
        if value.strip().isdecimal():
            return int(value)
        grouped = read_number(value, ".")
        value = grouped if grouped is not None and grouped.is_integer() and not has_unit(value) else value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    if not (number := _as_number(value)).is_integer():
        raise ValueError(f"{shown(value)} is not a whole number. Give a whole number.")
    return int(number)


def _as_years(value: Any) -> int:
    return as_whole(value.strip().rstrip("yY") or value if isinstance(value, str) else value)


def as_flag(value: Any) -> bool:
    flag = _TRUTHS.get(value.strip().lower()) if isinstance(value, str) else value
    if not isinstance(flag, bool):
        raise ValueError(f"{shown(value)} is neither true nor false. Give true or false.")
    return flag


def _as_text(value: Any) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if isinstance(text, bool) or not isinstance(text, str | int) or not str(text).strip():
        raise ValueError(f"{shown(value)} is not a name. Give some text in quotes.")
    return str(text).strip()


def folded(value: Any) -> Any:
    """Keys and choices are read in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _rate_as_written(rate: float) -> float | str:
    return rate if abs(rate) <= LARGEST_BARE_RATE else f"{rate * 100:.15g}%"


Item = TypeVar("Item")
Many = Annotated[tuple[Item, ...], BeforeValidator(_as_list)]
Choice = Annotated[Item, BeforeValidator(folded)]

Number = Annotated[float, BeforeValidator(_as_number)]
Ratio = Annotated[float, BeforeValidator(as_ratio)]
Rate = Annotated[float, BeforeValidator(_as_rate), PlainSerializer(_rate_as_written), PERCENT]
Whole = Annotated[int, BeforeValidator(as_whole)]
Years = Annotated[int, Field(ge=0, le=MOST_YEARS), BeforeValidator(_as_years), YEARS]
Term = Annotated[int, Field(ge=1, le=MOST_YEARS), BeforeValidator(_as_years), YEARS]
CalendarYear = Annotated[Whole, Field(ge=1000, le=3000)]
Flag = Annotated[bool, BeforeValidator(as_flag)]
Text = Annotated[str, BeforeValidator(_as_text)]
Positive = Annotated[Number, Field(gt=0)]
Amount = Annotated[Positive, CURRENCY]
NonNegative = Annotated[Ratio, Field(ge=0)]
RateVolatility = Annotated[Rate, Field(ge=0)]
EquityVolatility = Annotated[
    float, Field(ge=0), BeforeValidator(_as_volatility), PlainSerializer(_rate_as_written), PERCENT
]
Correlation = Annotated[Ratio, Field(ge=-1, le=1)]
Share = Annotated[Ratio, Field(ge=0, le=1), PERCENT]
Level = Annotated[Ratio, Field(gt=0, lt=1), PERCENT]


def _as_table(values: Any) -> Mapping[str, Any]:
    if not isinstance(values, Mapping):
        raise ValueError(f"{shown(values)} is not a section. Give keys and values under this name.")
    return values


class Section(BaseModel):
    """A part of a spec. Frozen, so that grid points share it and caches can key on it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    # Keys that only some jobs read, each with the reason why the others do not. Planning warns of one that is given,
    # unless some grid point has passed it to `Inputs.use`. A class has its parents' entries too.
    idle_because: ClassVar[Mapping[str, str]] = {}

    def is_given(self, key: str) -> bool:
        """A key at its default does not count, so a run's resolved spec gives the same warnings as the user's."""
        return bool(getattr(self, key) != type(self).model_fields[key].default)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        # Before anything else: a misspelt key would otherwise be reported as the missing one it was meant to be.
        known = cls.model_fields
        for key in _as_table(values):
            if key not in known:
                raise SpecError(key, f"unknown key. {suggestion(key, known)}")
        return {key: value for key, value in values.items() if value is not None}


def by_name(*models: type[Section]) -> dict[str, type[Section]]:
    return {model.model_fields["model"].default: model for model in models}


def by_model(models: Mapping[str, type[Section]]) -> PlainValidator:
    """Validate a section as whichever of these its `model` key names."""

    def validate(values: Any) -> Section:
        name = folded(_as_table(values).get("model"))
        if name is None:
            misspelt = (key for key in values if key != "model" and suggestion(key, ["model"]).startswith("Did"))
            if key := next(misspelt, None):
                raise SpecError(key, "unknown key. Did you mean model?")
            raise SpecError("model", f"this key is missing. Choose from {', '.join(models)}.")
        if not isinstance(name, str) or name not in models:
            raise SpecError("model", f"{shown(name)} is not a known model. {suggestion(name, models)}")
        for key in (key for key in values if key not in models[name].model_fields):
            if owner := next((other for other, choice in models.items() if key in choice.model_fields), None):
                raise SpecError(key, f'unknown key for the model "{name}"; it belongs to "{owner}". Remove it.')
        return models[name].model_validate({**values, "model": name})

    return PlainValidator(validate)

"""The keys of `[economy.fit_to]`, and the data that they name."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from annuum.jobs.economies.curve_keys import RATE_DIVISORS, Day, RateUnit
from annuum.jobs.spec.fields import Choice, Many, Section, Term, Text
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError, shown
from annuum.storage.readers.market_history import History, HistorySelection, read_history
from annuum.storage.readers.meaning.dates import DateOrder
from annuum.storage.readers.meaning.quote_headings import tenor_of
from annuum.storage.readers.swaption_quotes import SwaptionQuotes, read_swaptions


def _as_expiry(value: Any) -> float:
    mark = tenor_of(str(value)) if isinstance(value, str | int | float) else None
    if mark is None or not mark.value > 0:
        raise ValueError(f'{shown(value)} is not an expiry. Give years, or months as in "6M".')
    return mark.value


class SwaptionKeys(FileKeys):
    swaptions: Text | None = None
    expiries: Annotated[Many[Annotated[float, BeforeValidator(_as_expiry)]], Field(min_length=1)] | None = None
    tenors: Annotated[Many[Term], Field(min_length=1)] | None = None
    unit: RateUnit | None = None

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        refuse_without(self, "swaptions", "expiries", "tenors")
        return self

    def swaption_quotes(self, inputs: Inputs, section: str) -> SwaptionQuotes | None:
        return None if self.swaptions is None else inputs.once(_chosen_quotes, self, self.swaptions, inputs, section)


def refuse_without(section: Section, file_key: str, *keys: str) -> None:
    for key in keys if getattr(section, file_key) is None else ():
        if getattr(section, key) is not None:
            raise SpecError(key, f"this key belongs with {file_key}. Add that, or remove this one.")


def _chosen_quotes(keys: SwaptionKeys, path: str, inputs: Inputs, section: str) -> SwaptionQuotes:
    source = inputs.file(f"{section}.swaptions", path, keys.encoding)
    quotes = inputs.once(read_swaptions, source, keys.sheet, keys.decimal_mark, RATE_DIVISORS[keys.unit])
    inputs.has_read(quotes.reading, quotes.warnings)
    is_chosen = np.ones(len(quotes.tenors), bool)
    for key, quoted in (("expiries", quotes.expiries), ("tenors", quotes.tenors)):
        if (wanted := getattr(keys, key)) is not None:
            is_wanted = np.isclose(quoted[:, np.newaxis], wanted, atol=1e-3)
            if not (is_found := is_wanted.any(axis=0)).all():
                choices = ", ".join(f"{value:.4g}" for value in np.unique(quoted))
                raise SpecError(
                    f"{section}.{key}", f"{path} has none at {wanted[is_found.argmin()]:g}. Choose from {choices}."
                )
            is_chosen &= is_wanted.any(axis=1)
    if not is_chosen.any():
        raise SpecError(f"{section}.tenors", f"{path} has none of these at the chosen expiries. Choose others.")
    return quotes.only(is_chosen)


class FitTo(SwaptionKeys):
    history: Text | None = None
    first_date: Day | None = None
    last_date: Day | None = None
    date_order: Choice[DateOrder] | None = None

    @model_validator(mode="after")
    def _check_data(self) -> Self:
        if self.swaptions is None and self.history is None:
            raise SpecError("swaptions", "give this key or history, with the path of a table to fit to.")
        refuse_without(self, "history", "first_date", "last_date", "date_order")
        for key in ("sheet", "unit") if self.swaptions and self.history else ():
            if getattr(self, key) is not None:
                cause = "with two files, this key could be for either"
                raise SpecError(key, f"{cause}. Give each table a file of its own, with the unit in its heading.")
        return self

    def market_history(self, inputs: Inputs, *columns: str) -> History | None:
        if self.history is None:
            return None
        selection = HistorySelection(
            columns,
            self.sheet,
            self.decimal_mark,
            RATE_DIVISORS[self.unit],
            self.date_order,
            self.first_date,
            self.last_date,
        )
        history = inputs.once(
            read_history, inputs.file("economy.fit_to.history", self.history, self.encoding), selection
        )
        inputs.has_read(history.reading, history.warnings)
        return history


def given(section: Section, *keys: str, prefix: str = "") -> dict[str, float]:
    """The parameters that the spec holds."""
    return {prefix + key: value for key in keys if (value := getattr(section, key)) is not None}


def require(section: Section, *keys: str, prefix: str = "") -> None:
    if missing := [key for key in keys if getattr(section, key) is None]:
        raise SpecError(prefix + missing[0], "this key is missing. Add it.")

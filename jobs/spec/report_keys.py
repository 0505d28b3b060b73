"""The keys of `[report]`. They say how a run is presented, and never which job it is."""

from typing import Annotated

from pydantic import AfterValidator

from annuum.jobs.spec.fields import Section, Text
from annuum.jobs.spec.problems import shown

_LONGEST_CURRENCY = 12


def _as_currency(text: str) -> str:
    if len(text) > _LONGEST_CURRENCY or any(letter.isdigit() for letter in text):
        raise ValueError(f'{shown(text)} is not a currency. Give a sign or a code, such as "€" or "DKK".')
    return text


class ReportKeys(Section):
    title: Text | None = None
    currency: Annotated[Text, AfterValidator(_as_currency)] | None = None
    prepared_for: Text | None = None

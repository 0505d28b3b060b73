"""The keys that every section which names a file has."""

import codecs
from typing import Annotated

from pydantic import AfterValidator

from annuum.jobs.spec.fields import Section, Text
from annuum.jobs.spec.problems import shown
from annuum.storage.readers.cells.numbers import DecimalMark


def _as_encoding(name: str) -> str:
    try:
        "".encode(codec := codecs.lookup(name).name)
    except (LookupError, ValueError):
        raise ValueError(f'{shown(name)} is not an encoding. Give one such as "utf-8" or "windows-1250".') from None
    return codec


class FileKeys(Section):
    sheet: Text | None = None
    decimal_mark: DecimalMark | None = None
    encoding: Annotated[Text, AfterValidator(_as_encoding)] | None = None

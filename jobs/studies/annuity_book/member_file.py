"""The keys of `[members]`."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from annuum.jobs.spec.fields import Choice, Flag, Many, Section, Text
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.problems import SpecError, suggestion
from annuum.storage.readers.book_columns import CREDIT, NAMED_COLUMNS, BookSelection


def _as_columns(values: Any) -> tuple[tuple[str, str], ...]:
    """Pairs, since a section must be hashable."""
    if not isinstance(values, dict):
        raise ValueError('this must be a table of Annuum\'s names and your headings, such as sex = "Gender".')
    for name, heading in values.items():
        if name not in NAMED_COLUMNS and not CREDIT.fullmatch(name):
            raise SpecError(name, f"unknown key. {suggestion(name, [*NAMED_COLUMNS, 'credit_0', 'credit_1'])}")
        if isinstance(heading, bool) or not isinstance(heading, str | int) or not str(heading).strip():
            raise SpecError(name, "this must be a column's heading or letter, in quotes.")
    return tuple((name, str(heading).strip()) for name, heading in values.items())


class SexCodes(Section):
    male: Many[Text]
    female: Many[Text]

    @model_validator(mode="after")
    def _check_distinct(self) -> Self:
        if shared := {code.casefold() for code in self.male} & {code.casefold() for code in self.female}:
            raise SpecError("female", f"the code {min(shared)} is given for male too. Give each sex its own.")
        return self


class MemberFile(FileKeys):
    path: Text
    already_updated: Flag | None = None
    columns: Annotated[tuple[tuple[str, str], ...], PlainValidator(_as_columns), PlainSerializer(dict)] | None = None
    sexes: SexCodes | None = None
    other_columns: Many[Text] | None = None
    new_book: Choice[Literal["parquet", "xlsx", "csv"]] | None = None
    idle_because: ClassVar = {"new_book": "the book is already updated, so no new one is written"}

    @property
    def selection(self) -> BookSelection:
        sexes = tuple((code, sex) for sex, codes in self.sexes or () for code in codes)
        return BookSelection(self.sheet, self.decimal_mark, self.columns or (), sexes, self.other_columns or ())

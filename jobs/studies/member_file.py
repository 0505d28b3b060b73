"""The keys of `[members]` that every study of a member file has."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from annuum.jobs.spec.fields import Many, Section, Text
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.problems import SpecError, suggestion
from annuum.storage.readers.members import MemberSelection


def _as_columns(values: Any) -> tuple[tuple[str, str], ...]:
    """Pairs, since a section must be hashable."""
    if not isinstance(values, dict):
        raise ValueError('this must be a table of Annuum\'s names and your headings, such as sex = "Gender".')
    for name, heading in values.items():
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
    columns: Annotated[tuple[tuple[str, str], ...], PlainValidator(_as_columns), PlainSerializer(dict)] | None = None
    sexes: SexCodes | None = None
    other_columns: Many[Text] | None = None
    column_names: ClassVar[tuple[str, ...]]

    @classmethod
    def is_column(cls, name: str) -> bool:
        return name in cls.column_names

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for name in (name for name, _ in self.columns or () if not self.is_column(name)):
            raise SpecError(f"columns.{name}", f"unknown key. {suggestion(name, self.column_names)}")
        return self

    @property
    def selection(self) -> MemberSelection:
        sexes = tuple((code, sex) for sex, codes in self.sexes or () for code in codes)
        return MemberSelection(self.sheet, self.decimal_mark, self.columns or (), sexes, self.other_columns or ())

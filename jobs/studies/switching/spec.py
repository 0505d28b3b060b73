"""The keys of the switching study."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from annuum.jobs.spec.fields import Many, Ratio, Section, Text
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import StudySpec


class Covariate(Section):
    name: Text
    reference: (
        Annotated[Text, BeforeValidator(lambda level: repr(level) if isinstance(level, float) else level)] | None
    ) = None
    bands: Annotated[Many[Ratio], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if self.bands and self.reference is not None:
            raise SpecError(
                "reference", "the lowest band is the reference, so this key cannot stand beside bands. Remove it."
            )
        if any(low >= high for low, high in pairwise(self.bands or ())):
            raise SpecError("bands", "the edges must rise. Put them in order.")
        return self


def _as_covariate(value: Any) -> Any:
    return value if isinstance(value, dict) else {"name": value}


class Data(FileKeys):
    path: Text
    outcome: Text
    covariates: Annotated[Many[Annotated[Covariate, BeforeValidator(_as_covariate)]], Field(min_length=1)]
    id: Text | None = None


class SwitchingSpec(StudySpec):
    data: Data

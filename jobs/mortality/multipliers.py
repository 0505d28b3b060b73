"""The key `multiplier`: one factor on the force of mortality, or a file of factors by age."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter

from annuum.jobs.mortality.table_keys import ScaleKeys
from annuum.jobs.spec.fields import Ratio, Text
from annuum.jobs.spec.inputs import Inputs
from annuum.kernels import Floats
from annuum.storage.readers.age_tables import AgeTable
from annuum.storage.readers.life_tables import LARGEST_MULTIPLIER, read_multipliers
from annuum.storage.readers.meaning.age_headings import Sex

_ONE_FACTOR = TypeAdapter[float](Annotated[Ratio, Field(gt=0, le=LARGEST_MULTIPLIER)])


def _factor_or_file(value: Any) -> float | str | ScaleKeys:
    if isinstance(value, dict):
        return ScaleKeys.model_validate(value)
    is_file_name = isinstance(value, str) and sum(map(str.isalpha, value)) > 1  # the e of 1e-1 is no name
    if is_file_name or hasattr(value, "__fspath__"):
        return TypeAdapter[str](Text).validate_python(value)
    return _ONE_FACTOR.validate_python(value)


Multiplier = Annotated[Any, PlainValidator(_factor_or_file)]


@dataclass(frozen=True)
class AgeFactors:
    """Past the last age, its factor holds."""

    first_age: int
    factors: tuple[float, ...]

    def at(self, ages: Any) -> Floats:
        found: Floats = np.array(self.factors)[(np.asarray(ages) - self.first_age).clip(0, len(self.factors) - 1)]
        return found


def age_factors(multiplier: float | str | ScaleKeys, sex: Sex | None, ages: range, inputs: Inputs) -> AgeFactors:
    """`ages` are those that the cohort lives through, and `sex` is the model's."""
    if isinstance(multiplier, float):
        return AgeFactors(0, (multiplier,))
    keys = multiplier if isinstance(multiplier, ScaleKeys) else ScaleKeys.model_construct(path=multiplier)
    source = inputs.file("mortality.multiplier", keys.path, keys.encoding)
    table = inputs.once(read_multipliers, source, keys.selection()._replace(sex=keys.sex or sex))
    factors, known = table.values[None], [age for _, age in table.places]
    inputs.has_read(table.reading("factors on the force of mortality"), table.warnings)
    first = min(known) if table.youngest_is_open else min(ages.start, *known)
    for age in range(max(first, min(ages.start, max(known))), min(ages.stop, max(known) + 1)):
        _check_factor(table, age)
    if ages.stop - 1 > max(known) and table.open_age is None:
        inputs.state(f"Past age {max(known)}, the last factor of {source.name} holds.")
    # An age that no cohort needs takes its neighbours' factors, in `life_table.csv` alone.
    every_age = np.interp(range(min(known), max(known) + 1), *np.transpose(sorted(factors.items())))
    return AgeFactors(min(known), tuple(every_age.tolist()))


def _check_factor(table: AgeTable, age: int) -> None:
    table.check(None, age)
    if age not in table.values[None]:
        raise table.error(None, age, f"there is no factor for age {age}, which the run needs. Add it.")

"""The spec keys that name a life table, wherever one is taken."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from annuum.jobs.models.table_mortality import Closure, Improvement, TableReading
from annuum.jobs.spec.fields import CalendarYear, Choice, Section, Text, Whole, Years
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort
from annuum.kernels import Floats
from annuum.storage.readers.age_headings import Sex, sex_of_code
from annuum.storage.readers.age_tables import Selection
from annuum.storage.readers.life_tables import LifeTable, death_rates, read_counts, read_life_table, read_scale
from annuum.storage.readers.numbers import DecimalMark
from annuum.storage.readers.source import Source

AnySex = Annotated[Sex, BeforeValidator(lambda value: (isinstance(value, str) and sex_of_code(value.strip())) or value)]
_DIVISORS = {None: None, "decimal": 1.0, "percent": 100.0, "per_mille": 1000.0}


class TableKeys(Section):
    """Where a life table is, and how to read it."""

    path: Text | None = None
    deaths: Text | None = None
    exposures: Text | None = None
    year: CalendarYear | None = None
    sex: AnySex | None = None
    closure: Choice[Closure] | None = None
    improvement: Text | None = None
    base_year: CalendarYear | None = None
    selected_at: Years | None = None
    sheet: Text | None = None
    column: Text | None = None
    table_number: Annotated[Whole, Field(ge=1)] | None = None
    quantity: Choice[Literal["q", "m", "l"]] | None = None
    unit: Choice[Literal["decimal", "percent", "per_mille"]] | None = None
    decimal_mark: DecimalMark | None = None
    idle_because: ClassVar = {
        "closure": "the table covers every age that this job needs",
    }

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if (self.deaths is None) != (self.exposures is None):
            raise SpecError("exposures" if self.deaths else "deaths", "deaths and exposures go together. Add this key.")
        if (self.path is None) == (self.deaths is None):
            raise SpecError("path", "give either this key, for a life table, or the keys deaths and exposures.")
        if self.base_year is not None and self.improvement is None:
            raise SpecError(
                "base_year", "this is the year that an improvement scale starts from. Add one, or remove it."
            )
        return self

    def forces(self, cohort: Cohort, inputs: Inputs, section: str = "mortality", may_stop: bool = False) -> Floats:
        """The cohort's force of mortality in each year through `cohort.max_age`."""
        keys = self.sex, self.sheet, self.column, self.quantity, _DIVISORS[self.unit], self.decimal_mark
        selection = Selection(*keys, self.table_number)
        if self.path is not None:
            table = inputs.once(read_life_table, inputs.file(f"{section}.path", self.path), selection)
        else:
            files = (inputs.file(f"{section}.{key}", getattr(self, key)) for key in ("deaths", "exposures"))
            table = inputs.once(_observed_table, next(files), next(files), selection)
        for warning in table.warnings:
            inputs.warn(warning)
        if self.year is not None and None in table.rates.values and self.improvement is None:
            inputs.warn(f"{table.rates.source.name} has no years, so {section}.year had no effect.")
        improvement = self._improvement(table, cohort, inputs, section)
        selected_at = self._selected_at(table, cohort, inputs, section)
        try:
            return TableReading(table, cohort, self.year, self.closure, improvement, selected_at, inputs).forces(
                may_stop
            )
        except SpecError as error:
            raise SpecError(error.key.replace("mortality", section), error.message) from None

    def _selected_at(self, table: LifeTable, cohort: Cohort, inputs: Inputs, section: str) -> int | None:
        """The age at selection, or None for ultimate rates throughout."""
        if table.select is None:
            if self.selected_at is not None:
                inputs.warn(
                    f"{section}.selected_at has no effect: no select rates are read from {table.rates.source.name}."
                )
            return None
        if self.selected_at is not None:
            if self.selected_at > cohort.age:
                inputs.state(
                    f"Those under {self.selected_at} take the ultimate rates until they are selected at that age."
                )
            return self.selected_at
        if cohort.is_newly_selected:
            inputs.state(
                f"{table.rates.source.name} is a select table, and the cohort is taken as selected at the start. "
                f"For an earlier age set {section}.selected_at, or table_number = 2 for the ultimate rates."
            )
            return cohort.age
        inputs.warn(
            f"{table.rates.source.name} is a select table, and the members take its ultimate rates, since they were "
            f"not underwritten today. Set {section}.table_number = 2 to confirm that, or {section}.selected_at to "
            "their age at selection."
        )
        return None

    def _improvement(self, table: LifeTable, cohort: Cohort, inputs: Inputs, section: str) -> Improvement | None:
        if self.improvement is None:
            return None
        by_year = None not in table.rates.values
        if by_year and self.year is None and len(table.rates.values) > 1:
            raise SpecError(f"{section}.year", "a scale applies to one year's table. Say which year of this one.")
        if (base_year := self.base_year or (self.year if by_year else None)) is None:
            raise SpecError(
                f"{section}.base_year", "a scale needs the year in which the table's rates hold. Add this key."
            )
        if ((cohort.year if by_year else self.year or cohort.year) or base_year) < base_year:
            inputs.warn(f"Years before {section}.base_year take the table's rates as they are.")
        source = inputs.file(f"{section}.improvement", self.improvement)
        scale = inputs.once(read_scale, source, Selection(self.sex, decimal_mark=self.decimal_mark))
        if {scale.sex, table.rates.sex} == {"male", "female"}:
            inputs.warn(f"{source.name} is a {scale.sex} scale, and was applied to a {table.rates.sex} table.")
        return Improvement(scale, base_year)


def _observed_table(deaths: Source, exposures: Source, selection: Selection) -> LifeTable:
    return death_rates(*read_counts(deaths, exposures, selection), selection)

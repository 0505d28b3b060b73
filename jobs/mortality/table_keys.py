"""The spec keys that name a life table, wherever one is taken."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from annuum.jobs.mortality.table_reading import Closure, Improvement, TableReading
from annuum.jobs.spec.fields import CalendarYear, Choice, Text, Whole, Years
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort
from annuum.kernels import Floats
from annuum.storage.errors import InputError
from annuum.storage.readers.age_tables import AgeTable, Selection, YearKind, cell_name
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.life_tables import LifeTable, death_rates, read_counts, read_life_table, read_scale
from annuum.storage.readers.meaning.age_headings import Sex, sex_of_code
from annuum.storage.readers.plausibility import TELLING_AGE, implausibility, life_expectancy

AnySex = Annotated[Sex, BeforeValidator(lambda value: (isinstance(value, str) and sex_of_code(value.strip())) or value)]
_DIVISORS = {None: None, "decimal": 1.0, "percent": 100.0, "per_mille": 1000.0, "per_100000": 100_000.0}


class AgeFileKeys(FileKeys):
    """How to find numbers by age in a file."""

    sex: AnySex | None = None
    column: Text | None = None
    age_column: Text | None = None
    years: Choice[YearKind] | None = None

    def selection(self) -> Selection:
        return Selection(
            self.sex,
            self.sheet,
            self.column,
            decimal_mark=self.decimal_mark,
            age_column=self.age_column,
            years=self.years,
        )


class RateFileKeys(AgeFileKeys):
    table_number: Annotated[Whole, Field(ge=1)] | None = None
    unit: Choice[Literal["decimal", "percent", "per_mille", "per_100000"]] | None = None

    def selection(self) -> Selection:
        return super().selection()._replace(divisor=_DIVISORS[self.unit], table_number=self.table_number)


class ScaleKeys(RateFileKeys):
    path: Text


def _path_or_scale_keys(value: Any) -> str | ScaleKeys:
    return ScaleKeys.model_validate(value) if isinstance(value, dict) else TypeAdapter[str](Text).validate_python(value)


class TableKeys(RateFileKeys):
    """Where a life table is, and how to read it."""

    path: Text | None = None
    deaths: Text | None = None
    exposures: Text | None = None
    year: CalendarYear | None = None
    closure: Choice[Closure] | None = None
    improvement: Annotated[Any, PlainValidator(_path_or_scale_keys)] = None
    base_year: CalendarYear | None = None
    selected_at: Years | None = None
    quantity: Choice[Literal["q", "m", "l", "p"]] | None = None
    idle_because: ClassVar = {"closure": "the table covers every age that this job needs"}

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
        selection = self.selection()._replace(quantity=self.quantity)
        if self.path is not None:
            table = inputs.once(read_life_table, inputs.file(f"{section}.path", self.path, self.encoding), selection)
        else:
            files = (
                inputs.file(f"{section}.{key}", getattr(self, key), self.encoding) for key in ("deaths", "exposures")
            )
            table = inputs.once(_observed_table, next(files), next(files), selection)
        inputs.once(_show_table, table.rates, self.year or cohort.year, inputs)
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
        keys = self.improvement
        if not isinstance(keys, ScaleKeys):
            keys = ScaleKeys.model_construct(path=keys, decimal_mark=self.decimal_mark)
        source = inputs.file(f"{section}.improvement", keys.path, keys.encoding or self.encoding)
        scale = inputs.once(
            _scale, source, keys.selection()._replace(sex=keys.sex or self.sex), table.rates.sex, inputs
        )
        if {scale.sex, table.rates.sex} == {"male", "female"}:
            inputs.warn(f"{source.name} is a {scale.sex} scale, and was applied to a {table.rates.sex} table.")
        return Improvement(scale, base_year)


def _observed_table(deaths: Source, exposures: Source, selection: Selection) -> LifeTable:
    return death_rates(*read_counts(deaths, exposures, selection))


def _show_table(table: AgeTable, wanted_year: int | None, inputs: Inputs) -> None:
    """With the figures of the year that the run starts from."""
    year = wanted_year if wanted_year in table.values else max(table.values, key=lambda year: year or 0)
    rates = table.values[year]
    age = min(rates, key=lambda age: abs(age - TELLING_AGE))
    figures = [f"q at {shown} = {rates[shown]:.6g}" for shown in (age, age + 20) if shown in rates]
    if (expectancy := life_expectancy(rates, age)) is not None:
        figures.append(f"life expectancy at {age} about {expectancy:.1f}")
    reading = table.reading("a life table").adding(
        figures=", ".join(figures) + (f", on the rates of {year}" if year else "")
    )
    inputs.has_read(reading, filter(None, [*table.warnings, implausibility(table, year)]))


def _scale(source: Source, selection: Selection, sex_of_table: Sex | None, inputs: Inputs) -> AgeTable:
    try:
        scale = read_scale(source, selection)
    except InputError:
        if selection.sex or not sex_of_table:
            raise
        scale = read_scale(source, selection._replace(sex=sex_of_table))  # a file for both sexes, beside a table of one
    year = max(scale.values, key=lambda year: year or 0)
    age = min(scale.values[year], key=lambda age: abs(age - TELLING_AGE))
    figure = f"{scale.values[year][age]:.2%} a year at {cell_name(year, age)}"
    inputs.has_read(scale.reading("an improvement scale").adding(figures=figure), scale.warnings)
    return scale

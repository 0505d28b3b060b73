"""Deaths and exposures over a window of ages and years, and the spec keys that name them."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from annuum.jobs.mortality.table_keys import AgeFileKeys
from annuum.jobs.spec.fields import CalendarYear, Text, Years
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats
from annuum.storage.readers.age_tables import AgeTable, cell_name
from annuum.storage.readers.life_tables import CountFiles

FEWEST_YEARS = 3


class Observed(NamedTuple):
    """As [age, year]. A cell that is empty in the file is NaN."""

    ages: range
    years: range
    deaths: Floats
    exposures: Floats


class ObservedKeys(AgeFileKeys):
    deaths: Text | None = None
    exposures: Text | None = None
    path: Text | None = None
    population: Text | None = None
    first_year: CalendarYear | None = None
    last_year: CalendarYear | None = None
    min_age: Years | None = None
    max_age: Years | None = None

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        self.check_files()
        return self

    def check_files(self) -> None:
        if [self.deaths is None, self.exposures is None] != [self.path is not None] * 2:
            key = "path" if self.path else "exposures" if self.deaths else "deaths"
            raise SpecError(key, "give the keys deaths and exposures, or else path for one file that has both.")

    def files(self, inputs: Inputs, section: str) -> CountFiles:
        keys = ["path"] * 2 if self.path else ["deaths", "exposures"]
        deaths, exposures = (inputs.file(f"{section}.{key}", getattr(self, key), self.encoding) for key in keys)
        return inputs.once(CountFiles, deaths, exposures, self.selection()._replace(sex=None))

    def tables(self, inputs: Inputs, section: str) -> tuple[AgeTable, AgeTable]:
        tables = inputs.once(self.files(inputs, section).counts, self.sex, self.population)
        if None in tables[0].values or None in tables[1].values:
            key = "path" if self.path else "deaths"
            raise SpecError(f"{section}.{key}", "the data has no years. Give deaths and exposures by year and age.")
        for table, kind in zip(tables, ("deaths", "exposures"), strict=True):
            inputs.once(_show_counts, table, kind, inputs)
        return tables

    def observed(self, inputs: Inputs, section: str, default_ages: range, default_years: int) -> Observed:
        """The window that the keys give; by default, the latest years and whichever of `default_ages` the data has."""
        deaths, exposures = self.tables(inputs, section)
        known = {
            "year": sorted({year or 0 for year, _ in deaths.places}),
            "age": sorted({age for _, age in deaths.places}),
        }
        last_year = self.last_year or known["year"][-1]
        first_year = self.first_year or max(last_year - default_years + 1, known["year"][0])
        min_age = max(default_ages[0], known["age"][0]) if self.min_age is None else self.min_age
        oldest_single_age = known["age"][-1] - (deaths.open_age == known["age"][-1])
        if self.max_age is not None and self.max_age == deaths.open_age:
            inputs.warn(
                f"Age {deaths.open_age} of {deaths.source.name} is an open group, not a single age. "
                f"Lower {section}.max_age."
            )
        max_age = min(default_ages[-1], oldest_single_age) if self.max_age is None else self.max_age
        for key, value in {
            "last_year": last_year,
            "first_year": first_year,
            "min_age": min_age,
            "max_age": max_age,
        }.items():
            low, *_, high = known[key.partition("_")[2]] * 2
            if not low <= value <= high:
                cause = f"{value} is outside {deaths.source.name}, which runs from {low} to {high}"
                raise SpecError(f"{section}.{key}", f"{cause}. Choose a window inside the data.")
        ages, years = range(min_age, max_age + 1), range(first_year, last_year + 1)
        if len(years) < FEWEST_YEARS or not ages:
            key, cause = ("first_year", f"fewer than {FEWEST_YEARS} years") if ages else ("min_age", "no ages")
            raise SpecError(f"{section}.{key}", f"the window has {cause}. Widen it.")
        for table, other in ((deaths, exposures), (exposures, deaths)):
            for (year, age), flaw in table.flaws.items():
                if year in years and age in ages:
                    raise flaw
            if cell := next(((year, age) for year in years for age in ages if (year, age) not in table.places), None):
                if cell in other.places:
                    cause = f"there is no row for {cell_name(*cell)}, which {other.source.name} has"
                    raise table.source.error(f"{cause}. Give deaths and exposures that match.")
                raise table.source.error(f"there is no row for {cell_name(*cell)}. Add it, or narrow the window.")
        grids = (
            np.array([[t.values.get(year, {}).get(age, np.nan) for year in years] for age in ages])
            for t in (deaths, exposures)
        )
        return Observed(ages, years, *grids)


def _show_counts(table: AgeTable, kind: str, inputs: Inputs) -> None:
    year = max(table.values, key=lambda year: year or 0)
    figure = f"{sum(table.values[year].values()):,.0f} in all in {year}"
    inputs.has_read(table.reading(kind).adding(figures=figure), table.warnings)

"""A cohort's yearly forces of mortality, read from a life table along its own ages and years."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort
from annuum.kernels import Floats
from annuum.storage.readers.age_tables import AgeTable, cell_name
from annuum.storage.readers.life_tables import LifeTable

Closure = Literal["kannisto", "flat", "end"]
KANNISTO_AGES = 20
_YOUNGEST_CLOSURE = 70
_TOP_AGES_FROM = 100  # where data is thin, and an open age group holds few
_NEGLIGIBLE_FROM = 110


def force_of(q: float) -> float:
    return math.inf if q >= 1 else -math.log1p(-q)


def kannisto(ages: Floats, forces: Floats, beyond: Floats) -> Floats:
    """A logistic force at the ages `beyond`, by least squares on the logits of `forces[..., age]`, all
    within (0, 1).
    """
    logits, centred = np.log(forces / (1 - forces)), ages - ages.mean()
    slope = (logits * centred).sum(axis=-1, keepdims=True) / (centred * centred).sum()
    closed: Floats = 1 / (1 + np.exp(-logits.mean(axis=-1, keepdims=True) - slope * (beyond - ages.mean())))
    return closed


@dataclass(frozen=True)
class Improvement:
    scale: AgeTable
    base_year: int

    def factor(self, age: int, year: int) -> float:
        """Past the scale's last age or year, its last rate holds."""
        values, factor = self.scale.values, 1.0
        last_year = None if None in values else max(filter(None, values))
        for passed in range(self.base_year + 1, year + 1):
            column = last_year and min(passed, last_year)
            rates = values.get(column, {})
            self.scale.check(column, age)
            youngest = min(rates, default=age) if self.scale.youngest_is_open and age not in rates else age
            if (rate := rates.get(age if age in rates else min(max(age, youngest), max(rates, default=age)))) is None:
                cause = f"the scale has no rate for {cell_name(column, age)}, which the run needs"
                raise self.scale.error(column, age, f"{cause}. Add it, or change cohort.age or base_year.")
            factor *= 1 - rate
        return factor


@dataclass
class TableReading:
    """`period` is the one year of the table to use. Without it, a table by year is read along the cohort's diagonal."""

    table: LifeTable
    cohort: Cohort
    period: int | None
    closure: Closure | None
    improvement: Improvement | None
    selected_at: int | None  # the age; before it, and without it, the ultimate rates hold
    inputs: Inputs
    _last_ages: dict[int | None, int] = field(default_factory=dict)

    def forces(self, may_stop: bool = False) -> Floats:
        """With `may_stop` and no closure, only for the years that the table covers."""
        forces = np.full(self.cohort.years, math.inf)
        for time in range(self.cohort.years):
            age = self.cohort.age + time
            if may_stop and time and self.closure is None and age > self._last_age(self._column(time)):
                return forces[:time]
            q = self._select_rate(age)
            q = self._rate(self._column(time), age) if q is None else q
            if q < 1 and self.improvement:
                q *= self.improvement.factor(age, self._improved_to(time))
            if q >= 1:
                break
            forces[time] = force_of(q)
        return forces

    def _improved_to(self, time: int) -> int:
        if self.period is not None and None in self.table.rates.values:
            return self.period
        if self.cohort.year is None:
            raise SpecError("cohort.year", "an improvement scale needs the calendar year of the start. Add this key.")
        self.inputs.use("cohort.year")
        return self.cohort.year + time

    def _column(self, time: int) -> int | None:
        table = self.table.rates
        if None in table.values:
            return None
        first, last = min(filter(None, table.values)), max(filter(None, table.values))
        years = f"{table.source.name} covers the years {first} to {last}"
        if self.period is not None or first == last:
            if (period := self.period or first) not in table.values:
                raise SpecError("mortality.year", f"{years} but has no rates for {period}. Choose a year that it has.")
            return period
        if self.cohort.year is None:
            advice = "Set it to use one year's rates, or set cohort.year to follow the cohort through the years."
            raise SpecError("mortality.year", f"{years}. {advice}")
        if not first <= (year := self.cohort.year + time) <= last:
            advice = "Set mortality.year to use one year's rates, or change cohort.year or cohort.max_age."
            raise SpecError("cohort.year", f"{years}, and the cohort is {self.cohort.age + time} in {year}. {advice}")
        self.inputs.use("cohort.year")
        return year

    def _select_rate(self, age: int) -> float | None:
        select, selected_at = self.table.select, self.selected_at
        if select is None or selected_at is None:
            return None
        duration = age - selected_at
        if not 0 <= duration <= max(years or 0 for years, _ in select.places):
            return None
        select.check(duration, selected_at)
        q = select.values.get(duration, {}).get(selected_at)
        if q or (q == 0 and age <= self._last_age(None)):
            return q
        if duration and age > self._last_age(None):
            return None  # the select rates end where the table does
        ages = sorted(select.values.get(0, {0: 0.0}))
        cause = f"the select table has no rate for year {duration + 1} after selection at age {selected_at}"
        advice = f"It selects at ages {ages[0]} to {ages[-1]}; set table_number = 2 for the ultimate rates alone."
        raise select.error(duration, selected_at, f"{cause}. {advice}")

    def _last_age(self, year: int | None) -> int:
        """Zeros at the top of a table are padding, or ages at which too few were seen for any to die."""
        if year not in self._last_ages:
            table = self.table.rates
            rates = table.values.get(year, {})
            ages = [age for age, q in rates.items() if q > 0] + [age for when, age in table.flaws if when == year]
            if table.open_age in rates and not self._keeps_open_age(rates):
                ages = [age for age in ages if age != table.open_age]
            gaps = (
                age for age in range(_TOP_AGES_FROM + 1, max(ages, default=0)) if age not in rates and age not in ages
            )
            if self.closure is not None and (gap := next(gaps, None)) is not None:
                ages = [age for age in ages if age < gap] or ages
            self._last_ages[year] = max(ages or rates, default=MOST_YEARS)
        return self._last_ages[year]

    def _keeps_open_age(self, rates: Mapping[int, float]) -> bool:
        """The rate of a group such as 85+ is not that of age 85, and its q = 1 does not mean that all die at 85."""
        age = self.table.rates.open_age or 0
        if rates[age] < 1:
            return age >= _TOP_AGES_FROM or self.closure == "flat"
        return age >= _NEGLIGIBLE_FROM or (age >= _TOP_AGES_FROM and self.closure is None)

    def _rate(self, year: int | None, age: int) -> float:
        table = self.table.rates
        rates = table.values.get(year, {})
        table.check(year, min(age, self._last_age(year)))
        if (
            age == table.open_age
            and age < _NEGLIGIBLE_FROM
            and rates.get(age) == 1
            and self.closure is None
            and age <= self._last_age(year)
        ):
            self.inputs.warn(
                f"{table.source.name} ends in the open age group {age}+, whose q = 1 was taken as death at {age}. "
                'Set mortality.closure = "kannisto" to let them live on.'
            )
        if rates and age > self._last_age(year) and rates[self._last_age(year)] < 1:
            return self._closed(rates, year, age)
        if age == self.cohort.age and rates and not min(rates) <= age <= self._last_age(year):
            cause = f"{table.source.name} covers the ages {min(rates)} to {self._last_age(year)}, not {age}"
            raise SpecError("cohort.age", f"{cause}. Give an age that it covers.")
        if rates and age > self._last_age(year):
            return 1.0
        if age not in rates:
            raise table.error(year, age, f"there is no rate for {cell_name(year, age)}, which the run needs. Add it.")
        return rates[age]

    def _judge_closure(self, year: int | None, last: int, stops: str) -> None:
        table = self.table.rates
        if last + 1 < _YOUNGEST_CLOSURE:
            advice = "Check with `annuum check` that the whole table was read"
            if self.closure != "end":
                cause = f'{stops}, which is too young for the closure "{self.closure}" to stand for old age'
                raise SpecError("mortality.closure", f"{cause}. Give a table that reaches age {_YOUNGEST_CLOSURE}.")
            self.inputs.warn(f'{stops}, so with the closure "end" everyone dies at {last + 1}. {advice}.')
        elif last + 1 == table.open_age:
            return
        elif any(age > last and q > 0 for age, q in table.values.get(year, {}).items()):
            gap = f"{table.source.name} has no rate for {cell_name(year, last + 1)}, so the closure starts there."
            self.inputs.state(
                gap, in_general=f"{table.source.name} has gaps at its top ages; the closure starts there."
            )
        elif (year, last + 1) in table.places and table.quantity != "l":
            self.inputs.warn(
                f"{table.source.name} has empty or zero rates at its top ages; the closure took their place."
            )

    def _closed(self, rates: Mapping[int, float], year: int | None, age: int) -> float:
        table, last = self.table.rates, self._last_age(year)
        stops = f"{table.source.name} stops at {cell_name(year, last)} without closing"
        if table.open_age == last + 1:
            stops = f"{table.source.name} ends in the open age group {last + 1}+"
        if self.closure is None:
            advice = f'Set it to "kannisto", "flat" or "end", or set cohort.max_age = {last + 1}.'
            raise SpecError("mortality.closure", f"{stops}, and cohort.max_age is {self.cohort.max_age}. {advice}")
        self.inputs.use("mortality.*.closure")
        self._judge_closure(year, last, stops)
        if self.closure != "kannisto":
            return rates[last] if self.closure == "flat" else 1.0
        top = {x: force_of(rates.get(x, 0.0)) for x in range(max(last - KANNISTO_AGES + 1, min(rates)), last + 1)}
        usable = {x: force for x, force in top.items() if 0 < force < 1}
        closed = np.zeros(2)
        if len(usable) >= 3:
            closed = kannisto(
                np.array(list(usable), float), np.array(list(usable.values())), np.array([age, age + 1.0])
            )
        if not closed[1] > closed[0] and closed[0] < 1:
            cause = "its top ages do not show old-age mortality rising along a logistic curve"
            raise SpecError("mortality.closure", f'{stops}, and {cause}. Use "flat" or "end".')
        if len(usable) < len(top):
            self.inputs.warn(
                f"{table.source.name}: Kannisto's fit left out top ages whose force is missing, 0, or 1 and above."
            )
        return -math.expm1(-float(closed[0]))

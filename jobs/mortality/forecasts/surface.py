"""A fitted model's central rates at any age and year: within the data, ahead of it, and above its top age."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import polars as pl

from annuum.jobs.mortality.forecasts.likelihood import Link, force_of_rate, rate_of
from annuum.jobs.mortality.forecasts.series import CohortSeries, PeriodSeries
from annuum.jobs.mortality.multipliers import AgeFactors
from annuum.jobs.mortality.table_reading import KANNISTO_AGES
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.kernels import Floats, Integers
from annuum.kernels.forces import DEATH_ODDS, FORCE, FORCE_ODDS

Closure = Literal["kannisto", "flat"]
FEWEST_CLOSING_AGES = 3
_NUDGE = 1e-4  # of the predictor, for slopes


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrays may have a leading axis of bootstrap refits."""

    ages: range
    link: Link
    a: Floats  # [..., age]
    loadings: Floats  # [..., index, age]
    periods: PeriodSeries
    cohorts: CohortSeries | None = None
    closing_ages: int = KANNISTO_AGES
    closed_link: int = FORCE  # what paths move linearly above the top age

    def predictor(self, ages: Integers, years: Integers, births: Integers) -> Floats:
        """At fitted ages. The three are broadcast together."""
        rows = ages - self.ages[0]
        indices = self.periods.central(years.ravel()).reshape(*self.periods.values.shape[:-1], *years.shape)
        by_period: Floats = self.a[..., rows] + (self.loadings[..., rows] * indices).sum(axis=-1 - years.ndim)
        return by_period if self.cohorts is None else by_period + self.cohorts.central(births)

    def _arrays(self) -> list[Floats]:
        periods, effects = self.periods, [] if self.cohorts is None else [self.cohorts.values]
        return [self.a, self.loadings, periods.values, periods.constants, periods.persistence, *effects]

    def as_row(self) -> Floats:
        return np.concatenate([array.ravel() for array in self._arrays()])

    def with_rows(self, rows: Floats) -> Self:
        """Many refits at once, from the `as_row` of each."""
        parts = np.split(rows, np.cumsum([array.size for array in self._arrays()])[:-1], axis=1)
        a, loadings, values, constants, persistence, *effects = (
            part.reshape(len(rows), *array.shape) for part, array in zip(parts, self._arrays(), strict=True)
        )
        periods = replace(self.periods, values=values, constants=constants, persistence=persistence)
        cohorts = self.cohorts and self.cohorts.with_values(effects[0])
        return replace(self, a=a, loadings=loadings, periods=periods, cohorts=cohorts)


@dataclass(frozen=True)
class Forecast:
    surface: Surface
    closure: Closure
    max_age: int
    multiplier: AgeFactors
    jump_off: tuple[int, tuple[float, ...]] | None = None  # from that year on, a ratio on the rate of each age

    def forces(self, ages: Integers, years: Integers, nudge: Floats | None = None) -> Floats:
        """For each pair of an age and a year, before the multiplier. NaN where Kannisto's closure has no fit.

        `nudge` is added to the predictor at each fitted age. Above those ages a cohort's force is extended from what
        its own would be at the top ages in that year, so the effects of younger cohorts do not enter.
        """
        surface, births = self.surface, years - ages

        def fitted(ages: Integers, years: Integers, births: Integers) -> Floats:
            rows = ages - surface.ages[0]
            rates = rate_of(
                surface.predictor(ages, years, births) + (0 if nudge is None else nudge[rows]), surface.link
            )
            if self.jump_off is not None:
                rates = rates * np.where(years >= self.jump_off[0], np.array(self.jump_off[1])[rows], 1.0)
            return force_of_rate(rates if surface.link == "log" else rates.clip(max=1 - 1e-15), surface.link)

        with np.errstate(all="ignore"):
            forces = fitted(np.minimum(ages, surface.ages[-1]), years, births)
            if self.closure == "kannisto" and (above := ages > surface.ages[-1]).any():
                top_ages = np.array(surface.ages[-surface.closing_ages :])
                top = fitted(top_ages[np.newaxis], years[above, np.newaxis], births[above, np.newaxis])
                logits, centred = np.log(top / (1 - top)), top_ages - top_ages.mean()
                slopes = (logits * centred).sum(axis=-1) / (centred**2).sum()
                closed = 1 / (1 + np.exp(-logits.mean(axis=-1) - slopes * (ages[above] - top_ages.mean())))
                can_close = (top.max(axis=-1) < 1) & (len(top_ages) >= FEWEST_CLOSING_AGES)
                forces[..., above] = np.where(can_close, closed, np.nan)
        return forces

    def links(self, ages: Integers) -> Integers:
        """The kernels' code for what moves linearly at each age. At fitted ages it follows from the fit's link."""
        is_closed = (ages > self.surface.ages[-1]) & (self.closure == "kannisto")
        return np.where(is_closed, self.surface.closed_link, FORCE if self.surface.link == "log" else DEATH_ODDS)

    def levels(self, ages: Integers, years: Integers, nudge: Floats | None = None) -> Floats:
        """The forces in the terms of their links."""
        forces, links = self.forces(ages, years, nudge), self.links(ages)
        with np.errstate(all="ignore"):
            return np.select(
                [links == DEATH_ODDS, links == FORCE_ODDS], [np.expm1(forces), forces / (1 - forces)], forces
            )

    def slopes(self, ages: Integers, years: Integers, loading: Floats) -> Floats:
        """Of the log levels, in something that has this loading at each fitted age."""
        step = _NUDGE / np.abs(loading).max()
        with np.errstate(all="ignore"):
            up, down = (self.levels(ages, years, sign * step * loading) for sign in (1, -1))
            slopes: Floats = np.log(up / down) / (2 * step)
        return slopes

    @property
    def table_years(self) -> range:
        return range(self.surface.periods.years[0], self.surface.periods.years[-1] + MOST_YEARS + 1)

    @cached_property
    def _table(self) -> pl.DataFrame:
        every_age = np.arange(self.surface.ages[0], max(self.max_age, self.surface.ages[-1]) + 1)
        years, ages = np.repeat(self.table_years, len(every_age)), np.tile(every_age, len(self.table_years))
        return pl.DataFrame(
            {"year": years, "age": ages, "q": -np.expm1(-self.multiplier.at(ages) * self.forces(ages, years))}
        )

    def last_table_year(self) -> int:
        """Before the first forecast year that cannot be closed, as where a noisy top age's rate rises past 1."""
        failed = self._table.filter(pl.col("q").is_nan(), pl.col("year") > self.surface.periods.years[-1])
        return int(failed["year"][0]) - 1 if len(failed) else self.table_years[-1]

    def life_table(self) -> pl.DataFrame:
        """The fitted and forecast death probabilities, as the `table` model reads them."""
        return self._table.filter(pl.col("year") <= self.last_table_year()).drop_nans()

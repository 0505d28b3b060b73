"""The mortality of every cohort in a file, as tables by year and by payment within the year."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.jobs.mortality.by_sex import MemberModels
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.spec.fields import Section
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.pension_portfolio.cells import NONE, Portfolio
from annuum.kernels import Floats, Integers
from annuum.kernels.expected_payments import CERTAIN_DEATH
from annuum.storage.errors import InputError
from annuum.storage.readers.member_checks import AGES, SEXES

COHORTS = len(SEXES) * AGES


class Survival(NamedTuple):
    at_dates: Floats  # [life, date]
    at_payments: Floats  # [life, year, payment]


@dataclass(frozen=True, eq=False)
class Basis:
    models: Mapping[int, Mortality]  # by cohort
    max_age: int

    @cached_property
    def is_random(self) -> bool:
        return any(isinstance(model, StochasticMortality) for model in self.models.values())

    def years_of(self, cohort: int) -> int:
        return self.max_age - cohort % AGES


@dataclass(frozen=True, eq=False)
class LifeTables:
    """By cohort and year. From a cohort's year in `ends`, death is certain."""

    forces: Floats
    ends: Integers
    is_uniform: NDArray[np.bool_]  # else survival falls exponentially in the shape
    shapes: Floats  # by payment too: the share of the year's force, or of its deaths, that lies before it

    @classmethod
    def of(cls, basis: Basis, years: int, fractions: tuple[float, ...]) -> Self:
        forces, is_uniform = np.full((COHORTS, years), CERTAIN_DEATH), np.zeros((COHORTS, years), np.bool_)
        shapes = np.tile(fractions, (COHORTS, years, 1))
        for cohort, model in basis.models.items():
            dates = np.arange(min(basis.years_of(cohort), years) + 1.0)
            with np.errstate(invalid="ignore", divide="ignore"):
                hazards = model.hazard(dates)
                forces[cohort, : len(dates) - 1] = np.fmin(own := np.diff(hazards), CERTAIN_DEATH)
                if (fractional_ages := getattr(model, "fractional_ages", None)) is not None:
                    is_uniform[cohort, : len(own)] = fractional_ages == "uniform"
                elif set(fractions) - {0.0, 1.0}:  # a law has a shape of its own
                    within = model.hazard(np.add.outer(dates[:-1], fractions).ravel()).reshape(len(own), len(fractions))
                    found = (within - hazards[:-1, np.newaxis]) / own[:, np.newaxis]
                    shapes[cohort, : len(own)] = np.where(np.isfinite(found), found, fractions)
        is_certain = np.column_stack([forces >= CERTAIN_DEATH, np.ones(COHORTS, np.bool_)])
        return cls(forces, is_certain.argmax(axis=1), is_uniform, shapes)

    def survival(self, cohorts: Integers, multipliers: Floats | float = 1.0, stress: float = 0.0) -> Survival:
        """A stress lowers every death probability below 1 by that share."""
        forces = self.forces[cohorts]
        is_certain = forces >= CERTAIN_DEATH
        forces = forces * np.where(is_certain, 1.0, np.reshape(multipliers, (-1, 1)))
        if stress:
            forces = np.where(is_certain, forces, -np.log1p((1 - stress) * np.expm1(-forces)))
        at_dates = np.exp(-np.cumsum(np.pad(forces, ((0, 0), (1, 0))), axis=1))
        shapes, forces = self.shapes[cohorts], forces[..., np.newaxis]
        within = np.where(
            self.is_uniform[cohorts, :, np.newaxis], 1 + shapes * np.expm1(-forces), np.exp(-forces * shapes)
        )
        return Survival(at_dates, at_dates[:, :-1, np.newaxis] * within)


def basis_of(
    portfolio: Portfolio, mortality: Section, year: int | None, max_age: int, has_paths: bool, inputs: Inputs
) -> Basis:
    pensions, slots = portfolio.pensions, portfolio.slots

    def members_with(condition: pl.Expr) -> str:
        return pensions.rows_of(slots.filter(condition)["profile"].to_numpy())

    spouse_age = pl.when(pl.col("spouse") != NONE).then(pl.col("spouse") % AGES).otherwise(0)
    for is_outside, cause in (
        (pl.col("mortality_age") < 0, "age_shift makes the age negative. Correct it"),
        (
            pl.max_horizontal("mortality_age", spouse_age) > max_age,
            f"their own or their spouse's age is past cohort.max_age, {max_age}. Correct the age, or raise that key",
        ),
    ):
        if slots.select(is_outside.any()).item():
            raise pensions.source.error(f"For {members_with(is_outside)}, {cause}.")
    cohorts, models, faults = portfolio.cells.cohorts, {}, dict[int, ValueError]()
    by_sex = MemberModels(mortality, set(cohorts), True, has_paths, inputs)
    for cohort in cohorts:
        try:
            models[cohort] = by_sex.of(cohort, year, max_age)
        except (SpecError, InputError) as error:
            faults[cohort] = error
    if faults:
        cohort, first = next(iter(faults.items()))
        cause = str(first).replace("cohort.year", "valuation.date").replace("cohort.age: ", "")
        members = members_with(pl.col("cohort").is_in([*faults]) | pl.col("spouse").is_in([*faults]))
        raise pensions.source.error(
            f"{members} cannot be valued. For a {SEXES[cohort // AGES]} life of {cohort % AGES}: {cause}"
        )
    return Basis(models, max_age)

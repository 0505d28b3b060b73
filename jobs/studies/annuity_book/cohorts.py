"""The book's members grouped by sex and age, each group with its mortality."""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.forecasts.cohort import ForecastCohort
from annuum.jobs.mortality.forecasts.sexes import female_mixing
from annuum.jobs.spec.fields import Section
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort
from annuum.jobs.studies.annuity_book.spec import Calendar, Product
from annuum.jobs.studies.payout import Payout, payout_of
from annuum.storage.errors import InputError
from annuum.storage.readers.books import AGES, SEXES, Book


class MemberCohort(Cohort):
    """Members were underwritten when they joined, if ever, and not today."""

    is_newly_selected: ClassVar[bool] = False


class MemberGroup(NamedTuple):
    cohort: int  # its place in the book's totals
    years: int  # to cohort.max_age
    payout: Payout


def groups_of(
    book: Book, mortality: Section, calendar: Calendar, product: Product, is_projected: bool, inputs: Inputs
) -> tuple[MemberGroup, ...]:
    cohorts = np.flatnonzero(book.totals[:, 0]).tolist()
    sexes = {cohort // AGES for cohort in cohorts}
    models = _models(book, mortality, sexes, inputs)
    ages = {cohort % AGES for cohort in cohorts}
    if len(ages) > 1 and any(getattr(model, "initial_intensity", None) is not None for model in models):
        cause = "members of all ages would start from this one intensity"
        raise SpecError("mortality.initial_intensity", f"{cause}. Remove it, and give a table under fit_to.")
    if too_old := [cohort for cohort in cohorts if cohort % AGES > calendar.max_age]:
        cause = f"the age is past cohort.max_age, {calendar.max_age}. Correct the age, or raise that key"
        raise book.source.error(f"For {book.rows_of(too_old)}, {cause}.")
    groups, faults, mixing = [], dict[int, ValueError](), None
    if is_projected and len(sexes) > 1 and models[0] != models[1]:
        mixing = female_mixing(models[SEXES.index("male")], models[SEXES.index("female")], inputs)
        inputs.use("mortality.*.sex_correlation")
    for cohort in cohorts:
        lives = MemberCohort(age=cohort % AGES, year=calendar.year, max_age=calendar.max_age)
        try:
            model = models[cohort // AGES].mortality(lives, inputs)
            if mixing is not None and SEXES[cohort // AGES] == "female" and isinstance(model, ForecastCohort):
                model = replace(model, mixing=mixing)
            groups.append(
                MemberGroup(cohort, lives.years, payout_of(model, lives, product.retirement_age, product.payments))
            )
        except (SpecError, InputError) as error:
            faults[cohort] = error
    if faults:
        cohort, first = next(iter(faults.items()))
        raise book.source.error(f"{book.rows_of(list(faults))} cannot be valued. At age {cohort % AGES}: {first}")
    return tuple(groups)


def _models(book: Book, mortality: Section, sexes: set[int], inputs: Inputs) -> list[MortalitySpec]:
    """For each sex."""
    if not isinstance(mortality, MortalitySpec):
        if not book.has_sex:
            raise SpecError("mortality", f"{book.source.name} has no column sex. Add it, or give one model for all.")
        return [getattr(mortality, sex) for sex in SEXES]
    if book.has_sex and getattr(mortality, "sex", "") is None:
        return [mortality.model_copy(update={"sex": sex}) for sex in SEXES]
    if len(sexes) > 1:
        inputs.warn("Both sexes have the same mortality. For one each, give [mortality.male] and [mortality.female].")
    return [mortality] * len(SEXES)

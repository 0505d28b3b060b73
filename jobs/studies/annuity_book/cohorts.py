"""The book's members grouped by sex and age, each group with its mortality."""

from typing import NamedTuple

import numpy as np

from annuum.jobs.mortality.by_sex import BySex, MemberModels
from annuum.jobs.spec.fields import Section
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort
from annuum.jobs.studies.annuity_book.spec import Calendar, Product
from annuum.jobs.studies.payout import Payout, payout_of
from annuum.storage.errors import InputError
from annuum.storage.readers.books import Book
from annuum.storage.readers.member_checks import AGES


class MemberGroup(NamedTuple):
    cohort: int  # its place in the book's totals
    years: int  # to cohort.max_age
    payout: Payout


def groups_of(
    book: Book, mortality: Section, calendar: Calendar, product: Product, is_projected: bool, inputs: Inputs
) -> tuple[MemberGroup, ...]:
    cohorts = np.flatnonzero(book.totals[:, 0]).tolist()
    if isinstance(mortality, BySex) and not book.has_sex:
        raise SpecError("mortality", f"{book.source.name} has no column sex. Add it, or give one model for all.")
    if too_old := [cohort for cohort in cohorts if cohort % AGES > calendar.max_age]:
        cause = f"the age is past cohort.max_age, {calendar.max_age}. Correct the age, or raise that key"
        raise book.source.error(f"For {book.rows_of(too_old)}, {cause}.")
    models = MemberModels(mortality, set(cohorts), book.has_sex, is_projected, inputs)
    groups, faults = [], dict[int, ValueError]()
    for cohort in cohorts:
        lives = Cohort(age=cohort % AGES, max_age=calendar.max_age)
        try:
            model = models.of(cohort, calendar.year, calendar.max_age)
            groups.append(
                MemberGroup(cohort, lives.years, payout_of(model, lives, product.retirement_age, product.payments))
            )
        except (SpecError, InputError) as error:
            faults[cohort] = error
    if faults:
        cohort, first = next(iter(faults.items()))
        raise book.source.error(f"{book.rows_of(list(faults))} cannot be valued. At age {cohort % AGES}: {first}")
    return tuple(groups)

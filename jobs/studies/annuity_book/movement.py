"""From last year's reserve to this year's, step by step."""

import numpy as np

from annuum.jobs.studies.annuity_book.tariff import Tariff
from annuum.kernels import Floats
from annuum.storage.readers.last_year import LastYear
from annuum.storage.readers.member_checks import AGES


def movement_to_opening(last_year: LastYear, credits: Floats, tariff: Tariff) -> dict[str, float]:
    """Steps that add up to the reserve of `credits[credit, cohort]` before this year's update."""
    joined = last_year.joined_credits.T
    stayed = credits - joined
    was_retired = np.arange(credits.shape[1]) % AGES > tariff.product.retirement_age
    paid, opening = float(stayed[:, was_retired].sum()), tariff.opening_reserve(stayed)
    if last_year.book_reserves:
        total = sum(last_year.book_reserves)
        leavers = last_year.reserve - total
        steps = {"last_year": total, "leavers": 0.0 if abs(leavers) < 1e-12 * total else leavers}
    else:
        steps = {"last_year_without_leavers": last_year.reserve}
    steps["pensions_paid"] = 0.0 - paid
    if (expected := last_year.expected_reserve) is None:
        steps["interest_survival_and_assumptions"] = opening - last_year.reserve + paid
    else:
        change = opening - expected
        steps["interest_and_survival"] = expected - last_year.reserve + paid
        steps["new_assumptions"] = 0.0 if abs(change) < 1e-12 * opening else change
    return steps | {"transfers_in": tariff.opening_reserve(joined)}

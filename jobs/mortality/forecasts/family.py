"""The age-period-cohort family. Its models differ only in this table, and share one fitter and one simulator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats


class CohortTerm(NamedTuple):
    """An effect for each year of birth. It follows an autoregression with a mean, perhaps in its differences."""

    constraints: int  # the effects are orthogonal to so many powers of the year of birth, from the 0th
    order: int
    is_differenced: bool = False


@dataclass(frozen=True)
class Structure:
    """The predictor is a(age), plus a loading(age) times each period index, plus a cohort effect.

    Beside an a, each index sums to 0.
    """

    title: str
    has_age_term: bool
    # From the ages less their mean. With none, there is one index, and its loadings b are fitted too.
    loadings: Callable[[Floats], list[Floats]] | None
    cohort: CohortTerm | None = None


def _level(centred: Floats) -> list[Floats]:
    return [np.ones_like(centred)]


def _line(centred: Floats) -> list[Floats]:
    return [np.ones_like(centred), centred]


def _falling_line(centred: Floats) -> list[Floats]:
    return [np.ones_like(centred), -centred]


def _parabola(centred: Floats) -> list[Floats]:
    return [*_line(centred), centred**2 - np.mean(centred**2)]


FAMILY = {
    "lee_carter": Structure("Lee-Carter", True, None),
    "cbd": Structure("CBD", False, _line),
    "apc": Structure("APC", True, _level, CohortTerm(constraints=2, order=1, is_differenced=True)),
    "renshaw_haberman": Structure(
        "Renshaw-Haberman", True, None, CohortTerm(constraints=1, order=1, is_differenced=True)
    ),
    "m6": Structure("M6", False, _line, CohortTerm(constraints=2, order=2)),
    "m7": Structure("M7", False, _parabola, CohortTerm(constraints=3, order=2)),
    "plat": Structure("Plat", True, _falling_line, CohortTerm(constraints=3, order=2)),
}

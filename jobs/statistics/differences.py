"""The standard error of a difference between two figures, and whether a difference is more than noise.

A figure's direction says how its error is spread over fixed groups of paths. Two figures on the same shocks err alike
in each group, and that part cancels. What no group accounts for is taken as independent, which can only overstate.
"""

import numpy as np
import polars as pl

from annuum.jobs.statistics.error_methods import COMPARED_GROUPS
from annuum.jobs.statistics.grain import GRAIN_SIZE, least_variance
from annuum.kernels import Floats

CONFIDENCE = 0.95
# An error from 32 groups is itself rough, and so is its ratio to the figures' own errors.
_DEGREES_OF_FREEDOM = 20
_STORED_PRECISION = 1e-5  # of a direction's squared length
ROUNDING = 1e-10  # of a value: a difference that is no more than that
COMPARED_COLUMNS = ("value", "stderr", "doubt", "direction")
_IN_DOUBT = "One of the two figures is in doubt, and so is their difference"


def _in_units_of_figures(stderr: pl.Series, direction: pl.Series, part: slice, width: int) -> Floats:
    found = np.zeros((len(stderr), width))
    if (is_known := (direction.is_not_null() & stderr.is_not_null())).any():
        known = direction.filter(is_known).to_numpy()[:, part].astype(np.float64)
        found[is_known.to_numpy()] = known * stderr.filter(is_known).to_numpy()[:, np.newaxis]
    return found


def errors_by_group(stderr: pl.Series, direction: pl.Series) -> Floats:
    """As [figure, group]."""
    return _in_units_of_figures(stderr, direction, slice(COMPARED_GROUPS), COMPARED_GROUPS)


def ungrouped_variance(stderr: Floats, by_group: Floats) -> Floats:
    rest = stderr**2 - (by_group**2).sum(axis=-1)
    return np.where(rest > _STORED_PRECISION * stderr**2, rest, 0.0)


def with_differences(pairs: pl.DataFrame) -> pl.DataFrame:
    """`pairs` has the compared columns, the same again after `base_`, and `is_paired`: whether shocks may be shared."""
    sides = [(pairs[f"{side}stderr"], pairs[f"{side}direction"]) for side in ("", "base_")]
    first, second = (stderr.fill_null(0.0).to_numpy() for stderr, _ in sides)
    first_by_group, second_by_group = (errors_by_group(*side) for side in sides)
    paired = ((first_by_group - second_by_group) ** 2).sum(axis=1)
    grains = (_in_units_of_figures(*side, slice(-GRAIN_SIZE, None), GRAIN_SIZE) for side in sides)
    paired = np.maximum(paired, least_variance(*grains))
    paired += ungrouped_variance(first, first_by_group) + ungrouped_variance(second, second_by_group)
    errors = np.sqrt(np.where(pairs["is_paired"].to_numpy(), paired, first**2 + second**2))
    difference = pl.col("value") - pl.col("base_value")
    has_error = pl.col("stderr").is_not_null() | pl.col("base_stderr").is_not_null()
    for side in ("", "base_"):  # with a doubt, a missing error is unknown and not 0
        has_error &= pl.col(f"{side}stderr").is_not_null() | pl.col(f"{side}doubt").is_null()
    is_doubted = pl.col("doubt").is_not_null() | pl.col("base_doubt").is_not_null()
    return pairs.with_columns(
        difference=difference,
        difference_stderr=pl.when(has_error & difference.is_not_null()).then(pl.Series(errors)),
        difference_doubt=pl.when(is_doubted & difference.is_not_null()).then(pl.lit(_IN_DOUBT)),
    )


def errors_to_tell_apart(comparisons: int) -> float:
    """So many standard errors, which noise passes in any of that many comparisons at most once in twenty.

    This is Bonferroni's bound, on both sides.
    """
    from scipy.special import stdtrit

    return float(-stdtrit(_DEGREES_OF_FREEDOM, (1 - CONFIDENCE) / 2 / max(comparisons, 1)))


def is_rounding() -> pl.Expr:
    return pl.col("difference").abs() <= ROUNDING * pl.max_horizontal(pl.col("value", "base_value").abs())


def is_within_noise(comparisons: int) -> pl.Expr:
    """On the columns that `with_differences` gives."""
    reach = errors_to_tell_apart(comparisons) * pl.col("difference_stderr").fill_null(0.0)
    return is_rounding() | (pl.col("difference").abs() <= reach)

"""Figures from two outcomes on each path: the ratio of their means, or of their certainty equivalents.

A certainty equivalent is a root of a mean utility, so both are ratios of two means. Beside those two terms a third is
summed: the first less the pilot's ratio times the second. Its scatter is the ratio's, by the delta method.
"""

import math

import numpy as np
import polars as pl

from annuum.jobs.statistics.distributions import FEWEST_EFFECTIVE_PATHS
from annuum.jobs.statistics.reduction import Reduced
from annuum.jobs.statistics.tails import BAD, DOUBT_BY_CODE, FEWEST_PATHS, doubt_code, grade_above
from annuum.kernels import Floats

TERMS_OF_A_PAIR = 3
PLAIN_MEANS = math.nan  # as a pair's power
# At a risk aversion of 0 the utility is the term itself, whose tail is then fitted from 0.
PAIR_RISK_AVERSION = (0.0,)
_ROUNDING = 1e-11


def _utilities(outcomes: Floats, powers: Floats, pivots: Floats) -> Floats:
    utilities = np.empty_like(outcomes)
    for row, power, pivot, out in zip(outcomes, powers, pivots, utilities, strict=True):
        out[:] = row if math.isnan(power) else np.exp(power * np.log(row / pivot)) if power else np.log(row / pivot)
    return utilities


def pairing_of(first: Floats, second: Floats, powers: Floats) -> Floats:
    """From the pilot, as [part, pair]: each side's pivot, at which its utility is largest, and their means' ratio."""
    pivots = [np.where(powers > 0, side.max(axis=1), side.min(axis=1)) for side in (first, second)]
    means = [_utilities(side, powers, pivot).mean(axis=1) for side, pivot in zip((first, second), pivots, strict=True)]
    ratios = means[0] / means[1]
    return np.array([*pivots, np.where((powers != 0) & np.isfinite(ratios) & (ratios != 0), ratios, 1.0)])


def pair_terms(first: Floats, second: Floats, powers: Floats, pairing: Floats) -> Floats:
    """As [pair and term, path]."""
    above, below = _utilities(first, powers, pairing[0]), _utilities(second, powers, pairing[1])
    return np.stack([above - pairing[2, :, np.newaxis] * below, above, below], axis=1).reshape(-1, first.shape[1])


def reduced_pairs(terms: Reduced, powers: Floats, pairing: Floats) -> Reduced:
    """A pair fails with any of its terms, or if a utility has overflowed."""
    about_pairs = {"power": powers, "pivots' ratio": pairing[0] / pairing[1], "pilot's ratio": pairing[2]}
    table = terms.table.with_columns(
        pl.Series(name, np.repeat(part, TERMS_OF_A_PAIR)) for name, part in about_pairs.items()
    )
    overflowed = np.isinf(table["max"].to_numpy()) & np.repeat(np.nan_to_num(powers) != 0, TERMS_OF_A_PAIR)
    return terms._replace(table=table, failed=(terms.failed | overflowed).reshape(-1, TERMS_OF_A_PAIR).any(axis=1))


def pair_figures(table: pl.DataFrame, means: pl.DataFrame) -> pl.DataFrame:
    """From the reduction of each pair's terms and the figures of their means, one figure for each pair."""
    difference, above, below = (means.gather_every(TERMS_OF_A_PAIR, term) for term in range(TERMS_OF_A_PAIR))
    pairs = table.gather_every(TERMS_OF_A_PAIR)
    powers, pivots, pilot = (pairs[name].to_numpy() for name in ("power", "pivots' ratio", "pilot's ratio"))
    first, second = above["value"].to_numpy(), below["value"].to_numpy()
    errors = [term["stderr"].to_numpy() for term in (difference, above, below)]

    # The third term was made with the pilot's ratio. The three variances give what it would be with the true one.
    moved = np.where(powers == 0, 0.0, first / second - pilot)
    covariance = (errors[1] ** 2 - errors[0] ** 2 - (pilot * errors[2]) ** 2) / (2 * pilot)
    error = np.sqrt((errors[0] ** 2 - 2 * moved * covariance + (moved * errors[2]) ** 2).clip(min=0))
    is_plain = np.isnan(powers)
    equivalents = pivots * np.where(powers == 0, np.exp(first - second), (first / second) ** (1 / powers))
    values = np.where(is_plain, first / second, equivalents)
    slopes = np.where(is_plain, 1 / second, values / np.where(powers == 0, 1.0, powers * first))

    directions = difference["direction"].to_numpy() * errors[0][:, np.newaxis]
    directions -= below["direction"].to_numpy() * (moved * errors[2])[:, np.newaxis]
    directions = np.nan_to_num(
        directions / np.linalg.norm(directions, axis=1, keepdims=True) * np.sign(slopes)[:, np.newaxis]
    )
    varies = pl.Series(pairs["range"].to_numpy() * abs(slopes) > _ROUNDING * abs(values))
    of_utilities = pl.Series(np.nan_to_num(powers) != 0) & (pl.lit(pairs["paths"]) >= FEWEST_PATHS)
    doubt = pl.when(varies).then(pl.when(of_utilities).then(_utility_doubts(table, powers)).otherwise("doubt"))
    return difference.select(
        value=pl.Series(values),
        stderr=pl.Series(error * abs(slopes)).fill_nan(None),
        doubt=doubt,
        fragile=varies & (pl.col("fragile") | doubt.is_not_null()),
        direction=pl.Series(directions.astype(np.float32)),
    )


def _utility_doubts(table: pl.DataFrame, powers: Floats) -> pl.Series:
    """Paths that the sample has missed would raise a mean utility, and so lower the equivalent at a negative power."""
    paths, mean, square, codes = (table[name].to_numpy() for name in ("paths", "ce0 mean", "ce0 square", "ce0 doubt"))
    has_few = paths * mean**2 / square < np.minimum(FEWEST_EFFECTIVE_PATHS, paths / 2)
    _, first, second = np.where(has_few, BAD, grade_above(codes)).reshape(-1, TERMS_OF_A_PAIR).T
    codes = doubt_code(above=np.where(powers > 0, first, second), below=np.where(powers > 0, second, first))
    return pl.Series([DOUBT_BY_CODE[code] for code in codes.tolist()], dtype=pl.String)

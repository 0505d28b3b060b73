"""How pensions rise: by a fixed rate, or with prices between a floor and a cap."""

from typing import NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.studies.pension_portfolio.cells import Rule
from annuum.kernels import Floats


class Rise(NamedTuple):
    ratios: Floats  # expected, of each year's pension to the one before
    elasticities: Floats  # of those to the forward ratio of prices


def expected_rise(rule: Rule, forwards: Floats, volatility: float) -> Rise:
    """Each year's ratio of prices is lognormal about its forward, so a floor or cap is one of Black's options."""
    from scipy.special import ndtr

    if not rule.follows_prices:
        return Rise(np.full_like(forwards, 1 + rule.rate), np.zeros_like(forwards))

    def call(bound: float) -> tuple[Floats, Floats]:
        """With its slope in the forward."""
        if not volatility:
            return np.maximum(forwards - 1 - bound, 0.0), (forwards > 1 + bound).astype(np.float64)
        score = np.log(forwards / (1 + bound)) / volatility + volatility / 2
        slopes = ndtr(score)
        return forwards * slopes - (1 + bound) * ndtr(score - volatility), slopes

    ratios, slopes = forwards, np.ones_like(forwards)
    if rule.floor > -np.inf:
        above, slopes = call(rule.floor)
        ratios = 1 + rule.floor + above
    if rule.cap < np.inf:
        above, slopes_above = call(rule.cap)
        ratios, slopes = ratios - above, slopes - slopes_above
    return Rise(ratios, slopes * forwards / ratios)


def by_schedule(schedules: pl.DataFrame, by_rule: Floats) -> Floats:
    """From [rule, year] to [schedule, year]: the rule that is in force in each year."""
    is_before = np.arange(by_rule.shape[1]) < schedules["switch"].to_numpy()[:, np.newaxis]
    before, after = (by_rule[schedules[name].to_numpy()] for name in ("before", "after"))
    return np.asarray(np.where(is_before, before, after))


def scheduled_amounts(schedules: pl.DataFrame, ratios: Floats) -> Floats:
    """As [schedule, year]: what a pension of 1 has grown to under `ratios[rule, year]`, while it is paid."""
    years, rises = np.arange(ratios.shape[1]), by_schedule(schedules, ratios)
    first, end = (schedules[name].to_numpy()[:, np.newaxis] for name in ("first", "end"))
    return np.asarray(
        np.cumprod(np.pad(rises[:, :-1], ((0, 0), (1, 0)), constant_values=1.0), axis=1)
        * ((years >= first) & (years < end))
    )

"""Monthly steps of a linear system whose noise grows with a square-root variance, kept at whole years."""

import math
from typing import NamedTuple

from annuum.kernels import Floats
from annuum.kernels.elementary import log
from annuum.kernels.jit import inline, kernel
from annuum.kernels.packs import WIDTH, Pack, as_pack, lane_bits, multiply_add, where
from annuum.kernels.spans import span

MONTHS = 12
# The first three shocks are drawn each month. The last two move only the indices, so given the variance their sum
# over a year is normal, and one draw does for it.
MONTHLY_SHOCKS, YEARLY_SHOCKS = 3, 2
DRAWS_A_YEAR = MONTHS * MONTHLY_SHOCKS + YEARLY_SHOCKS
# Where the next variance has a variance of more than this times its squared mean, it is drawn as an exponential.
WIDEST_QUADRATIC = 1.5

VARIANCE, RATE, INFLATION, EQUITY, PRICES, BANK = range(6)


class VarianceStep(NamedTuple):
    """The next variance has the mean `mean + kept v`, and the variance `omega**2 (spread + spread_slope v)`."""

    mean: float
    kept: float
    spread: float
    spread_slope: float
    omega: float
    weight_of_next: float  # in the variance that scales the month's other shocks


class Steps(NamedTuple):
    """A month's step gives the next rate and inflation, and what is added to each log of an index."""

    initial: Floats
    variance: VarianceStep
    offsets: Floats  # [month, variable]
    on_states: Floats  # [variable, state]
    on_shocks: Floats  # [variable, shock]; the first is the variance's surprise over omega
    shock_slopes: Floats  # by shock: it has the variance (1 + slope v) / 12


@inline
def _quadratic_surprise(mean: Pack, spread: Pack, omega: float, normal: Pack) -> Pack:
    """Andersen's quadratic step, in a form that needs no division by omega."""
    centre = math.sqrt(mean * mean - (omega * omega / 2) * spread)
    scale = spread / (2.0 * (mean + centre) + 1e-300)
    return multiply_add(2.0 * math.sqrt(centre * scale), normal, omega * scale * multiply_add(normal, normal, -1.0))


@inline
def _exponential_surprise(mean: Pack, spread: Pack, omega: float, chance_above: Pack) -> Pack:
    """Andersen's step for a variance near 0, which may land on 0 itself."""
    positive = 2.0 * mean * mean / (omega * omega * spread + mean * mean)
    return (where(chance_above < positive, mean / positive * log(positive / chance_above), 0.0) - mean) / omega


@inline
def _moved(steps: Steps, variable: int, month: int, states: tuple[Pack, ...], shocks: tuple[Pack, ...]) -> Pack:
    total = as_pack(steps.offsets[month, variable])
    for index in range(MONTHLY_SHOCKS):
        total = multiply_add(steps.on_states[variable, index], states[index], total)
        total = multiply_add(steps.on_shocks[variable, index], shocks[index], total)
    return total


@kernel
def evolve_monthly(steps: Steps, normals: Floats, chances_above: Floats, start: int, out: Floats) -> None:
    """From `normals[year, draw, path]` to `out[variable, year, start + path]`.

    A year's draws are its months' for each monthly shock in turn, and then the yearly ones. `chances_above` has the
    normal's upper tail for each draw of the first shock, or is empty if the exponential step cannot occur.
    """
    (years, _, paths), step, slopes = normals.shape, steps.variance, steps.shock_slopes
    for variable in range(len(out)):
        out[variable, 0, start : start + paths] = steps.initial[variable]
    for year in range(years):
        for first in range(0, paths, WIDTH):
            these, stored = span(first, paths), span(start + first, start + paths)
            variance, rate, inflation = (
                out[VARIANCE, year, stored],
                out[RATE, year, stored],
                out[INFLATION, year, stored],
            )
            equity, prices, bank = out[EQUITY, year, stored], out[PRICES, year, stored], out[BANK, year, stored]
            levels = as_pack(0.0)
            for month in range(MONTHS):
                mean = multiply_add(step.kept, variance, step.mean)
                spread = multiply_add(step.spread_slope, variance, step.spread)
                surprise = _quadratic_surprise(mean, spread, step.omega, normals[year, month, these])
                if len(chances_above):
                    is_wide = step.omega * step.omega * spread > WIDEST_QUADRATIC * mean * mean
                    if lane_bits(is_wide):
                        wide = _exponential_surprise(mean, spread, step.omega, chances_above[year, month, these])
                        surprise = where(is_wide, wide, surprise)
                following = multiply_add(step.omega, surprise, mean)
                following = where(following < 0.0, 0.0, following)  # by rounding
                level = multiply_add(step.weight_of_next, following - variance, variance)
                second = (
                    math.sqrt(multiply_add(slopes[1] / MONTHS, level, 1 / MONTHS))
                    * normals[year, MONTHS + month, these]
                )
                third = (
                    math.sqrt(multiply_add(slopes[2] / MONTHS, level, 1 / MONTHS))
                    * normals[year, 2 * MONTHS + month, these]
                )
                now, states, shocks = MONTHS * year + month, (variance, rate, inflation), (surprise, second, third)
                equity += _moved(steps, EQUITY, now, states, shocks)
                prices += _moved(steps, PRICES, now, states, shocks)
                bank += _moved(steps, BANK, now, states, shocks)
                rate, inflation = (
                    _moved(steps, RATE, now, states, shocks),
                    _moved(steps, INFLATION, now, states, shocks),
                )
                variance, levels = following, levels + level
            for shock in range(MONTHLY_SHOCKS, MONTHLY_SHOCKS + YEARLY_SHOCKS):
                normal = normals[year, (MONTHS - 1) * MONTHLY_SHOCKS + shock, these]
                size = math.sqrt(multiply_add(slopes[shock] / MONTHS, levels, 1.0)) * normal
                equity = multiply_add(steps.on_shocks[EQUITY, shock], size, equity)
                prices = multiply_add(steps.on_shocks[PRICES, shock], size, prices)
            for variable, value in enumerate((variance, rate, inflation, equity, prices, bank)):
                out[variable, year + 1, stored] = value

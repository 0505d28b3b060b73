"""Inner paths of a mortality model, and the present value of an annuity along them."""

from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.draws import fill_group, invert_normal
from annuum.kernels.elementary import exp
from annuum.kernels.forces import FactorSteps, Outlook, force_of, step
from annuum.kernels.jit import inline, kernel, routine
from annuum.kernels.packs import WIDTH, Pack, as_pack, multiply_add
from annuum.kernels.spans import linear, pack_table, span
from annuum.kernels.survivors import survivors_of

_TILE = 64
# A model's further series of shocks lie so many streams apart. The last series picks a path's refit.
STREAMS_APART, REFIT_SERIES = 16, 15


class InnerLaw(NamedTuple):
    """Each coming year's hazard, given today's factor f and one standard normal z a year.

    With u = slope f + carry x + shock_loading z, the hazard is level + u, or level exp(u) if lognormal.
    The memory x starts at 0 and moves to decay x + gain z. Each array has a value for each year.
    """

    level: Floats
    slope: Floats
    carry: Floats
    shock_loading: Floats
    gain: Floats
    decay: float
    lognormal: bool


class DrawAddress(NamedTuple):
    """Which random numbers: with the inner path and the year, these make up the generator's counter."""

    seed: int
    stream: int
    death_stream: int
    outer_path: int


@inline
def _year(law: InnerLaw, year: int, factor: float, shock: Pack, memory: Pack) -> tuple[Pack, Pack]:
    """The year's hazard, and the memory after it."""
    moved = multiply_add(
        law.carry[year], memory, multiply_add(law.shock_loading[year], shock, law.slope[year] * factor)
    )
    hazard = law.level[year] * exp(moved) if law.lognormal else law.level[year] + moved
    return hazard, multiply_add(law.gain[year], shock, law.decay * memory)


@routine
def _draw(seed: int, stream: int, outer_path: int, first_path: int, out: Floats) -> None:
    """Uniforms out[year, path], four years to a counter."""
    for year in range(0, len(out), 4):
        fill_group(seed, stream, year // 4, outer_path, first_path, out[year : year + 4])


@kernel
def inner_annuities(
    law: InnerLaw, payments: Floats, factors: Floats, lives: Floats, address: DrawAddress, first_path: int, out: Floats
) -> None:
    """out[state, path]: the sum of `payments[year]` at each year's end, per life alive today, along each inner path.

    State i starts from `factors[i]`, and all states share the draws. With `lives`, state i has that many people, who
    die one by one.
    """
    years, paths = len(payments), out.shape[1]
    shocks, deaths = np.empty((years, _TILE)), np.empty((years, _TILE))
    for first in range(0, paths, _TILE):
        _draw(address.seed, address.stream, address.outer_path, first_path + first, shocks)
        invert_normal(shocks.reshape(-1))
        if len(lives):
            _draw(address.seed, address.death_stream, address.outer_path, first_path + first, deaths)
        for index, factor in enumerate(factors):
            for start in range(first, min(first + _TILE, paths), WIDTH):
                drawn = span(start - first, _TILE)
                memory, total, state = as_pack(0.0), as_pack(0.0), as_pack(lives[index] if len(lives) else 0.0)
                for year in range(years):
                    hazard, memory = _year(law, year, factor, shocks[year, drawn], memory)
                    if len(lives):
                        state = survivors_of(state, hazard, deaths[year, drawn])
                        total = multiply_add(payments[year] / max(lives[index], 1.0), state, total)
                    else:
                        state -= hazard
                        total = multiply_add(payments[year], exp(state), total)
                out[index, span(start, paths)] = total


@kernel
def survival_noise(law: InnerLaw, address: DrawAddress, out: Floats) -> None:
    """out[year, path]: survival along each inner path of a law that is not lognormal, over survival without shocks.

    It does not depend on the factor, so the annuities of many states are one matrix product with it.
    """
    years, paths = out.shape
    shocks = np.empty((years, _TILE))
    for first in range(0, paths, _TILE):
        _draw(address.seed, address.stream, address.outer_path, first, shocks)
        invert_normal(shocks.reshape(-1))
        for start in range(first, min(first + _TILE, paths), WIDTH):
            memory, total = as_pack(0.0), as_pack(0.0)
            for year in range(years):
                hazard, memory = _year(law, year, 0.0, shocks[year, span(start - first, _TILE)], memory)
                total -= hazard - law.level[year]
                out[year, span(start, paths)] = exp(total)


@kernel
def factor_annuities(
    outlook: Outlook,
    steps: FactorSteps,
    refit_moves: Floats,
    payments: Floats,
    levels: Floats,
    lives: Floats,
    address: DrawAddress,
    out: Floats,
) -> None:
    """As `inner_annuities`, for several factors. State i has `levels[i, year]` in place of the outlook's.

    What the shocks do to a level is the same for all states, and so is worked out once. Each path also takes one row
    of `refit_moves[refit, year]`, if there are any.
    """
    (_, slopes, links, scales), (transition, roots), years, paths = outlook, steps, len(payments), out.shape[1]
    shocks, deaths, picks = np.empty((roots.shape[2], years, _TILE)), np.empty((years, _TILE)), np.empty((1, _TILE))
    moves, growth, factors = np.zeros((years, _TILE)), pack_table(1, years), pack_table(1, len(transition))
    for first in range(0, paths, _TILE):
        for series in range(len(shocks)):
            _draw(address.seed, address.stream + STREAMS_APART * series, address.outer_path, first, shocks[series])
        invert_normal(shocks.reshape(-1))
        if len(lives):
            _draw(address.seed, address.death_stream, address.outer_path, first, deaths)
        if len(refit_moves):
            _draw(address.seed, address.stream + STREAMS_APART * REFIT_SERIES, address.outer_path, first, picks)
            for path in range(_TILE):
                for year in range(years):
                    moves[year, path] = refit_moves[int(picks[0, path] * len(refit_moves)), year]
        for start in range(first, min(first + _TILE, paths), WIDTH):
            drawn = span(start - first, _TILE)
            for factor in range(len(transition)):
                factors[0, factor] = as_pack(0.0)
            for year in range(years):
                step(transition, roots, year, shocks, drawn, factors)
                growth[0, year] = exp(moves[year, drawn] + linear(0.0, slopes, year, factors, 0))
            for index in range(len(levels)):
                total, state = as_pack(0.0), as_pack(lives[index] if len(lives) else 0.0)
                for year in range(years):
                    hazard = scales[year] * force_of(links[year], levels[index, year] * growth[0, year])
                    if len(lives):
                        state = survivors_of(state, hazard, deaths[year, drawn])
                        total = multiply_add(payments[year] / max(lives[index], 1.0), state, total)
                    else:
                        state -= hazard
                        total = multiply_add(payments[year], exp(state), total)
                out[index, span(start, paths)] = total

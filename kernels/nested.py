"""Inner paths of a one-factor mortality model, and the present value of an annuity along them."""

from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.draws import fill_group, invert_normal
from annuum.kernels.elementary import exp
from annuum.kernels.jit import inline, kernel, routine
from annuum.kernels.packs import WIDTH, Pack, as_pack, multiply_add
from annuum.kernels.spans import span
from annuum.kernels.survivors import survivors_of

_TILE = 64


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
def expected_annuities(law: InnerLaw, payments: Floats, factors: Floats, out: Floats) -> None:
    """As `inner_annuities` without shocks, for each of `factors[path]`."""
    for start in range(0, len(out), WIDTH):
        these = span(start, len(out))
        factor, state, total = factors[these], as_pack(0.0), as_pack(0.0)
        for year, payment in enumerate(payments):
            level, slope = law.level[year], law.slope[year]
            state -= level * exp(slope * factor) if law.lognormal else multiply_add(slope, factor, level)
            total = multiply_add(payment, exp(state), total)
        out[these] = total

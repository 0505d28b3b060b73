"""Inner paths of a one-factor mortality model, and the present value of an annuity along them."""

from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.draws import fill_group, invert_normal
from annuum.kernels.elementary import exp, multiply_add
from annuum.kernels.jit import inline, kernel
from annuum.kernels.survivors import thin
from annuum.kernels.vectors import copy_into

_TILE = 256


class InnerLaw(NamedTuple):
    """Each coming year's hazard, given today's factor f and one standard normal z a year.

    With u = slope f + carry x + own z, the hazard is level + u, or level exp(u) if lognormal. The memory x starts at 0
    and moves to decay x + gain z. Each array has a value for each year.
    """

    level: Floats
    slope: Floats
    carry: Floats
    own: Floats
    gain: Floats
    decay: float
    lognormal: bool


class Address(NamedTuple):
    """Which random numbers: with the inner path and the year, these make up the generator's counter."""

    seed: int
    stream: int
    death_stream: int
    outer_path: int


@inline
def _year_hazards(law: InnerLaw, year: int, factor: float, shocks: Floats, memory: Floats, out: Floats) -> None:
    level, start, carry, own, gain = (
        law.level[year],
        law.slope[year] * factor,
        law.carry[year],
        law.own[year],
        law.gain[year],
    )
    for path in range(len(out)):
        out[path] = multiply_add(carry, memory[path], multiply_add(own, shocks[path], start))
        memory[path] = multiply_add(gain, shocks[path], law.decay * memory[path])
    if law.lognormal:
        for path in range(len(out)):
            out[path] = level * exp(out[path])
    else:
        for path in range(len(out)):
            out[path] += level


@inline
def _draw(seed: int, stream: int, outer_path: int, first_path: int, out: Floats) -> None:
    """Uniforms out[year, path], four years to a counter."""
    for group in range(len(out) // 4):
        fill_group(seed, stream, group, outer_path, first_path, out[4 * group : 4 * group + 4])


@kernel
def inner_annuities(
    law: InnerLaw, payments: Floats, factors: Floats, lives: Floats, address: Address, first_path: int, out: Floats
) -> None:
    """out[state, path]: the sum of `payments[year]` at each year's end, per life alive today, along each inner path.

    State i starts from `factors[i]`, and all states share the draws. With `lives`, state i has that many people, who
    die one by one.
    """
    years = len(payments)
    for start in range(0, out.shape[1], _TILE):
        paths = min(_TILE, out.shape[1] - start)
        shocks, deaths = np.empty((-(-years // 4) * 4, paths)), np.empty((-(-years // 4) * 4, paths))
        memory, hazards, state, total = np.empty(paths), np.empty(paths), np.empty(paths), np.empty(paths)
        _draw(address.seed, address.stream, address.outer_path, first_path + start, shocks)
        invert_normal(shocks[:years].reshape(-1))
        if len(lives):
            _draw(address.seed, address.death_stream, address.outer_path, first_path + start, deaths)
        for index, factor in enumerate(factors):
            memory[:], total[:], state[:] = 0.0, 0.0, lives[index] if len(lives) else 0.0
            for year, payment in enumerate(payments):
                _year_hazards(law, year, factor, shocks[year], memory, hazards)
                if len(lives):
                    thin(state, hazards, deaths[year])
                    share = payment / max(lives[index], 1.0)
                    for path in range(paths):
                        total[path] = multiply_add(share, state[path], total[path])
                else:
                    for path in range(paths):
                        state[path] -= hazards[path]
                        total[path] = multiply_add(payment, exp(state[path]), total[path])
            copy_into(out[index][start : start + paths], total)


@kernel
def survival_noise(law: InnerLaw, address: Address, out: Floats) -> None:
    """out[year, path]: survival along each inner path of a law that is not lognormal, over survival without shocks.

    It does not depend on the factor, so the annuities of many states are one matrix product with it.
    """
    years = len(out)
    for start in range(0, out.shape[1], _TILE):
        paths = min(_TILE, out.shape[1] - start)
        shocks, memory, hazards, total = (
            np.empty((-(-years // 4) * 4, paths)),
            np.zeros(paths),
            np.empty(paths),
            np.zeros(paths),
        )
        _draw(address.seed, address.stream, address.outer_path, start, shocks)
        invert_normal(shocks[:years].reshape(-1))
        for year in range(years):
            _year_hazards(law, year, 0.0, shocks[year], memory, hazards)
            row, level = out[year][start : start + paths], law.level[year]
            for path in range(paths):
                total[path] -= hazards[path] - level
                row[path] = exp(total[path])


@kernel
def expected_annuities(law: InnerLaw, payments: Floats, factors: Floats, out: Floats) -> None:
    """As `inner_annuities` without shocks, for each of `factors[path]`."""
    state = np.zeros(len(factors))
    out[:] = 0.0
    for year, payment in enumerate(payments):
        level, slope = law.level[year], law.slope[year]
        if law.lognormal:
            for path in range(len(out)):
                state[path] -= level * exp(slope * factors[path])
        else:
            for path in range(len(out)):
                state[path] -= multiply_add(slope, factors[path], level)
        for path in range(len(out)):
            out[path] = multiply_add(payment, exp(state[path]), out[path])

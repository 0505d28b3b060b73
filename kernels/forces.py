"""A cohort's yearly forces of mortality as a function of a few random factors, and the paths of those factors."""

from typing import NamedTuple

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp, log
from annuum.kernels.jit import inline, kernel
from annuum.kernels.packs import WIDTH, Pack, as_pack, multiply_add, where
from annuum.kernels.spans import Packs, Span, linear, pack_table, span

# Links: what a year's level is. Factors add to an ADDITIVE force, and to the logarithm of the other three.
ADDITIVE, FORCE, DEATH_ODDS, FORCE_ODDS = range(4)


class Outlook(NamedTuple):
    """By year. A level is moved by `slopes[year, factor]`, and turned into a force by its link and its scale."""

    levels: Floats
    slopes: Floats
    links: Integers
    scales: Floats  # of forces that are not ADDITIVE


class FactorSteps(NamedTuple):
    """From 0, the factors move each year to `transition` times themselves, plus `roots[year]` times standard shocks.

    `transition` is upper triangular.
    """

    transition: Floats
    roots: Floats


@inline
def force_of(link: int, level: Pack) -> Pack:
    if link == DEATH_ODDS:
        return log(1.0 + level)
    if link == FORCE_ODDS:
        return 1.0 - 1.0 / (1.0 + level)
    return level


@inline
def moved_force(link: int, level: float, scale: float, move: Pack) -> Pack:
    return level + move if link == ADDITIVE else scale * force_of(link, level * exp(move))


@inline
def step(transition: Floats, roots: Floats, year: int, shocks: Floats, these: Span, factors: Packs) -> None:
    """Move `factors[0]` on by one year, in place. `shocks` is [shock, year, path]."""
    for factor in range(len(transition)):
        after = as_pack(0.0)
        for other in range(factor, len(transition)):
            if transition[factor, other] != 0.0:
                after = multiply_add(transition[factor, other], factors[0, other], after)
        for shock in range(len(shocks)):
            if roots[year, factor, shock] != 0.0:
                after = multiply_add(roots[year, factor, shock], shocks[shock, year, these], after)
        factors[0, factor] = after


@kernel
def factor_paths(steps: FactorSteps, shocks: Floats, out: Floats) -> None:
    """out[date, factor, path], from `shocks[shock, year, path]`."""
    (transition, roots), (dates, count, paths) = steps, out.shape
    factors = pack_table(1, count)
    out[0] = 0.0
    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        for factor in range(count):
            factors[0, factor] = as_pack(0.0)
        for year in range(dates - 1):
            step(transition, roots, year, shocks, these, factors)
            for factor in range(count):
                out[year + 1, factor, these] = factors[0, factor]


@kernel
def path_hazards(outlook: Outlook, steps: FactorSteps, shocks: Floats, out: Floats) -> None:
    """Turn out[date, path] from a further move of each year that ends then into the force integrated from the start.

    The outlook's slopes are in the factors at the end of each year.
    """
    (levels, slopes, links, scales), (transition, roots), (dates, paths) = outlook, steps, out.shape
    factors = pack_table(1, len(transition))
    for start in range(0, paths, WIDTH):
        these, hazard = span(start, paths), as_pack(0.0)
        for factor in range(len(transition)):
            factors[0, factor] = as_pack(0.0)
        for year in range(dates - 1):
            step(transition, roots, year, shocks, these, factors)
            move = out[year + 1, these] + linear(0.0, slopes, year, factors, 0)
            hazard += moved_force(links[year], levels[year], scales[year], move)
            out[year + 1, these] = hazard


@kernel
def expected_annuities(outlook: Outlook, payments: Floats, factors: Floats, out: Floats) -> None:
    """out[path]: the sum of `payments[year]` at each year's end, per life alive now, given `factors[factor, path]`."""
    (levels, slopes, links, scales), known = outlook, pack_table(1, len(factors))
    for start in range(0, len(out), WIDTH):
        these, hazard, total = span(start, len(out)), as_pack(0.0), as_pack(0.0)
        for factor in range(len(factors)):
            known[0, factor] = factors[factor, these]
        for year, payment in enumerate(payments):
            hazard += moved_force(links[year], levels[year], scales[year], linear(0.0, slopes, year, known, 0))
            total = multiply_add(payment, exp(-hazard), total)
        out[these] = total


@kernel
def lives_on_paths(hazards: Floats, shapes: Floats, has_uniform_deaths: bool, out: Floats) -> None:
    """From `hazards[date, path]`, as out[figure, date, path]: survival, the complete life expectancy through the last
    date, and the coming year's death probability. The time lived in each year is multiplied by `shapes[year]`.
    """
    last, paths = len(hazards) - 1, hazards.shape[1]
    for start in range(0, paths, WIDTH):
        these, expectancy = span(start, paths), as_pack(0.0)
        out[0, last, these], out[1, last, these], out[2, last, these] = (
            exp(-hazards[last, these]),
            expectancy,
            as_pack(1.0),
        )
        for date in range(last - 1, -1, -1):
            force = hazards[date + 1, these] - hazards[date, these]
            dying = 1.0 - exp(-force)
            lived = 1.0 - 0.5 * dying
            if not has_uniform_deaths:
                lived = where(abs(force) < 1e-5, lived, dying / force)
            expectancy = shapes[date] * lived + (1.0 - dying) * expectancy
            out[0, date, these], out[1, date, these], out[2, date, these] = (
                exp(-hazards[date, these]),
                expectancy,
                dying,
            )

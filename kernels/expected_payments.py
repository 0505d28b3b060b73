"""A portfolio's expected payments on each path, from its cohorts' mortality. The cost does not grow with members."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp
from annuum.kernels.forces import moved_force
from annuum.kernels.jit import kernel
from annuum.kernels.packs import WIDTH, as_pack, multiply_add
from annuum.kernels.spans import pack_table, packs, span

CERTAIN_DEATH = 1e4  # a finite force that nobody survives


class Cohorts(NamedTuple):
    """Each cohort dies out in its year of `ends`."""

    ends: Integers
    is_uniform: NDArray[np.bool_]  # [cohort, year]
    shapes: Floats  # [cohort, year, node]: the share of the year's force, or if uniform of its deaths, before the node


class Outlooks(NamedTuple):
    """An `Outlook` for each cohort, by year from the start."""

    levels: Floats
    slopes: Floats
    links: Integers
    scales: Floats


class Terms(NamedTuple):
    """Payments as sums of products of two chances, which are rows of one table.

    Its rows are: each life is alive; each life is dead; each guarantee is secured; and last a row of ones. A run of
    terms shares its kind of payment and its second chance.
    """

    cohorts: Integers  # by life
    multipliers: Floats
    guarantee_lives: Integers
    guarantee_years: Integers
    runs: Integers  # [run, (kind, second chance, first term, end of terms, last year)]
    chances: Integers  # by term, its first
    weights: Floats  # [year, term]


@kernel
def expected_payments(
    terms: Terms,
    cohorts: Cohorts,
    hazards: Floats,
    outlooks: Outlooks,
    factors: Floats,
    date: int,
    known: int,
    out: Floats,
) -> None:
    """out[kind, year - date, node, path], for the years from `date`.

    Forces come from `hazards[cohort, date, path]` before the year `known`, and from then on from the outlooks in
    `factors[cohort, factor, path]`.
    """
    life_cohorts, multipliers, guarantee_lives, guarantee_years, runs, chances, weights = terms
    (ends, is_uniform, shapes), (levels, slopes, links, scales) = cohorts, outlooks
    (_, years, nodes, paths), lives, guarantees = out.shape, len(life_cohorts), len(guarantee_lives)
    table, alive, forces = pack_table(nodes, 2 * lives + guarantees + 1), packs(lives), packs(len(ends))
    out[:] = 0.0
    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        for life, cohort in enumerate(life_cohorts):
            alive[life] = (
                exp(-multipliers[life] * hazards[cohort, date, these]) if date <= ends[cohort] else as_pack(0.0)
            )
        for node in range(nodes):
            table[node, 2 * lives + guarantees] = as_pack(1.0)
            for guarantee, life in enumerate(guarantee_lives):
                anchor, secured = guarantee_years[guarantee], as_pack(0.0)
                if anchor <= min(date, ends[life_cohorts[life]]):
                    secured = exp(-multipliers[life] * hazards[life_cohorts[life], anchor, these])
                table[node, 2 * lives + guarantee] = secured
        for year in range(date, date + years):
            for guarantee, life in enumerate(guarantee_lives):
                if guarantee_years[guarantee] == year:
                    for node in range(nodes):
                        table[node, 2 * lives + guarantee] = alive[life]
            for cohort, end in enumerate(ends):
                if year < min(end, known):
                    forces[cohort] = hazards[cohort, year + 1, these] - hazards[cohort, year, these]
                elif year < end:
                    move = as_pack(0.0)
                    for factor in range(slopes.shape[2]):
                        move = multiply_add(slopes[cohort, year, factor], factors[cohort, factor, these], move)
                    forces[cohort] = moved_force(links[cohort, year], levels[cohort, year], scales[cohort, year], move)
            for life, cohort in enumerate(life_cohorts):
                if year > max(ends[cohort] + 1, date):  # its rows already say that it is dead
                    continue
                force = multipliers[life] * forces[cohort] if year < ends[cohort] else as_pack(CERTAIN_DEATH)
                surviving = exp(-force)
                for node in range(nodes):
                    shape, within = shapes[cohort, year, node], as_pack(1.0)
                    if is_uniform[cohort, year]:
                        within = 1.0 - shape * (1.0 - surviving)
                    elif shape != 0.0:
                        within = exp(-shape * force)
                    table[node, life] = alive[life] * within
                    table[node, lives + life] = 1.0 - table[node, life]
                alive[life] *= surviving
            for run in range(len(runs)):
                if year > runs[run, 4]:
                    continue
                for node in range(nodes):
                    total = as_pack(0.0)
                    for term in range(runs[run, 2], runs[run, 3]):
                        total = multiply_add(weights[year, term], table[node, chances[term]], total)
                    kind = runs[run, 0]
                    out[kind, year - date, node, these] = multiply_add(
                        total, table[node, runs[run, 1]], out[kind, year - date, node, these]
                    )

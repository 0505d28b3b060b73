"""The chance of who dies, at best-estimate rates: the largest pensions one by one, and the others in bulk."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from annuum.jobs.scenarios.draws import Draws
from annuum.jobs.scenarios.gaussian import StandardShocks
from annuum.jobs.scenarios.sets import Paths, Stream
from annuum.jobs.studies.pension_portfolio.cells import CHANCE, NONE, Portfolio, numbered
from annuum.jobs.studies.pension_portfolio.members import row_values
from annuum.jobs.studies.pension_portfolio.valuation import Chances, Valuation
from annuum.kernels import Floats, Integers
from annuum.kernels.lifetimes import FOR_LIFE, GUARANTEED, TO_SPOUSE, Benefits, Lifetables, simulated_values

MOST_SIMULATED = 1000
_SAMPLED_PEOPLE, _DRAWS_EACH = 3000, 1000  # for the moments of the others
_GUIDES = 1024
_CELLS_AT_ONCE = 1000


@dataclass(frozen=True, eq=False)
class People:
    """`parts` has each `person`'s `cell`s with their `amount`s."""

    valuation: Valuation
    parts: pl.DataFrame
    count: int

    @cached_property
    def _lives(self) -> tuple[Lifetables, Integers]:
        """With the places of the members' lives, and of the spouses'."""
        cells = self.valuation.cells.table[self.parts["cell"]]
        spouses = cells.select(
            cohort=pl.when(pl.col("spouse") != NONE).then("spouse").otherwise("cohort"), multiplier=pl.lit(1.0)
        )
        lives, places = numbered(pl.concat([cells["cohort", "multiplier"], spouses]), ("cohort", "multiplier"))
        survival = self.valuation.tables.survival(lives["cohort"].to_numpy(), lives["multiplier"].to_numpy())
        at_payments = np.minimum.accumulate(
            np.pad(survival.at_payments.reshape(len(lives), -1), ((0, 0), (0, 1))), axis=1
        )
        guides = np.array([np.searchsorted(-chances, -np.arange(1, _GUIDES + 1) / _GUIDES) for chances in at_payments])
        return Lifetables(at_payments, survival.at_dates, guides), places.reshape(2, -1)

    def _later_values(self, cells: Integers) -> Floats:
        """As [cell, 2]: the value of the payments after the first year if the member then lives, and if not.

        If not, only a spouse or a running guarantee is paid. The first follows, since the two average to the best
        estimate. For a spouse's cell both are given that the spouse lives.
        """
        valuation = self.valuation
        chances, later = (
            Chances(valuation.cells.table[cells].select(CHANCE), valuation.tables),
            valuation.scheduled[valuation.schedule_of[cells], 1:],
        )
        mean, spouse_alone = (
            (later * valuation.yearly_values(part)[:, 1:]).sum(axis=1)
            for part in (chances.of_payments, chances.spouse.at_payments)
        )
        lives_on = chances.own.at_dates[:, 1].clip(min=1e-300)
        spouse_lives_on = np.where(chances.is_spouse, chances.spouse.at_dates[:, 1].clip(min=1e-300), 1.0)
        if_dead = np.select([chances.is_spouse, chances.anchors == 0], [spouse_alone, mean], 0.0)
        if_alive = np.where(lives_on > 1e-12, mean - (1 - lives_on) * if_dead, 0.0) / lives_on
        return np.asarray(np.column_stack([if_alive, if_dead]) / spouse_lives_on[:, np.newaxis])

    @cached_property
    def _benefits(self) -> Benefits:
        valuation, cells = self.valuation, self.parts["cell"].to_numpy()
        table, people = valuation.cells.table[cells], self.parts["person"].to_numpy()
        kinds = np.select(
            [table["spouse"].to_numpy() != NONE, table["anchor"].to_numpy() != NONE], [TO_SPOUSE, GUARANTEED], FOR_LIFE
        )
        schedules, schedule_of = np.unique(valuation.schedule_of[cells], return_inverse=True)
        values = valuation.scheduled[schedules, :, np.newaxis] * valuation.discounts / len(valuation.fractions)
        distinct, places = np.unique(cells, return_inverse=True)
        later = np.concatenate(
            [
                self._later_values(distinct[first : first + _CELLS_AT_ONCE])
                for first in range(0, len(distinct), _CELLS_AT_ONCE)
            ]
        )
        return Benefits(
            rows=np.column_stack([kinds, people, *self._lives[1], table["anchor"], schedule_of]),
            amounts=self.parts["amount"].to_numpy().copy(),
            later_values=later[places],
            cumulative=np.cumsum(np.pad(values.reshape(len(schedules), -1), ((0, 0), (1, 0))), axis=1),
            payments_a_year=len(valuation.fractions),
        )

    def losses(self, uniforms: Floats) -> Floats:
        """Against the best estimate, as [person, run-off or one year, path]."""
        losses = np.zeros((self.count, 2, uniforms.shape[2]))
        simulated_values(self._benefits, self._lives[0], uniforms, losses)
        values = self.parts["amount"].to_numpy() * self.valuation.totals.of_cells[self.parts["cell"].to_numpy()]
        return losses - np.bincount(self.parts["person"], values, self.count)[:, np.newaxis, np.newaxis]


@dataclass(frozen=True, eq=False)
class IndividualDeaths:
    simulated: People
    sampled: People
    stand_for: Floats  # how many of the others each sampled person does

    @classmethod
    def of(cls, portfolio: Portfolio, valuation: Valuation) -> Self:
        people = _people(portfolio, valuation)
        sizes, counts = people["value"].to_numpy(), people["count"].to_numpy()
        largest = np.flatnonzero(
            sizes >= np.partition(sizes, max(len(sizes) - MOST_SIMULATED, 0))[-MOST_SIMULATED:].min()
        )
        largest = largest[np.argsort(-sizes[largest], kind="stable")][:MOST_SIMULATED]
        # A row for many gives as many people as there is room for. A count of 2.4 is three people with 0.8 each.
        heads = np.ceil(counts[largest])
        whole = np.diff(np.cumsum(heads).clip(max=MOST_SIMULATED), prepend=0).astype(np.int64)
        left = counts.copy()
        left[largest] *= 1 - whole / heads
        simulated = people[np.repeat(largest, whole)].with_columns(share=np.repeat(counts[largest] / heads, whole))
        # The others are sampled at even steps through their squared values, which their variances follow closely.
        squares = np.cumsum(left * sizes**2)
        picks, times = np.unique(
            np.searchsorted(squares, (np.arange(_SAMPLED_PEOPLE) + 0.5) / _SAMPLED_PEOPLE * squares[-1]),
            return_counts=True,
        )
        if squares[-1] == 0:  # there are no others
            picks, times = picks[:0], times[:0]
        stand_for = times * squares[-1] / _SAMPLED_PEOPLE / sizes[picks] ** 2
        sampled = people[picks].with_columns(share=pl.lit(1.0))
        return cls(_as_people(portfolio, valuation, simulated), _as_people(portfolio, valuation, sampled), stand_for)

    @cached_property
    def _moments_of_others(self) -> Floats:
        """The second and third cumulants, for the run-off and for one year. They do not depend on the spec's seed."""
        if not self.sampled.count:
            return np.zeros((2, 2))
        # The member's draws are spread evenly, and the spouse's along the golden ratio.
        steps, offsets = (
            np.arange(_DRAWS_EACH),
            np.random.Generator(np.random.Philox(0)).random((self.sampled.count, 2, 1)),
        )
        losses = self.sampled.losses((offsets + np.array([steps / _DRAWS_EACH, steps * (np.sqrt(5) - 1) / 2])) % 1)
        return np.array(
            [
                (self.stand_for[:, np.newaxis] * powers.mean(axis=2)).sum(axis=0)
                for powers in (losses**2, losses**2 * losses)
            ]
        )

    def losses(self, paths: Paths, seed: int) -> Floats:
        """As [run-off or one year, path]. The others' sum is normal, with Cornish and Fisher's term for its skew."""
        variances, thirds = self._moments_of_others[..., np.newaxis]
        normals = np.array([paths.variables[name][0] for name in StandardShocks.VARIABLES])
        losses = np.sqrt(variances) * normals + thirds / variances.clip(min=1e-300) * (normals**2 - 1) / 6
        if count := self.simulated.count:
            uniforms = Draws(seed, "plain", int(Stream.DEATHS)).uniforms(paths.first, (count, 2, paths.count))
            for of_person in self.simulated.losses(uniforms):
                losses += of_person
        return np.asarray(losses)


def _people(portfolio: Portfolio, valuation: Valuation) -> pl.DataFrame:
    """The `ids` of each, their `count` and one such person's `value`. Tranches with one id and count die together."""
    pieces = portfolio.pensions.pieces
    rows = pl.concat(
        pl.DataFrame({"ids": piece.ids, "count": piece.counts, "value": own + spouse})
        for piece, (own, spouse) in zip(pieces, row_values(portfolio, valuation), strict=True)
    )
    is_tranche = pl.col("ids").is_in(portfolio.pensions.tranches["ids"].implode())
    together = (
        rows.filter(is_tranche).group_by("ids", "count", maintain_order=True).agg(pl.col("value").cum_sum().last())
    )
    return pl.concat([rows.filter(~is_tranche), together]).filter(pl.col("value") * pl.col("count") > 0)


def _as_people(portfolio: Portfolio, valuation: Valuation, people: pl.DataFrame) -> People:
    rows = portfolio.pensions.of_ids(people["ids"].to_numpy())
    parts = portfolio.parts(rows)
    owners = pl.DataFrame({"ids": rows.ids, "count": rows.counts})[parts["place"]].hstack(parts)
    parts = people.with_row_index("person").join(owners, ["ids", "count"], maintain_order="left_right")
    return People(
        valuation,
        parts.select(pl.col("person").cast(pl.Int64), "cell", pl.col("amount") * pl.col("share")),
        len(people),
    )

"""The yearly moves of rates, prices and equity, whose correlations the study gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from annuum.jobs.economies.interface import CashFlows, Economy, MarketVariable
from annuum.jobs.scenarios.sets import Paths, draw_paths
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats

_RATES = {"1-year rate": 1, "10-year rate": 10}
_INDICES = {"inflation": MarketVariable.PRICE_INDEX, "equity": MarketVariable.EQUITY_INDEX}
_PILOT_PATHS = 2048
_LEAST_SPREAD = 1e-9


def needs_of_moves(economy: Economy) -> frozenset[MarketVariable]:
    return economy.offers & {MarketVariable.DISCOUNT, *_INDICES.values()}


def _moves(economy: Economy, years: int, paths: Paths) -> dict[str, Floats]:
    """Each as [year, path]: a continuous rate's change, or an index's log return."""
    levels = {
        name: -np.log(economy.valuer(CashFlows.bonds(np.arange(years + 1), term))(paths)) / term
        for name, term in _RATES.items()
    }
    levels |= {
        name: np.log(economy.index(market, paths, years))
        for name, market in _INDICES.items()
        if market in economy.offers
    }
    return {name: np.diff(level, axis=0) for name, level in levels.items()}


@dataclass(frozen=True, eq=False)
class Moves:
    """A correlation is the ratio of two means over the paths, once each move is centred and scaled.

    The first paths give the centres and scales. An error in those enters the ratio only by its square.
    """

    economy: Economy
    years: int
    centres: dict[str, Floats]  # as [year, 1], of the moves that are random
    scales: dict[str, float]

    @classmethod
    def of(cls, economy: Economy, simulation: Simulation, years: int) -> "Moves":
        uses = economy.scenarios(needs_of_moves(economy), simulation, years) if years else ()
        if not uses:
            return cls(economy, years, {}, {})
        count = min(_PILOT_PATHS, *(use.scenarios.fixed_paths or _PILOT_PATHS for use in uses))
        pilot = {
            name: np.require(values, None, ["C", "W"]) for name, values in draw_paths(uses, count).variables.items()
        }
        with np.errstate(all="ignore"):  # an explosive model is reported by its outcomes
            moves = _moves(economy, years, Paths(0, count, pilot))
            spreads = {name: float(np.sqrt(move.var(axis=1).mean())) for name, move in moves.items()}
        scales = {name: spread for name, spread in spreads.items() if _LEAST_SPREAD < spread < np.inf}
        return cls(economy, years, {name: moves[name].mean(axis=1, keepdims=True) for name in scales}, scales)

    @property
    def labels(self) -> list[str]:
        return [f"{first} and {second}" for first, second in combinations(self.scales, 2)]

    def outcomes(self, labels: list[str], paths: Paths) -> Iterator[Floats]:
        moves = _moves(self.economy, self.years, paths)
        scores = {name: (moves[name] - self.centres[name]) / scale for name, scale in self.scales.items()}
        for label in labels:
            first, second = (scores[name] for name in label.split(" and "))
            # A running sum adds the years in one order, whatever the number of paths.
            yield np.cumsum([first * second, (first**2 + second**2) / 2], axis=1)[:, -1]

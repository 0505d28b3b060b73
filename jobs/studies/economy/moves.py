"""The yearly moves of rates, prices and equity, whose correlations the study gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from annuum.jobs.economies.interface import CashFlows, Economy, MarketVariable
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, draw_paths
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats

LONG_RATE = 10
_INDICES = {"inflation": MarketVariable.PRICE_INDEX, "equity": MarketVariable.EQUITY_INDEX}
_PILOT_PATHS = 2048
_LEAST_SPREAD = 1e-9


def needs_of_moves(economy: Economy) -> frozenset[MarketVariable]:
    return economy.offers & {MarketVariable.DISCOUNT, *_INDICES.values()}


def _moves(economy: Economy, years: int, paths: Paths) -> dict[str, Floats]:
    """Each as [year, path]: a continuous rate's change, or an index's log return."""
    quoted = economy.quoted_curve()  # past a file's last tenor, a rate would only repeat that tenor's moves
    terms = {
        1,
        min(LONG_RATE, quoted.extrapolates_from) if quoted and not economy.model_curves(1, 1, False) else LONG_RATE,
    }
    levels = {
        f"{term}-year rate": -np.log(economy.valuer(CashFlows.bonds(np.arange(years + 1), term))(paths)) / term
        for term in sorted(terms)
    }
    levels |= {
        name: np.log(economy.index(market, paths, years))
        for name, market in _INDICES.items()
        if market in economy.offers
    }
    return {name: np.diff(level, axis=0) for name, level in levels.items()}


def _pilot(uses: Sequence[ScenarioUse], inputs: Inputs) -> Paths:
    """A scenario file that the store already holds is not parsed again for this."""
    count, variables = (
        min(_PILOT_PATHS, *(use.scenarios.fixed_paths or _PILOT_PATHS for use in uses)),
        dict[str, Floats](),
    )
    for use in uses:
        found = {name: inputs.stored_paths(use.scenarios.key, use.scenarios.years, name) for name in use.variables}
        stored = {name: block[:, :count] for name, block in found.items() if block is not None}
        variables |= stored if len(stored) == len(found) else draw_paths([use], count).variables
    return Paths(0, count, {name: np.require(values, None, ["C", "W"]) for name, values in variables.items()})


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
    def of(cls, economy: Economy, simulation: Simulation, years: int, inputs: Inputs) -> "Moves":
        uses = economy.scenarios(needs_of_moves(economy), simulation, years) if years else ()
        if not uses:
            return cls(economy, years, {}, {})
        pilot = _pilot(uses, inputs)
        with np.errstate(all="ignore"):  # an explosive model is reported by its outcomes
            moves = _moves(economy, years, pilot)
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

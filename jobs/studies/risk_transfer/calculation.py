"""The frontier's figures for a batch of providers, and their loss on each path."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache

import numpy as np

from annuum.jobs.scenarios.gaussian import StandardShocks
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import Calculation, MissingOutcomes, PointWork
from annuum.jobs.studies.risk_transfer.frontier import Frontier, Instruments, Provider
from annuum.kernels import Floats

_BREAKS_DOWN = "The mortality shocks lift survival probabilities above 1, so this overstates the risk, possibly by far"


class RiskTransferCalculation(Calculation[Provider]):
    def __init__(self, works: Sequence[PointWork[Provider]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        self._frontier = Frontier([work.setup for work in works])

    def exact_figures(self) -> Floats:
        metric, points = cache(lambda name: self._frontier.metric(name).tolist()), enumerate(self.works)
        return np.array([metric(item.metric)[index] for index, work in points for item in work.series if not item.rows])

    def gaps(self, work: PointWork[Provider]) -> Mapping[str, MissingOutcomes]:
        return {
            "kink_share": MissingOutcomes(
                "The frontier has no kink where the rate exposure keeps its sign at every share"
            )
        }

    def doubts(self, work: PointWork[Provider]) -> Mapping[Series, str]:
        if not work.setup.revaluation_breaks_down:
            return {}
        return {item: _BREAKS_DOWN for item in work.series if item.metric == "simulated_var"}

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        """The loss on full revaluation. The reinsurer bears its share of the mortality surprise's effect."""
        shocks, bonds = paths.stacked(StandardShocks.VARIABLES)[:, 0], self._frontier.bonds(self._frontier.share)

        @lru_cache(8)
        def changes(instruments: Instruments) -> tuple[Floats, Floats, Floats]:
            means, deviations = np.array([instruments.mortality_surprise, instruments.rate_surprise]).T[..., np.newaxis]
            surprises, bond = means + deviations * shocks, instruments.bond
            both, rate_alone = instruments.market.revalued(surprises) - instruments.annuity.price
            return both, rate_alone, bond.price * np.expm1(bond.rate_delta / bond.price * surprises[1])

        for work, held in zip(self.works, bonds, strict=True):
            if any(item.rows for item in work.series):
                (both, rate_alone, bond), share = changes(work.setup.instruments), work.setup.strategy.share
                yield (1 - share) * both + share * rate_alone - held * bond

"""Risk and return by the share of longevity risk that is reinsured, for many grid points at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from annuum.jobs.economies.interface import Surprise
from annuum.jobs.studies.risk_transfer.market import Exposures, HedgingMarket
from annuum.jobs.studies.risk_transfer.spec import Strategy
from annuum.kernels import Floats
from annuum.kernels.quadratic_losses import quadratic_quantiles

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


class Instruments(NamedTuple):
    market: HedgingMarket
    annuity: Exposures
    cover: Exposures
    bond: Exposures
    mortality_surprise: Surprise
    rate_surprise: Surprise

    @property
    def contracts(self) -> float:
        """The death covers that the reinsurer must have sold for the annuity's delta to cancel."""
        return -self.annuity.longevity_delta / self.cover.longevity_delta

    @property
    def fair_cost(self) -> float:
        return self.contracts * self.cover.price


@dataclass(frozen=True, slots=True)
class Provider:
    instruments: Instruments
    strategy: Strategy
    revaluation_breaks_down: bool = False

    @property
    def holds_bonds(self) -> bool:
        assets = self.strategy.assets
        return assets == "bonds" or (assets == "optimal" and self.instruments.rate_surprise.mean < 0)


class Frontier:
    """Every array has a value for each provider. Methods take shares as [..., provider]."""

    def __init__(self, providers: Sequence[Provider]) -> None:
        strategies, instruments = [p.strategy for p in providers], [p.instruments for p in providers]
        for_each = {name: np.array([getattr(item, name) for item in instruments]).T for name in Instruments._fields[1:]}
        self.annuity, self.cover, self.bond = (Exposures(*for_each[name]) for name in ("annuity", "cover", "bond"))
        self.mortality, self.rate = Surprise(*for_each["mortality_surprise"]), Surprise(*for_each["rate_surprise"])
        self.share, self.levels = np.array([[item.share, item.confidence] for item in strategies]).T.copy()
        self.aversion = np.array([item.risk_aversion or 0.0 for item in strategies])
        self.contracts = np.array([item.contracts for item in instruments])
        self.cost = self.contracts * self.cover.price * np.array([1 + item.loading for item in strategies])
        self.charged = np.array(
            [p.strategy.horizon / p.instruments.market.years if p.strategy.spread_cost else 1.0 for p in providers]
        )
        self.in_bonds = np.array([provider.holds_bonds for provider in providers], np.float64)
        self.deviates = np.array(list(map(NormalDist().inv_cdf, self.levels.tolist())))

    def bonds(self, share: Floats) -> Floats:
        return np.asarray(self.in_bonds * (self.annuity.price - share * self.cost) / self.bond.price)

    def rate_exposure(self, share: Floats) -> Floats:
        """The gain for each unit of rate surprise."""
        return self.bonds(share) * self.bond.rate_delta - self.annuity.rate_delta

    def expected_return(self, share: Floats) -> Floats:
        return np.asarray(self.rate_exposure(share) * self.rate.mean - share * self.cost * self.charged)

    def longevity_var(self, share: Floats) -> Floats:
        return np.asarray(
            (share - 1)
            * self.annuity.longevity_delta
            * (self.deviates * self.mortality.deviation - self.mortality.mean)
        )

    def rate_var(self, share: Floats, side: float | None = None) -> Floats:
        """With `side`, as if the exposure had that sign, which extends one straight piece of the frontier."""
        exposure = self.rate_exposure(share)
        return np.asarray(
            (np.abs(exposure) if side is None else side * exposure) * self.deviates * self.rate.deviation
            - exposure * self.rate.mean
        )

    def overall_var(self, share: Floats, side: float | None = None) -> Floats:
        return self.longevity_var(share) + self.rate_var(share, side)

    def utility(self, share: Floats) -> Floats:
        return np.asarray(self.expected_return(share) - self.aversion * self.overall_var(share) ** 2)

    @cached_property
    def _ends(self) -> Floats:
        return np.outer([0.0, 1.0], np.ones_like(self.share))

    @cached_property
    def kink(self) -> Floats:
        """The share at which the bonds hedge the annuity's rate risk exactly; NaN if there is none."""
        none, everything = self.rate_exposure(self._ends)
        share = none / (none - everything)
        return np.where((share >= 0) & (share <= 1), share, np.nan)

    @cached_property
    def optimal_share(self) -> Floats:
        """Utility is a parabola on each side of the kink, so its peak is at an end, the kink or one of two vertices."""
        candidates, reward = [*self._ends, self.kink], np.diff(self.expected_return(self._ends), axis=0)[0]
        for side in (-1.0, 1.0):
            risk, hedged = self.overall_var(self._ends, side)
            candidates.append((reward / (2 * self.aversion * (hedged - risk)) - risk) / (hedged - risk))
        shares = np.nan_to_num(np.array(candidates)).clip(0, 1)
        return np.asarray(np.take_along_axis(shares, self.utility(shares).argmax(axis=0)[np.newaxis], axis=0)[0])

    def _losses(self, second_order: bool) -> tuple[Floats, Floats]:
        """The loss as a constant, and as [provider, surprise, 2] multiples of a standard normal and of its square."""
        kept, constant, terms = 1 - self.share, np.zeros_like(self.share), []
        rate_gamma = self.annuity.rate_gamma - self.bonds(self.share) * self.bond.rate_gamma
        for delta, gamma, (mean, deviation) in (
            (kept * self.annuity.longevity_delta, kept * self.annuity.longevity_gamma, self.mortality),
            (-self.rate_exposure(self.share), rate_gamma, self.rate),
        ):
            half = gamma / 2 * second_order
            constant = constant + (delta + half * mean) * mean
            terms.append([(delta + 2 * half * mean) * deviation, half * deviation**2])
        return constant, np.ascontiguousarray(np.transpose(terms, (2, 0, 1)))

    def diversified_var(self) -> Floats:
        constant, terms = self._losses(second_order=False)
        return np.asarray(constant + self.deviates * np.sqrt(terms[:, 0, 0] ** 2 + terms[:, 1, 0] ** 2))

    def delta_gamma_var(self) -> Floats:
        (constant, terms), quantiles = self._losses(second_order=True), np.empty_like(self.share)
        quadratic_quantiles(terms, self.levels, self.deviates, _NODES, _WEIGHTS / _WEIGHTS.sum(), quantiles)
        return np.asarray(constant + quantiles)

    def metric(self, name: str) -> Floats:
        instrument, _, exposure = name.partition("_")
        if instrument in ("annuity", "cover", "bond") and exposure in Exposures._fields:
            return np.asarray(getattr(getattr(self, instrument), exposure))
        match name:
            case "cover_contracts":
                return self.contracts
            case "transfer_cost":
                return np.asarray(self.cost)
            case "liquidity":
                return np.asarray((1 - self.in_bonds) * (self.annuity.price - self.share * self.cost))
            case "diversified_var" | "delta_gamma_var":
                return np.asarray(getattr(self, name)())
            case "kink_share":
                return self.kink
            case "unhedged_var":
                return self.overall_var(np.zeros_like(self.share))
            case "optimal_share":
                return self.optimal_share
            case "optimal_cost":
                return np.asarray(self.optimal_share * self.cost)
            case "optimal_var":
                return self.overall_var(self.optimal_share)
            case "optimal_utility":
                return self.utility(self.optimal_share)
        return np.asarray(getattr(self, name)(self.share))

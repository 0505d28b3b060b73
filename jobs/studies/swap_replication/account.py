"""The account that one grid point describes."""

from dataclasses import dataclass

import numpy as np

from annuum.jobs.economies.curves import CurveMethod
from annuum.jobs.economies.interface import Economy
from annuum.jobs.studies.swap_replication.spec import StrategyKeys
from annuum.kernels import Integers


@dataclass(frozen=True)
class Quoting:
    """The market as the account sees it. Accounts with the same one share their curves."""

    economy: Economy
    method: CurveMethod
    tenors: tuple[int, ...]
    prices_on_quotes: bool  # even if the economy has curves of its own


@dataclass(frozen=True)
class Annuity:
    payments: tuple[float, ...]  # by year from the start, for a benefit of 1
    deferral: int
    is_real: bool


@dataclass(frozen=True, eq=False)
class Account:
    quoting: Quoting
    annuity: Annuity
    premium: float
    strategy: StrategyKeys
    buckets: tuple[int, ...]  # none for stocks and bonds
    bond_maturity: int | None  # where the bonds are a rolled bond and not an index

    @property
    def hedges_inflation(self) -> bool:
        return self.annuity.is_real and self.strategy.hedge_inflation and bool(self.buckets)

    def _covering(self, years: Integers) -> Integers:
        """The first tenor at or above each term; past the last tenor, the term itself."""
        tenors = np.array(self.quoting.tenors)
        return np.asarray(np.maximum(tenors[np.searchsorted(tenors, years).clip(max=len(tenors) - 1)], years))

    @property
    def _years_left(self) -> Integers:
        return len(self.annuity.payments) - 1 - np.arange(self.annuity.deferral + 1)

    @property
    def longest_delta(self) -> int:
        """The longest tenor that the annuity's value ever depends on."""
        return min(int(self._covering(self._years_left)[0]), self.quoting.tenors[-1])

    def live_buckets(self) -> Integers:
        """By date, how many of the buckets have any delta."""
        return np.minimum(np.searchsorted(self.buckets, self._covering(self._years_left)) + 1, len(self.buckets))

    def reach(self) -> Integers:
        """By date, how far the curves are needed: for the annuity, and for the swaps or bonds that are held."""
        held = np.full(self.annuity.deferral + 1, self.bond_maturity or 1)
        if self.buckets:
            longest, dates = np.array(self.buckets)[self.live_buckets() - 1], np.arange(len(held))
            held = np.maximum(longest, np.maximum.accumulate(longest + dates) - dates)
            if self.strategy.rebalance_every == 1:
                held = np.maximum(longest, np.append(0, longest[:-1] - 1))
        return self._covering(np.maximum(self._years_left, held))

"""The two products that one grid point compares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annuum.jobs.economies.interface import LognormalEquity
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.stochastic import StochasticMortality, best_estimates
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.variable_annuity.spec import Product
from annuum.kernels import Floats
from annuum.kernels.forces import Outlook
from annuum.kernels.payments import bucket_payments

ROUNDING = 1e-12  # a relative difference this small is none


@dataclass(frozen=True, eq=False)
class Pension:
    """Arrays run by year through the last payment."""

    product: Product
    equity: LognormalEquity
    discounts: Floats
    mortality: Mortality
    survival: Floats
    update_dates: range
    revised_tables: tuple[Mortality, ...] | None  # from history, each starting at its date; None if simulated

    def _discounts_at(self, exposure: float) -> Floats:
        """At the expected return of a bucket with this share in equity."""
        return np.asarray(self.discounts * np.exp(-exposure * self.equity.premium * np.arange(len(self.discounts))))

    def _annuity(self, exposure: float) -> float:
        return float((self.survival * self._discounts_at(exposure)).sum())

    @cached_property
    def floor(self) -> float:
        guaranteed = np.exp(-self.product.guaranteed_rate * np.arange(len(self.survival)))
        return self.product.wealth / float((self.survival * guaranteed).sum())

    @cached_property
    def hedge_share(self) -> float:
        return self.floor * self._annuity(0.0) / self.product.wealth

    def _payments(self, paths: Paths, wealth: float, exposure: float, floor: float) -> Floats:
        """A continuously rebalanced bucket is lognormal, and each is sized so that all have the same mean.

        That is the real world's mean: the measure changes the paths, and never the contract.
        """
        years, equity = np.arange(len(self.survival), dtype=np.float64), self.equity
        offsets = -(exposure * equity.log_growth + (exposure * equity.volatility) ** 2 / 2) * years
        payments = np.empty((len(years), paths.count))
        bucket_payments(
            log_equity=equity.logs(paths),
            exposure=exposure,
            offsets=offsets,
            mean=wealth / self._annuity(exposure),
            floor=floor,
            out=payments,
        )
        return payments

    def guaranteed(self, paths: Paths) -> Floats:
        spare = max(1 - self.hedge_share, 0.0) * self.product.wealth
        return self._payments(paths, spare, self.product.bonus_exposure, self.floor)

    def unguaranteed(self, paths: Paths, update_factors: Floats) -> Floats:
        payments = self._payments(paths, self.product.wealth, self.product.exposure, 0.0)
        for date, factor in zip(self.update_dates, update_factors, strict=True):
            payments[date:] *= factor
        return payments

    def annuity_factors(self, paths: Paths | None, exposure: float) -> Floats:
        """As [old or new, update, path]: the annuity-due at each update, on the table before it and after it."""
        discounts, count = self._discounts_at(exposure), paths.count if paths else 1
        factors, states = np.empty((2, len(self.update_dates), count)), None
        if self.revised_tables is None and paths is not None:
            assert isinstance(self.mortality, StochasticMortality)
            states = self.mortality.factors(paths)
        for update, date in enumerate(self.update_dates):
            for new, known in enumerate([date - self.update_dates.step, date]):
                weights = np.append(np.zeros(date - known), discounts[date:] / discounts[date])
                factors[new, update] = self._annuity_known_at(known, weights, states) / self._annuity_known_at(
                    known, 1.0 * (np.arange(date - known + 1) == date - known), states
                )
        return factors

    def _annuity_known_at(self, date: int, weights: Floats, states: Floats | None) -> Floats | float:
        """The sum of `weights[year]` times survival from the date, as it is then foreseen from the factors' states."""
        if self.revised_tables is not None:
            table = (self.mortality, *self.revised_tables)[date // self.update_dates.step]
            return float((weights * table.survival(np.arange(float(len(weights))))).sum())
        assert states is not None
        return np.asarray(weights[0] + best_estimates(self._outlooks[date], weights[1:], states[date]))

    @cached_property
    def _outlooks(self) -> dict[int, Outlook]:
        assert isinstance(self.mortality, StochasticMortality)
        last = len(self.survival) - 1
        return {date: self.mortality.outlook(date, last - date) for date in (0, *self.update_dates)}

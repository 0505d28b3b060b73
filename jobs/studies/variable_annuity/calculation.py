"""Both pensions on a run of paths."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.statistics.request import utility_power
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import Calculation, Figure, PointWork
from annuum.jobs.studies.variable_annuity.metrics import PAYMENT_METRICS
from annuum.jobs.studies.variable_annuity.pension import ROUNDING, Pension
from annuum.kernels import Floats
from annuum.kernels.payments import lifetime_equivalents


class _Comparison:
    """Both products on one run of paths."""

    def __init__(self, pension: Pension, paths: Paths) -> None:
        self._pension, self._paths = pension, paths

    @cached_property
    def _guaranteed(self) -> Floats:
        return self._pension.guaranteed(self._paths)

    @cached_property
    def _update_factors(self) -> Floats:
        return np.asarray(np.divide(*self._pension.annuity_factors(self._paths, self._pension.product.exposure)))

    @cached_property
    def _unguaranteed(self) -> Floats:
        return self._pension.unguaranteed(self._paths, self._update_factors)

    def rows(self, metric: str, series: Sequence[Series]) -> Floats:
        pension, dates = self._pension, [item.time or 0 for item in series]
        if metric in PAYMENT_METRICS:
            chosen = slice(dates[0], dates[-1] + 1) if dates[-1] - dates[0] + 1 == len(dates) else dates
            if metric == "payment_difference":
                differences = self._unguaranteed[chosen] - self._guaranteed[chosen]
                return np.where(np.abs(differences) < ROUNDING * pension.floor, 0.0, differences)
            return (self._guaranteed if metric == "guaranteed_payment" else self._unguaranteed)[chosen]
        if metric == "compensation":
            return np.vstack([self._equivalents(float(str(item.label))) for item in series])
        updates = [*map(pension.update_dates.index, dates)]
        if metric == "update_factor":
            return self._update_factors[updates]
        on_floor, on_bonus = (
            np.diff(pension.annuity_factors(self._paths, w), axis=0)[0] for w in (0, pension.product.bonus_exposure)
        )
        return np.asarray(
            pension.floor * on_floor[updates] + (self._guaranteed[dates] - pension.floor) * on_bonus[updates]
        )

    def _equivalents(self, risk_aversion: float) -> Floats:
        pension, equivalents = self._pension, np.empty((2, self._paths.count))
        weights = pension.survival * np.exp(-pension.product.time_preference * np.arange(len(pension.survival)))
        for payments, out in zip((self._guaranteed, self._unguaranteed), equivalents, strict=True):
            lifetime_equivalents(payments, weights / weights.sum(), utility_power(risk_aversion), out)
        return equivalents


class VariableAnnuityCalculation(Calculation[Pension]):
    def figures(self, work: PointWork[Pension]) -> Iterable[Figure]:
        pension = work.setup
        for item in work.series:
            if item.metric == "update_factor" and not item.rows:
                old, new = pension.annuity_factors(None, pension.product.exposure)[
                    :, pension.update_dates.index(item.time or 0), 0
                ]
                yield Figure(old / new)
            elif not item.rows:
                yield Figure(pension.floor if item.metric == "guaranteed_floor" else min(pension.hedge_share, 1.0))

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            comparison = _Comparison(work.setup, paths)
            for metric, series in groupby((item for item in work.series if item.rows), lambda item: item.metric):
                yield comparison.rows(metric, list(series))

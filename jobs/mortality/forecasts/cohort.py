"""One cohort's random mortality under a forecast: the one simulator of the family and of Li-Lee."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from annuum.jobs.mortality.forecasts.bootstrap import Refits
from annuum.jobs.mortality.forecasts.shocks import COHORT_SERIES, refits_on, scenarios_of, shocks_on
from annuum.jobs.mortality.forecasts.surface import Forecast
from annuum.jobs.mortality.forecasts.uncertainty import factor_steps
from annuum.jobs.mortality.interface import FractionalAges, YearlyForces
from annuum.jobs.mortality.stochastic import OneFactorMortality, StochasticMortality
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, Stream
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats, Integers
from annuum.kernels.forces import FactorSteps, Outlook, factor_paths, path_hazards
from annuum.kernels.nested import REFIT_SERIES, DrawAddress, InnerLaw, factor_annuities


@dataclass(frozen=True, eq=False)
class ForecastCohort(StochasticMortality):
    """Arrays run by year from the start.

    A series is a stream of random numbers, which the sexes may share. `mixing` turns series into this cohort's shocks,
    one for each index. Shocks move the factors: those of `factor_steps`, and then any unknown cohort effect.
    """

    forecast: Forecast
    ages: Integers
    years: Integers
    fractional_ages: FractionalAges
    has_drift_risk: bool
    cohort_deviation: float  # of its effect, if that is not fitted. The first year reveals it
    refits: Refits | None
    mixing: Floats  # its period shocks, as [shock, series]

    @cached_property
    def forces(self) -> Floats:
        return self.forecast.multiplier.at(self.ages) * self.forecast.forces(self.ages, self.years)

    def hazard(self, times: Floats) -> Floats:
        return YearlyForces(self.forces, self.fractional_ages).hazard(times)

    @cached_property
    def realised(self) -> Outlook:
        """Each year's force, as a function of the factors at its end."""
        forecast, cells = self.forecast, (self.ages, self.years)
        slopes = [forecast.slopes(*cells, loading) for loading in forecast.surface.loadings]
        slopes += [np.zeros(len(self.ages))] * (len(slopes) * self.has_drift_risk)
        if self.cohort_deviation:
            slopes.append(forecast.slopes(*cells, np.ones(len(forecast.surface.ages))))
        scales = forecast.multiplier.at(self.ages)
        return Outlook(forecast.levels(*cells), np.column_stack(slopes), forecast.links(self.ages), scales)

    @cached_property
    def _steps(self) -> FactorSteps:
        steps = factor_steps(self.forecast.surface.periods, len(self.ages), self.has_drift_risk)
        if not self.cohort_deviation:
            return steps
        transition, roots = np.pad(steps.transition, (0, 1)), np.pad(steps.roots, ((0, 0), (0, 1), (0, 1)))
        transition[-1, -1], roots[:1, -1, -1] = 1.0, self.cohort_deviation
        return FactorSteps(transition, roots)

    @property
    def _series(self) -> list[int]:
        of_periods = list(range(self.mixing.shape[1]))
        return [*of_periods, COHORT_SERIES] if self.cohort_deviation else of_periods

    @cached_property
    def _steps_in_series(self) -> FactorSteps:
        (transition, roots), count = self._steps, len(self.mixing)
        return FactorSteps(transition, np.concatenate([roots[..., :count] @ self.mixing, roots[..., count:]], axis=2))

    @cached_property
    def _refit_moves(self) -> Floats:
        """As [refit, year]: how far each refit's central forecast lies from the mean of them all, in log levels."""
        if self.refits is None:
            return np.empty((0, len(self.ages)))
        with np.errstate(all="ignore"):
            logs = np.log(replace(self.forecast, surface=self.refits.surfaces).levels(self.ages, self.years))
        logs = np.where(np.isfinite(logs), logs, np.log(self.realised.levels))  # where a refit cannot be closed
        moves: Floats = logs - logs.mean(axis=0)
        return moves

    def record_use(self, inputs: Inputs) -> None:
        inputs.use("mortality.*.parameter_risk")
        if self.refits is not None:
            inputs.use("mortality.*.refits")
            inputs.share(self.refits)

    def scenarios(
        self, simulation: Simulation, years: int, stream: Stream = Stream.MORTALITY
    ) -> tuple[ScenarioUse, ...]:
        series = self._series if self.refits is None else [*self._series, REFIT_SERIES]
        return scenarios_of(series, simulation, years, stream)

    def factors(self, paths: Paths) -> Floats:
        shocks = shocks_on(paths, self._series)
        factors = np.empty((shocks.shape[1] + 1, len(self._steps.transition), paths.count))
        factor_paths(self._steps_in_series, shocks, factors)
        return factors

    def hazards(self, paths: Paths) -> Floats:
        shocks = shocks_on(paths, self._series)
        hazards = np.zeros((shocks.shape[1] + 1, paths.count))
        if self.refits is not None:
            hazards[1:] = self._refit_moves[refits_on(paths, self.refits.count), : shocks.shape[1]].T
        path_hazards(self.realised, self._steps_in_series, shocks, hazards)
        return hazards

    def _realised_after(self, date: int, years: int) -> Outlook:
        return Outlook._make(values[date : date + years] for values in self.realised)

    @cached_property
    def _transitions(self) -> Floats:
        """Over 1, 2, ... years."""
        powers = np.tile(self._steps.transition, (len(self.ages), 1, 1))
        for year in range(1, len(powers)):
            powers[year] = powers[year - 1] @ self._steps.transition
        return powers

    def outlook(self, date: int, years: int) -> Outlook:
        realised = self._realised_after(date, years)
        return realised._replace(slopes=(realised.slopes[:, :, np.newaxis] * self._transitions[:years]).sum(axis=1))

    def inner_annuities(
        self, date: int, payments: Floats, factors: Floats, lives: Floats, address: DrawAddress, out: Floats
    ) -> None:
        """As the kernel of that name, from the states `factors[factor, state]`."""
        years, outlook = len(payments), self.outlook(date, len(payments))
        moves = sum(np.outer(factor, slopes) for factor, slopes in zip(factors, outlook.slopes.T, strict=True))
        # The cohort effect's shock comes last, and only in the first year.
        roots = self._steps.roots[date : date + years, :, : len(self.mixing) if date else None]
        factor_annuities(
            outlook=self._realised_after(date, years),
            steps=self._steps._replace(roots=np.ascontiguousarray(roots)),
            refit_moves=np.ascontiguousarray(self._refit_moves[:, date : date + years]),
            payments=payments,
            levels=outlook.levels * np.exp(moves),
            lives=lives,
            address=address,
            out=out,
        )


class OneIndexCohort(ForecastCohort, OneFactorMortality):
    """Where the log force is linear in one random walk, with a known drift."""

    @property
    def _volatility(self) -> float:
        return math.sqrt(self.forecast.surface.periods.covariance[0, 0])

    def factor_law(self, date: int) -> tuple[float, float]:
        return 0.0, self._volatility * math.sqrt(date)

    def inner_law(self, date: int, years: int) -> InnerLaw:
        slopes, deviations = self.realised.slopes[date : date + years, 0].copy(), np.full(years, self._volatility)
        return InnerLaw(self.forces[date : date + years], slopes, slopes, slopes * deviations, deviations, 1.0, True)

"""The time series of a fit: period indices and cohort effects, with their central forecasts.

Arrays may have a leading axis of bootstrap refits.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from annuum.jobs.mortality.forecasts.family import CohortTerm
from annuum.kernels import Floats, Integers

_MOST_ROUNDS = 1000


@dataclass(frozen=True, eq=False)
class PeriodSeries:
    """Each index moves to its constant, plus its persistence times itself, plus noise. A random walk's is 1."""

    years: range
    values: Floats  # [..., index, year]
    constants: Floats  # [..., index]
    persistence: Floats  # [..., index]
    covariance: Floats
    constants_covariance: Floats  # of the estimated drifts
    last_seen: int  # the last year with weight

    def central(self, years: Integers) -> Floats:
        """As [..., index, year]: as fitted, and after the last year without noise."""
        ahead = (years - self.years[-1]).clip(min=0)
        powers = self.persistence[..., np.newaxis] ** np.arange(ahead.max(initial=0) + 1)
        drifted = self.constants[..., np.newaxis] * (np.cumsum(powers, axis=-1) - powers)
        fitted = self.values[..., np.minimum(years, self.years[-1]) - self.years[0]]
        central: Floats = fitted * powers[..., ahead] + drifted[..., ahead]
        return central


def random_walk(years: range, weights: Floats, seen: Floats) -> tuple[PeriodSeries, Floats]:
    """From the indices `seen[index, year]` of the years with weight; with each year's surprise, NaN without one.

    In a year of weight w, an index is taken to hold a passing disturbance too, of (1 - w) / w times a step's variance.
    So w of a surprise in the last year lasts. With full weights the drift is the mean step.

    The steps between seen years then have the covariance V = diag(gaps) + that of the disturbances' differences, in
    units of one year's. `precision` is its inverse, and the drift is the generalised least squares estimate.
    """
    seen_years, weights = np.array(years)[weights > 0], weights[weights > 0]
    gaps, differences = np.diff(seen_years).astype(np.float64), np.diff(np.eye(len(seen_years)), axis=0)
    passing = differences * (1 / weights - 1)
    precision = np.linalg.inv(np.diag(gaps) + passing @ differences.T)
    steps, information = np.diff(seen), gaps @ precision @ gaps
    drifts = steps @ precision @ gaps / information
    surprises = steps - np.outer(drifts, gaps)
    # What the weighted squares would average if no year were disturbed. With full weights it is the steps less 1.
    freedom = precision.diagonal() @ gaps - (precision @ gaps) ** 2 @ gaps / information
    covariance = surprises @ precision @ surprises.T / freedom if len(gaps) > 1 else np.zeros((len(seen),) * 2)
    lasting = seen - surprises @ precision @ passing
    beyond = np.array(years) - np.clip(years, seen_years[0], seen_years[-1])
    values = np.array([np.interp(years, seen_years, index) for index in lasting]) + np.outer(drifts, beyond)
    by_year = np.full(values.shape, np.nan)
    by_year[:, seen_years[1:] - years[0]] = surprises * np.sqrt(np.minimum(weights[1:], weights[:-1]) / gaps)
    last_seen = int(seen_years[-1])
    return PeriodSeries(
        years, values, drifts, np.ones(len(seen)), covariance, covariance / information, last_seen
    ), by_year


def walks_and_reversions(indices: Floats, step_weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The constants, persistences and covariance of `indices[series, year]`, by iterated generalised least squares.

    The series are in pairs: a random walk with drift, and an autoregression with a constant.
    """
    count, before, after = len(indices), indices[:, :-1], indices[:, 1:]
    reverts = np.arange(count) % 2 == 1
    targets = np.where(reverts[:, np.newaxis], after, after - before)
    own = np.eye(count)[:, :, np.newaxis]
    regressors = np.concatenate([own * np.ones_like(before), (own * before)[reverts]])  # [coefficient, series, step]
    covariance, coefficients = np.eye(count), np.zeros(len(regressors))
    for _ in range(_MOST_ROUNDS):
        weighted = (np.linalg.pinv(covariance) @ regressors * step_weights).reshape(len(regressors), -1)
        normal_matrix, earlier = weighted @ regressors.reshape(len(regressors), -1).T, coefficients
        coefficients = np.asarray(np.linalg.lstsq(normal_matrix, weighted @ targets.ravel())[0], np.float64)
        noise = targets - np.tensordot(coefficients, regressors, 1)
        covariance = noise * step_weights @ noise.T / step_weights.sum()
        if np.abs(coefficients - earlier).max() < 1e-11:
            break
    persistence = np.ones(count)
    persistence[reverts] = coefficients[count:]
    return coefficients[:count], persistence, covariance


@dataclass(frozen=True, eq=False)
class Autoregression:
    mean: float
    coefficients: Floats  # the nearest lag first
    deviation: float  # of its noise

    @classmethod
    def of(cls, values: Floats, order: int) -> Self:
        """By exact Gaussian likelihood, over partial autocorrelations, which keeps it stationary."""
        from scipy.optimize import minimize

        def cost(free: Floats) -> float:
            model, log_determinant = cls._given(values, np.tanh(free))
            return float(len(values) * np.log(max(model.deviation, 1e-150)) + log_determinant / 2)

        bounds, options = [(-6.0, 6.0)] * order, {"ftol": 1e-13}
        found = minimize(cost, np.zeros(order), method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
        return cls._given(values, np.tanh(found.x))[0]

    @classmethod
    def _given(cls, values: Floats, partials: Floats) -> tuple[Self, float]:
        """The best mean and noise under these partial autocorrelations, by Durbin and Levinson's recursion."""
        series, order = np.array([values, np.ones_like(values)]), len(partials)
        innovations, coefficients = series.copy(), np.zeros(0)
        precisions = np.cumprod(1 - partials[::-1] ** 2)[::-1]  # of the first few, which have fewer lags
        for lags, partial in enumerate(partials):
            innovations[:, lags] -= series[:, :lags] @ coefficients[::-1]
            coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
        innovations[:, :order] *= np.sqrt(precisions)
        for lag, coefficient in enumerate(coefficients, 1):
            innovations[:, order:] -= coefficient * series[:, order - lag : -lag]
        mean = innovations[0] @ innovations[1] / (innovations[1] @ innovations[1])
        deviation = np.sqrt(np.mean((innovations[0] - mean * innovations[1]) ** 2))
        return cls(float(mean), coefficients, float(deviation)), -float(np.log(precisions).sum())


@dataclass(frozen=True, eq=False)
class CohortSeries:
    births: range
    values: Floats  # [..., year of birth]
    term: CohortTerm
    fitted_values: Floats  # those that the autoregression is fitted to, which refits share

    def with_values(self, values: Floats) -> Self:
        return replace(self, values=values)

    @cached_property
    def autoregression(self) -> Autoregression:
        return Autoregression.of(np.diff(self.fitted_values, int(self.term.is_differenced)), self.term.order)

    def central(self, births: Integers) -> Floats:
        """A cohort older than all that were fitted takes the oldest one's effect."""
        values = self.values
        if (ahead := births.max(initial=0) - self.births[-1]) > 0:
            values = np.concatenate([values, self._continued(values, self.autoregression.mean, ahead)], axis=-1)
        return values[..., (births - self.births[0]).clip(min=0)]

    def deviations(self, ahead: int) -> Floats:
        """Of the effect of the last fitted cohort, which is 0, and of so many after it."""
        if not ahead:
            return np.zeros(1)
        impulse = np.append(np.zeros(self.term.order + 1), 1.0)
        responses = np.append([0.0, 1.0], self._continued(impulse, 0.0, ahead)[:-1])
        return np.asarray(self.autoregression.deviation * np.sqrt(np.cumsum(responses**2)))

    def _continued(self, values: Floats, mean: float, ahead: int) -> Floats:
        known = [*np.moveaxis(np.diff(values, int(self.term.is_differenced)), -1, 0)]
        for _ in range(ahead):
            lags = enumerate(self.autoregression.coefficients, 1)
            known.append(mean + sum(coefficient * (known[-lag] - mean) for lag, coefficient in lags))
        continued = np.stack(known[-ahead:], axis=-1)
        return values[..., -1:] + np.cumsum(continued, axis=-1) if self.term.is_differenced else continued

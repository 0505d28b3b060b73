"""At-the-money swaptions on yearly swaps, in closed form, for a short rate of one or two Gaussian factors."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats, Integers

_NODES = 12  # of the integral over the second factor, in which the price is very smooth
_MOST_NEWTON_STEPS = 50


class GaussianRates(NamedTuple):
    """Under the pricing measure."""

    reversions: Floats
    covariance: Floats  # of the factors' shocks, a year


def _faded(speeds: Floats, times: Floats) -> Floats:
    """The integral of exp(-speed s) from 0 to each time."""
    from scipy.special import exprel

    return np.asarray(times * exprel(-speeds * times))


class Swaptions:
    """Some swaptions on one curve. The fixed payments of all their swaps lie end to end in one vector."""

    def __init__(self, expiries: Floats, tenors: Integers, discounts_at: Callable[[Floats], Floats]) -> None:
        self._expiries = expiries
        self._firsts, self._owners = np.cumsum(tenors) - tenors, np.repeat(np.arange(len(tenors)), tenors)
        self._years = np.arange(1.0, len(self._owners) + 1) - self._firsts[self._owners]  # from the expiry
        at_expiry, lasts = discounts_at(expiries), self._firsts + tenors - 1
        forwards = discounts_at(expiries[self._owners] + self._years) / at_expiry[self._owners]
        self._forward_annuities = self._totals(forwards)
        self.strikes = (1 - forwards[lasts]) / self._forward_annuities
        # A normal volatility times this is the price today.
        self.vegas = at_expiry * self._forward_annuities * np.sqrt(expiries / (2 * math.pi))
        self._at_expiry = at_expiry
        # The payer's swap is 1 less a bond with these forward values, which add up to 1.
        self._coupons = self.strikes[self._owners] * forwards
        self._coupons[lasts] += forwards[lasts]

    def _totals(self, by_payment: Floats) -> Floats:
        return np.asarray(np.add.reduceat(by_payment, self._firsts, axis=-1))

    def normal_volatilities(self, model: GaussianRates) -> Floats:
        return self.prices(model) / self.vegas

    def prices(self, model: GaussianRates) -> Floats:
        """Jamshidian's decomposition along the direction that moves the swap, averaged over the other direction."""
        from scipy.special import ndtr

        along, across = self._loadings(model)
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES if len(model.reversions) > 1 else 1)
        coupons = self._coupons * np.exp(-across * nodes[:, np.newaxis] - across**2 / 2)  # [node, payment]
        boundary = np.zeros((len(nodes), len(self._expiries)))  # the shock at which the swap is worth nothing
        with np.errstate(all="ignore"):
            for _ in range(_MOST_NEWTON_STEPS):
                values = coupons * np.exp(-along * (boundary[:, self._owners] + along / 2))
                bond = self._totals(values)
                step = np.nan_to_num(np.log(bond) * bond / self._totals(values * along), posinf=0.0, neginf=0.0)
                boundary += step
                if np.abs(step).max() < 1e-7:  # the price is flat in the boundary, so its error is the square of this
                    break
        payers = ndtr(-boundary) - self._totals(coupons * ndtr(-boundary[:, self._owners] - along))
        return np.asarray(self._at_expiry * (weights @ payers) / weights.sum())

    def _loadings(self, model: GaussianRates) -> tuple[Floats, Floats]:
        """Of each payment's log price on two independent standard normals. The second hardly moves the swap."""
        speeds = model.reversions
        covariances = model.covariance * _faded(np.add.outer(speeds, speeds), self._expiries[:, np.newaxis, np.newaxis])
        durations = _faded(speeds[:, np.newaxis], self._years)  # [factor, payment]
        if len(speeds) == 1:
            return durations[0] * np.sqrt(covariances[self._owners, 0, 0]), np.zeros(len(self._years))
        variances, axes = np.linalg.eigh(covariances)
        roots = axes * np.sqrt(variances.clip(min=0))[:, np.newaxis]
        first, second = np.einsum("fp,pfk->kp", durations, roots[self._owners])
        angles = np.arctan2(self._totals(self._coupons * second), self._totals(self._coupons * first))[self._owners]
        return first * np.cos(angles) + second * np.sin(angles), second * np.cos(angles) - first * np.sin(angles)

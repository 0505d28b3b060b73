"""From rates that compound otherwise to the yearly ones that Annuum works with."""

from collections.abc import Sequence

import numpy as np

from annuum.kernels import Floats
from annuum.storage.readers.meaning.quote_headings import Compounding

NO_CONTINUOUS_COUPON = 'a par rate\'s coupon is not paid continuously. Set compounding = "yearly" or "half_yearly".'
_NEWTON_STEPS = 50


def to_yearly(rates: Floats, tenors: Sequence[int], compounding: Compounding, is_par: bool) -> Floats:
    """For `rates[tenor, curve]` in rising order of tenor. A par rate that no curve can give becomes NaN."""
    if compounding == "yearly":
        return rates
    if is_par:
        return _yearly_par_rates(rates, tenors)
    return np.expm1(rates) if compounding == "continuous" else rates + rates**2 / 4


def _yearly_par_rates(rates: Floats, tenors: Sequence[int]) -> Floats:
    """Bootstraps the curve that prices half-yearly coupons at par, log-linear between tenors, and quotes it yearly."""
    converted, discount, before = np.empty_like(rates), np.ones(rates.shape[1]), 0
    half_yearly_annuity, yearly_annuity = np.zeros((2, rates.shape[1]))
    with np.errstate(all="ignore"):
        for row, tenor in enumerate(tenors):
            coupon, steps = rates[row] / 2, np.arange(1, 2 * (tenor - before) + 1)[:, np.newaxis]
            log_step = -np.log1p(coupon)  # of the discount factor, each half year
            for _ in range(_NEWTON_STEPS):
                discounts = discount * np.exp(steps * log_step)
                excess = coupon * (half_yearly_annuity + discounts.sum(axis=0)) + discounts[-1] - 1
                if not (np.abs(excess) > 1e-14).any():
                    break
                log_step -= excess / (coupon * (steps * discounts).sum(axis=0) + len(steps) * discounts[-1])
            half_yearly_annuity, yearly_annuity = (
                half_yearly_annuity + discounts.sum(axis=0),
                yearly_annuity + discounts[1::2].sum(axis=0),
            )
            discount, before = np.where(np.abs(excess) < 1e-10, discounts[-1], np.nan), tenor
            converted[row] = (1 - discount) / yearly_annuity
    return converted


def in_words(compounding: Compounding) -> str:
    return "compounded " + compounding.replace("_", "-").replace("continuous", "continuously")

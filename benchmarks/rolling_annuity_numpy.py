"""The rolling annuity example as a careful NumPy user would write it. Prints its figures as JSON.

    python rolling_annuity_numpy.py PATHS [BLOCK]

Vectorised over all paths, or over cache-sized blocks of them. One set of shocks serves all grid points, prices that do
not depend on the guarantee period are computed once, and both indexations share every price. It stores nothing and
gives no standard errors.
"""

import json
import sys

import numpy as np

YEARS, LAST_YEAR = 40, 95
PERIODS, CORRELATIONS, AVERSIONS = range(1, 31), (0, 0.5, 0.75, 0.9, 1), (2, 5, 10, 20)
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
REVERSION, VOLATILITY, INDEX_VOLATILITY, RATE, INFLATION = 0.05, 0.005, 0.0025, 0.03, 0.02
PRICING_REVERSION, PRICING_RATE = 0.03, 0.056


def step_root(correlation):
    """A root of the covariance of a year's shocks to the rate, expected inflation and log prices (Proposition A.1)."""
    once, twice = -np.expm1(-REVERSION) / REVERSION, -np.expm1(-2 * REVERSION) / (2 * REVERSION)
    cross, integral = (once - twice) / REVERSION, (1 - 2 * once + twice) / REVERSION**2
    covariance = VOLATILITY**2 * np.array(
        [
            [twice, correlation * twice, correlation * cross],
            [correlation * twice, twice, cross],
            [correlation * cross, cross, integral + (INDEX_VOLATILITY / VOLATILITY) ** 2],
        ]
    )
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T


def simulate(shocks, root):
    decay, paths = np.exp(-REVERSION), shocks.shape[2]
    rates, log_prices = np.full((YEARS + 1, paths), RATE), np.zeros((YEARS + 1, paths))
    gap = np.zeros(paths)
    for year, (to_rate, to_inflation, to_prices) in enumerate(root @ shocks):
        rates[year + 1] = RATE + decay * (rates[year] - RATE) + to_rate
        growth = INFLATION - INDEX_VOLATILITY**2 / 2 + (1 - decay) / REVERSION * gap + to_prices
        log_prices[year + 1] = log_prices[year] + growth
        gap = decay * gap + to_inflation
    return rates, np.exp(log_prices)


def real_annuities(rates, prices, out):
    """Fills out[period, indexation, path]."""
    years = np.arange(LAST_YEAR + 1)
    slope = -np.expm1(-PRICING_REVERSION * years) / PRICING_REVERSION
    level = (PRICING_RATE - VOLATILITY**2 / (2 * PRICING_REVERSION**2)) * (slope - years)
    level -= VOLATILITY**2 / (4 * PRICING_REVERSION) * slope**2
    survival = np.exp(-0.0002 * years - 1.5e-4 * (np.exp(0.1 * (25 + years)) - np.exp(2.5)))
    retired = survival[YEARS:]
    last_increase = {}
    for year in range(YEARS - max(PERIODS), YEARS):
        terms = years[YEARS:] - year
        weights = retired * np.exp(level[terms]) / retired.sum()
        last_increase[year] = 1 / (weights @ np.exp(np.outer(-slope[terms], rates[year])))
    contributions = 100 * np.stack(np.broadcast_arrays(np.exp(0.02 * years[:YEARS, None]), prices[:YEARS]), axis=1)
    purchases = contributions * (survival[:YEARS] / retired.sum())[:, None, None]
    for index, period in enumerate(PERIODS):
        credits = np.zeros((period, *purchases.shape[1:]))
        for year in range(YEARS):
            credit = credits[year % period]
            credit += purchases[year]
            credit *= (
                np.exp(slope[period] * rates[year] - level[period]) if year < YEARS - period else last_increase[year]
            )
        out[index] = credits.sum(axis=0) / prices[YEARS]


def statistics(outcomes):
    centred = outcomes - outcomes.mean()
    squares = centred * centred
    variance, logs = squares.mean(), np.log(outcomes)
    figures = {"mean": outcomes.mean(), "std": np.sqrt(variance), "min": outcomes.min(), "max": outcomes.max()}
    figures |= {"skew": squares @ centred / len(outcomes) / variance**1.5}
    figures |= {"kurtosis": squares @ squares / len(outcomes) / variance**2 - 3}
    figures |= zip([f"q{level}" for level in QUANTILES], np.quantile(outcomes, QUANTILES), strict=True)
    return figures | {f"ce{a}": np.exp((1 - a) * logs).mean() ** (1 / (1 - a)) for a in AVERSIONS}


def sweep(paths, block_paths):
    shocks = np.random.default_rng(1).standard_normal((YEARS, 3, paths))
    outcomes = np.empty((len(PERIODS), 2, paths))
    for correlation in CORRELATIONS:
        root = step_root(correlation)
        for start in range(0, paths, block_paths):
            block = slice(start, start + block_paths)
            real_annuities(*simulate(shocks[..., block], root), outcomes[..., block])
        for period, both in zip(PERIODS, outcomes, strict=True):
            for indexation, series in zip(("fixed", "prices"), both, strict=True):
                yield {"correlation": correlation, "period": period, "indexation": indexation, **statistics(series)}


if __name__ == "__main__":
    json.dump(list(sweep(int(sys.argv[1]), int(sys.argv[-1]))), sys.stdout)

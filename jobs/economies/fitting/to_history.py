"""Maximum likelihood on a regular history, given its first row."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from annuum.jobs.economies.fitting.estimates import Estimates, Unknown, Values, most_likely, with_errors
from annuum.jobs.scenarios.gaussian import Dynamics
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats
from annuum.storage.readers.market_history import History

# Left free, it runs to about 13 a year: the filter then follows each month's noise, and forecasts nothing.
USUAL_INFLATION_REVERSION = 0.25

_RATE = (
    Unknown("mean_reversion", 0.05, 1e-6, 100.0),
    Unknown("long_run_rate", 0.02, -0.5, 0.5),
    Unknown("volatility", 0.005, 1e-6, 0.5),
)
_INFLATION = (
    Unknown("inflation.long_run_rate", 0.02, -0.5, 0.5),
    Unknown("inflation.volatility", 0.005, 0.0, 0.5),
    Unknown("inflation.index_volatility", 0.005, 1e-6, 0.5),
    Unknown("inflation.correlation", 0.5, -1.0, 1.0),
)
_EQUITY = (Unknown("equity_premium", 0.03), Unknown("equity_volatility", 0.1, 0.0))


def _normal_log_likelihood(surprises: Floats, variances: Floats | float) -> float:
    return float(-(np.log(2 * math.pi * variances) + surprises**2 / variances).sum() / 2)


def _free(parameters: tuple[Unknown, ...], held: Values) -> list[Unknown]:
    return [unknown for unknown in parameters if unknown.key not in held]


def _check_moves(history: History, column: str, changes: Floats) -> None:
    if np.ptp(changes) < 1e-12:
        cause = f"{column} in {history.name} has no surprises, so nothing can be fitted to it"
        raise SpecError("economy.fit_to.history", f"{cause}. Check the column.")


def fit_short_rate(history: History, held: Values) -> Estimates:
    """With nothing held, the regression of each rate on the one before is the maximum."""
    rates, step = history.columns["short_rate"], history.step
    before, after = rates[:-1], rates[1:]
    _check_moves(history, "short_rate", after - before)

    def log_likelihood(values: Values) -> float:
        reversion, level, volatility = (values[unknown.key] for unknown in _RATE)
        kept, span = (
            math.exp(-reversion * step),
            -math.expm1(-2 * reversion * step) / (2 * reversion) if reversion else step,
        )
        return _normal_log_likelihood(after - level - kept * (before - level), volatility**2 * span)

    if held.get("volatility") == 0:
        raise SpecError("economy.volatility", "a history that moves cannot have a volatility of 0. Leave this key out.")
    slope = float(np.cov(before, after, bias=True)[0, 1] / before.var()) if before.var() else 0.0
    start = {"mean_reversion": 0.1, "long_run_rate": float(rates.mean())}
    start["volatility"] = float((after - before).std() / math.sqrt(step))
    if 0 < slope < 1:
        reversion, intercept = -math.log(slope) / step, float(after.mean() - slope * before.mean())
        variance = 2 * reversion * float((after - slope * before).var()) / (1 - slope**2)
        start = {
            "mean_reversion": reversion,
            "long_run_rate": intercept / (1 - slope),
            "volatility": math.sqrt(variance),
        }
    elif held.keys().isdisjoint(["mean_reversion", "long_run_rate"]):
        cause = "does not revert to a mean" if slope >= 1 else "jumps from side to side, as no Vasicek rate does"
        raise SpecError(
            "economy.fit_to.history",
            f"the short rate of {history.name} {cause}: on the rate before, its slope is {slope:.4f}, and it must lie "
            "between 0 and 1. Give a longer history, or hold economy.mean_reversion.",
        )
    unknowns, best = _free(_RATE, held), start | held
    if len(unknowns) < len(_RATE):
        best = most_likely(log_likelihood, unknowns, best)
    return with_errors(log_likelihood, unknowns, {"initial_rate": float(rates[-1])} | best, history.name)


def fit_inflation(
    history: History, of_rate: Values, held: Values, dynamics_of: Callable[[Values], Dynamics]
) -> Estimates:
    """Expected inflation is hidden. The rate's parameters stay as fitted, and the likelihood is that of both."""
    growth = np.diff(np.log(history.columns["price_index"]))
    _check_moves(history, "price_index", growth)
    held = {"inflation.mean_reversion": USUAL_INFLATION_REVERSION} | held
    if not held["inflation.mean_reversion"]:
        cause = "the filter starts from the long-run law of expected inflation, which needs some reversion"
        raise SpecError("economy.inflation.mean_reversion", f"{cause}. Give more than 0.")
    if held.get("inflation.volatility") == held.get("inflation.index_volatility") == 0:
        raise SpecError("economy.inflation.volatility", "prices that move need a volatility. Leave this key out.")

    def filtered(values: Values) -> tuple[float, float]:
        return _filtered(history, growth, dynamics_of({"inflation.initial_rate": 0.0} | of_rate | values))

    spread = float(growth.std() / math.sqrt(history.step))
    start = [float(growth.mean() / history.step), 0.01, spread / 2, 0.0]
    unknowns, first = _free(_INFLATION, held), dict(zip((unknown.key for unknown in _INFLATION), start, strict=True))
    best = most_likely(lambda values: filtered(values)[0], unknowns, first | held)
    estimates = with_errors(lambda values: filtered(values)[0], unknowns, best, history.name)
    return replace(estimates, parameters={"inflation.initial_rate": filtered(best)[1]} | best)


def _filtered(history: History, growth: Floats, dynamics: Dynamics) -> tuple[float, float]:
    """Kalman's filter on the exact transition: the log-likelihood, and expected inflation at the last date."""
    dynamics = dynamics.part(("short_rate", "expected_inflation", "log_price_index"))
    matrix, offset, covariance = (part[0] for part in dynamics.transition(np.array([history.step])))
    rates = history.columns["short_rate"]
    rate_surprises = rates[1:] - offset[0] - matrix[0, 0] * rates[:-1]
    # The rate is seen, so its surprise is known: it moves the means of the other two, and narrows their noise.
    slopes = covariance[1:, 0] / covariance[0, 0]
    (state_noise, shared_noise), (_, price_noise) = (covariance[1:, 1:] - np.outer(slopes, covariance[0, 1:])).tolist()
    pushes = (offset[1:] + np.outer(rate_surprises, slopes)).tolist()
    kept, on_prices, reversion = float(matrix[1, 1]), float(matrix[2, 1]), -float(dynamics.drift[1, 1])
    mean, variance = float(dynamics.offset[1]) / reversion, float((dynamics.loadings[1] ** 2).sum()) / (2 * reversion)
    surprises, variances = [], []
    for seen, (state_push, price_push) in zip(growth.tolist(), pushes, strict=True):
        surprises.append(seen - price_push - on_prices * mean)
        variances.append(on_prices**2 * variance + price_noise)
        gain = (kept * on_prices * variance + shared_noise) / variances[-1]
        mean = state_push + kept * mean + gain * surprises[-1]
        variance = kept**2 * variance + state_noise - gain**2 * variances[-1]
    of_prices = _normal_log_likelihood(np.array(surprises), np.array(variances))
    return _normal_log_likelihood(rate_surprises, covariance[0, 0]) + of_prices, mean


def fit_equity(history: History, held: Values) -> Estimates:
    returns, step = np.diff(np.log(history.columns["equity_index"])), history.step
    _check_moves(history, "equity_index", returns)
    if held.get("equity_volatility") == 0:
        raise SpecError(
            "economy.equity_volatility", "equity that moves cannot have a volatility of 0. Leave this key out."
        )

    def log_likelihood(values: Values) -> float:
        variance = values["equity_volatility"] ** 2
        growth = values["rate"] + values["equity_premium"] - variance / 2
        return _normal_log_likelihood(returns - growth * step, variance * step)

    rate = held["rate"] if "rate" in held else float(history.columns["short_rate"][:-1].mean())
    volatility = held.get("equity_volatility", float(returns.std() / math.sqrt(step)))
    premium = float(returns.mean() / step) + volatility**2 / 2 - rate
    unknowns, best = (
        _free(_EQUITY, held),
        {"rate": rate, "equity_premium": premium, "equity_volatility": volatility} | held,
    )
    if "equity_premium" in held:
        best = most_likely(log_likelihood, unknowns, best)
    return with_errors(log_likelihood, unknowns, best, history.name)

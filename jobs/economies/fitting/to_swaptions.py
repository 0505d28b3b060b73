"""Least squares on normal volatilities, with equal weights."""

from collections.abc import Callable, Sequence

import numpy as np

from annuum.jobs.economies.curves import MarketCurves
from annuum.jobs.economies.fitting.estimates import Estimates, Unknown, Values, errors_from, warnings_of
from annuum.jobs.economies.swaptions import GaussianRates, Swaptions
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats
from annuum.storage.readers.swaption_quotes import SwaptionQuotes

BASIS_POINT = 1e-4
FASTEST_REVERSION = 3.0
_LEAST_NOISE = 0.5  # in basis points: a fit that is exact still says little where quotes are few
_POOR_FIT = 0.15  # the error's share of the mean volatility


def fit_to_swaptions(
    quotes: SwaptionQuotes,
    curves: MarketCurves | None,
    model_of: Callable[[Values], GaussianRates],
    parameters: Sequence[Unknown],
    held: Values,
    starts: Sequence[Values],
) -> Estimates:
    """The best of the searches from each start."""
    from scipy.optimize import least_squares

    if curves is None:
        raise SpecError("economy.initial_curve", "swaptions are priced on the market's curve. Add this section.")
    unknowns = [unknown for unknown in parameters if unknown.key not in held]
    if len(quotes.tenors) < len(unknowns):
        cause = f"{len(unknowns)} parameters cannot be found from {len(quotes.tenors)} swaptions"
        raise SpecError("economy.fit_to", f"{cause}. Choose more expiries and tenors, or give some parameters.")
    swaptions = Swaptions(quotes.expiries, quotes.tenors, lambda times: np.exp(curves.nominal.log_discount(times)))
    typical = np.array([unknown.typical for unknown in unknowns])

    def values_at(scaled: Floats) -> Values:
        found = held | {unknown.key: float(x) for unknown, x in zip(unknowns, scaled * typical, strict=True)}
        return {parameter.key: found[parameter.key] for parameter in parameters}

    def misses(scaled: Floats) -> Floats:
        return (swaptions.normal_volatilities(model_of(values_at(scaled))) - quotes.volatilities) / BASIS_POINT

    best, slopes = np.empty(0), np.empty((len(quotes.tenors), 0))
    if unknowns:
        bounds = np.array([(unknown.low, unknown.high) for unknown in unknowns]).T / typical
        firsts = (np.array([start[unknown.key] for unknown in unknowns]) / typical for start in starts)
        searches = (
            least_squares(misses, first.clip(*bounds), bounds=(*bounds,), ftol=1e-10, max_nfev=200) for first in firsts
        )
        found = min(searches, key=lambda search: search.cost)
        best, slopes = found.x, np.asarray(found.jac)
    values, error = values_at(best), float(np.sqrt(np.mean(misses(best) ** 2)))
    # These only judge whether a parameter is pinned down. A misfit is no sampling error, so they are not reported.
    is_inner = np.array([not unknown.is_at_bound(values[unknown.key]) for unknown in unknowns], bool)
    information = slopes[:, is_inner].T @ slopes[:, is_inner] / max(error, _LEAST_NOISE) ** 2
    spreads = errors_from(information, [unknown for unknown, kept in zip(unknowns, is_inner, strict=True) if kept])
    warnings = warnings_of(unknowns, values, spreads, quotes.reading.file)
    if error * BASIS_POINT > _POOR_FIT * quotes.volatilities.mean():
        warnings.append(
            f"The model misses the volatilities of {quotes.reading.file} by {error:.0f} bp on average. Check the "
            "quotes and any held parameters, or fit to fewer expiries and tenors."
        )
    return Estimates(values, quality={"rmse_bp": error}, warnings=warnings)

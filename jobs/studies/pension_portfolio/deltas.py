"""What one basis point on each of today's quotes does to the best estimate."""

from collections.abc import Callable

import numpy as np

from annuum.jobs.economies.curves import Curve, CurveMethod
from annuum.jobs.economies.interface import CashFlows, Economy
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.kernels import Floats

_BASIS_POINT = 1e-4
_USUAL_TENORS = (1, 2, 5, 10, 15, 20, 30, 40, 50)


def _quoted_curve(economy: Economy, of_inflation: bool) -> Curve:
    """An economy without quotes is taken as quoted by zero rates at the usual tenors."""
    if (curve := economy.todays_curve(of_inflation)) is not None:
        return curve
    bonds = CashFlows.bonds(0, _USUAL_TENORS)
    discounts = economy.today(bonds) / (economy.today(bonds, real=True) if of_inflation else 1.0)
    recipe = CurveMethod().nominal_recipe(_USUAL_TENORS, is_par=False)
    return Curve.from_quotes(discounts ** (-1 / bonds.maturities) - 1, recipe)


def tenors_of(valuation: Valuation, of_inflation: bool) -> tuple[str, ...]:
    """Through the first that is past every payment. Later ones matter only if an extrapolation reads them."""
    recipe = _quoted_curve(valuation.economy, of_inflation).recipe
    if valuation.years > recipe.extrapolates_from:
        return tuple(map(str, recipe.tenors))
    return tuple(map(str, recipe.tenors[: np.searchsorted(recipe.tenors, valuation.years) + 1]))


def _deltas(curve: Curve, times: Floats, value_of_moves: Callable[[Floats], float]) -> dict[str, float]:
    """The curve is built anew with each quote half a point up and down, which gives the moves of its logs."""
    deltas = {}
    for tenor, bump in zip(curve.recipe.tenors, np.eye(len(curve.quotes)) * _BASIS_POINT / 2, strict=True):
        up, down = (Curve.from_quotes(curve.quotes + sign * bump, curve.recipe).log_discount(times) for sign in (1, -1))
        deltas[str(tenor)] = value_of_moves(up - down)
    return deltas


def rate_deltas(valuation: Valuation) -> dict[str, float]:
    """With break-even inflation held."""
    curve, values = _quoted_curve(valuation.economy, False), (valuation.totals.payments * valuation.discounts).ravel()
    return _deltas(curve, valuation.times.ravel(), lambda moves: float((values * moves).sum()))


def inflation_deltas(valuation: Valuation) -> dict[str, float]:
    curve, exposures = _quoted_curve(valuation.economy, True), valuation.totals.price_exposures
    return _deltas(curve, np.arange(valuation.years + 1.0), lambda moves: -float((exposures * np.diff(moves)).sum()))

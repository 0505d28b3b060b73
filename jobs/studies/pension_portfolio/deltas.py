"""What one basis point on each of today's quotes does to the best estimate."""

from collections.abc import Callable

import numpy as np

from annuum.jobs.economies.curves import Curve, CurveMethod
from annuum.jobs.economies.interface import CashFlows, Economy, todays_discounts
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.kernels import Floats
from annuum.kernels.curves import CurveRule

_BASIS_POINT = 1e-4
_USUAL_TENORS = (1, 2, 5, 10, 15, 20, 30, 40, 50)


def rule_of(economy: Economy, of_inflation: bool) -> CurveRule:
    """An economy without quotes is taken as quoted by zero rates at the usual tenors."""
    return economy.curve_rule(of_inflation) or CurveMethod().nominal(_USUAL_TENORS, is_par=False)


def tenors_of(valuation: Valuation, of_inflation: bool) -> tuple[str, ...]:
    """Through the first that is past every payment. Those after it have no effect, unless Smith-Wilson reads them."""
    tenors = rule_of(valuation.economy, of_inflation).tenors
    return tuple(map(str, tenors[: np.searchsorted(tenors, valuation.years) + 1]))


def _deltas(
    yearly: Floats, rule: CurveRule, times: Floats, value_of_moves: Callable[[Floats], float]
) -> dict[str, float]:
    """The curve is built anew with each quote half a point up and down, which gives the moves of its logs."""
    quotes, deltas = Curve.quotes_of(yearly, rule), {}
    for tenor, bump in zip(rule.tenors, np.eye(len(quotes)) * _BASIS_POINT / 2, strict=True):
        up, down = (Curve.from_quotes((quotes + sign * bump).tolist(), rule).log_discount(times) for sign in (1, -1))
        deltas[str(tenor)] = value_of_moves(up - down)
    return deltas


def rate_deltas(valuation: Valuation) -> dict[str, float]:
    """With break-even inflation held."""
    rule, values = rule_of(valuation.economy, False), (valuation.totals.payments * valuation.discounts).ravel()
    yearly = todays_discounts(valuation.economy, rule.tenors[-1])
    return _deltas(yearly, rule, valuation.times.ravel(), lambda moves: float((values * moves).sum()))


def inflation_deltas(valuation: Valuation) -> dict[str, float]:
    economy, rule = valuation.economy, rule_of(valuation.economy, True)
    real_bonds = economy.today(CashFlows.bonds(0, np.arange(rule.tenors[-1] + 1)), real=True)
    deflators, exposures = todays_discounts(economy, rule.tenors[-1]) / real_bonds, valuation.totals.price_exposures
    return _deltas(
        deflators, rule, np.arange(valuation.years + 1.0), lambda moves: -float((exposures * np.diff(moves)).sum())
    )

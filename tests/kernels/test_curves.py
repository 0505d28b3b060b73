import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quantlib_curves import quantlib_discounts

from annuum.jobs.economies.curves import Curve, CurveMethod, SmithWilson, discount_factors

TENORS = [1, 2, 3, 5, 10, 15, 30, 50]
RISING = [0.033, 0.0355, 0.0376, 0.0408, 0.0452, 0.0469, 0.0469, 0.045]
NEGATIVE = [-0.0055, -0.005, -0.0048, -0.004, -0.002, 0.0, 0.001, -0.0005]


def yearly(quotes, method, tenors=TENORS, is_par=True):
    return Curve.from_quotes(quotes, method.nominal_recipe(tenors, is_par)).yearly


@pytest.mark.parametrize("quotes", [RISING, NEGATIVE])
def test_the_log_linear_bootstrap_is_quantlibs(quotes):
    np.testing.assert_allclose(
        yearly(quotes, CurveMethod(log_linear=True))[:51], quantlib_discounts(TENORS, quotes), rtol=1e-10
    )


@pytest.mark.parametrize("quotes", [RISING, NEGATIVE])
def test_the_linear_bootstrap_is_quantlibs_where_every_year_is_quoted(quotes):
    tenors = list(range(1, 51))
    filled = np.interp(tenors, TENORS, quotes).tolist()
    np.testing.assert_allclose(
        yearly(filled, CurveMethod(), tenors)[:51], quantlib_discounts(tenors, filled), rtol=1e-10
    )


@given(st.sets(st.integers(1, 30), min_size=1), st.floats(-0.02, 0.04), st.floats(-0.005, 0.005), st.booleans())
def test_quotes_are_repriced_and_the_gaps_are_straight(tenor_set, level, slope, log_linear):
    tenors = sorted(tenor_set)
    quotes = [level + slope * tenor / 30 for tenor in tenors]
    curve = yearly(quotes, CurveMethod(log_linear), tenors)
    np.testing.assert_allclose((1 - curve[tenors]) / np.cumsum(curve[1:])[np.subtract(tenors, 1)], quotes, atol=1e-14)
    straight = (np.log(curve) if log_linear else curve)[: tenors[-1] + 1]
    np.testing.assert_allclose(
        straight, np.interp(range(tenors[-1] + 1), [0, *tenors], straight[[0, *tenors]]), atol=1e-13
    )
    assert curve[100] ** (1 / 100) == pytest.approx(curve[tenors[-1]] ** (1 / tenors[-1]), rel=1e-13)


def test_smith_wilson_is_the_textbook_formula_and_leaves_the_quoted_part_alone():
    omega, alpha, tenors = np.log(1.0345), 0.12, np.array(TENORS, float)
    curve = yearly(RISING, CurveMethod(smith_wilson=SmithWilson(0.0345, alpha)))

    def wilson(t, u):
        short, long = np.minimum.outer(t, u), np.maximum.outer(t, u)
        return np.exp(-omega * np.add.outer(t, u)) * (alpha * short - np.exp(-alpha * long) * np.sinh(alpha * short))

    weights = np.linalg.solve(wilson(tenors, tenors), curve[TENORS] - np.exp(-omega * tenors))
    beyond = np.arange(51.0, 300)
    np.testing.assert_allclose(curve[51:300], np.exp(-omega * beyond) + wilson(beyond, tenors) @ weights, rtol=1e-9)
    np.testing.assert_array_equal(curve[:51], yearly(RISING, CurveMethod())[:51])
    assert curve[299] / curve[300] == pytest.approx(1.0345)


@pytest.mark.parametrize("log_linear", [False, True])
def test_an_impossible_path_is_nan_and_leaves_its_neighbours_alone(log_linear):
    quotes = np.array([RISING, [*RISING[:-1], 0.3], NEGATIVE]).T
    rule = CurveMethod(log_linear).nominal(TENORS, is_par=True)
    together = discount_factors(quotes, rule, 60)
    assert np.isnan(together[31:, 1]).all()
    for path in (0, 2):
        np.testing.assert_array_equal(together[:, path], discount_factors(quotes[:, [path]], rule, 60)[:, 0])


def test_between_whole_years_the_curve_follows_its_interpolation():
    linear, logged = (
        Curve.from_quotes([0.05], CurveMethod(flag).nominal_recipe([10], False)) for flag in (False, True)
    )
    terms = np.array([2.5, 20.25])
    np.testing.assert_allclose(np.exp(logged.log_discount(terms)), 1.05**-terms)
    np.testing.assert_allclose(np.exp(linear.log_discount(terms)), [0.75 + 0.25 * 1.05**-10, 1.05**-20.25])

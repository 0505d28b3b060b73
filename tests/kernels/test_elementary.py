import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from annuum.kernels import elementary
from annuum.kernels.discounting import exponentials, present_values

exp, log = numba.njit(lambda x: elementary.exp(x)), numba.njit(lambda x: elementary.log(x))


@given(st.floats(-708, 709))
def test_exp_matches_the_c_library(x):
    assert exp(x) == pytest.approx(math.exp(x), rel=5e-16, abs=0)


@given(st.floats(5e-324, 1.7e308) | st.floats(0.5, 2))
def test_log_matches_the_c_library(x):
    assert log(x) == pytest.approx(math.log(x), rel=7e-16, abs=0)


def test_limits():
    assert [exp(x) for x in (0.0, -800.0, -math.inf, 800.0, math.inf)] == [1, 0, 0, math.inf, math.inf]
    assert [log(x) for x in (1.0, 0.0, math.inf)] == [0, -math.inf, math.inf]
    assert all(math.isnan(result) for result in (exp(math.nan), log(math.nan), log(-1.0)))


def test_vector_and_scalar_code_give_the_same_bits():
    arguments = np.random.default_rng(0).uniform(-30, 30, (1, 1001))
    results = np.empty_like(arguments)
    exponentials(arguments, np.zeros(1), results)
    assert results[0].tolist() == [exp(x) for x in arguments[0]]


@pytest.mark.parametrize("factors", [1, 3])
@pytest.mark.parametrize("scatter", [0.01, 0.3], ids=["within the series' reach", "beyond it"])
def test_present_values_equal_the_plain_sum(factors, scatter):
    random = np.random.default_rng(1)
    states = random.normal(0.03, scatter, (factors, 2, 500))
    starts, dates = np.array([0, 1, 3, 3, 60]), np.array([1, 0, 0, 1])
    amounts, loadings = random.uniform(0, 1, 60), random.uniform(-30, 0, (60, factors))
    found = np.empty((4, 500))
    present_values(states, np.full(factors, 0.03), dates, starts, amounts, loadings, found)
    for flow, date in enumerate(dates):
        own = slice(starts[flow], starts[flow + 1])
        np.testing.assert_allclose(found[flow], amounts[own] @ np.exp(loadings[own] @ states[:, date]), rtol=2e-14)

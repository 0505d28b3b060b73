import numpy as np
import pytest
from scipy import stats

from annuum.kernels.survivors import thin

LEVELS = (np.arange(20_000) + 0.5) / 20_000


def deaths(lives, hazard):
    alive = np.full(len(LEVELS), float(lives))
    thin(alive, np.full(len(LEVELS), hazard), LEVELS)
    return lives - alive


@pytest.mark.parametrize(("lives", "hazard"), [(1, 0.3), (7, 2.0), (100, 0.69), (1000, 0.05), (10**6, 1e-5)])
def test_deaths_are_the_binomial_quantiles(lives, hazard):
    np.testing.assert_array_equal(deaths(lives, hazard), stats.binom.ppf(LEVELS, lives, -np.expm1(-hazard)))


@pytest.mark.parametrize(("lives", "hazard"), [(1000, 0.063), (130, 0.7), (10**6, 3.0)])
def test_many_deaths_are_within_a_thousandth_of_the_binomial(lives, hazard):
    found = deaths(lives, hazard)
    assert (
        np.abs(
            np.searchsorted(found, found, "right") / len(found) - stats.binom.cdf(found, lives, -np.expm1(-hazard))
        ).max()
        < 1e-3
    )


def test_limits():
    assert [set(deaths(*case)) for case in [(0, 0.5), (9, 0.0), (9, -1.0), (9, np.inf)]] == [{0}, {0}, {0}, {9}]

import numpy as np
import pytest
from specs import VASICEK, changed

from annuum.jobs.economies.interface import MarketVariable
from annuum.jobs.economies.vasicek import Vasicek
from annuum.jobs.scenarios.gaussian import symmetric_root
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Simulation


def economy(**changes):
    return Vasicek.model_validate(changed(VASICEK, **changes)).unshifted(Inputs(None))


def paths(model, count, years=10):
    (use,) = model.scenarios(frozenset({MarketVariable.DISCOUNT}), Simulation(seed=3), years)
    return use.scenarios.generate(0, count)


def test_the_transition_is_that_of_proposition_a1():
    kappa, beta, rho, sigma, years = 0.05, 0.2, 0.5, 0.005, 7.0
    covariance = economy(inflation__mean_reversion=beta).real_world.transition(np.array([years])).covariance[0]

    def decayed(speed):
        return -np.expm1(-speed * years) / speed

    assert covariance[0, 0] == pytest.approx(sigma**2 * decayed(2 * kappa), rel=1e-12)
    assert covariance[0, 1] == pytest.approx(rho * sigma**2 * decayed(kappa + beta), rel=1e-12)
    assert covariance[0, 3] == pytest.approx(
        rho * sigma**2 / beta * (decayed(kappa) - decayed(kappa + beta)), rel=1e-12
    )
    integral = sigma**2 / beta**2 * (years - 2 * decayed(beta) + decayed(2 * beta))
    assert covariance[3, 3] == pytest.approx(integral + 0.0025**2 * years, rel=1e-12)


@pytest.mark.parametrize("a", [0.03, 1.0, 50.0])
def test_bond_prices_are_vasiceks(a):
    terms = np.array([0.0, 0.25, 1.0, 30.0, 150.0])
    slope = -np.expm1(-a * terms) / a
    level = (0.056 - 0.005**2 / (2 * a**2)) * (slope - terms) - 0.005**2 / (4 * a) * slope**2
    intercepts, loadings = economy(pricing_mean_reversion=a).bond_terms(terms, real=False)
    np.testing.assert_allclose(intercepts, level, atol=1e-10)
    np.testing.assert_allclose(loadings[:, 0], -slope, rtol=1e-11)


@pytest.mark.parametrize("a", [0.0, 1e-13])
def test_without_mean_reversion_bond_prices_are_mertons(a):
    terms = np.array([1.0, 40.0])
    intercepts, loadings = economy(pricing_mean_reversion=a).bond_terms(terms, real=False)
    np.testing.assert_allclose(intercepts, 0.005**2 * terms**3 / 6, rtol=1e-8)
    np.testing.assert_allclose(loadings[:, 0], -terms)


def test_yearly_steps_add_up_to_the_exact_law():
    model, count = economy(initial_rate=-0.01), 100_000
    final = np.array([values[-1] for values in paths(model, count).values()])
    matrix, offset, covariance = (part[0] for part in model.real_world.transition(np.array([10.0])))
    scale = np.sqrt(np.diag(covariance))
    assert np.abs((final.mean(axis=1) - offset - matrix @ model.real_world.initial) / scale).max() < 4 / count**0.5
    assert np.abs((np.cov(final) - covariance) / np.outer(scale, scale)).max() < 6 / count**0.5


@pytest.mark.parametrize("correlation", [-1, 1])
def test_at_full_correlation_inflation_mirrors_the_rate(correlation):
    drawn = paths(economy(inflation__correlation=correlation), 100)
    np.testing.assert_allclose(
        drawn["expected_inflation"] - 0.02, correlation * (drawn["short_rate"] - 0.03), atol=1e-12
    )


def test_paths_move_continuously_into_full_correlation():
    near, full = (paths(economy(inflation__correlation=rho), 100)["log_price_index"] for rho in (1 - 1e-10, 1))
    np.testing.assert_allclose(near, full, atol=1e-5)


def test_the_root_of_a_singular_matrix_squares_back():
    loadings = np.array([[1.0, 0], [0, 0], [2, 1], [3, 1]])
    root = symmetric_root(loadings @ loadings.T)
    np.testing.assert_allclose(root @ root.T, loadings @ loadings.T, atol=1e-13)
    assert not root[1].any()

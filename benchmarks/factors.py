"""Three correlated Ornstein-Uhlenbeck factors beside pyesg's three independent ones, on one core."""

import numpy as np
from measure import Comparison, best_of, timed_again
from pyesg import OrnsteinUhlenbeckProcess

from annuum.jobs.scenarios.gaussian import Dynamics, GaussianScenarios
from annuum.jobs.scenarios.sets import Stream
from annuum.jobs.spec.sections import Simulation

PATHS, YEARS = 100_000, 40
STARTS, LEVELS, REVERSIONS, VOLATILITIES = np.array(
    [[0.01, 0.03, 0.0], [0.03, 0.02, 0.01], [0.05, 0.1, 0.3], [0.005, 0.004, 0.01]]
)
CORRELATIONS = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])


def pyesg_factors():
    """pyesg takes Euler steps, so it gets the parameters that make those exact."""
    deviations = VOLATILITIES * np.sqrt(-np.expm1(-2 * REVERSIONS) / (2 * REVERSIONS))
    processes = map(OrnsteinUhlenbeckProcess, LEVELS, deviations, -np.expm1(-REVERSIONS))
    return [process.scenarios(STARTS[seed], 1.0, PATHS, YEARS, seed).T for seed, process in enumerate(processes)]


def annuum_factors():
    loadings = VOLATILITIES[:, None] * np.linalg.cholesky(CORRELATIONS)
    dynamics = Dynamics(("a", "b", "c"), STARTS, REVERSIONS * LEVELS, -np.diag(REVERSIONS), loadings)
    return list(GaussianScenarios(dynamics, Simulation(), YEARS, Stream.ECONOMY).generate(0, PATHS).values())


def comparisons():
    best = best_of(10, pyesg=lambda: timed_again(pyesg_factors), annuum=lambda: timed_again(annuum_factors))
    theirs, ours = (np.array(measured.output)[:, 1:] for measured in best.values())
    assert (abs(ours.mean(axis=2) - theirs.mean(axis=2)) < 5 * theirs.std(axis=2) * (2 / PATHS) ** 0.5).all()
    np.testing.assert_allclose(ours.std(axis=2), theirs.std(axis=2), rtol=5 / PATHS**0.5)
    np.testing.assert_allclose(np.corrcoef(ours[:, 0]), CORRELATIONS, atol=0.02)
    yield Comparison(f"Three factors, one core, {PATHS:,} paths of {YEARS} steps", "pyesg", *best.values(), 6)

"""Both products' payments beside vectorised NumPy on one core, and a million paths as a whole process."""

import tomllib

import numpy as np
from measure import annuum_run, best_of, print_machine, ratio, report, timed

from annuum.jobs.scenarios.sets import Paths
from annuum.specs import example_path, plan_of

PATHS, TILE = 200_000, 1000
SPEC = tomllib.loads(example_path("variable-annuity").read_text())
SPEC["output"] = {"metrics": ["guaranteed_payment", "unguaranteed_payment"]}


def numpy_payments():
    """The payments at year 10, from a simulation of every year."""
    years = np.arange(53.0)[:, None]
    survival = np.exp(-0.0002 * years - 1.5e-4 * np.exp(6.8) * np.expm1(0.1 * years))
    annuity = {rate: (survival * np.exp(-rate * years)).sum() for rate in (0.01, 0.02, 0.034, 0.06)}
    floor, walks = 1e5 / annuity[0.01], np.zeros((53, PATHS))
    np.cumsum(np.random.default_rng(0).standard_normal((52, PATHS)), axis=0, out=walks[1:])
    guaranteed = floor + (1e5 - floor * annuity[0.02]) / annuity[0.06] * np.exp(0.2 * walks - 0.2**2 / 2 * years)
    unguaranteed = 1e5 / annuity[0.034] * np.exp(0.07 * walks - 0.07**2 / 2 * years)
    return np.array([guaranteed[10], unguaranteed[10]])


def annuum_payments(calculation, scenarios):
    tiles = (Paths(first, TILE, scenarios.generate(first, TILE)) for first in range(0, PATHS, TILE))
    return np.hstack([np.array([payments[10] for payments in calculation.outcomes(tile)]) for tile in tiles])


def main():
    print_machine()
    plan = plan_of(SPEC)
    (work,) = plan.batches[0].works
    parts = plan.study.calculation([work], []), work.scenarios[0].scenarios
    best = best_of(5, numpy=lambda: timed(numpy_payments), annuum=lambda: timed(annuum_payments, *parts))
    np.testing.assert_allclose(
        *(np.quantile(run.output, [0.05, 0.5, 0.95], axis=1) for run in best.values()), rtol=0.01
    )
    report("NumPy, 200,000 paths", best["numpy"])
    report("Annuum, 200,000 paths", best["annuum"])
    ratio("Times faster per core", best["numpy"].seconds / best["annuum"].seconds, "4")
    settings = "--set", "simulation.paths=1000000", "--set", f"output.times={list(range(53))}"
    report("1,000,000 paths, all metrics (target: 2.5 GB)", annuum_run("example:variable-annuity", *settings))


if __name__ == "__main__":
    main()

"""The stochastic mortality models on England and Wales, beside plain NumPy.

    python benchmarks/mortality_models.py england_wales_male.csv [fits] [refits] [paths] [capital]

The file has the columns year, age, deaths and central_exposure, as the StMoMo package's data gives them.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from measure import annuum_run, print_heading, print_machine, print_row
from threadpoolctl import threadpool_limits

import annuum
from annuum.jobs.mortality.forecasts.family import FAMILY
from annuum.jobs.mortality.forecasts.family_fit import FamilyFit, FitSettings
from annuum.jobs.mortality.observed import Observed
from annuum.jobs.scenarios.sets import draw_paths
from annuum.specs import plan_of

AGES, YEARS, PATHS, TILE = range(55, 90), range(1961, 2012), 200_000, 1024


def seconds_of(work, repeats=5):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def spec_of(path, model, study="mortality", **keys):
    window = {"min_age": AGES[0], "max_age": AGES[-1], "first_year": YEARS[0], "last_year": YEARS[-1]}
    mortality = {"model": model, "path": str(path), **window, "clip_cohorts": 3, **keys}
    spec = {"study": study, "cohort": {"age": 65}, "mortality": mortality, "economy": {"model": "flat", "rate": 0.03}}
    return spec | ({"product": {"premium": 1}} if study == "longevity_capital" else {})


def numpy_fit(fit):
    """Newton's method on the full design matrix of a linear model, with a small ridge in place of constraints."""
    cells, surface = fit.cells, fit.surface

    def dummies(values):
        return (values[:, None] == np.unique(values)).astype(float)

    blocks = [dummies(cells.years) * loading[cells.ages - AGES[0], None] for loading in surface.loadings]
    if fit.structure.has_age_term:
        blocks.append(dummies(cells.ages))
    if surface.cohorts:
        blocks.append(dummies(cells.births))
    design, predictor = np.hstack(blocks), np.log(cells.deaths / cells.at_risk)
    for _ in range(50):
        expected = cells.at_risk * np.exp(predictor)
        weighted = design.T * expected
        matrix = weighted @ design + 1e-6 * np.eye(design.shape[1])
        working = predictor + (cells.deaths - expected) / expected
        before, predictor = predictor, design @ np.linalg.solve(matrix, weighted @ working)
        if np.abs(predictor - before).max() < 1e-7:
            break
    assert np.abs(predictor - fit.predictor).max() < 1e-5, "the two fits disagree"


def print_fits(path):
    rows = pl.read_csv(path).filter(pl.col("age").is_in(AGES), pl.col("year").is_in(YEARS)).sort("age", "year")
    counts = (rows[name].to_numpy().reshape(len(AGES), -1) for name in ("deaths", "central_exposure"))
    observed = Observed(AGES, YEARS, *counts)
    print_heading("Fit, one core", "Annuum", "NumPy")
    for model, structure in FAMILY.items():
        settings = FitSettings(model, clip_cohorts=3)
        with threadpool_limits(1):
            ours, fit = seconds_of(lambda: FamilyFit(observed, settings)), FamilyFit(observed, settings)  # noqa: B023
            theirs = f"{1000 * seconds_of(lambda: numpy_fit(fit)):.0f} ms" if structure.loadings else ""  # noqa: B023
        print_row(f"`{model}`", f"{1000 * ours:.1f} ms", theirs)


def whole_process(spec):
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "spec.yaml").write_text(repr(spec))
        return annuum_run(file)


def print_refits(path):
    print_heading("1,000 refits and 10,000 paths", "Whole process")
    for model in FAMILY:
        spec = spec_of(path, model, parameter_risk="full", refits=1000) | {"output": {"times": [25]}}
        print_row(f"`{model}`", f"{whole_process(spec).seconds:.1f} s")


def numpy_survival(cohort, random):
    surface, (levels, slopes, *_) = cohort.forecast.surface, cohort.realised
    root, survival = np.linalg.cholesky(surface.periods.covariance), []
    for _ in range(PATHS // TILE):
        walks = np.cumsum(random.standard_normal((len(levels), len(root), TILE)), axis=0)
        forces = levels[:, None] * np.exp(np.einsum("ys,ysp->yp", slopes @ root, walks))
        survival.append(np.exp(-np.cumsum(forces, axis=0))[24])
    return np.concatenate(survival)


def annuum_survival(cohort, scenarios):
    tiles = (draw_paths(scenarios, TILE, first) for first in range(0, PATHS // TILE * TILE, TILE))
    return np.concatenate([cohort.survival_index(tile)[25] for tile in tiles])


def print_paths(path):
    print_heading(f"Survival on {PATHS:,} paths of 55 years, one core", "Annuum", "NumPy", "Times faster")
    for model in ("lee_carter", "cbd", "m7"):
        work = plan_of(spec_of(path, model)).batches[0].works[0]
        sides = (
            lambda: annuum_survival(work.setup.mortality, work.scenarios),  # noqa: B023
            lambda: numpy_survival(work.setup.mortality, np.random.default_rng(0)),  # noqa: B023
        )
        ours, theirs = (side() for side in sides)
        assert abs(ours.std() / theirs.std() - 1) < 0.01, "the two programs disagree"
        ours, theirs = map(seconds_of, sides)
        print_row(f"`{model}`", f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}")


def largest_gap(spec):
    def capital(**method):
        output = {"metrics": ["capital"], "times": [1, 2, 5, 10, 20, 30, 40], "paths": True}
        with tempfile.TemporaryDirectory() as folder:
            run = annuum.run(spec | {"simulation": {"paths": 200}, "method": method, "output": output}, folder)
            return run.paths("capital").compute()

    return float(np.abs(capital() - capital(nesting="full", inner_draws="common")).max())


def print_capital(path):
    print_heading("Capital at 55 dates, 10,000 x 100,000 paths", "Time", "Memory", "Largest gap to full nesting")
    for model, risk in (("lee_carter", "none"), ("m7", "none"), ("m7", "drift")):
        spec = spec_of(path, model, "longevity_capital", parameter_risk=risk)
        gap, run = largest_gap(spec), whole_process(spec)
        print_row(f"`{model}`, {risk}", f"{run.seconds:.1f} s", f"{run.gigabytes:.2f} GB", f"{gap:.4%}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print_machine()
    parts = {"fits": print_fits, "refits": print_refits, "paths": print_paths, "capital": print_capital}
    for part in sys.argv[2:] or parts:
        parts[part](Path(sys.argv[1]).absolute())

"""Li-Lee from data and from published parameters."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from specs import DATA, changed, needs_data, value, values, warned

from annuum.jobs.mortality.forecasts.series import walks_and_reversions
from annuum.jobs.scenarios.sets import draw_paths
from annuum.specs import plan_of

AGES, YEARS = np.arange(60, 91), np.arange(1990, 2020)
B, BETA = (line / np.linalg.norm(line) for line in (np.linspace(2, 1, len(AGES)), np.linspace(1.5, -0.5, len(AGES))))
FROM_DATA = {"model": "li_lee", "path": "group.csv", "group": ["North", "South"], "population": "Ours", "sex": "female"}


def true_indices(sex):
    random, kappa = np.random.default_rng(len(sex)), [0.0]
    for noise in random.normal(0, 0.1, len(YEARS) - 1):
        kappa.append(0.6 * kappa[-1] + noise)
    indices = np.array([np.cumsum(random.normal(-0.1, 0.15, len(YEARS))), kappa])
    return indices - indices.mean(axis=1, keepdims=True)


@pytest.fixture(autouse=True)
def _data():
    (year, age), parts = np.meshgrid(YEARS, AGES), []
    for sex in ("male", "female"):
        common, own = true_indices(sex)
        group = np.exp(-4.8 + 0.1 * (age - 60) - 0.4 * (sex == "female") + np.outer(B, common))
        rates = {"North": 0.9 * group, "South": 1.1 * group, "Ours": 1.05 * group * np.exp(np.outer(BETA, own))}
        for name, rate in rates.items():
            cells = {"year": year.ravel(), "age": age.ravel(), "deaths": 1e4 * rate.ravel(), "exposure": 1e4}
            parts.append(pl.DataFrame({"population": name, "sex": sex} | cells))
    pl.concat(parts).write_csv("group.csv")


def study(mortality, **changes):
    spec = {"study": "mortality", "cohort": {"age": 65}, "mortality": mortality, "simulation": {"paths": 50}}
    return changed(spec, **changes)


def test_a_fit_recovers_the_parameters_and_its_table_reads_back(run):
    result = run(study(FROM_DATA))
    fit, (common, own) = result.manifest["fitted"][0]["parameters"], true_indices("female")
    truths = {"B": B, "beta": BETA, "alpha": np.log(1.05) + 0 * B, "K": common, "kappa": own}
    for name, expected in truths.items():
        places = YEARS if name in ("K", "kappa") else AGES
        np.testing.assert_allclose([fit[f"{name}_{place}"] for place in places], expected, atol=1e-8)
    again = run(study({"model": "li_lee", "parameters": f"{result.location}/parameters.csv", "sex": "female"}))
    np.testing.assert_allclose(values(again, "survival_index"), values(result, "survival_index"), rtol=1e-7, atol=1e-9)


def test_the_joint_estimate_recovers_long_series():
    root, persistence = np.tril(np.full((4, 4), 0.1)), np.array([1, 0.9, 1, 0.5])
    indices = [np.zeros(4)]
    for shocks in np.random.default_rng(0).standard_normal((20_000, 4)):
        indices.append([-0.2, 0.01, -0.1, 0.0] + persistence * indices[-1] + root @ shocks)
    constants, found, covariance = walks_and_reversions(np.transpose(indices), np.ones(20_000))
    np.testing.assert_allclose([constants, found], [[-0.2, 0.01, -0.1, 0], persistence], atol=0.007)
    np.testing.assert_allclose(covariance, root @ root.T, atol=0.001)


def cohort_and_paths(spec, paths):
    work = plan_of(spec).batches[0].works[0]
    return work.setup.mortality, draw_paths(work.scenarios, paths)


def test_one_draw_drives_both_sexes(run):
    table = pl.read_csv(f"{run(study(FROM_DATA)).location}/parameters.csv", infer_schema_length=None)
    both = (cohort_and_paths(study(FROM_DATA | {"sex": sex}), 40_000) for sex in ("male", "female"))
    found = np.cov(np.vstack([cohort.factors(paths)[1] for cohort, paths in both]))
    expected = table.filter(pl.col("parameter").str.ends_with("covariance"))["value"]
    np.testing.assert_allclose(found[np.triu_indices(4)], expected, atol=5e-4)


def test_paths_above_the_top_age_are_close_to_a_closure_of_each_path():
    cohort, paths = cohort_and_paths(study(FROM_DATA), 2000)
    factors, surface, forces = cohort.factors(paths), cohort.forecast.surface, []
    for time, (age, year) in enumerate(zip(cohort.ages, cohort.years, strict=True)):
        indices = surface.periods.central(np.array([year])) + factors[time + 1]
        fitted = np.exp(surface.a[:, None] + surface.loadings.T @ indices)
        slope, level = np.polyfit(AGES[-11:], np.log(fitted[-11:] / (1 - fitted[-11:])), 1)
        forces.append(fitted[age - 60] if age <= 90 else 1 / (1 + np.exp(-level - slope * age)))
    gaps = cohort.survival_index(paths)[1:] - np.exp(-np.cumsum(forces, axis=0))
    assert np.abs(gaps[:26]).max() < 1e-9
    assert np.abs(gaps.sum(axis=0)).max() < 0.01  # years of life


def test_faults_are_named(run, refused):
    refused(study(FROM_DATA | {"population": "Theirs"}), "no population Theirs", "North, South, Ours")
    refused(study(FROM_DATA | {"group": None}), "mortality.group", "missing")
    refused(study(FROM_DATA | {"first_year": 2012}), "at least 11")
    text = Path(run(study(FROM_DATA)).location, "parameters.csv").read_text()
    published = {"model": "li_lee", "parameters": "p.csv", "sex": "male"}

    def with_line(start, replacement):
        lines = [replacement if line.startswith(start) else line for line in text.splitlines()]
        Path("p.csv").write_text("\n".join(lines))
        return study(published)

    refused(with_line("male,B,70,", ""), "p.csv", "male B has no value for age 70")
    refused(with_line("male,B,70,", "male,B,70,much"), "p.csv", "line 43", "not a number")
    refused(with_line("male,K covariance,female K,", "male,K covariance,female K,1"), "covariances")
    assert warned(run(with_line("male,persistence", "male,persistence,,1.01")), "persistence is 1.010")
    refused(study(published | {"parameter_risk": "full"}), "needs deaths and exposures")
    refused(study(published | {"sex": None}), "mortality.sex", "female")


@needs_data
@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_belgian_parameters_give_the_published_table(run, sex):
    parameters = {"model": "li_lee", "parameters": DATA / "generational/iabe_2020_parameters.xlsx", "sex": sex}
    table = {"model": "table", "path": DATA / "generational/iabe_2020.xlsx", "sex": sex}
    ours, theirs = (run(study(keys, cohort={"age": 20, "year": 2020})) for keys in (parameters, table))
    np.testing.assert_allclose(values(ours, "survival"), values(theirs, "survival"), rtol=1e-11)
    assert value(ours, "life_expectancy", time=0) == pytest.approx(value(theirs, "life_expectancy", time=0))

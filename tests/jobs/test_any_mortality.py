"""Factors by age and uniform deaths, under every kind of model."""

import numpy as np
import pytest
from files import delimited, q, write
from specs import FLAT, GOMPERTZ, ORNSTEIN_UHLENBECK, changed, figure, rolling, value, values, warned

AGES = range(60, 100)
FACTORS = np.linspace(0.6, 1.0, len(AGES))
LEE_CARTER = {"model": "lee_carter", "path": "example:generated-deaths.csv"}


def table():
    return {
        "model": "table",
        "path": write("t.csv", delimited([["age", "qx"], *([age, q(age)] for age in AGES), [100, 1]])),
    }


def factors(rows=None, headings=("age", "factor")):
    return write("f.csv", delimited([headings, *(rows or zip(AGES, FACTORS, strict=True))]))


def study(mortality, **changes):
    spec = {"study": "mortality", "cohort": {"age": 65, "max_age": 100}, "mortality": mortality}
    return changed(spec, **changes)


def forces(result):
    return -np.diff(np.log(values(result, "survival")))


@pytest.mark.parametrize("model", [table, lambda: GOMPERTZ, lambda: LEE_CARTER])
def test_each_age_has_its_force_times_its_factor(run, model):
    scaled, plain = (
        run(study(model() | keys, output={"metrics": ["survival"]})) for keys in ({"multiplier": factors()}, {})
    )
    np.testing.assert_allclose(forces(scaled) / forces(plain), FACTORS[5:])


def test_a_scaled_intensity_keeps_its_best_estimate_as_its_mean(run):
    mortality = ORNSTEIN_UHLENBECK | {"multiplier": factors()}
    result = run(study(mortality, simulation={"paths": 20_000}, output={"times": [25]}))
    mean, stderr = figure(result, "survival_index", "mean")
    assert value(result, "survival") == pytest.approx(mean, abs=4 * stderr)
    spec = study(mortality, study="longevity_capital", economy=FLAT, product={"premium": 1}, simulation={"paths": 20})
    spec |= {"method": {"inner_paths": 10_000}, "output": {"metrics": ["capital", "one_year_capital"], "times": [0, 9]}}
    alike = (changed(spec, mortality__multiplier=given) for given in (factors([[age, 0.8] for age in AGES]), 0.8))
    by_file, by_number = (run(one).summary.filter(statistic="value")["value"] for one in alike)
    np.testing.assert_allclose(by_file, by_number, rtol=1e-7, atol=1e-7)


def test_factors_by_sex_in_percent(run, refused):
    path = factors([[age, 90, 70] for age in range(60, 80)], ("Age", "Men", "Women"))
    refused(study(GOMPERTZ | {"multiplier": {"path": path, "sex": "male"}}), "f.csv", "percent")
    result = run(study(GOMPERTZ | {"multiplier": {"path": path, "sex": "female", "unit": "percent"}}))
    np.testing.assert_allclose(forces(result), forces(run(study(GOMPERTZ | {"multiplier": "70%"}))))
    assert "Past age 79, the last factor of f.csv holds" in result.manifest["answer"]
    assert run(result.manifest["spec"]).summary.equals(result.summary)


def test_faulty_factors_are_refused(refused):
    refused(study(GOMPERTZ | {"multiplier": factors([[age, 0.9] for age in range(70, 90)])}), "no factor for age 65")
    refused(study(GOMPERTZ | {"multiplier": factors([[age, age % 70 / 70] for age in AGES])}), "line 12", "above 0")
    refused(study(GOMPERTZ | {"multiplier": table()["path"]}), "t.csv", "needs factors")
    refused(study(GOMPERTZ | {"multiplier": factors([[age, 0.015] for age in AGES])}), "yearly improvements")
    refused(study(GOMPERTZ | {"multiplier": -1}), "mortality.multiplier")
    refused(study(GOMPERTZ | {"multiplier": "absent.csv"}), "mortality.multiplier", "no file")


def test_under_uniform_deaths_the_complete_expectancy_is_the_curtate_plus_a_half(run):
    result = run(study(table() | {"fractional_ages": "uniform"}, cohort__max_age=120))
    assert value(result, "life_expectancy", time=0) == pytest.approx(
        values(result, "survival")[1:].sum() + 0.5, abs=1e-12
    )
    assert value(result, "life_expectancy", time=35) == pytest.approx(0.5)


def test_fractional_ages_are_idle_with_yearly_payments(run):
    spec = rolling(mortality=table() | {"fractional_ages": "uniform"}, cohort__age=60, output={"times": [0]})
    assert not warned(run(spec), "fractional_ages")
    assert warned(run(changed(spec, product__payments="annual")), "mortality.fractional_ages has no effect")

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from specs import CURVE, GOMPERTZ, HULL_WHITE, VASICEK, changed, figure, rows, value, values, warned


def capital(**changes):
    spec = {"study": "longevity_capital", "cohort": {"age": 65, "max_age": 110}, "mortality": HULL_WHITE}
    spec |= {"economy": {"model": "flat", "rate": 0.01}, "product": {"premium": 1000}, "simulation": {"paths": 500}}
    return changed(spec | {"method": {"inner_paths": 20_000}, "output": {"times": [0, 10]}}, **changes)


def hazard_deviation(years, a=HULL_WHITE["mean_reversion"]):
    slope = -np.expm1(-a * years) / a
    return HULL_WHITE["volatility"] / a * np.sqrt(years - slope - a * slope**2 / 2)


def test_the_papers_benefit_and_premiums(run):
    cases = [{"name": "life"}, {"name": "term", "product.term": 15}, {"name": "deferred", "product.deferral": 16}]
    result = run(capital(cases=cases, output={"metrics": ["benefit", "premium_per_benefit"]}))
    assert value(result, "benefit", case="life") == pytest.approx(49.87562, abs=1e-5)
    np.testing.assert_allclose(49875.62 * values(result, "premium_per_benefit"), [1e6, 669377.1, 330622.84], atol=0.1)


@pytest.mark.parametrize("rule", ["constant", "compounded"])
def test_one_payments_capital_is_the_lognormal_quantile(run, rule):
    product = {"premium": 1, "deferral": 20, "term": 20}
    result = run(capital(product=product, economy=CURVE, method={"confidence_rule": rule}, simulation__paths=20_000))

    def above_best_estimate(years):
        deviation = hazard_deviation(years)
        return (
            np.exp(deviation * stats.norm.ppf(0.995 ** (years if rule == "compounded" else 1)) - deviation**2 / 2) - 1
        )

    found, stderr = figure(result, "capital", time=0)
    assert found == pytest.approx(above_best_estimate(20), abs=4 * stderr)
    found, stderr = figure(result, "capital_to_assets", time=10)  # the best estimate is a martingale
    assert found == pytest.approx(above_best_estimate(10), abs=4 * stderr)
    revision = np.sqrt(hazard_deviation(20) ** 2 - hazard_deviation(19) ** 2)
    found, stderr = figure(result, "one_year_capital")
    assert found == pytest.approx(np.expm1(revision * stats.norm.ppf(0.995) - revision**2 / 2), abs=4 * stderr)


@pytest.mark.parametrize("date", [0, 12])
def test_holding_the_capital_gives_the_stated_ruin_probability_on_fresh_paths(run, date):
    method, output = {"confidence": 0.95}, {"metrics": ["capital", "benefit"], "times": [date], "paths": True}
    result = run(capital(method=method, output=output, simulation__paths=40_000, product__deferral=5))
    drawn = run(capital(output={"metrics": ["irr"]}, simulation__paths=40_000))
    (key,) = drawn.manifest["scenario_sets"]
    hazards = xr.open_zarr(f"{drawn.location}/scenarios/{key}.zarr", consolidated=False)["hazard"].values[:, :40_000]
    surplus = 1 - value(result, "benefit") / 1000 * np.exp(-0.01 * np.arange(46)[:, None] - hazards)[5:].sum(axis=0)
    held = result.paths("capital").compute().ravel() if date else value(result, "capital")
    assert (surplus + held * np.exp(-0.01 * date) < 0).mean() == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize("sampling", ["true_paths", "independent_dates"])
def test_interpolation_agrees_with_full_nesting(run, sampling):
    spec = capital(method__sampling=sampling, product__deferral=12, simulation__paths=100, output__paths=True)
    methods = [{}, {"method__nesting": "full", "method__inner_draws": "common"}, {"method__nesting": "full"}]
    interpolated, common, fresh = (run(changed(spec, **method)) for method in methods)
    gaps = np.abs(interpolated.paths("capital") - common.paths("capital")).compute().ravel()
    assert gaps.max() < 1e-3
    assert value(interpolated, "interpolation_error") == pytest.approx(gaps[:16].max(), abs=1e-11)
    assert value(fresh, "capital", time=10) == pytest.approx(value(common, "capital", time=10), abs=0.08)
    assert value(fresh, "capital", time=10) != value(common, "capital", time=10)


def test_standard_errors_include_the_inner_noise(run):
    spec = capital(method__inner_paths=4000, method__confidence=0.98, simulation__paths=4000, product__term=20)
    result = run(changed(spec, grid={"simulation.seed": list(range(80))}, output__metrics=["capital", "irr"]))
    for metric, statistic, time in [
        ("capital", "value", 0),
        ("capital", "mean", 10),
        ("capital", "q0.75", 10),
        ("irr", "q0.05", None),
    ]:
        repeats = rows(result, metric, statistic, **({} if time is None else {"time": time}))
        assert repeats["stderr"].mean() == pytest.approx(repeats["value"].std(), rel=0.3), (metric, statistic)


@pytest.mark.parametrize(
    "method", [{}, {"nesting": "full"}, {"nesting": "full", "inner_draws": "common"}, {"individual_deaths": True}]
)
def test_the_same_bits_for_any_chunk_size(run, method):
    spec = capital(method={"inner_paths": 1000, **method}, simulation__paths=50, cohort__size=30)
    assert run(changed(spec, simulation__chunk_paths=7)).summary.equals(run(spec, workers=1).summary)


def test_the_return_on_capital_is_equation_12(run):
    result = run(capital(product__term=15, output={"times": [0], "paths": True}, simulation__paths=20_000))
    everyone, solvent = (result.paths(metric).compute().ravel() for metric in ("irr", "irr_if_solvent"))
    assert (everyone == -1).mean() == pytest.approx(0.005, abs=0.003)
    assert value(result, "irr_if_solvent") == pytest.approx(everyone[everyone > -1].mean())
    assert np.isnan(solvent).tolist() == (everyone == -1).tolist()
    assert ((1 + everyone) ** 15).mean() == pytest.approx(
        np.exp(0.15), rel=0.01
    )  # a fair premium earns the risk-free rate


def test_independent_dates_give_the_published_table_with_a_warning(run):
    cases = [{"name": "life"}, {"name": "term", "product.term": 15}, {"name": "deferred", "product.deferral": 16}]
    result = run(
        capital(cases=cases, method={"sampling": "independent_dates"}, output={"metrics": ["capital"], "times": [0]})
    )
    np.testing.assert_allclose(values(result, "capital"), [0.1404, 0.0887, 0.1468], rtol=0.04)
    assert warned(result, "understates capital")


def test_zero_volatility_gives_zero_capital_and_a_null_return(run):
    result = run(capital(mortality__volatility=0, output=None))
    assert set(values(result, "capital")) == {0} == {value(result, "one_year_capital")}
    assert rows(result, "irr")["value"].to_list() == [None]
    assert warned(result, "capital at inception is not positive")


def test_the_standard_formula_on_one_year(run):
    result = run(
        capital(mortality__volatility=0, product={"premium": 1, "deferral": 1, "term": 1}, output={"times": [0]})
    )
    survival = np.exp(0.01) / value(result, "benefit")
    assert value(result, "standard_formula_capital") == pytest.approx((1 - 0.8 * (1 - survival)) / survival - 1)


@pytest.mark.parametrize("nesting", ["interpolated", "full"])
def test_individual_deaths_alone_give_the_binomial_quantile(run, nesting):
    method = {"individual_deaths": True, "inner_paths": 20_000, "confidence": 0.9, "nesting": nesting}
    product = {"premium": 1, "deferral": 20, "term": 20}
    spec = capital(mortality__volatility=0, method=method, product=product, cohort__size=200, economy__rate=0)
    result = run(changed(spec, simulation__paths=100))
    survival = 1 / value(result, "benefit")
    assert value(result, "capital", time=0) == pytest.approx(stats.binom.ppf(0.9, 200, survival) / 200 / survival - 1)
    halfway = 1 / value(
        run(changed(spec, product__deferral=10, product__term=10, output={"metrics": ["benefit"]})), "benefit"
    )
    lives = np.arange(1, 201)
    expected = (
        stats.binom.pmf(lives, 200, halfway) @ stats.binom.ppf(0.9, lives, survival / halfway) / 200 / survival - 1
    )
    found, stderr = figure(result, "capital", time=10)
    assert found == pytest.approx(expected, abs=4 * stderr)


def test_a_large_cohort_of_individuals_needs_the_systematic_capital(run):
    spec = capital(mortality__volatility=0.0007, cohort__size=10**7, output={"metrics": ["capital"], "times": [0]})
    assert value(run(changed(spec, method__individual_deaths=True)), "capital") == pytest.approx(
        value(run(spec), "capital"), rel=0.01
    )


def test_too_few_inner_paths_beyond_the_quantile_get_a_warning(run):
    assert warned(run(capital(method__inner_paths=1000)), "Only 5 of 1,000 inner paths")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"product__deferral": 20, "product__term": 15}, ["product.deferral", "past the term"]),
        ({"product__term": 46}, ["product.term", "max_age"]),
        ({"method__confidence": 1}, ["method.confidence", "less than 1"]),
        ({"method__confidence": 99.5}, ["method.confidence", "less than 1"]),
        ({"mortality": GOMPERTZ}, ["mortality.model", "not random"]),
        ({"economy": VASICEK}, ["economy.model", "not random"]),
        ({"method__individual_deaths": True}, ["cohort.size"]),
        ({"method__inner_draws": "fresh"}, ["method.inner_draws", "full"]),
    ],
)
def test_bad_input(refused, changes, words):
    refused(capital(**changes), *words)

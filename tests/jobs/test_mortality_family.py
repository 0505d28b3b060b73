"""The age-period-cohort family: its fits against known parameters and statsmodels, and its paths against NumPy."""

import itertools
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from specs import BLACK_SCHOLES, FLAT, changed, example, figure, value, values, warned
from user_studies import written

from annuum.jobs.mortality.forecasts import bootstrap
from annuum.jobs.mortality.forecasts.series import Autoregression, random_walk
from annuum.jobs.report.figures import charts_of, glossary_of
from annuum.jobs.scenarios.sets import draw_paths
from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.specs import plan_of

AGES, YEARS = np.arange(60, 85), np.arange(1990, 2020)
BIRTHS = np.arange(YEARS[0] - AGES[-1], YEARS[-1] - AGES[0] + 1)
U, ONE = AGES - AGES.mean(), np.ones(len(AGES))
B = np.linspace(1.6, 0.4, len(AGES)) / len(AGES)
# Whether there is an a, the loadings, and the number of constraints on gamma: from the models' papers.
MODELS = {
    "lee_carter": (True, [B], 0),
    "cbd": (False, [ONE, U], 0),
    "apc": (True, [ONE], 2),
    "renshaw_haberman": (True, [B], 1),
    "m6": (False, [ONE, U], 2),
    "m7": (False, [ONE, U, U**2 - np.mean(U**2)], 3),
    "plat": (True, [ONE, -U], 3),
}


def truth(model):
    """Parameters that meet the model's constraints, and their predictor as [age, year]."""
    (has_a, loadings, constraints), random = MODELS[model], np.random.default_rng(4)
    loadings = np.array(loadings)
    steps = random.normal(-0.02, 0.03, (len(loadings), len(YEARS))) / np.abs(loadings).max(axis=1, keepdims=True)
    k = np.cumsum(steps * np.array([1, 0.2, 0.1])[: len(loadings), None], axis=1)
    k += -k.mean(axis=1, keepdims=True) if has_a else np.array([-3.4, 0.1, 0])[: len(loadings), None]
    a, gamma = (-3.5 + 0.1 * U) * has_a, random.normal(0, 0.03, len(BIRTHS)) * bool(constraints)
    if constraints:
        gamma -= np.polynomial.Polynomial.fit(BIRTHS, gamma, constraints - 1)(BIRTHS)
    return a, k, gamma, a[:, None] + loadings.T @ k + gamma[YEARS - AGES[:, None] - BIRTHS[0]]


def keys(model, link="log", people=50_000, exact=False, **more):
    predictor = truth(model)[-1]
    rates = np.exp(predictor) if link == "log" else 1 / (1 + np.exp(-predictor))
    deaths = people * rates if exact else np.random.default_rng(5).poisson(people * rates).astype(float)
    year, age = np.meshgrid(YEARS, AGES)
    cells = {"year": year, "age": age, "deaths": deaths, "exposure": people - deaths / 2 * (link == "logit")}
    pl.DataFrame({name: column.ravel() for name, column in cells.items()}).write_csv(f"{model}.csv")
    return {"model": model, "path": f"{model}.csv", "link": link} | more


def study(mortality, **changes):
    spec = {"study": "mortality", "cohort": {"age": 65, "max_age": 85}, "mortality": mortality}
    return changed(spec | {"simulation": {"paths": 2}}, **changes)


def cohort_of(spec):
    work = plan_of(spec).batches[0].works[0]
    return work.setup.mortality, work.scenarios


def series(fit, name, places):
    return np.array([fit[f"{name}_{place}"] for place in places])


def indices(fit):
    return np.array([series(fit, name, YEARS) for name in ("k", "k1", "k2", "k3") if f"{name}_2000" in fit])


@pytest.mark.parametrize(("model", "link"), list(itertools.product(MODELS, ["log", "logit"])))
def test_each_model_recovers_the_parameters_of_exact_data(model, link):
    fit, (a, k, gamma, _) = cohort_of(study(keys(model, link, exact=True, clip_cohorts=0)))[0].fit, truth(model)
    has_a, loadings, constraints = MODELS[model]
    np.testing.assert_allclose(indices(fit), k, atol=1e-6)
    for name, places, expected, exists in (("a", AGES, a, has_a), ("gamma", BIRTHS, gamma, constraints)):
        np.testing.assert_allclose(series(fit, name, places) if exists else 0, expected, atol=1e-6)
    if loadings[0] is B:
        np.testing.assert_allclose(series(fit, "b", AGES), B, atol=1e-7)
    assert fit["deviance"] == pytest.approx(0, abs=1e-5)


def test_a_fit_has_the_likelihood_of_the_same_generalised_linear_model(run):
    import statsmodels.api as sm

    result = run(study(keys("plat", people=300)))
    cells = pl.read_csv(f"{result.location}/residuals.csv")
    assert (cells["deaths"] == 0).any()
    age, year = cells["age"].to_numpy(), cells["year"].to_numpy()
    blocks = [(places[:, None] == np.unique(places)) * 1.0 for places in (age, year, year - age)]
    design = np.hstack([*blocks, blocks[1] * (age - 72)[:, None]])
    left, sizes, _ = np.linalg.svd(design, full_matrices=False)
    peer = sm.GLM(
        cells["deaths"].to_numpy(), left[:, sizes > 1e-8], sm.families.Poisson(), offset=np.log(300) + 0 * age
    ).fit()
    for label, expected in {"log_likelihood": peer.llf, "deviance": peer.deviance, "aic": peer.aic}.items():
        assert value(result, "fit", label=label) == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(cells["residual"], peer.resid_deviance, atol=1e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_the_cohort_series_has_the_exact_likelihoods_estimates(order):
    from statsmodels.tsa.arima.model import ARIMA

    values = np.convolve(np.random.default_rng(1).normal(0.1, 1, 70), 0.8 ** np.arange(10), "valid")
    ours, peer = Autoregression.of(values, order), ARIMA(values, order=(order, 0, 0)).fit()
    np.testing.assert_allclose([ours.mean, *ours.coefficients, ours.deviation**2], peer.params, atol=2e-3)


@pytest.mark.parametrize(
    ("model", "link", "risk"), [("m7", "log", "none"), ("cbd", "logit", "drift"), ("apc", "log", "drift")]
)
def test_paths_have_the_law_of_a_direct_simulation(model, link, risk):
    cohort, scenarios = cohort_of(study(keys(model, link, parameter_risk=risk)))
    steps, random, count = np.diff(k := indices(fit := cohort.fit)), np.random.default_rng(0), 40_000
    covariance, times = np.atleast_2d(np.cov(steps)), np.arange(20)
    drifts = random.multivariate_normal(steps.mean(axis=1), covariance / len(YEARS[1:]) * (risk == "drift"), count)
    walks = k[:, -1] + np.cumsum(drifts + random.multivariate_normal(0 * k[:, 0], covariance, (20, count)), axis=0)
    level = np.array([fit.get(f"a_{65 + time}", 0) + fit.get("gamma_1955", 0) for time in times])
    predictor = level[:, None] + np.einsum("tpi,it->tp", walks, np.array(MODELS[model][1])[:, 5 + times])
    expected = np.exp(-(np.exp(predictor) if link == "log" else np.logaddexp(0, predictor)).sum(axis=0))
    found = cohort.survival_index(draw_paths(scenarios, count))[20]
    assert found.std() == pytest.approx(expected.std(), rel=0.02)
    assert found.mean() == pytest.approx(expected.mean(), abs=0.03 * expected.std())


def test_next_years_best_estimate_takes_the_drift_as_it_would_be_estimated_again():
    cohort, scenarios = cohort_of(study(keys("cbd", parameter_risk="drift")))
    factors, k, outlook = cohort.factors(draw_paths(scenarios, 1))[1, :, 0], indices(cohort.fit), cohort.outlook(1, 19)
    longer = np.column_stack([k, k[:, -1] + np.diff(k).mean(axis=1) + factors[:2]])
    later = longer[:, -1:] + np.outer(np.diff(longer).mean(axis=1), np.arange(1, 20))
    np.testing.assert_allclose(
        np.log(outlook.levels) + outlook.slopes @ factors, later[0] + U[6:] * later[1], atol=1e-9
    )


def test_a_cohort_without_a_fitted_effect_takes_its_forecast_and_its_variance():
    cohort, scenarios = cohort_of(study(keys("m6"), cohort__age=62))  # born in 1958, two after the last with weight
    fit, k = cohort.fit, indices(cohort.fit)
    effects, (first, second) = (
        [*series(fit, "gamma", [1955, 1956]) - fit["cohort_mean"]],
        (fit["cohort_ar1"], fit["cohort_ar2"]),
    )
    for _ in range(2):
        effects.append(first * effects[-1] + second * effects[-2])
    loading, logs = np.array([1, U[2]]), np.log(cohort.hazards(draw_paths(scenarios, 40_000))[1])
    assert np.log(cohort.forces[0]) == pytest.approx(
        loading @ (k[:, -1] + np.diff(k).mean(axis=1)) + effects[-1] + fit["cohort_mean"]
    )
    variance = loading @ np.cov(np.diff(k)) @ loading + fit["cohort_volatility"] ** 2 * (1 + first**2)
    assert logs.var() == pytest.approx(variance, rel=0.03)


def test_a_years_weight_is_the_share_of_its_surprise_that_lasts():
    index = np.cumsum(np.random.default_rng(0).normal(-1, 1, (1, 400)), axis=1)
    index[0, -1] += 50
    for weight in (0.0, 0.3, 1.0):
        weights = np.append(np.ones(399), weight)
        walk, _ = random_walk(range(400), weights, index[:, weights > 0])
        foreseen = index[0, -2] + walk.constants[0]
        assert walk.values[0, -1] == pytest.approx(foreseen + weight * (index[0, -1] - foreseen))


def test_years_without_weight_give_the_forecast_of_a_window_that_ends_before_them(run):
    without = run(study(keys("m7", year_weights={"2018": 0, "2019": "0%"}), cohort__year=2020))
    shorter = run(study(keys("m7", last_year=2017), cohort__year=2020))
    np.testing.assert_allclose(values(without, "survival"), values(shorter, "survival"), rtol=1e-9)
    assert run(without.manifest["spec"]).summary.equals(without.summary)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_an_observed_jump_off_starts_from_the_last_years_rates(run, link):
    result = run(study(keys("apc", link, jump_off="observed")))
    last = pl.read_csv("apc.csv").filter(year=2019)
    rates = (last["deaths"] / last["exposure"]).to_numpy()
    found = pl.read_csv(f"{result.location}/life_table.csv").filter(pl.col("age") < 85, year=2019)["q"]
    np.testing.assert_allclose(found, -np.expm1(-rates) if link == "log" else rates / (1 + rates / 2))


def test_the_bootstrap_adds_the_variance_of_the_estimates_and_is_stored_once(run, monkeypatch, tmp_path):
    calls, compute = [], bootstrap.Refits.compute
    monkeypatch.setattr(bootstrap.Refits, "compute", lambda *given: calls.append(1) or compute(*given))
    grid = {"mortality.parameter_risk": ["drift", "full"], "cohort.age": [72, 73]}
    output = {"metrics": ["death_probability"], "times": [0], "paths": True}
    spec = study(keys("cbd", people=2000, refits=200), simulation__paths=4000, output=output, grid=grid)
    result = run(spec, store=tmp_path / "store")
    logs = np.log(-np.log1p(-result.paths("death_probability").compute()[:, 0]))
    last = pl.read_csv("cbd.csv").filter(year=2019)["deaths"].to_numpy()
    level_variance = np.linalg.inv(np.array([ONE, U]) * last @ np.array([ONE, U]).T)[0, 0]
    assert (logs[2] - logs[0]).var() == pytest.approx(level_variance * (30 / 29) ** 2, rel=0.3)
    next((tmp_path / "store/tables").glob("*/values/c/3/0")).write_bytes(b"damaged")
    assert run(spec, store=tmp_path / "store", workers=1).summary.equals(result.summary)
    assert len(calls) == 200 / 25 + 1


def test_a_back_test_is_that_of_the_shorter_windows_forecast(run):
    result, shorter = run(study(keys("m6", holdout_years=5))), run(study(keys("m6", last_year=2014)))
    cells = (
        pl.read_csv("m6.csv")
        .filter(pl.col("year") > 2014)
        .join(pl.read_csv(f"{shorter.location}/life_table.csv"), ["year", "age"])
    )
    errors = np.log(cells["deaths"] / cells["exposure"] / -np.log1p(-cells["q"])).to_numpy()
    assert value(result, "backtest_error") == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert 0.6 < value(result, "backtest_coverage") <= 1
    assert "k1_2019" in result.manifest["fitted"][0]["parameters"]


def capital(mortality, **changes):
    spec = study(mortality, study="longevity_capital", economy=FLAT, product={"premium": 1}, cohort__max_age=100)
    return changed(spec | {"method": {"inner_paths": 10_000, "confidence": 0.95}}, **changes)


@pytest.mark.parametrize("size", [None, 200])
def test_the_regression_is_close_to_full_nesting(run, size):
    output = {"metrics": ["capital"], "times": [1, 15], "paths": True}
    spec = capital(keys("m7", "logit", parameter_risk="drift"), output=output, simulation__paths=60)
    spec = changed(spec, cohort__size=size, method__individual_deaths=bool(size))
    result = run(spec)
    full = run(changed(spec, method__nesting="full", method__inner_draws="common"))
    gap = float(np.abs(result.paths("capital") - full.paths("capital")).max())
    assert values(result, "interpolation_error").max() <= gap + 1e-12 < 0.003


def test_capital_at_inception_is_lost_on_the_stated_share_of_outer_paths(run):
    mortality = keys("plat", "logit", people=1000, parameter_risk="full", refits=50)
    output = {"metrics": ["irr"], "paths": True}
    result = run(capital(mortality, output=output, simulation__paths=20_000, cohort__age=60))
    assert (result.paths("irr") == -1).mean().compute() == pytest.approx(0.05, abs=0.009)


def test_a_paths_life_expectancy_and_death_probability_follow_from_its_survival(run):
    for fractional_ages in ("constant_force", "uniform"):
        spec = study(keys("cbd", fractional_ages=fractional_ages), cohort__max_age=110, output={"paths": True})
        result = run(spec)
        alive = result.paths("survival_index").compute()[0, :, 0]
        lived = (
            (alive[:-1] + alive[1:]) / 2 if fractional_ages == "uniform" else np.diff(alive) / np.diff(np.log(alive))
        )
        assert result.paths("path_life_expectancy").compute()[0, 20, 0] == pytest.approx(lived[20:].sum() / alive[20])
        assert result.paths("death_probability").compute()[0, 20, 0] == pytest.approx(1 - alive[21] / alive[20])


@pytest.mark.parametrize("model", ["apc", "m7"])
def test_other_studies_take_the_family(run, model):
    mortality = keys(model, parameter_risk="drift")
    alone = figure(run(study(mortality, simulation__paths=200)), "survival_index", "mean", time=10)
    own = written(
        'return {"alive": paths.survival}',
        mortality=mortality,
        cohort={"age": 65, "max_age": 85},
        economy=None,
        simulation={"paths": 200},
    )
    assert figure(run(own), "alive", "mean", time=10) == pytest.approx(alone)
    spec = example("variable-annuity", mortality=mortality, cohort={"age": 65}, economy=BLACK_SCHOLES | {"rate": 0.04})
    result = run(
        spec | {"updates": {"source": "simulated", "every": 3, "count": 2}, "output": {"metrics": ["update_factor"]}}
    )
    assert not warned(result, "parameter_risk")
    assert 0 < values(result, "update_factor", "std").min() < 0.1


def test_a_grid_over_models_is_ranked_and_its_report_has_the_diagnostics(run):
    result = run(study(keys("m6"), grid={"mortality.model": ["lee_carter", "cbd", "apc", "m6"]}, simulation__paths=50))
    ranking = result.manifest["answer"].partition("The models by BIC")[2]
    by_bic = result.summary.filter(label="bic").sort("value")["mortality.model"]
    for rivals in (("lee_carter", "cbd"), ("apc", "m6")):
        assert sorted(rivals, key=lambda name: ranking.index(f"\n{name.replace('_', ' ')} ")) == [
            name for name in by_bic if name in rivals
        ]
    assert "ranked apart" in " ".join(ranking.split())
    files = {name: (Path(result.location) / name).read_bytes for name in result.manifest["files"]}
    charts = charts_of(ChartMaker(result.summary, glossary_of(result.manifest), files), result.manifest["spec"])
    captions = {chart.title: chart.caption for chart in charts}
    assert 'model "m6"' in captions["Residuals by age and year"]
    assert 'model "apc"' in captions["The fitted gamma"]
    assert {"Observed and fitted death rates", "Death probability by age", "The fitted k2"} <= captions.keys()


def test_what_cannot_be_fitted_or_forecast_says_why(run, refused):
    refused(study(keys("m7", min_age=65, max_age=68)), "mortality.min_age", "at least 5 ages")
    refused(study(keys("m7", first_year=2016)), "mortality.first_year", "at least 5 years")
    refused(study(keys("apc", clip_cohorts=24)), "clip_cohorts")
    refused(study(keys("apc", people=15)), "no deaths at all for those born in", "clip_cohorts")
    refused(study(keys("cbd", fit="svd")), "mortality.fit", "Lee-Carter")
    refused(study(keys("cbd", holdout_years=28)), "mortality.holdout_years", "2 of the 30")
    refused(study(keys("cbd", year_weights={"2019": 2})), "year_weights", "from 0 to 1")
    assert warned(run(study(keys("cbd", year_weights={"2021": 0}))), "no effect for 2021")
    assert warned(run(study(keys("cbd", refits=100))), "mortality.refits has no effect")
    mortality = keys("cbd")
    pl.read_csv("cbd.csv").with_columns(pl.col("deaths") * (0.03 * (pl.col("year") - 2019)).exp()).write_csv("cbd.csv")
    assert warned(run(study(mortality)), "rises by")


def test_renshaw_haberman_offers_its_further_constraint_where_it_runs_away(run, refused):
    mortality = {"model": "renshaw_haberman", "path": "example:generated-deaths.csv", "first_year": 1990}
    mortality |= {"max_age": 84}
    refused(study(mortality), "did not converge", 'cohort_trend = "none"')
    fit = run(study(mortality | {"cohort_trend": "none"})).manifest["fitted"][0]["parameters"]
    assert series(fit, "gamma", BIRTHS[3:-3]) @ BIRTHS[3:-3] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "given", "is_estimated"),
    [("cbd", None, True), ("cbd", "full", False), ("lee_carter", None, False), ("lee_carter", "estimated", True)],
)
def test_the_sexes_of_a_book_have_the_correlation_of_their_steps(model, given, is_estimated):
    mortality = keys(model, sex_correlation=given)
    men = pl.read_csv(f"{model}.csv")
    shocks = pl.Series(np.tile(np.exp(np.cumsum(np.random.default_rng(9).normal(0, 0.03, len(YEARS)))), len(AGES)))
    women = men.with_columns(pl.col("deaths") * 0.6 * shocks, sex=pl.lit("F"))
    pl.concat([men.with_columns(sex=pl.lit("M")), women]).write_csv(f"{model}.csv")
    Path("book.csv").write_text("member_id,sex,age,contribution,credit_0\n1,M,72,0,5\n2,F,72,0,5\n")
    spec = {"study": "annuity_book", "members": {"path": "book.csv"}, "economy": FLAT, "mortality": mortality}
    spec |= {"product": {"retirement_age": 65, "guarantee_period": 1}, "fund": {"years": 3}}
    setting = plan_of(spec).batches[0].works[0].setup.projection.setting
    cohorts = [group.payout.annuity.mortality for group in setting.groups]
    drawn = np.vstack([one.factors(draw_paths(one.scenarios(setting.simulation, 3), 20_000))[1] for one in cohorts])
    found, steps = np.corrcoef(drawn), np.vstack([np.diff(indices(one.fit)) for one in cohorts])
    if is_estimated:
        np.testing.assert_allclose(found, np.corrcoef(steps), atol=0.025)
    else:
        assert found[0, len(found) // 2] == pytest.approx(1)


def test_last_years_without_weight_count_as_unknown_in_a_back_test_and_in_capital(run):
    mortality = keys("apc", year_weights={"2017": 0, "2018": 0})
    one, three = (run(study(mortality | {"holdout_years": years})) for years in (1, 3))
    assert value(one, "backtest_coverage") == value(three, "backtest_coverage")
    spec = capital(keys("apc"), cohort__age=60, cohort__year=2020, output={"metrics": ["one_year_capital"]})
    cut, unweighted = (
        changed(spec, mortality__last_year=2017),
        changed(spec, mortality__year_weights={"2018": 0, "2019": 0}),
    )
    assert value(run(cut), "one_year_capital") == pytest.approx(value(run(unweighted), "one_year_capital"))


def test_a_tiny_weight_is_like_none_and_equal_weights_keep_the_volatility():
    none, tiny = (cohort_of(study(keys("plat", year_weights={"2018": w, "2019": w})))[0] for w in (0, 1e-6))
    np.testing.assert_allclose(tiny.forces, none.forces, rtol=1e-3)
    index = np.cumsum(np.random.default_rng(0).normal(0, 1, (1, 1000)), axis=1)
    assert random_walk(range(1000), np.full(1000, 0.1), index)[0].covariance[0, 0] == pytest.approx(1, rel=0.2)


def test_young_ages_and_small_populations_are_warned_of(run):
    adults = {"model": "cbd", "path": "example:generated-adult-deaths.csv"}
    assert warned(run(study(adults)), "made for pension ages")
    assert warned(run(study(adults | {"model": "lee_carter", "max_age": 50})), "says little about old age")
    assert warned(run(study(keys("cbd", people=300))), "chance explains")
    assert not warned(run(study(keys("cbd"))), "chance explains")

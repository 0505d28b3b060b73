from pathlib import Path

import numpy as np
import polars as pl
import pytest
from files import write
from scipy import integrate, linalg, stats
from specs import (
    BLACK_SCHOLES,
    CURVE,
    FLAT,
    JUMPS,
    KNW,
    QUOTES,
    VASICEK,
    changed,
    figure,
    rolling,
    rows,
    saved,
    value,
    values,
    warned,
)

from annuum.cli import scenarios
from annuum.jobs.economies.affine import Affine
from annuum.jobs.economies.interface import CashFlows, MarketVariable
from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Simulation

MOVING = {"persistence": 0.6, "volatility": 0.4}
ONE_FACTOR = {"model": "affine", "mean_reversion": [[0.05]], "rate_intercept": 0.03, "rate_loadings": [0.005]}
STOCHASTIC = {"vasicek": VASICEK, "black_scholes": BLACK_SCHOLES, "knw": KNW}
STOCHASTIC |= {f"shifted {name}": economy | {"initial_curve": QUOTES} for name, economy in STOCHASTIC.items()}


def study(economy, **changes):
    return changed({"study": "economy", "economy": economy, "simulation": {"paths": 20_000, "years": 20}}, **changes)


@pytest.mark.parametrize("name", STOCHASTIC)
def test_deflated_prices_are_martingales(run, name):
    result = run(study(STOCHASTIC[name], simulation__measure="pricing", output={"times": [1, 5, 20]}))
    means = result.summary.filter(pl.col("metric").str.starts_with("deflated"), statistic="mean")
    assert len(means) == (9 if "knw" in name else 6)
    assert ((means["value"] - 1).abs() < 4 * means["stderr"] + 1e-12).all()
    assert means["stderr"].max() < 0.01
    assert "Martingale test passed" in result.manifest["answer"]


@pytest.mark.parametrize("real", [False, True])
def test_long_nominal_and_index_linked_bonds_are_martingales_too(real):
    economy = Affine.model_validate(STOCHASTIC["shifted knw"]).build(Inputs(None))
    (use,) = economy.scenarios(economy.offers, Simulation(measure="pricing"), 10)
    paths = Paths(0, 50_000, use.scenarios.generate(0, 50_000))
    today, later = economy.valuer(CashFlows.bonds([0, 10], [35, 25]), real)(paths)
    later *= (economy.index(MarketVariable.PRICE_INDEX, paths, 10)[10] if real else 1) / economy.index(
        MarketVariable.BANK_ACCOUNT, paths, 10
    )[10]
    assert later.mean() == pytest.approx(today[0], abs=4 * later.std() / 50_000**0.5)


def test_the_martingale_test_fails_on_scenarios_with_an_arbitrage(run):
    lines = [f"{path},{year},0.01,{(1.1 + path / 1000) ** year}" for path in range(20) for year in range(3)]
    pl.Series(["path,year,zero_1,equity_index", *lines]).to_frame().write_csv(
        "s.csv", include_header=False, quote_style="never"
    )
    result = run(
        {"study": "economy", "economy": {"model": "file", "path": "s.csv"}, "simulation": {"measure": "pricing"}}
    )
    assert "FAILED: the mean of the deflated equity" in result.manifest["answer"]


def test_knw_bonds_follow_the_published_formulas(run):
    keys, start = Affine.model_validate(KNW), np.array([1.0, -2.0])
    risk_loadings, shock = np.array(keys.price_of_risk_loadings), np.array(keys.price_index_volatility[:2])
    m = (np.array(keys.mean_reversion) + risk_loadings).T

    def log_price(term, r0, r1, risk):
        def b(tau):
            return np.linalg.solve(m, (np.eye(2) - linalg.expm(-m * tau)) @ r1)

        return -integrate.quad(lambda tau: r0 - b(tau) @ (b(tau) / 2 + risk), 0, term)[0] - b(term) @ start

    result = run(
        study(KNW | {"initial_factors": start}, output={"times": [0], "maturities": [30]}, simulation__paths=2)
    )
    r1, risk = np.array(keys.rate_loadings), np.array(keys.price_of_risk)
    nominal = log_price(30, 0.0212, r1, risk)
    real = log_price(
        30, 0.0212 - 0.0188 + shock @ risk, r1 - keys.inflation_loadings + risk_loadings.T @ shock, risk - shock
    )
    assert value(result, "zero_rate") == pytest.approx(np.expm1(-nominal / 30), rel=1e-10)
    assert value(result, "break_even") == pytest.approx(np.expm1((real - nominal) / 30), rel=1e-10)


def test_a_one_factor_affine_model_is_vasicek(run):
    priced = ONE_FACTOR | {"price_of_risk": [-0.156], "price_of_risk_loadings": [[-0.02]]}
    affine, vasicek = (run(study(economy, output={"metrics": ["zero_rate"]})) for economy in (priced, VASICEK))
    np.testing.assert_allclose(values(affine, "zero_rate", time=0), values(vasicek, "zero_rate", time=0), rtol=1e-11)
    np.testing.assert_allclose(
        values(affine, "zero_rate", "std", time=20), values(vasicek, "zero_rate", "std", time=20), rtol=0.03
    )


@pytest.mark.parametrize("name", ["shifted vasicek", "shifted knw"])
def test_a_shifted_model_starts_on_the_markets_curve(run, name):
    result = run(study(STOCHASTIC[name], output={"times": [0], "maturities": QUOTES["tenors"]}, simulation__paths=2))
    np.testing.assert_allclose(values(result, "swap_rate"), QUOTES["swap_rates"], rtol=1e-11)
    np.testing.assert_allclose(values(result, "break_even"), QUOTES["break_evens"], rtol=1e-11)


def test_a_curve_rolls_along_its_forwards(run):
    result = run(study(CURVE, output={"maturities": [10, 20]}))
    ten, twenty = 1 + values(result, "zero_rate", time=0)
    assert value(result, "zero_rate", time=10, label="10") == pytest.approx(twenty**2 / ten - 1)
    assert value(result, "price_index", time=10) == pytest.approx(1.02**10)


def test_equity_without_volatility_earns_its_premium_only_in_the_real_world(run):
    result = run(
        study(BLACK_SCHOLES | {"equity_volatility": 0}, grid={"simulation.measure": ["real_world", "pricing"]})
    )
    np.testing.assert_allclose(values(result, "equity_index", time=10), np.exp([0.6, 0.2]))


def test_black_scholes_equity_is_lognormal(run):
    result = run(study(BLACK_SCHOLES, output={"times": [10], "risk_aversion": [1]}))
    for statistic, expected in [("mean", np.exp(0.6)), ("ce1", np.exp(0.4)), ("q0.5", np.exp(0.4))]:
        found, stderr = figure(result, "equity_index", statistic)
        assert found == pytest.approx(expected, abs=4 * stderr)


@pytest.mark.parametrize("options", [{"jumps": JUMPS}, {"volatility_process": MOVING}, {"jumps": {"intensity": 0}}])
def test_jumps_and_moving_volatility_keep_expected_growth_and_fatten_the_tails(run, options):
    still = KNW | {"rate_loadings": [0, 0], "inflation_loadings": [0, 0]}
    result = run(study(still | options, simulation={"paths": 60_000}, output={"times": [5], "paths": True}))
    for metric, growth in [("equity_index", 0.0212 + 0.0433), ("price_index", 0.0188)]:
        found, stderr = figure(result, metric)
        assert found == pytest.approx(np.exp(5 * growth), abs=4 * stderr)
    logs = np.log(result.paths("price_index").compute().ravel())
    jumps = options.get("jumps", {})
    added = jumps.get("intensity", 0) * (jumps.get("price_mean", 0) ** 2 + jumps.get("price_volatility", 0) ** 2)
    assert logs.var() == pytest.approx(5 * (0.001**2 + 0.0006**2 + 0.0055**2 + added), rel=0.03)
    assert (((logs - logs.mean()) ** 4).mean() / logs.var() ** 2 > 3.2) == (options != {"jumps": {"intensity": 0}})


def test_disturbed_paths_do_not_depend_on_chunks_and_stay_out_of_the_pricing_measure(run):
    spec = study(KNW | {"jumps": JUMPS, "volatility_process": MOVING}, simulation={"paths": 5000, "years": 2})
    assert run(spec).summary.equals(run(changed(spec, simulation__chunk_paths=777)).summary)
    priced = run(changed(spec, simulation__measure="pricing"))
    assert priced.summary.equals(run(changed(spec, simulation__measure="pricing", economy=KNW)).summary)
    assert warned(priced, "real world")


@pytest.mark.parametrize("economy", [CURVE, BLACK_SCHOLES, ONE_FACTOR, KNW, STOCHASTIC["shifted knw"]], ids=range(5))
def test_the_rolling_annuity_is_fair_on_every_economy(run, economy):
    output = {"metrics": ["money_worth", "reserve"], "times": [0]}
    result = run(rolling(economy=economy, cohort__age=45, simulation={"measure": "pricing"}, output=output))
    worth, stderr = figure(result, "money_worth")
    assert worth == pytest.approx(1, abs=4 * (stderr or 1e-12))
    assert value(result, "reserve") == pytest.approx(100, rel=1e-12)


def test_a_file_of_a_models_scenarios_gives_that_models_rolling_annuity(run):
    output = {"maturities": list(range(1, 61)), "metrics": ["zero_rate", "price_index"], "paths": True}
    drawn = run(study(KNW, simulation={"paths": 30, "years": 5}, output=output))
    columns = {f"zero_{n}": rates.ravel() for n, rates in enumerate(drawn.paths("zero_rate").compute()[0], 1)}
    year, path = np.indices((6, 30)).reshape(2, -1)
    prices = drawn.paths("price_index").compute().ravel()
    pl.DataFrame({"path": path, "year": year, "price_index": prices, **columns}).write_parquet("s.parquet")
    spec = rolling(
        cohort__age=60, product__payments="annual", product__indexation="prices", output={"times": [0, 3, 5]}
    )
    spec |= {"simulation": {"paths": 30}, "grid": {"product.guarantee_period": [1, 2, 9]}}
    modelled, imported = (run(spec | {"economy": economy}) for economy in (KNW, {"model": "file", "path": "s.parquet"}))
    for metric in ("real_annuity", "reserve", "duration"):
        np.testing.assert_allclose(
            rows(imported, metric, "q0.25")["value"], values(modelled, metric, "q0.25"), rtol=1e-11
        )


@pytest.mark.parametrize(
    ("economy", "changes", "words"),
    [
        (FLAT, {"output": {"metrics": ["equity_index"]}}, ["equity_index needs an equity index"]),
        (KNW, {"output": {"metrics": ["deflated_bond"]}}, ["pricing"]),
        ({"model": "affine"}, {}, ["economy.preset"]),
        (KNW | {"rate_loadings": [0.01]}, {}, ["economy.rate_loadings", "needs 2 numbers"]),
        (KNW | {"mean_reversion": [[1, 0], [0]]}, {}, ["economy.mean_reversion", "2 rows of 2"]),
        (KNW | {"jumps": {"intensity": 1, "factor_mean": [0]}}, {}, ["economy.jumps.factor_mean"]),
        (ONE_FACTOR | {"equity_premium": 0.04}, {}, ["economy.equity_volatility", "missing"]),
        (BLACK_SCHOLES | {"equity_volatility": 20}, {}, ["economy.equity_volatility", '"20%"']),
    ],
)
def test_what_an_economy_lacks_is_refused_at_planning(refused, economy, changes, words):
    refused(study(economy, **changes), *words)


def test_correlations_and_negative_rates_are_those_of_the_model(run):
    """Without reversion a rate's move is its shock, and the rate stays normal."""
    economy = changed(
        VASICEK, mean_reversion=0, pricing_mean_reversion=None, pricing_long_run_rate=None, initial_rate=0.01
    )
    result = run(study(economy, simulation__years=1, economy__inflation__mean_reversion=0))
    assert value(result, "correlation", label="1-year rate and 10-year rate") == pytest.approx(1)
    correlation, stderr = figure(result, "correlation", label="1-year rate and inflation")
    assert correlation == pytest.approx(0.5 * 0.005 / 2 / np.sqrt(0.005**2 / 3 + 0.0025**2), abs=4 * stderr)
    assert stderr == pytest.approx((1 - correlation**2) / 20_000**0.5, rel=0.05)
    share, stderr = figure(result, "negative_rate", label="1", time=1)
    assert share == pytest.approx(stats.norm.cdf(-2), abs=4 * stderr)


def test_a_users_scenarios_are_held_against_the_market(run):
    model = changed(VASICEK, initial_curve=QUOTES)
    spec = study(model, simulation={"paths": 2000, "years": 3, "measure": "pricing"}, output={"maturities": [10]})
    scenarios(str(saved(spec, Path("spec.json"))), "own.parquet")
    market = {
        "swaptions": write("vols.csv", "expiry,tenor,vol\n3,5,0.005\n"),
        "curve": changed(QUOTES, break_evens=None, shift=1e-4),
    }
    own, modelled = (
        run(spec | {"economy": keys, "market": market}) for keys in ({"model": "file", "path": "own.parquet"}, model)
    )
    assert value(own, "swaption_volatility") == pytest.approx(value(modelled, "swaption_volatility"))
    np.testing.assert_allclose(values(own, "curve_error")[:3], -1, atol=1e-6)
    assert "Martingale test passed" in own.manifest["answer"]

"""The closed fund: no path creates or loses money, and a hedge does what it says."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from portfolios import MIXED, RATE, portfolio
from specs import BLACK_SCHOLES, KNW, VASICEK, changed, figure, saved, value, values, warned

import annuum
from annuum.cli import scenarios

RANDOM = {"model": "m7", "path": "example:generated-deaths-by-sex.csv", "min_age": 45, "parameter_risk": "drift"}
CAPPED = {"indexation_floor": 0, "indexation_cap": "2.5%", "inflation_volatility": 0.015}
STRATEGY = {"funding_ratio": 1.1, "years": 12, "equity_share": 0.3, "rate_hedge": 0.6, "inflation_hedge": 0.4}
HEDGED = {"funding_ratio": 1, "years": 12, "rate_hedge": 1, "inflation_hedge": 1}


def fund(members=MIXED, assets=STRATEGY, **changes):
    usual = {"economy": KNW, "assets": assets, "simulation": {"paths": 100}, "output": {"paths": True}}
    return changed(portfolio(members) | usual, **changes)


def paths(result, metric, point=0):
    return result.paths(metric).compute()[point]


@pytest.mark.parametrize("payments", ["annual", "half_yearly", "monthly"])
def test_without_risk_the_liability_runs_off_as_the_valuation_foresees(run, payments):
    product = CAPPED | {"payments": payments, "inflation_volatility": 0, "indexation_cap": "1.5%"}
    result = run(portfolio(product=product, assets=HEDGED | {"rate_hedge": 0.3, "years": 40}))
    lines = pl.concat(result.member(f"m{number}") for number in range(len(MIXED)))
    by_year = np.bincount(lines["year"], lines["present_value"])
    expected = np.cumsum(by_year[::-1])[::-1][:41] * np.exp(RATE * np.arange(41))
    np.testing.assert_allclose(values(result, "liability"), expected, rtol=2e-4 if payments == "monthly" else 1e-11)
    assert values(result, "liability")[0] == pytest.approx(value(result, "best_estimate"), rel=2e-6)
    np.testing.assert_allclose(values(result, "funding_ratio"), 1, atol=1e-10)
    assert value(result, "underfunded") == 0


def test_the_causes_add_up_on_every_path(run):
    result = run(fund(mortality=RANDOM, product=CAPPED, longevity_swap={"share": 0.4, "fee": 0.03}))
    changes, surplus = paths(result, "surplus_change")[:, 1:], paths(result, "surplus")
    np.testing.assert_allclose(changes.sum(axis=0), np.diff(surplus, axis=0), atol=1e-6)
    np.testing.assert_allclose(paths(result, "total_surplus_change").sum(axis=0), surplus[-1] - surplus[0], atol=1e-6)
    assert (changes.std(axis=2) > 0)[:4].all()
    assert value(result, "underfunded") == (paths(result, "lowest_funding_ratio") < 1).mean()


@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_a_full_hedge_is_exact_with_monthly_payments(run, timing):
    result = run(fund(MIXED[:4], HEDGED, mortality=RANDOM, longevity_swap={"share": 1}, product={"timing": timing}))
    np.testing.assert_allclose(paths(result, "funding_ratio"), 1, atol=1e-10)


def test_an_unhedged_fund_is_cash_and_equity_less_its_payments(run):
    spec = fund(assets={"value": 2e5, "years": 8, "equity_share": 0.5}, economy=BLACK_SCHOLES, members=MIXED[:1])
    result, equity = run(spec), annuum.scenarios(spec)["equity_index"].to_numpy()
    assets, payments = paths(result, "assets"), paths(result, "payments")
    growth = 0.5 * np.exp(BLACK_SCHOLES["rate"]) + 0.5 * equity[1:9] / equity[:8]
    np.testing.assert_allclose(assets[1:], (assets - payments)[:-1] * growth)


def test_under_the_pricing_measure_the_deflated_surplus_is_a_martingale(run):
    grid = {"assets.rate_hedge": [0, 0.8], "assets.inflation_hedge": [0, 1], "assets.equity_share": [0, 0.5]}
    simulation = {"paths": 8000, "measure": "pricing"}
    spec = fund(
        MIXED[:4], simulation=simulation, grid=grid, output__metrics=["surplus"], product={"payments": "annual"}
    )
    surplus, bank = (
        run(spec).paths("surplus").compute(),
        annuum.scenarios(changed(spec, grid=None))["bank_account"].to_numpy(),
    )
    deflated = surplus[:, 12] / bank[12]
    assert (np.abs(deflated.mean(axis=1) - surplus[:, 0, 0]) < 4 * deflated.std(axis=1) / np.sqrt(8000)).all()


def test_the_first_years_longevity_loss_is_that_of_the_one_year_capital(run):
    output = {"metrics": ["surplus_change", "one_year_capital"], "paths": True}
    spec = portfolio(
        mortality=RANDOM, assets=HEDGED, product={"payments": "annual"}, simulation={"paths": 1001}, output=output
    )
    result = run(spec)
    losses = -paths(result, "surplus_change")[3, 0] * np.exp(-RATE)
    assert np.quantile(losses, 0.995) == pytest.approx(value(result, "one_year_capital"))


def test_a_capped_pensions_hedge_takes_most_of_its_inflation_risk(run):
    spec = fund(MIXED[1:2], HEDGED, product=CAPPED, grid={"assets.inflation_hedge": [0, 1]}, simulation__paths=500)
    result = run(spec)
    unhedged, hedged = (paths(result, "total_surplus_change", point)[1].std() for point in (0, 1))
    assert hedged < 0.6 * unhedged


def test_strategies_share_their_liabilities_and_no_bit_depends_on_that(run, tmp_path):
    spec = fund(mortality=RANDOM, simulation__paths=600, output=None, grid={"assets.rate_hedge": [0, 1]})
    stored = run(spec, store=tmp_path / "store")
    assert len(list((tmp_path / "store/tables").glob("*/values/c/*"))) == 2
    assert run(changed(spec, simulation__keep_scenarios=False, simulation__chunk_paths=77)).summary.equals(
        stored.summary
    )


def test_an_exported_economy_gives_the_same_fund(run):
    spec = fund(product={"payments": "annual"}, simulation__paths=30)
    scenarios(str(saved(spec, Path("spec.json"))), "economy.parquet")
    from_file = run(changed(spec, economy={"model": "file", "path": "economy.parquet"}, simulation=None))
    np.testing.assert_allclose(paths(from_file, "funding_ratio"), paths(run(spec), "funding_ratio"), rtol=1e-8)


def test_a_fund_that_runs_out_is_counted_and_kept(run):
    result = run(fund(assets=STRATEGY | {"funding_ratio": 0.2, "years": 20}))
    assert warned(result, "The assets run out")
    assert value(result, "assets_run_out") > 0.9
    assert figure(result, "funding_ratio", "mean", time=20)[0] < 0


def test_the_fee_that_is_solved_for_leaves_the_figure_as_without_a_swap(run):
    solve = {
        "key": "longevity_swap.fee",
        "between": [0, 0.1],
        "metric": "surplus",
        "time": 12,
        "statistic": "q0.05",
        "target": 0,
    }
    spec = portfolio(
        mortality=RANDOM, assets=HEDGED, simulation={"paths": 2000}, output={"metrics": ["surplus"], "times": [12]}
    )
    solved = run(spec | {"longevity_swap": {"share": 1}, "solve": solve | {"relative_to": {"longevity_swap.share": 0}}})
    expected, stderr = figure(run(spec), "surplus", "q0.05")
    assert value(solved, "surplus", "q0.05") == pytest.approx(expected, abs=0.5 * stderr)
    assert 0 < figure(solved, "solution")[1] < 0.1 * value(solved, "solution")


def test_what_cannot_be_projected_is_refused(refused):
    refused(fund(assets=STRATEGY | {"value": 1e6}), "assets.value", "either")
    refused(fund(economy={"model": "flat", "rate": 0.02}), "assets.equity_share")
    refused(fund(assets=STRATEGY | {"years": 90}), "assets.years", "no pension is left")
    refused(portfolio(longevity_swap={"share": 1}), "[assets]")
    refused(
        fund(economy={"model": "file", "path": "example:made-up-history.csv"}), "assets.years", "scenarios end after"
    )


ONLY_PRICES_MOVE = changed(VASICEK, volatility=0, inflation__volatility=0, inflation__index_volatility=0.01)
DEFERRED = [{"sex": "male", "age": 55, "pension": 1000, "retirement_age": 65}]


@pytest.mark.parametrize(("before", "after"), [(0, "prices"), ("prices", 0)])
def test_the_inflation_hedge_follows_the_phase_in_which_a_pension_is_indexed(run, before, after):
    product = {"deferred_indexation": before, "indexation": after, "payments": "annual"}
    result = run(fund(DEFERRED, HEDGED, economy=ONLY_PRICES_MOVE, product=product, simulation__measure="pricing"))
    np.testing.assert_allclose(paths(result, "funding_ratio"), 1, atol=1e-9)


def test_a_cap_valued_with_a_volatility_that_the_economy_lacks_is_warned_of(run):
    assert warned(run(portfolio(product=CAPPED, assets=HEDGED)), "prices are certain")
    assert warned(run(fund(product=CAPPED | {"inflation_volatility": 0})), "prices are random")
    assert not warned(run(fund(product=CAPPED)), "Floors and caps")


def test_by_default_an_old_fund_is_followed_only_while_it_has_a_liability(run):
    liability = values(
        run(portfolio([{"sex": "male", "age": 88, "pension": 1}], assets={"funding_ratio": 1})), "liability"
    )
    assert 0.05 < liability[-1] / liability[0] < 0.08


def test_funds_of_different_lengths_share_the_columns_of_the_answer(run):
    answer = run(fund(grid={"assets.years": [3, 8]})).manifest["answer"]
    assert "underfunded" in answer
    assert "at year" not in answer

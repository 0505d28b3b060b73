import numpy as np
import polars as pl
import pytest
from files import delimited, write
from quantlib_curves import quantlib_discounts
from specs import BLACK_SCHOLES, GOMPERTZ, JUMPS, KNW, VASICEK, changed, figure, rows, value, values, warned

TENORS = [1, 2, 5, 10, 20, 30]
MARKET = {"model": "curve", "tenors": TENORS, "swap_rates": [0.01, 0.014, 0.02, 0.026, 0.03, 0.029]}
MARKET |= {"break_evens": [0.015, 0.016, 0.018, 0.02, 0.022, 0.021]}
SMITH_WILSON = {"method": "smith_wilson", "ultimate_forward_rate": 0.035, "alpha": 0.12}


def replication(**changes):
    product = {"kind": "real", "premium": 1e5, "deferral": 10, "payments": 15}
    spec = {"study": "swap_replication", "economy": KNW, "product": product, "simulation": {"paths": 300}}
    return changed(spec, **changes)


def on_market(**changes):
    return changed(replication(economy=MARKET, strategy={"buckets": "all"}), **changes)


@pytest.mark.parametrize("payments", [7, 35], ids=["within the quotes", "past the last quote"])
@pytest.mark.parametrize("extrapolation", [{"method": "flat"}, SMITH_WILSON], ids=["flat", "smith_wilson"])
@pytest.mark.parametrize("interpolation", ["linear", "log_linear"])
def test_deltas_match_bumps(run, interpolation, extrapolation, payments):
    spec = on_market(
        economy__interpolation=interpolation, economy__extrapolation=extrapolation, product__payments=payments
    )
    exact = run(spec)
    for key, metric in [("swap_rates", "rate_delta"), ("break_evens", "inflation_delta")]:
        bumped = [MARKET[key] + bump for unit in np.eye(len(TENORS)) for bump in (1e-6 * unit, -1e-6 * unit)]
        benefits = values(
            run(changed(spec, grid={f"economy.{key}": bumped}, output={"metrics": ["benefit"]})), "benefit"
        )
        worth = 1e5 * value(exact, "benefit") / benefits
        np.testing.assert_allclose(values(exact, metric, time=0), (worth[::2] - worth[1::2]) * 50, rtol=1e-6, atol=1e-7)


def test_deltas_match_quantlibs_bump_and_rebuild(run):
    result = run(on_market(economy__interpolation="log_linear", product__kind="nominal"))

    def annuity(bump):
        return value(result, "benefit") * sum(quantlib_discounts(TENORS, (MARKET["swap_rates"] + bump).tolist())[11:26])

    assert annuity(np.zeros(6)) == pytest.approx(1e5)
    expected = [(annuity(1e-5 * unit) - annuity(-1e-5 * unit)) * 5 for unit in np.eye(6)]
    np.testing.assert_allclose(values(result, "rate_delta", time=0), expected, rtol=1e-5)


@pytest.mark.parametrize(
    "economy",
    [VASICEK, KNW | {"jumps": JUMPS, "volatility_process": {"persistence": 0.5, "volatility": 0.3}}],
    ids=["vasicek", "jumps"],
)
def test_a_swap_at_every_maturity_replicates_the_annuity_on_every_path(run, economy):
    spec = replication(
        economy=economy, strategy={"tenors": range(1, 26), "buckets": "all"}, mortality=GOMPERTZ, cohort={"age": 55}
    )
    result = run(spec | {"grid": {"product.kind": ["nominal", "real"], "strategy.rebalance_every": [0, 1, 3]}})
    for statistic in ("min", "max"):
        np.testing.assert_allclose(values(result, "funding_ratio", statistic), 1, atol=1e-11)


def test_fewer_buckets_and_open_inflation_leave_more_risk(run):
    cases = [{"name": "7"}, {"name": "3", "strategy.buckets": 3}, {"name": "open", "strategy.hedge_inflation": False}]
    result = run(replication(cases=cases, product__deferral=30, product__payments=20, simulation__paths=2000))
    seven, three, unhedged = values(result, "funding_ratio", "std", time=30)
    assert 0.005 < seven < three < 0.025
    assert unhedged == pytest.approx(0.15, abs=0.02)


def test_survival_weights_the_payments(run):
    result = run(
        replication(economy={"model": "flat", "rate": 0.03, "inflation": 0.01}, mortality=GOMPERTZ, cohort={"age": 100})
    )
    years = np.arange(11, 21)  # through the age of 120
    survival = np.exp(-0.0002 * years - 1.5e-4 * np.exp(10) * np.expm1(0.1 * years))
    assert value(result, "benefit") == pytest.approx(1e5 / (survival * np.exp(-0.02 * years)).sum(), rel=1e-12)


def test_the_components_add_up_to_the_final_portfolio_on_every_path(run):
    cases = [{"name": "swaps", "strategy.rebalance_every": 3}, {"name": "mix", "strategy.kind": "stocks_and_bonds"}]
    result = run(
        replication(cases=cases, strategy={"cost_bp": 2, "fee": 0.005, "equity_share": 0.4}, output={"paths": True})
    )
    components = result.paths("value_components").compute()
    np.testing.assert_allclose(components.sum(axis=1), result.paths("portfolio_value")[:, -1], rtol=1e-12)
    np.testing.assert_allclose(components[:, 0], 1e5)
    assert (components[:, 3] < -4000).all()
    np.testing.assert_array_equal(result.paths("worst_collateral"), result.paths("collateral").min(axis=1))


def test_costs_are_charged_on_each_swap_struck_or_closed_early(run):
    result = run(on_market(strategy__cost_bp=3, strategy__rebalance_every=0))
    held = np.abs([values(result, metric, time=0) for metric in ("rate_notional", "inflation_notional")])
    assert value(result, "gross_notional", time=0) == pytest.approx(held.sum())
    still_running = held[:, np.array(TENORS) > 10].sum()
    assert value(result, "value_components", label="costs") == pytest.approx(-3e-4 * (held.sum() + still_running))


def test_a_fee_compounds_and_a_single_payment_has_the_notional_of_its_bond(run):
    flat = {"model": "flat", "rate": 0.03}
    spec = replication(
        economy=flat, product__kind="nominal", strategy={"tenors": range(1, 26), "buckets": "all", "fee": "1%"}
    )
    assert value(run(spec), "funding_ratio", time=10) == pytest.approx(0.99**10)
    result = run(changed(spec, product__payments=1))
    assert value(result, "rate_notional", time=0, label="11") == pytest.approx(value(result, "benefit") * np.exp(-0.03))


def test_stocks_and_bonds_earn_their_expected_returns(run):
    strategy = {"kind": "stocks_and_bonds", "equity_share": 0.5, "bond_maturity": 5}
    result = run(
        replication(economy=BLACK_SCHOLES, product__kind="nominal", strategy=strategy, simulation__paths=20_000)
    )
    found, stderr = figure(result, "portfolio_value", time=10)
    assert found == pytest.approx(1e5 * (np.exp(0.06) / 2 + np.exp(0.02) / 2) ** 10, abs=4 * stderr)


def test_strategies_in_a_grid_equal_their_own_jobs_in_any_chunks(run):
    cases = [{"name": "a", "strategy.buckets": 3, "product.deferral": 20}, {"name": "b", "product.kind": "nominal"}]
    swept = run(replication(cases=cases, simulation__chunk_paths=77)).summary.filter(case="b")
    assert swept[:, 2:].equals(run(replication(product__kind="nominal")).summary[:, 2:])


def test_failed_curves_and_negative_portfolios_are_counted_and_reported(run):
    calm, crash, wild = [0.02, 0.02], [0.02, 0.3], [0.02, -0.1]
    lines = [
        (path, year, *(rates if year else calm))
        for path, rates in enumerate([calm, calm, crash, wild])
        for year in range(3)
    ]
    economy = {"model": "file", "path": write("s.csv", delimited([("path", "year", "zero_1", "zero_10"), *lines]))}
    economy["extrapolation"] = SMITH_WILSON | {"alpha": 0.01}
    strategy = {"buckets": [10], "sizing": "surplus", "cost_bp": 1000}
    result = run(
        replication(
            economy=economy,
            product={"kind": "nominal", "premium": 1, "deferral": 2, "payments": 40},
            strategy=strategy,
            simulation=None,
            output={"paths": True},
        )
    )
    ratios = result.paths("funding_ratio").compute()[0]
    assert np.isnan(ratios[-1]).tolist() == [False, False, True, False]
    assert value(result, "failed_curve_share") == 0.25
    assert value(result, "funding_ratio", time=2) == pytest.approx(np.nanmean(ratios[-1]))
    assert warned(result, "1 of 4 paths in failed_curve_share")
    assert value(result, "negative_portfolio_share") == (ratios < 0).any(axis=0).mean()


def test_a_portfolio_that_goes_negative_stays_in_the_figures(run):
    result = run(replication(strategy={"sizing": "surplus", "cost_bp": 500}))
    assert value(result, "negative_portfolio_share") > 0.5
    assert rows(result, "portfolio_value", "min").select(pl.col("value").min()).item() < 0
    assert warned(result, "goes negative")


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (replication(economy=BLACK_SCHOLES), ["product.kind", "price index"]),
        (replication(strategy={"buckets": [10, 12, 50]}), ["strategy.buckets", "12 years is not a quoted tenor"]),
        (
            replication(strategy={"buckets": [10, 20]}),
            ["strategy.buckets", "delta at 25 years, beyond the last bucket"],
        ),
        (replication(strategy={"buckets": 4}), ["strategy.buckets", "3, 5, 7"]),
        (replication(economy=VASICEK, strategy={"kind": "stocks_and_bonds", "equity_share": 0.5}), ["equity index"]),
        (replication(strategy={"kind": "stocks_and_bonds"}), ["strategy.equity_share"]),
        (replication(mortality=GOMPERTZ), ["cohort.age"]),
        (
            on_market(economy={"model": "file", "path": "example:made-up-history.csv"}),
            ["ends after 8 years", "needs 10"],
        ),
    ],
)
def test_bad_input(refused, spec, words):
    refused(spec, *words)


def test_on_a_models_own_curve_the_deltas_are_still_those_of_the_bootstrap(run):
    spec = replication(output={"metrics": ["rate_delta", "inflation_notional", "benefit"], "times": [0]})
    on_model, on_quotes = run(spec), run(changed(spec, economy__interpolation="log_linear"))
    for metric in ("rate_delta", "inflation_notional"):
        per_benefit = [values(result, metric) / value(result, "benefit") for result in (on_model, on_quotes)]
        np.testing.assert_allclose(*per_benefit, rtol=1e-9, atol=1e-12)
    assert value(on_model, "benefit") != pytest.approx(value(on_quotes, "benefit"), rel=1e-5)

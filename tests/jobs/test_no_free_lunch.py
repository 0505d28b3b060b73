"""Whatever is bought and sold is priced on one arbitrage-free curve, in every study."""

import numpy as np
import pytest
from files import delimited, write
from specs import (
    BLACK_SCHOLES,
    CURVE,
    FLAT,
    GOMPERTZ,
    KNW,
    ORNSTEIN_UHLENBECK,
    QUOTES,
    VASICEK,
    changed,
    example,
    rolling,
    value,
    values,
)

from annuum.jobs.economies.interface import MarketVariable
from annuum.jobs.scenarios.sets import draw_paths
from annuum.jobs.spec.sections import Simulation
from annuum.specs import plan_of

CALM_INFLATION = VASICEK["inflation"] | {"volatility": 0, "index_volatility": 0, "initial_rate": 0.05}
RISKLESS = {
    "flat": {"model": "flat", "rate": 0.04, "inflation": 0.02},
    "curve": CURVE,
    "vasicek": {
        "model": "vasicek",
        "initial_rate": 0.0,
        "long_run_rate": 0.05,
        "mean_reversion": 0.1,
        "volatility": 0,
        "inflation": CALM_INFLATION,
    },
}
MIX = {"strategy.kind": "stocks_and_bonds", "strategy.equity_share": 0}
STRATEGIES = [
    {"name": "yearly"},
    {"name": "coarse", "strategy.buckets": [10, 30], "strategy.rebalance_every": 4, "strategy.sizing": "surplus"},
    {"name": "never", "strategy.rebalance_every": 0},
    {"name": "inflation open", "strategy.hedge_inflation": False},
    {"name": "bonds 16", **MIX, "strategy.bond_maturity": 16},
    {"name": "bonds 20", **MIX, "strategy.bond_maturity": 20},
]


def replication(economy, **changes):
    spec = {
        "study": "swap_replication",
        "economy": economy,
        "product": {"premium": 1000, "deferral": 12, "payments": 16},
        "strategy": {"buckets": [5, 10, 30]},
        "cases": STRATEGIES,
        "grid": {"product.kind": ["nominal", "real"]},
    }
    return changed(spec, **changes)


@pytest.mark.parametrize("economy", RISKLESS)
def test_without_risk_every_swap_strategy_keeps_a_funding_ratio_of_1(run, economy):
    ratios = values(run(replication(RISKLESS[economy])), "funding_ratio")
    assert len(ratios) == 2 * len(STRATEGIES) * 13
    np.testing.assert_allclose(ratios, 1, atol=1e-11)


def test_a_flat_history_quoted_at_a_few_tenors_gives_no_gain_either(run):
    lines = [(year, *[0.04] * 4) for year in range(13)]
    path = write("flat.csv", delimited([("year", "zero_1", "zero_5", "zero_10", "zero_30"), *lines]))
    result = run(replication({"model": "file", "path": path}, grid=None, product__kind="nominal"))
    np.testing.assert_allclose(values(result, "funding_ratio"), 1, atol=1e-11)


@pytest.mark.parametrize(
    "economy", [VASICEK, KNW, KNW | {"initial_curve": QUOTES}], ids=["vasicek", "knw", "knw on a curve"]
)
def test_under_the_pricing_measure_every_deflated_value_is_a_martingale(run, economy):
    paths, simulation = 8192, {"paths": 8192, "measure": "pricing", "seed": 5}
    stocks = [{"name": "stocks", **MIX, "strategy.equity_share": 0.5}] * (economy is not VASICEK)
    output = {"metrics": ["portfolio_value", "annuity_value"], "times": [4, 12], "paths": True}
    spec = replication(economy, simulation=simulation, output=output, cases=STRATEGIES + stocks)
    result, model = run(spec), plan_of(spec).batches[0].works[0].setup.quoting.economy
    scenarios = model.scenarios(frozenset({MarketVariable.BANK_ACCOUNT}), Simulation(**simulation), 12)
    bank = model.index(MarketVariable.BANK_ACCOUNT, draw_paths(scenarios, paths), 12)[[4, 12]]
    portfolio, annuity = (result.paths(metric).compute() / bank for metric in output["metrics"])
    # The surplus of a hedge scatters so little that it would show a gain of a few hundredths of a percent.
    for gains in (portfolio - 1000, annuity - 1000, portfolio - annuity):
        assert (np.abs(gains.mean(axis=-1)) < 4 * gains.std(axis=-1) / paths**0.5).all()


@pytest.mark.parametrize("economy", RISKLESS)
def test_without_risk_a_rolling_annuity_is_worth_its_price_at_any_guarantee_period(run, economy):
    result = run(
        rolling(
            economy=RISKLESS[economy],
            simulation={"measure": "pricing"},
            grid={"product.guarantee_period": [3, 17, 40]},
            product__guarantee_period=None,
        )
    )
    np.testing.assert_allclose(values(result, "money_worth"), 1, rtol=1e-10)
    np.testing.assert_allclose(values(result, "nominal_annuity"), values(result, "nominal_annuity")[0], rtol=1e-10)


def test_one_history_has_a_price_only_if_it_followed_its_forwards(run, refused):
    def on_history(*rates, **changes):
        lines = [(year, rate, rate) for year, rate in enumerate(rates)]
        path = write("history.csv", delimited([("year", "zero_1", "zero_30"), *lines]))
        return rolling(economy={"model": "file", "path": path}, cohort__age=63, **changes)

    asked = {"output": {"metrics": ["money_worth"]}}
    assert value(run(on_history(0.03, 0.03, 0.03, **asked)), "money_worth") == pytest.approx(1)
    assert "money_worth" not in run(on_history(0.03, 0.02, 0.03, output={"times": [0]})).summary["metric"]
    for measure in ("real_world", "pricing"):
        refused(on_history(0.03, 0.02, 0.03, simulation={"measure": measure}, **asked), "money_worth", "one history")


@pytest.mark.parametrize("economy", RISKLESS)
def test_without_risk_a_fund_with_no_free_funds_never_has_any(run, economy):
    fund = {"guaranteed_share": 1, "years": 20}
    spec = example("annuity-book", economy=RISKLESS[economy], mortality=GOMPERTZ, fund=fund, grid=None)
    assert set(values(run(spec), "free_funds")) == {0}


@pytest.mark.parametrize("economy", ["flat", "curve"])
def test_without_risk_an_annuity_needs_no_capital(run, economy):
    mortality = ORNSTEIN_UHLENBECK | {"volatility": 0}
    result = run(
        example("longevity-capital", economy=RISKLESS[economy], mortality=mortality, method={"inner_paths": 50})
    )
    np.testing.assert_allclose([*values(result, "capital"), value(result, "one_year_capital")], 0, atol=1e-11)
    np.testing.assert_allclose(values(result, "capital_to_assets"), 0, atol=1e-6)


@pytest.mark.parametrize("economy", [FLAT, CURVE], ids=["flat", "curve"])
def test_without_rate_risk_bonds_earn_an_annuity_provider_nothing(run, economy):
    result = run(example("risk-transfer", economy=economy, strategy__assets="bonds"))
    assert value(result, "expected_return") == 0


def test_the_pricing_measure_keeps_a_variable_annuitys_contract_and_prices_it_at_its_wealth(run):
    economy = BLACK_SCHOLES | {"initial_curve": {"tenors": [1, 30], "zero_rates": [0.02, 0.03]}}
    spec = example("variable-annuity", economy=economy, output=None, simulation={"paths": 16_384, "sampling": "sobol"})
    real_world, priced = run(spec), run(changed(spec, simulation__measure="pricing"))
    annuities = run(
        {"study": "mortality", "economy": economy, "mortality": spec["mortality"], "cohort": spec["cohort"]}
    )
    prices = -np.diff(values(annuities, "annuity_due"), append=0)
    for metric in ("guaranteed_payment", "unguaranteed_payment"):
        assert value(priced, metric, time=0) == value(real_world, metric, time=0)
        assert values(priced, metric) @ prices == pytest.approx(spec["product"]["wealth"], rel=2e-4)


def test_one_history_neither_passes_nor_fails_the_martingale_test(run):
    economy = {"model": "file", "path": "example:made-up-history.csv"}
    answer = run({"study": "economy", "economy": economy, "simulation": {"measure": "pricing"}}).manifest["answer"]
    assert "neither pass nor fail" in answer

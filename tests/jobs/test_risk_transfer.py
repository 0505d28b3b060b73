import numpy as np
import pytest
from scipy import stats
from specs import GOMPERTZ, HULL_WHITE, KNW, ORNSTEIN_UHLENBECK, QUOTES, changed, figure, value, values, warned

from annuum.kernels.quadratic_losses import quadratic_quantiles

UK = {"model": "vasicek", "initial_rate": 0.0042, "mean_reversion": 0.111, "long_run_rate": 0.049, "volatility": 0.0065}
UK |= {"pricing_mean_reversion": 0.0272, "pricing_long_run_rate": 0.20008}


def transfer(**changes):
    strategy = {"bond_maturity": 10, "cover_term": 5, "confidence": 0.99865, "risk_aversion": 5}
    spec = {
        "study": "risk_transfer",
        "cohort": {"age": 65, "max_age": 110},
        "economy": UK,
        "mortality": ORNSTEIN_UHLENBECK,
    }
    return changed(spec | {"strategy": strategy}, **changes)


def test_the_papers_table_5_and_its_optimum(run):
    result = run(transfer())
    published = {
        "annuity_price": 13.09,
        "annuity_longevity_delta": -323.48,
        "annuity_rate_delta": -100.92,
        "transfer_cost": 2.95,
    }
    published |= {"bond_rate_delta": -6.617, "optimal_share": 0.53, "optimal_utility": -2.13, "unhedged_var": 0.96}
    assert {metric: value(result, metric) for metric in published} == pytest.approx(published, abs=0.005)
    assert "best to reinsure 53.2%" in result.manifest["answer"]


@pytest.mark.parametrize(
    "mortality", [ORNSTEIN_UHLENBECK, HULL_WHITE | {"volatility": 0.001}], ids=["ou", "hull_white"]
)
@pytest.mark.parametrize(
    ("key", "centre", "risk", "instruments"),
    [
        ("mortality.initial_intensity", 0.01, "longevity", ["annuity", "cover"]),
        ("economy.initial_rate", 0.02, "rate", ["annuity", "cover", "bond"]),
    ],
)
def test_deltas_and_gammas_match_finite_differences(run, mortality, key, centre, risk, instruments):
    metrics = [f"{name}_{part}" for name in instruments for part in ("price", f"{risk}_delta", f"{risk}_gamma")]
    result = run(
        transfer(mortality=mortality, grid={key: [centre - 1e-5, centre, centre + 1e-5]}, output={"metrics": metrics})
    )
    for name in instruments:
        down, price, up = values(result, f"{name}_price")
        assert value(result, f"{name}_{risk}_delta", point=1) == pytest.approx((up - down) / 2e-5, rel=1e-5)
        assert value(result, f"{name}_{risk}_gamma", point=1) == pytest.approx(
            (up - 2 * price + down) / 1e-10, rel=1e-4
        )


def test_the_simulated_value_at_risk_converges_to_the_diversified_one(run):
    cases = [
        {
            "name": str(scale),
            "economy.volatility": 0.01 * scale,
            "mortality.volatility": 0.001 * scale,
            "strategy.horizon": 2 * scale,
        }
        for scale in (1, 0.3, 0.01)
    ]
    spec = transfer(
        cases=cases, strategy__share=0.3, strategy__assets="cash", strategy__confidence=0.99, cohort__max_age=100
    )
    result = run(spec | {"simulation": {"paths": 1_000_000}})
    simulated, diversified, second_order = (
        values(result, f"{name}_var") for name in ("simulated", "diversified", "delta_gamma")
    )
    gaps = np.abs(simulated / diversified - 1)
    assert gaps[0] > 0.1 > gaps[1] > gaps[2]
    found, stderr = figure(result, "simulated_var", case="0.01")
    assert found == pytest.approx(diversified[2], abs=4 * stderr)
    assert abs(second_order[0] / simulated[0] - 1) < gaps[0] / 4


@pytest.mark.parametrize("terms", [[[1, 0.2], [0.5, -0.1]], [[0.1, 0], [-1, -0.3]], [[0, 1], [0, 0]], [[0, 0], [0, 0]]])
def test_the_quantile_of_two_quadratic_losses_matches_simulation(terms):
    (a, b), (c, d) = terms
    first, second = np.random.default_rng(0).standard_normal((2, 2_000_000))
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    found = np.empty(1)
    quadratic_quantiles(
        np.array([terms], float), np.array([0.95]), stats.norm.ppf([0.95]), nodes, weights / weights.sum(), found
    )
    assert found[0] == pytest.approx(
        np.quantile(a * first + b * first**2 + c * second + d * second**2, 0.95), rel=0.005
    )


@pytest.mark.parametrize("assets", ["bonds", "cash"])
@pytest.mark.parametrize("aversion", [0, 1.5, 5, 1000])
def test_no_share_beats_the_optimal_one(run, assets, aversion):
    grid = {"strategy.share": {"start": 0, "stop": 1, "step": 0.001}}
    output = {"metrics": ["utility", "optimal_share", "optimal_utility"]}
    result = run(
        transfer(
            grid=grid, output=output, strategy__assets=assets, strategy__risk_aversion=aversion, strategy__loading=0.1
        )
    )
    utilities = values(result, "utility")
    assert value(result, "optimal_utility", point=0) >= utilities.max() - 1e-12
    assert value(result, "optimal_share", point=0) == pytest.approx(utilities.argmax() / 1000, abs=0.001)


def test_the_frontier_bends_where_the_bonds_hedge_the_rate_risk(run):
    kink = value(run(transfer(output={"metrics": ["kink_share"]})), "kink_share")
    assert value(run(transfer(strategy__share=kink)), "rate_var") == pytest.approx(0, abs=1e-12)
    assert warned(run(transfer(output={"metrics": ["kink_share"]}, strategy__assets="cash")), "no kink")


def test_loading_and_spreading_change_only_the_cost(run):
    fair, loaded = (
        run(transfer(strategy__share=1, strategy__assets="cash", **keys))
        for keys in ({}, {"strategy__loading": 0.5, "strategy__spread_cost": True})
    )
    cost = value(fair, "transfer_cost")
    assert value(loaded, "transfer_cost") == pytest.approx(1.5 * cost)
    assert value(loaded, "liquidity") == pytest.approx(value(fair, "annuity_price") - 1.5 * cost)
    assert value(loaded, "expected_return") - value(fair, "expected_return") == pytest.approx(cost - 1.5 * cost / 45)


def test_an_initial_curve_sets_the_prices_and_leaves_the_surprises(run):
    plain, shifted = (
        run(transfer()),
        run(transfer(economy__initial_curve={"tenors": QUOTES["tenors"], "zero_rates": [0.02] * 4})),
    )
    assert value(shifted, "bond_price") == pytest.approx(1.02**-10)
    assert value(shifted, "expected_return") / value(shifted, "rate_exposure") == pytest.approx(
        value(plain, "expected_return") / value(plain, "rate_exposure")
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"strategy__share": 1.2}, ["strategy.share", "at most 1"]),
        ({"strategy__cover_term": 46}, ["strategy.cover_term", "past the annuity's end"]),
        ({"strategy__horizon": 45.5}, ["strategy.horizon", "past the annuity's end"]),
        ({"strategy__loading": 4}, ["strategy.loading", "above the premium"]),
        ({"mortality__volatility": 0.003}, ["mortality.volatility", "survival rises"]),
        ({"mortality": GOMPERTZ}, ["mortality.model", "Gaussian"]),
        ({"economy": KNW}, ["economy.model", "one Gaussian factor"]),
        ({"strategy__risk_aversion": None, "output": {"metrics": ["utility"]}}, ["strategy.risk_aversion"]),
    ],
)
def test_bad_input(refused, changes, words):
    refused(transfer(**changes), *words)

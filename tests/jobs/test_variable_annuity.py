import numpy as np
import pytest
from scipy import stats
from specs import BLACK_SCHOLES, GOMPERTZ, HULL_WHITE, KNW, QUOTES, changed, figure, rows, value, values

LEE_CARTER = {"model": "lee_carter", "path": "example:generated-deaths.csv", "first_year": 1981, "last_year": 2010}
YEARS = np.arange(53)
SURVIVAL = np.exp(-0.0002 * YEARS - 1.5e-4 * np.exp(6.8) * np.expm1(0.1 * YEARS))


def annuity(**changes):
    spec = {"study": "variable_annuity", "cohort": {"age": 68}, "economy": BLACK_SCHOLES, "mortality": GOMPERTZ}
    spec |= {"product": {"wealth": 1e5, "guaranteed_rate": 0.01, "exposure": 0.35}, "simulation": {"paths": 20_000}}
    return changed(spec, **changes)


def level(rate):
    return 1e5 / (SURVIVAL * np.exp(-rate * YEARS)).sum()


def test_payments_have_the_slides_level_mean_and_lognormal_quantiles(run):
    result = run(annuity(output={"times": [0, 20]}))
    assert (value(result, "guaranteed_floor"), value(result, "hedge_share")) == pytest.approx(
        (level(0.01), level(0.01) / level(0.02))
    )
    assert value(result, "unguaranteed_payment", time=0) == pytest.approx(level(0.034))
    spread = np.exp(0.07 * 20**0.5 * stats.norm.ppf(0.05) - 0.07**2 * 10)
    guaranteed = level(0.01) + (1 - level(0.01) / level(0.02)) * level(0.06)
    for metric, statistic, expected in [
        ("unguaranteed_payment", "mean", level(0.034)),
        ("unguaranteed_payment", "q0.05", level(0.034) * spread),
        ("payment_difference", "mean", level(0.034) - guaranteed),
    ]:
        found, stderr = figure(result, metric, statistic, time=20)
        assert found == pytest.approx(expected, abs=4 * stderr)


@pytest.mark.parametrize("source", ["history", "simulated"])
def test_the_guaranteed_payment_is_never_below_its_floor(run, source):
    spec = annuity(
        mortality=LEE_CARTER, updates={"source": source, "every": 3, "count": 3}, economy__equity_volatility=0.6
    )
    result = run(changed(spec, simulation__paths=3000, grid={"product.guaranteed_rate": [-0.01, 0.02]}))
    for point in (0, 1):
        assert values(result, "guaranteed_payment", "min", point=point).min() >= value(
            result, "guaranteed_floor", point=point
        )


def test_both_products_cost_their_wealth_on_any_curve(run):
    spec = annuity(
        economy__initial_curve={"tenors": QUOTES["tenors"], "zero_rates": [0.03] * 4},
        economy__interpolation="log_linear",
    )
    result = run(changed(spec, simulation__measure="pricing"))
    for metric in ("guaranteed_payment", "unguaranteed_payment"):
        assert (values(result, metric) * SURVIVAL * 1.03**-YEARS).sum() == pytest.approx(1e5, rel=0.005)


@pytest.mark.parametrize("aversion", [0, 1, 3])
def test_compensation_against_a_fully_guaranteed_pension_has_a_closed_form(run, aversion):
    result = run(
        annuity(product__guaranteed_rate=0.02, output={"metrics": ["compensation"], "risk_aversion": [aversion]})
    )
    yearly_equivalents = level(0.034) * np.exp(-aversion * 0.07**2 / 2 * YEARS)
    expected = 1e5 * (level(0.02) / stats.pmean(yearly_equivalents, 1 - aversion, weights=SURVIVAL) - 1)
    found, stderr = figure(result, "compensation", label=str(aversion))
    assert found == pytest.approx(expected, abs=4 * stderr)


def test_the_error_of_the_compensation_matches_its_scatter_and_nothing_overflows(run):
    spec = annuity(output={"metrics": ["compensation"], "risk_aversion": [3, 500]}, simulation__paths=1000)
    result = run(spec | {"grid": {"simulation.seed": list(range(60))}})
    repeats = rows(result, "compensation", label="3")
    assert repeats["stderr"].mean() == pytest.approx(repeats["value"].std(), rel=0.3)
    assert (values(result, "compensation", label="500") > 0).all()


def test_an_update_from_history_is_the_ratio_of_two_tables_annuities(run):
    spec = annuity(
        mortality=LEE_CARTER, economy__equity_volatility=0, updates={"source": "history", "every": 4, "count": 2}
    )
    result = run(changed(spec, product__guaranteed_rate=0.02))

    def annuity_at_76(last_year, rate):
        mortality = LEE_CARTER | {"first_year": last_year - 29, "last_year": last_year}
        keys = {
            "cohort": {"age": 76, "year": 2019},
            "economy": {"model": "flat", "rate": rate},
            "output": {"metrics": ["annuity_due"]},
        }
        return value(run({"study": "mortality", "mortality": mortality, **keys}), "annuity_due", time=0)

    first, second = values(result, "update_factor")
    assert second == pytest.approx(annuity_at_76(2014, 0.034) / annuity_at_76(2018, 0.034))
    payments = values(result, "unguaranteed_payment")
    np.testing.assert_allclose(
        payments[[3, 4, 7, 8, 30]] / payments[0], [1, first, first, first * second, first * second]
    )
    cost = value(result, "guaranteed_floor") * (annuity_at_76(2018, 0.02) - annuity_at_76(2014, 0.02))
    assert value(result, "provider_longevity_cost", time=8) == pytest.approx(cost)


@pytest.mark.parametrize(
    "mortality", [LEE_CARTER, HULL_WHITE | {"volatility": 0.0005}], ids=["lee_carter", "hull_white"]
)
def test_simulated_updates_go_both_ways_and_cost_the_provider_little_on_average(run, mortality):
    result = run(
        annuity(mortality=mortality, updates={"source": "simulated", "every": 5, "count": 2}, output={"times": [10]})
    )
    assert value(result, "update_factor", "q0.05") < 0.99 < 1.01 < value(result, "update_factor", "q0.95")
    assert abs(value(result, "provider_longevity_cost")) < 0.05 * value(result, "provider_longevity_cost", "std")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"product__guaranteed_rate": 0.021}, ["product.guaranteed_rate", "above the risk-free rate"]),
        ({"economy": KNW}, ["economy.model", "black_scholes"]),
        ({"updates": {"source": "history", "every": 3, "count": 1}}, ["updates.source", "lee_carter"]),
        ({"updates": {"source": "simulated", "every": 3, "count": 1}}, ["updates.source", "random"]),
        (
            {"mortality": LEE_CARTER, "updates": {"source": "history", "every": 5, "count": 2}},
            ["updates.count", "through 2020"],
        ),
        ({"output": {"metrics": ["compensation"]}}, ["output.risk_aversion"]),
    ],
)
def test_bad_input(refused, changes, words):
    refused(annuity(**changes), *words)

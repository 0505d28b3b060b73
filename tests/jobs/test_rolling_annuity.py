import numpy as np
import pytest
import xarray as xr
from scipy import integrate
from specs import VASICEK, changed, figure, rolling, rows, simulated, value, values, warned


def survival(years, age=25, factor=1.0):
    return np.exp(-factor * (0.0002 * years + 1.5e-4 * (np.exp(0.1 * (age + years)) - np.exp(0.1 * age))))


def vasicek_bond(rate, term, a=0.03, b=0.056, sigma=0.02):
    slope = (1 - np.exp(-a * term)) / a
    return np.exp((b - sigma**2 / (2 * a**2)) * (slope - term) - sigma**2 / (4 * a) * slope**2 - slope * rate)


def test_table_3_and_the_figures_of_section_5(run):
    result = run(rolling())
    assert values(result, "contribution")[::5].round().tolist() == [100, 111, 122, 135, 149, 165, 182, 201]
    assert values(result, "initial_guarantee")[::5].round(1).tolist() == [8.7, 9.6, 10.5, 11.6, 12.7, 19.5, 18.2, 16.9]
    assert values(result, "accumulated_guarantee")[5:41:5].round().tolist() == [55, 105, 166, 254, 362, 523, 707, 831]
    assert values(result, "years_in_retirement")[20:41:5].round(1).tolist() == [18.4, 18.6, 18.8, 19.3, 20.1]
    long_dated = values(result, "long_dated_share")
    assert (25 + long_dated.argmax(), round(long_dated.max(), 2), round(long_dated[40], 3)) == (56, 0.05, 0.014)
    assert values(result, "duration").max() == pytest.approx(15)
    assert value(result, "guarantee_by_step", time=40, label="initial") / 831 == pytest.approx(2 / 3, abs=0.06)


def test_table_2(run):
    grid = {"economy.rate": [0, 0.04], "cohort.age": [25, 45, 55, 65, 75, 85, 100]}
    found = values(run(rolling(grid=grid, output={"times": [0]})), "stress_increase")
    published = [11.4, 11.0, 10.5, 9.0, 11.6, 14.9, 19.9, 11.4, 11.0, 7.3, 5.9, 8.7, 12.3, 18.3]
    np.testing.assert_allclose(100 * found, published, atol=0.06)


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("period", [1, 7, 35, 40, 60])
def test_the_credit_vector_equals_the_sum_over_contributions_on_every_path(run, period, floor):
    """Equations 5, 6, 9, 18 and 27, one contribution at a time, under rates that are often negative."""
    metrics = ["nominal_annuity", "real_annuity", "accumulated_guarantee", "reserve", "duration", "long_dated_share"]
    spec = simulated(economy__volatility=0.02, simulation__paths=20, product__indexation="prices")
    output = {"metrics": metrics, "times": [0, 3, 20, 39, 50], "paths": True}
    result = run(changed(spec, product__guarantee_period=period, product__floor=floor, output=output))
    (key,) = result.manifest["scenario_sets"]
    scenarios = xr.open_zarr(f"{result.location}/scenarios/{key}.zarr", consolidated=False).isel(path=slice(20))
    rates, prices = scenarios["short_rate"].values, np.exp(scenarios["log_price_index"].values)

    def payments(date):
        years = np.arange(max(date, 40), 96)[:, None]
        return years - date, survival(years) / survival(date)

    def pension_values(date):
        terms, alive = payments(date)
        return terms, alive * vasicek_bond(rates[date], terms)

    def guarantee(paid, date):
        level = 100 * prices[paid] / payments(paid)[1].sum()
        for year in range(paid, min(date, 39) + 1, period):
            final = pension_values(year)[1].sum(axis=0) / payments(year)[1].sum()
            increase = 1 / (vasicek_bond(rates[year], period) if year < 40 - period else final)
            level = level * (np.maximum(increase, 1) if floor else increase)
        return level

    for index, date in enumerate(output["times"]):
        total, reserve, weighted, long_dated = np.zeros((4, 20))
        for paid in range(min(date, 39) + 1):
            terms, flows = pension_values(date)
            if (increase := paid + ((date - paid) // period + 1) * period) < 40:
                terms = np.array([[increase - date]])
                flows = payments(date)[1].sum() * vasicek_bond(rates[date], terms)
            total += (level := guarantee(paid, date))
            reserve += level * flows.sum(axis=0)
            weighted += level * (terms * flows).sum(axis=0)
            long_dated += level * ((terms > 30) * flows).sum(axis=0)
        for metric, expected in zip(
            metrics[2:], [total, reserve, weighted / reserve, long_dated / reserve], strict=True
        ):
            np.testing.assert_allclose(result.paths(metric)[0, index], expected, rtol=1e-9, err_msg=f"{metric} {date}")
    np.testing.assert_allclose(result.paths("nominal_annuity")[0], total, rtol=1e-9)
    np.testing.assert_allclose(result.paths("real_annuity")[0], total / prices[40], rtol=1e-9)


def test_without_the_floor_an_increase_leaves_the_reserve_unchanged(run):
    """Just before an increase a credit is worth its level times the years in retirement, whatever the rates."""
    output = {"metrics": ["reserve", "accumulated_guarantee", "years_in_retirement"], "paths": True}
    spec = simulated(output=output | {"times": [14, 15, 29, 30]}, economy__volatility=0.02, simulation__paths=200)
    result = run(changed(spec, product__last_contribution_age=25, grid={"product.floor": [False, True]}))
    before = result.paths("accumulated_guarantee").compute()[:, ::2]
    before *= values(result, "years_in_retirement", point=0)[1::2, None]
    free, floored = result.paths("reserve").compute()[:, 1::2] / before
    np.testing.assert_allclose(free, 1, rtol=1e-12)
    assert floored.min() > 1 - 1e-12
    assert floored.max() > 1.1


@pytest.mark.parametrize("payments", ["annual", "monthly", "continuous"])
def test_money_worth_is_one_without_the_floor_and_more_with_it(run, payments):
    spec = simulated(simulation={"paths": 40_000, "measure": "pricing"}, output={"metrics": ["money_worth"]})
    grid = {
        "product.floor": [False, True],
        "product.guarantee_period": [1, 15],
        "product.indexation": ["fixed", "prices"],
    }
    result = run(changed(spec, economy__volatility=0.01, product__payments=payments, grid=grid))
    for worth, stderr in rows(result, "money_worth", product__floor=False).select("value", "stderr").rows():
        assert abs(worth - 1) < 4 * stderr < 0.02
    for worth, stderr in rows(result, "money_worth", product__floor=True).select("value", "stderr").rows():
        assert worth - 1 > 4 * stderr


@pytest.mark.parametrize("age", [25, 64, 65, 90])
@pytest.mark.parametrize("payments", ["annual", "monthly", "continuous"])
def test_the_tariff_is_fair_on_a_flat_curve(run, age, payments):
    result = run(rolling(cohort__age=age, product__payments=payments, economy__rate=-0.01, output={"times": [0]}))
    assert figure(result, "money_worth") == (pytest.approx(1, rel=1e-12), None)
    assert value(result, "reserve") == pytest.approx(100, rel=1e-12)


def test_years_in_retirement_are_counted_as_the_payments_are(run):
    grid = {"product.payments": ["annual", "monthly", "continuous"]}
    result = run(rolling(grid=grid, cohort__max_age=150, output={"times": [0, 124]}))
    expected = [survival(np.arange(40, 126)).sum(), survival(np.arange(480, 1501) / 12).sum() / 12]
    expected.append(integrate.quad(survival, 40, 125, epsabs=1e-12)[0])
    np.testing.assert_allclose(values(result, "years_in_retirement", time=0), expected, rtol=1e-10)
    last_year = integrate.quad(survival, 0, 1, args=(149,), epsabs=1e-14)[0]
    assert value(result, "years_in_retirement", time=124, point=2) == pytest.approx(last_year, rel=1e-7)


def test_the_reserve_follows_thieles_equation_in_retirement(run):
    result = run(rolling())
    paid = integrate.quad(lambda t: np.exp(-0.03 * t) * survival(t, 75), 0, 1)[0] * value(result, "nominal_annuity")
    carried = np.exp(-0.03) * survival(1, 75) * value(result, "reserve", time=51)
    assert value(result, "reserve", time=50) == pytest.approx(paid + carried, rel=1e-11)


def test_the_steps_add_up_to_the_guarantee(run):
    result = run(simulated(output={"metrics": ["guarantee_by_step", "accumulated_guarantee"]}, simulation__paths=50))
    steps = values(result, "guarantee_by_step").reshape(-1, 3)
    np.testing.assert_allclose(steps.sum(axis=1), values(result, "accumulated_guarantee"), rtol=1e-12)
    assert (steps[:15, 1] == 0).all()
    assert (steps[30:, 2] > 0).all()


def test_the_floor_holds_the_guarantee_at_its_zero_rate_level(run):
    floored, level = (run(rolling(economy__rate=rate, product__floor=rate < 0)) for rate in (-0.02, 0))
    assert value(floored, "nominal_annuity") == pytest.approx(value(level, "nominal_annuity"), rel=1e-12)


@pytest.mark.parametrize("reversion", [0, 0.05])
def test_zero_volatility_is_the_flat_economy_on_one_path(run, reversion):
    still = {
        "volatility": 0,
        "mean_reversion": reversion,
        "pricing_mean_reversion": None,
        "pricing_long_run_rate": None,
    }
    economy = changed(VASICEK, **still, inflation__volatility=0, inflation__index_volatility=0)
    result, flat = run(rolling(economy=economy)), run(rolling(economy__inflation=0.02))
    assert result.manifest["paths"] == 1
    for metric in ("real_annuity", "reserve", "stress_increase"):
        np.testing.assert_allclose(values(result, metric, "q0.05"), values(flat, metric), rtol=1e-10)
    assert figure(result, "real_annuity", "std") == (0, None)


def test_one_path_is_the_first_of_many(run):
    one, many = (run(simulated(simulation__paths=paths, output__paths=True)) for paths in (1, 5000))
    assert figure(one, "real_annuity") == (many.paths("real_annuity")[0, 0].compute(), None)
    assert warned(one, "One path")


def test_outcomes_that_overflow_are_null_with_a_warning(run):
    result = run(simulated(economy__volatility=0.5, economy__pricing_mean_reversion=0))
    assert value(result, "real_annuity") is None
    assert warned(result, "overflows")


def test_the_answer_names_the_best_period_for_each_risk_aversion(run):
    grid = {"economy.inflation.correlation": [0, 1], "product.guarantee_period": [1, 15, 30]}
    answer = run(simulated(grid=grid, output__risk_aversion=[2, 20])).manifest["answer"].splitlines()
    best = [[word for word in line.split() if word.endswith(":")] for line in answer if line[:2] in ("0 ", "1 ")]
    assert best == [["30^:", "30^:"], ["30^:", "15:"]]
    assert answer[-1].startswith("^ On the edge of the grid")


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (simulated(output__metrics=["money_worth"]), ["money_worth", 'simulation.measure = "pricing"']),
        (simulated(economy__inflation=None), ["real_annuity", "price index"]),
        (simulated(economy__inflation=None, product__indexation="prices"), ["product.indexation", "price index"]),
        (rolling(product__last_contribution_age=65), ["product.last_contribution_age", "25 to 64"]),
        (rolling(product__retirement_age=121), ["product.retirement_age", "no pension"]),
        (rolling(grid={"cohort.age": [25, 120]}), ["no pension", "cohort.age = 120"]),
    ],
)
def test_what_cannot_be_computed_is_refused(refused, spec, words):
    refused(spec, *words)


def test_certain_rates_that_leave_their_forwards_give_no_real_world_price(refused):
    refused(simulated(economy__volatility=0, output__metrics=["money_worth"]), "money_worth", "pricing")


def test_periods_that_tie_have_no_best(run):
    spec = rolling(output={"metrics": ["nominal_annuity"]}, grid={"product.guarantee_period": [5, 10, 50]})
    assert "any: " in run(spec).manifest["answer"]


def test_a_sweep_of_final_pensions_gives_what_each_point_gives_among_other_metrics(run):
    grid = {
        "product.guarantee_period": [1, 15, 50],
        "product.floor": [False, True],
        "product.indexation": ["fixed", "prices"],
    }
    spec = simulated(grid=grid, simulation__paths=50, output__metrics=["nominal_annuity", "real_annuity"])
    among = run(changed(spec, output__metrics=["nominal_annuity", "real_annuity", "initial_guarantee"])).summary
    assert run(spec).summary.equals(among.filter(among["metric"] != "initial_guarantee"))

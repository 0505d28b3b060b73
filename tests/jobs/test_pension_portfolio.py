"""The valuation of pensions and its capital, against first principles and the capital study."""

import io

import numpy as np
import polars as pl
import pytest
from files import write
from portfolios import INFLATION, MIXED, RATE, expected_payments, portfolio, present_value
from specs import FLAT, GOMPERTZ, changed, command, figure, value, values, warned

import annuum
from annuum.jobs.studies.pension_portfolio import individual_deaths, terms

QUARTERS = (0, 0.25, 0.5, 0.75)
RANDOM = {"model": "lee_carter", "path": "example:generated-deaths-by-sex.csv"}
ONE = {"sex": "M", "age": 65, "pension": 1}


@pytest.mark.parametrize(
    ("timing", "uniform"), [("advance", False), ("arrears", False), ("advance", True), ("arrears", True)]
)
def test_each_members_value_and_the_cash_flows_follow_from_first_principles(run, timing, uniform):
    product, fractions = {"payments": "quarterly", "timing": timing}, np.add(QUARTERS, 0.25 * (timing == "arrears"))
    result = run(portfolio(product=product, mortality__fractional_ages="uniform" if uniform else None))
    written = pl.read_csv(f"{result.location}/member_values.csv")
    expected = [present_value(member, fractions, uniform=uniform) for member in MIXED]
    np.testing.assert_allclose(written["best_estimate"], expected, rtol=1e-11)
    assert value(result, "best_estimate") == pytest.approx(sum(expected), rel=1e-11)
    flows, found = (
        sum(expected_payments(member, fractions, uniform) for member in MIXED).sum(axis=1),
        values(result, "cash_flow"),
    )
    np.testing.assert_allclose(np.pad(found, (0, len(flows) - len(found))), flows, atol=1e-8)
    assert value(result, "members") == 7


def test_the_risk_margin_is_the_cost_of_a_stress_from_each_year_on(run):
    result = run(portfolio(product={"payments": "annual"}, grid={"capital.rules": [2016, "2027"]}))
    base, years = sum(present_value(member, [0]) for member in MIXED), np.arange(56)
    rises = np.array([sum(present_value(member, [0], stress_from=year) for member in MIXED) - base for year in years])
    assert values(result, "standard_formula_capital") == pytest.approx([rises[0]] * 2)
    costs = rises.clip(min=0) * np.exp(-RATE)
    expected = [0.06 * costs.sum(), 0.0475 * costs @ np.maximum(0.96**years, 0.5)]
    assert values(result, "risk_margin") == pytest.approx(expected)
    assert "not verified" in result.manifest["answer"]


def test_capped_pensions_have_the_published_values_on_the_standard_table(run):
    makeham = (1 - np.exp(-0.00022 - 2.7e-6 * 1.124**age * 0.124 / np.log(1.124)) for age in range(20, 131))
    table = write("sult.csv", "age,qx\n" + "".join(f"{age},{rate}\n" for age, rate in enumerate(makeham, 20)))
    members = [
        ONE | {"indexation": "prices", "indexation_floor": 0, "indexation_cap": cap, "group": cap}
        for cap in ("2.5%", "5%")
    ]
    economy = {"model": "flat", "rate": np.log(1.05), "inflation": np.log(1.025)}
    spec = portfolio(
        members, economy=economy, cohort__max_age=130, mortality__path=table, mortality__fractional_ages="uniform"
    )
    result = run(spec | {"product": {"inflation_volatility": 0.02}})
    assert values(result, "best_estimate_by_group") == pytest.approx([15.590432, 16.776664], abs=1e-6)


@pytest.mark.parametrize("quotes", ["swap_rates", "zero_rates"])
def test_a_delta_is_what_bumping_that_quote_does(run, quotes):
    curve = {"model": "curve", "tenors": [1, 10, 30], quotes: [0.01, 0.02, 0.025], "break_evens": [0.02, 0.025, 0.03]}
    spec = portfolio(economy=curve, product={"indexation_cap": "3%", "inflation_volatility": 0.01})
    result = run(spec)
    for metric, key in (("rate_delta", quotes), ("inflation_delta", "break_evens")):
        bumps = [(curve[key] + sign * bump).tolist() for bump in np.eye(3) * 0.5e-4 for sign in (1, -1)]
        bumped = values(run(spec | {"grid": {f"economy.{key}": bumps}}), "best_estimate")
        np.testing.assert_allclose(values(result, metric), bumped[::2] - bumped[1::2], rtol=2e-4)


def test_without_quotes_the_deltas_add_up_to_the_duration(run):
    result = run(portfolio())
    expected = -1e-4 * value(result, "duration") * value(result, "best_estimate") * np.exp(-RATE)
    assert values(result, "rate_delta").sum() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("risk", ["none", "drift"])
def test_one_level_pension_reproduces_the_capital_study(run, risk):
    shared = {"economy": FLAT, "mortality": RANDOM | {"sex": "male", "parameter_risk": risk}}
    spec = portfolio([ONE], **shared, cohort=None, product={"payments": "annual"}, simulation={"paths": 40_000})
    ours = run(spec | {"capital": {"confidence": 0.95}})
    study = {"study": "longevity_capital", "cohort": {"age": 65}, "product": {"premium": 1}, "output": {"times": [0]}}
    theirs, price = (
        run(study | shared | {"method": {"confidence": 0.95}, "simulation": {"paths": 2}}),
        value(ours, "best_estimate"),
    )
    assert price == pytest.approx(value(theirs, "premium_per_benefit"), rel=1e-12)
    assert value(ours, "standard_formula_capital") / price == pytest.approx(value(theirs, "standard_formula_capital"))
    for own, other in (("run_off_capital", "capital"), ("one_year_capital", "one_year_capital")):
        (found, error), (expected, other_error) = figure(ours, own), figure(theirs, other)
        assert found / price == pytest.approx(expected, abs=4 * np.hypot(error / price, other_error))


def test_a_paths_run_off_value_is_the_valuation_on_that_paths_rates(run):
    members = [member | {"sex": "M", "spouse_sex": "M"} for member in MIXED[:3]]
    kept = {
        "simulation": {"paths": 2},
        "output": {"paths": True},
        "mortality": RANDOM | {"sex": "male", "model": "cbd", "min_age": 55},
    }
    found = run(portfolio(members, **kept)).paths("run_off_value").compute()[0, 0]
    lives = {"study": "mortality", "cohort": {"age": 65, "max_age": 105}, "grid": {"cohort.age": list(range(55, 73))}}
    rates = (
        run(lives | kept | {"output": {"paths": True, "metrics": ["death_probability"]}})
        .paths("death_probability")
        .compute()
    )
    cells = [
        (2025 + year, 55 + place + year, rates[place, year, 0]) for place in range(18) for year in range(50 - place)
    ]
    pl.DataFrame(cells, ["year", "age", "q"], orient="row").write_csv("path.csv")
    table = {"model": "table", "path": "path.csv", "sex": "male"}
    assert found == pytest.approx(
        value(run(portfolio(members, mortality=table, valuation={"date": "2024-12-31"})), "best_estimate"), rel=3e-7
    )


def test_individual_lifetimes_average_to_the_best_estimate(run):
    result = run(portfolio(capital={"individual_deaths": True}, simulation={"paths": 100_000}))
    mean, stderr = figure(result, "run_off_value", "mean")
    assert mean == pytest.approx(value(result, "best_estimate"), abs=3 * stderr)
    assert stderr < 1e-3 * mean


def test_one_life_has_the_textbook_variance_and_its_tranches_die_together(run):
    tranches = [ONE | {"member_id": "a", "pension": share} for share in (0.3, 0.7)]
    spec = portfolio(
        tranches, product={"payments": "annual"}, capital={"individual_deaths": True}, simulation={"paths": 50_000}
    )
    alive = expected_payments(ONE, [0])[:, 0]
    certain, chances = np.cumsum(np.exp(-RATE * np.arange(70))), -np.diff(alive, append=0)
    result = run(spec)
    assert value(result, "run_off_value", "std") == pytest.approx(
        np.sqrt(chances @ certain**2 - (chances @ certain) ** 2), rel=0.02
    )
    assert value(result, "one_year_capital") == pytest.approx((chances @ certain - 1) * (1 / alive[1] - 1))
    assert value(result, "members") == 1


def test_those_beyond_the_largest_have_the_same_risk_in_bulk(run, monkeypatch):
    members = [member | {"count": 150} for member in MIXED]
    spec = portfolio(members, product={"payments": "annual"}, capital={"individual_deaths": True, "confidence": 0.95})
    one_by_one = run(spec | {"simulation": {"paths": 8000}})
    monkeypatch.setattr(individual_deaths, "MOST_SIMULATED", 10)
    in_bulk = run(spec | {"simulation": {"paths": 8000}})
    for metric in ("run_off_capital", "one_year_capital"):
        assert value(in_bulk, metric) == pytest.approx(value(one_by_one, metric), rel=0.06)


def test_the_risks_are_shown_apart_whatever_the_chunks(run):
    spec = portfolio(
        mortality=RANDOM | {"parameter_risk": "drift"}, capital={"individual_deaths": True}, simulation={"paths": 700}
    )
    result, known = run(spec), run(changed(spec, mortality__parameter_risk=None, capital=None))
    trend, with_parameters, individual = values(result, "run_off_capital_by_risk")
    assert value(known, "run_off_capital") == pytest.approx(trend)
    assert trend < with_parameters < individual < value(result, "run_off_capital") * 1.1
    assert run(changed(spec, simulation__chunk_paths=33)).summary.equals(result.summary)


def test_many_multipliers_are_mixed_on_paths_without_moving_the_capital_much(run, monkeypatch):
    members = [ONE | {"mortality_multiplier": 0.7 + 0.1 * number} for number in range(12)]
    spec = portfolio(members, mortality=RANDOM, simulation={"paths": 300}, output={"metrics": ["run_off_capital"]})
    mixed = value(run(spec), "run_off_capital")
    monkeypatch.setattr(terms, "MOST_PATH_MULTIPLIERS", 12)
    assert 0 < abs(mixed / value(run(spec), "run_off_capital") - 1) < 1e-3


def test_a_members_payments_can_be_redone_line_by_line(run):
    result = run(portfolio(product={"payments": "quarterly"}, grid={"economy.rate": [0.05, RATE]}))
    lines = result.member("m0", point=1, each_payment=True)
    np.testing.assert_allclose(lines["discount"], np.exp(-RATE * lines["time"]))
    assert (lines["amount"] * lines["chance"] * lines["discount"]).sum() == pytest.approx(
        present_value(MIXED[0], QUARTERS)
    )
    with pytest.raises(annuum.InputError, match="no member 'm9'"):
        result.member("m9")


@pytest.mark.slow
def test_show_lays_out_a_member(run):
    result = run(portfolio(grid={"economy.rate": [0.05, RATE]}))
    shown = command("show", result.location, "--member", "m1", "--where", f"rate={RATE}", "--format", "csv")
    lines = pl.read_csv(io.StringIO(shown.stdout))
    assert lines.filter(year=10)["amount"].item() == pytest.approx(800 * np.exp(10 * INFLATION))
    assert lines["present_value"].sum() == pytest.approx(present_value(MIXED[1], np.arange(12) / 12))


def test_what_cannot_be_valued_is_refused_and_idle_keys_are_named(run, refused):
    refused(portfolio([ONE, ONE | {"age": 12}]), "1 member (line 3)", "covers the ages 20")
    refused(portfolio([ONE | {"age": 105.5}]), "line 2", "past cohort.max_age")
    refused(portfolio(product={"indexation_cap": "5%"}), "product.inflation_volatility")
    refused(portfolio(economy={"model": "curve", "tenors": [1], "zero_rates": [0.02]}), "break-even")
    refused(portfolio(output={"metrics": ["run_off_capital"]}), "stochastic mortality")
    assert warned(run(portfolio(economy__inflation=None, mortality=GOMPERTZ)), "no inflation")
    assert warned(
        run(portfolio([ONE], product={"proportion_married": 0.8})), "product.proportion_married has no effect"
    )


def test_a_fraction_of_a_person_has_that_fraction_of_the_risk(run):
    part, whole = (run(portfolio([ONE | {"count": count}], capital={"individual_deaths": True})) for count in (0.9, 1))
    assert value(part, "one_year_capital") == pytest.approx(0.9 * value(whole, "one_year_capital"))


def test_a_comparison_of_two_valuations_leads_with_the_liability(run):
    printed = str(run(portfolio(mortality__multiplier=0.9)).compare(run(portfolio())))
    assert printed.index("best_estimate") < printed.index("standard_formula_capital") < printed.index("cash_flow")

"""Fits to swaptions and to history, against QuantLib, statsmodels and the parameters that made the data."""

import itertools
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from files import delimited, workbook, write
from quantlib_swaptions import curve_of, helper
from scipy import stats
from specs import VASICEK, changed, figure, rows, value, values, warned

import annuum
from annuum.jobs.economies.swaptions import GaussianRates, Swaptions

CURVE = {"tenors": [1, 5, 10, 30, 50], "zero_rates": [-0.004, -0.002, 0.01, 0.025, 0.02]}
GRID = list(itertools.product([0.5, 1, 5, 10], [1, 5, 20]))
HULL_WHITE = {"pricing_mean_reversion": 0.04, "volatility": 0.009}
G2 = {
    "mean_reversion_1": 0.03,
    "volatility_1": 0.01,
    "mean_reversion_2": 0.6,
    "volatility_2": 0.008,
    "correlation": -0.6,
}
DISCOUNTS = np.exp(
    np.interp(np.arange(51), [0, *CURVE["tenors"]], [0, *(-np.log1p(CURVE["zero_rates"]) * CURVE["tenors"])])
)


def discounts_at(times):
    return np.exp(np.interp(times, range(51), np.log(DISCOUNTS)))


def quantlib_helpers(model):
    curve = curve_of(DISCOUNTS)
    if model == "g2":
        slow, slow_volatility, fast, fast_volatility, correlation = G2.values()  # its search needs the slow one last
        engine = ql.G2SwaptionEngine(ql.G2(curve, fast, fast_volatility, slow, slow_volatility, correlation), 6.5, 400)
    else:
        engine = ql.JamshidianSwaptionEngine(ql.HullWhite(curve, *HULL_WHITE.values()))
    return [helper(curve, *terms, 0.01, engine) for terms in GRID]


def quantlib_quotes(model="vasicek"):
    quotes = []
    for (expiry, tenor), one in zip(GRID, quantlib_helpers(model), strict=True):
        annuity = discounts_at(expiry + np.arange(1, tenor + 1)).sum()
        quotes.append((expiry, tenor, one.modelValue() / annuity / np.sqrt(expiry / 2 / np.pi)))
    return quotes


def to_swaptions(model="vasicek", path=None, **changes):
    path = path or write("vols.csv", delimited([("expiry", "tenor", "normal_vol"), *quantlib_quotes(model)]))
    economy = {"model": model, "initial_curve": CURVE, "fit_to": {"swaptions": path}}
    return changed({"study": "economy", "economy": economy, "output": {"metrics": ["fit"]}}, **changes)


def fit_of(result):
    return dict(rows(result, "fit")["label", "value"].iter_rows())


@pytest.mark.parametrize(
    ("model", "rates"),
    [
        ("vasicek", GaussianRates(np.array([0.04]), np.array([[0.009**2]]))),
        ("g2", GaussianRates(np.array([0.03, 0.6]), np.array([[1e-4, -4.8e-5], [-4.8e-5, 6.4e-5]]))),
    ],
)
def test_prices_are_quantlibs(model, rates):
    expiries, tenors = np.array(GRID).T
    swaptions = Swaptions(expiries, tenors.astype(int), discounts_at)
    np.testing.assert_allclose(
        swaptions.prices(rates), [one.modelValue() for one in quantlib_helpers(model)], atol=2e-8
    )


@pytest.mark.parametrize(("model", "parameters"), [("vasicek", HULL_WHITE), ("g2", G2)])
def test_the_fit_finds_the_parameters_and_the_paths_price_the_swaptions(run, model, parameters):
    result = run(to_swaptions(model, output=None, simulation={"paths": 20_000, "years": 10, "measure": "pricing"}))
    assert {key: fit_of(result)[key] for key in parameters} == pytest.approx(parameters, rel=1e-3)
    assert fit_of(result)["rmse_bp"] < 1e-3
    assert result.manifest["fitted"][0]["parameters"] == fit_of(result)
    simulated, closed = rows(result, "swaption_volatility"), values(result, "model_swaption_volatility")[3:]
    assert (np.abs(simulated["value"].to_numpy() - closed) < 4 * simulated["stderr"].to_numpy()).all()
    assert simulated["stderr"].max() < 1.5e-4


def test_a_matrix_in_basis_points_gives_the_same_fit(run):
    bp = np.array(quantlib_quotes())[:, 2].reshape(4, 3) * 1e4
    expiries, tenors = ["6M", "1Y", "5Y", "10Y"], ["1Y", "5Y", "20Y"]
    upright = [["Normal vols (bp)"], ["", *tenors], *([name, *row] for name, row in zip(expiries, bp, strict=True))]
    turned = [["tenor/expiry (bp)", *expiries], *([name, *row] for name, row in zip(tenors, bp.T, strict=True))]
    for path in (workbook("upright.xlsx", vols=upright), write("turned.csv", delimited(turned, ";").replace(".", ","))):
        assert fit_of(run(to_swaptions(path=path))) == pytest.approx(fit_of(run(to_swaptions())), abs=1e-7)


def test_a_given_parameter_is_held_and_a_bound_is_warned_of(run):
    held = fit_of(run(to_swaptions(economy__pricing_mean_reversion=0.1)))
    assert held["pricing_mean_reversion"] == 0.1
    assert held["volatility"] > 0.01
    rising = write("rising.csv", delimited([("expiry", "tenor", "vol"), (1, 5, 0.006), (5, 5, 0.007), (10, 5, 0.008)]))
    assert warned(run(to_swaptions(path=rising)), "pricing_mean_reversion ends at its bound of 0")


def test_faults_in_swaptions_are_refused(refused):
    def table(heading, *volatilities):
        return write(
            "bad.csv", delimited([("expiry", "tenor", heading), *((1 + n, 5, v) for n, v in enumerate(volatilities))])
        )

    refused(to_swaptions(path=table("normal_vol", 0.3, 0.25)), "bad.csv, line 2", "Lognormal")
    refused(to_swaptions(path=table("black vol", 0.01, 0.01)), "lognormal")
    refused(to_swaptions(path=table("vol", 0.01)), "2 parameters cannot be found from 1")
    refused(to_swaptions(economy__fit_to__expiries=[7]), "economy.fit_to.expiries", "none at 7")
    refused(to_swaptions(economy__initial_curve=None), "economy.initial_curve")
    refused(to_swaptions(output=None), "economy.mean_reversion", "real world")


def month_ends(count):
    return [date(1900 + (month + 1) // 12, (month + 1) % 12 + 1, 1) - timedelta(1) for month in range(count)]


def to_history(dates, model="vasicek", columns=None, **keys):
    path = write("history.csv", delimited([("date", *columns), *zip(dates, *columns.values(), strict=True)]))
    return {
        "study": "economy",
        "economy": {"model": model, "fit_to": {"history": path}} | keys,
        "output": {"metrics": ["fit"]},
    }


def monthly_rates(count=400):
    rates, random = [0.05], np.random.default_rng(3)
    for shock in random.normal(0, 0.003, count - 1):
        rates.append(0.001 + 0.97 * rates[-1] + shock)
    return np.array(rates)


def test_the_short_rate_is_its_regression_in_either_order_of_rows(run):
    rates = monthly_rates()
    line, result = (
        stats.linregress(rates[:-1], rates[1:]),
        run(to_history(month_ends(400)[::-1], columns={"short_rate": rates[::-1]})),
    )
    reversion, stderr = figure(result, "fit", label="mean_reversion")
    assert reversion == pytest.approx(-12 * np.log(line.slope))
    assert stderr == pytest.approx(12 * line.stderr / line.slope, rel=0.01)
    assert fit_of(result)["long_run_rate"] == pytest.approx(line.intercept / (1 - line.slope))
    assert fit_of(result)["initial_rate"] == rates[-1]


def test_with_the_reversion_held_the_rest_is_still_the_most_likely(run):
    rates, kept = monthly_rates(), np.exp(-0.2 / 12)
    found = fit_of(run(to_history(month_ends(400), columns={"short_rate": rates}, mean_reversion=0.2)))
    moves = rates[1:] - kept * rates[:-1]
    assert found["long_run_rate"] == pytest.approx(moves.mean() / (1 - kept), rel=1e-5)
    assert found["volatility"] == pytest.approx(np.sqrt(moves.var() * 0.4 / (1 - kept**2)), rel=1e-5)


def test_the_filters_likelihood_is_the_joint_normal_density_of_the_history(run):
    """With no correlation, yearly inflation is an integrated Ornstein-Uhlenbeck process plus noise."""
    economy = changed(
        VASICEK,
        mean_reversion=0.3,
        inflation__mean_reversion=0.25,
        inflation__volatility=0.01,
        inflation__correlation=0,
    )
    drawn = annuum.scenarios({"economy": economy, "simulation": {"years": 80, "paths": 1}})
    columns = {"short_rate": monthly_rates(81), "price_index": drawn["price_index"].to_numpy()[:, 0]}
    alone = fit_of(run(to_history(range(1900, 1981), columns=columns)))
    found = fit_of(run(to_history(range(1900, 1981), columns=columns, inflation={"correlation": 0})))
    speed, (level, volatility, noise) = (
        0.25,
        (found[f"inflation.{key}"] for key in ("long_run_rate", "volatility", "index_volatility")),
    )
    lags, scale = np.abs(np.subtract.outer(range(80), range(80))), volatility**2 / (2 * speed**3)
    covariance = scale * np.where(
        lags, np.exp(-speed * lags) * (2 * np.cosh(speed) - 2), 2 * (speed + np.expm1(-speed))
    )
    law = stats.multivariate_normal(np.full(80, level - noise**2 / 2), covariance + noise**2 * np.eye(80))
    assert found["log_likelihood"] - alone["log_likelihood"] == pytest.approx(
        law.logpdf(np.diff(np.log(columns["price_index"])))
    )
    assert volatility == pytest.approx(0.01, rel=0.3)


def test_equity_has_the_moments_of_its_log_returns(run):
    returns, rates = np.random.default_rng(0).normal(0.002, 0.02, 299), monthly_rates(300)
    weeks = [date(2000, 1, 7) + timedelta(7 * week) for week in range(300)]
    columns = {"short_rate": rates, "equity_index": np.exp(np.cumsum([0, *returns]))}
    result, a_year = run(to_history(weeks, "black_scholes", columns)), 365.25 / 7
    volatility = returns.std() * a_year**0.5
    assert figure(result, "fit", label="equity_volatility")[0] == pytest.approx(volatility)
    premium = returns.mean() * a_year + volatility**2 / 2 - rates[:-1].mean()
    assert value(result, "fit", label="equity_premium") == pytest.approx(premium)
    assert warned(result, "cannot pin it down")


def test_faults_in_a_history_are_refused(refused):
    dates, rates = month_ends(41), monthly_rates(40)
    refused(to_history(dates[:9] + dates[10:], columns={"short_rate": rates}), "history.csv, line 11", "uneven")
    refused(to_history(dates[:9] + dates[8:39], columns={"short_rate": rates}), "twice")
    refused(to_history(dates[1:], columns={"short_rate": 0.01 * 1.03 ** np.arange(40)}), "does not revert")
    refused(to_history(dates[1:], columns={"short_rate": 100 * rates}), "percent")
    refused(to_history(dates[1:], columns={"short_rate": rates}, inflation={}), "price_index")


def test_on_a_curve_the_real_world_follows_the_history_and_not_its_last_row(run):
    def mean_rate(last):
        columns = {"short_rate": np.append(monthly_rates(399), last)}
        spec = to_history(
            month_ends(400), columns=columns, mean_reversion=0.1, long_run_rate=0.02, pricing_mean_reversion=0.03
        )
        curve = {"tenors": [1, 10, 30], "zero_rates": [0.02, 0.028, 0.037]}
        output = {"metrics": ["zero_rate"], "times": [20], "maturities": [1]}
        return value(
            run(changed(spec, economy__initial_curve=curve, economy__volatility=0.005, output=output)), "zero_rate"
        )

    assert mean_rate(0.0) == pytest.approx(mean_rate(0.05), abs=1e-9)
    assert mean_rate(0.0) == pytest.approx(0.02, abs=0.003)


def test_dates_can_be_swept_and_a_flat_direction_spares_the_other_errors(run):
    spec = to_history(month_ends(400), columns={"short_rate": monthly_rates()}, mean_reversion=0)
    result = run(spec | {"grid": {"economy.fit_to.first_date": [date(1900, 1, 1), date(1910, 1, 1)]}})
    assert rows(result, "fit", label="volatility")["stderr"].is_between(3e-4, 5e-4).to_list() == [True, True]


def test_low_rates_in_percent_are_not_taken_for_decimals(refused):
    refused(
        to_history(month_ends(60), columns={"short_rate": np.tile([0.05, 0.16, 0.09], 20)}), "would move by", "percent"
    )


@pytest.mark.parametrize(
    ("top", "is_turned"),
    [
        ("Opt. Tenor / Swap Tenor,1,5", False),
        ("Tenor x Expiry,1,5", True),
        (",Expiry,\n,1,5", True),
        (",Tenor,\n,1,5", False),
    ],
)
def test_a_matrix_is_read_the_way_that_its_headings_say(run, top, is_turned):
    path = write("matrix.csv", f"{top}\n2,0.007,0.008\n10,0.006,0.0065\n")
    result = run(to_swaptions(path=path, output__metrics=["market_swaption_volatility"]))
    assert value(result, "market_swaption_volatility", label="5x2" if is_turned else "2x5") == 0.008


@pytest.mark.parametrize(
    ("top", "words"), [("Tenor,1,5,10", "down or across"), ("expiry,,5,10", "no term as its heading")]
)
def test_a_matrix_with_unclear_headings_is_refused(refused, top, words):
    refused(to_swaptions(path=write("matrix.csv", f"{top}\n2,0.007,0.008,0.008\n10,0.006,0.0065,0.006\n")), words)

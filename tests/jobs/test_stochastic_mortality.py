import numpy as np
import pytest
from files import delimited, write
from specs import GOMPERTZ, HULL_WHITE, ORNSTEIN_UHLENBECK, changed, rows, value, values, warned

from annuum.jobs.mortality.gaussian_intensity import GaussianIntensity
from annuum.kernels.nested import DrawAddress, survival_noise


def study(mortality, **changes):
    return changed({"study": "mortality", "cohort": {"age": 65, "max_age": 110}, "mortality": mortality}, **changes)


def closed_form(t, initial_intensity, baseline, senescence, mean_reversion, volatility, model=None):
    """The mean and variance of the hazard, from Ngugnie Diffouo and Devolder's section 2.1."""
    a, b = mean_reversion, senescence
    slope = -np.expm1(-a * t) / a
    mean = initial_intensity * slope + baseline / (a + b) * ((np.expm1(b * t) / b if b else t) - slope)
    return mean, volatility**2 / a**2 * (t - slope - a * slope**2 / 2)


AS_HULL_WHITE = {
    "initial_intensity": 0.00885,
    "baseline": 0,
    "senescence": 0,
    "mean_reversion": -0.1094,
    "volatility": 0.0007,
}


@pytest.mark.parametrize(("mortality", "parameters"), [(HULL_WHITE, HULL_WHITE), (ORNSTEIN_UHLENBECK, AS_HULL_WHITE)])
def test_simulated_survival_matches_its_closed_form(run, mortality, parameters):
    times = [1, 10, 25]
    result = run(study(mortality, simulation={"paths": 50_000}, output={"times": times, "risk_aversion": [1]}))
    mean, variance = closed_form(np.array(times), **parameters)
    np.testing.assert_allclose(values(result, "survival"), np.exp(variance / 2 - mean), rtol=1e-9)
    for statistic, expected in [("mean", np.exp(variance / 2 - mean)), ("ce1", np.exp(-mean))]:
        found = rows(result, "survival_index", statistic)
        assert (np.abs(found["value"].to_numpy() - expected) < 4 * found["stderr"].to_numpy()).all()


def test_negative_intensities_are_counted_and_warned_of(run):
    risky, safe = (run(study(mortality, output={"times": [5]})) for mortality in (HULL_WHITE, ORNSTEIN_UHLENBECK))
    assert value(risky, "negative_intensity_share") == pytest.approx(0.22, abs=0.015)
    assert [warned(result, "negative on") for result in (risky, safe)] == [True, False]
    assert warned(run(study(ORNSTEIN_UHLENBECK | {"volatility": 0.003})), "Expected survival rises")


@pytest.mark.parametrize("reversion", [0.0, 0.5, -0.1])
def test_one_draw_a_year_gives_the_hazards_their_exact_covariance(reversion):
    model, years = GaussianIntensity(0.01, 0.0005, 0.13, reversion, 0.004), 12
    noise = np.empty((years, 200_000))
    survival_noise(model.inner_law(3, years), DrawAddress(1, 0, 0, 0), noise)
    moments = np.linspace(0, years, 24_001)[1::2]
    left = np.arange(1, years + 1)[:, None] - moments
    exposure = (left > 0) * (-np.expm1(-reversion * left) / reversion if reversion else left)
    expected = 0.004**2 * exposure @ exposure.T * years / len(moments)
    scale = np.sqrt(np.diag(expected))
    assert np.abs((np.cov(np.log(noise)) - expected) / np.outer(scale, scale)).max() < 0.012


@pytest.mark.parametrize(
    ("mortality", "held"),
    [(GOMPERTZ, []), (ORNSTEIN_UHLENBECK, ["volatility"]), (HULL_WHITE, ["volatility", "mean_reversion"])],
)
def test_a_fit_recovers_the_parameters_of_its_table(run, mortality, held):
    survival = values(run(study(mortality, output={"metrics": ["survival"]})), "survival")
    path = write("t.csv", delimited([("age", "l"), *enumerate(survival[:41], 65)]))
    keys = {key: mortality[key] for key in ["model", *held]}
    result = run(study(keys | {"fit_to": {"path": path}}, output={"metrics": ["fit"]}))
    found = dict(result.summary.select("label", "value").rows())
    assert found == result.manifest["fitted"][0]["parameters"]
    assert found.pop("mean_squared_error") <= found.pop("largest_error") ** 2 < 1e-16
    assert found == pytest.approx({key: number for key, number in mortality.items() if key not in keys}, rel=1e-4)


def history(volatility, exposure):
    random = np.random.default_rng(0)
    level = 0.2 + np.cumsum(random.normal(0, volatility, 1000))
    cells = [
        (1500 + year, age, random.poisson(exposure * level[year]), exposure) for year in range(1000) for age in (65, 66)
    ]
    return {"path": write("h.csv", delimited([("year", "age", "deaths", "exposure"), *cells])), "first_year": 1500}


def test_volatility_is_recovered_from_deaths_and_exposures_net_of_their_noise(run):
    mortality = changed(ORNSTEIN_UHLENBECK, volatility=None, volatility_from=history(0.001, 300_000))
    assert value(run(study(mortality, output={"metrics": ["fit"]})), "fit") == pytest.approx(0.001, rel=0.1)


def test_incomplete_or_contradictory_calibration_is_refused(refused):
    table = {"path": write("t.csv", "age,q\n65,0.01\n66,0.02")}
    refused(study(changed(HULL_WHITE, baseline=None)), "mortality.baseline", "fit_to")
    refused(study({"model": "hull_white", "fit_to": table}), "mortality.volatility", "volatility_from")
    refused(study({"model": "gompertz_makeham", "fit_to": table}), "mortality.fit_to", "under 5 years")
    refused(study(HULL_WHITE | {"fit_to": table}), "mortality.fit_to", "none is left")
    window = history(0.001, 1000) | {"last_year": 2600}
    refused(
        study(changed(HULL_WHITE, volatility=None, volatility_from=window)), "volatility_from.last_year", "1500 to 2499"
    )

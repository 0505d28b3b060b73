import numpy as np
import polars as pl
import pytest
from generated import deaths_and_exposures, lee_carter_parameters
from specs import DATA, FLAT, changed, figure, needs_data, rolling, value, values, warned

from annuum.jobs.mortality.forecasts import family_keys

AGES, YEARS, A, B, K = lee_carter_parameters()


def model(table=None, **keys):
    (deaths_and_exposures() if table is None else table).write_csv("d.csv")
    return {"model": "lee_carter", "path": "d.csv", **keys}


def study(mortality, **changes):
    return changed(
        {"study": "mortality", "cohort": {"age": 65}, "mortality": mortality, "simulation": {"paths": 2}}, **changes
    )


def parameters(result):
    fit = result.manifest["fitted"][0]["parameters"]
    return fit, *(
        np.array([fit[f"{name}_{place}"] for place in places])
        for name, places in (("a", AGES), ("b", AGES), ("k", YEARS))
    )


@pytest.mark.parametrize("method", ["poisson", "svd"])
@pytest.mark.parametrize("holes", [False, True])
def test_a_fit_recovers_the_parameters_of_exact_data(run, method, holes):
    table = deaths_and_exposures(exact=True).with_columns(
        pl.when((pl.int_range(pl.len()) % 17 > 0) | (not holes)).then("deaths")
    )
    result = run(study(model(table, fit=method)))
    fit, *found = parameters(result)
    for estimate, truth in zip(found, (A, B, K), strict=True):
        np.testing.assert_allclose(estimate, truth, atol=1e-7)
    assert (fit["drift"], fit["volatility"]) == pytest.approx(((K[-1] - K[0]) / 38, np.diff(K).std(ddof=1)))
    assert (fit["converged"], warned(result, "leaves out 92 cells")) == (1, holes)


def test_on_noisy_data_the_likelihood_is_at_its_peak_and_near_the_truth(run):
    table = deaths_and_exposures()
    fit, a, b, k = parameters(run(study(model(table))))
    deaths, exposures = (table[name].to_numpy().reshape(len(AGES), -1) for name in ("deaths", "exposure"))
    residuals = deaths - exposures * np.exp(a[:, None] + np.outer(b, k))
    assert max(np.abs(residuals @ k).max(), np.abs(b @ residuals).max(), np.abs(residuals.sum(axis=1)).max()) < 1e-3
    assert fit["deviance"] == pytest.approx(deaths.size - 2 * len(AGES) - len(YEARS), rel=0.15)
    assert np.abs(k - K).max() < 1


def test_cells_without_deaths_are_handled(run):
    table = deaths_and_exposures(people=120)
    assert (table["deaths"] == 0).sum() > 30
    assert parameters(run(study(model(table))))[0]["converged"] == 1
    assert warned(run(study(model(table, fit="svd", closure="flat"))), "half a death")


@pytest.mark.parametrize("closure", ["kannisto", "flat"])
def test_the_exported_life_table_reads_back(run, closure):
    fitted = run(study(model(closure=closure), cohort__year=2030))
    table = run(study({"model": "table", "path": f"{fitted.location}/life_table.csv"}, cohort__year=2030))
    np.testing.assert_allclose(values(table, "survival"), values(fitted, "survival"), rtol=1e-11)


@pytest.mark.parametrize("year", [2005, 2019, 2020, 2024, 2030])
def test_the_first_year_brings_one_years_news_wherever_it_lies(run, year):
    result = run(study(model(), cohort__year=year, simulation__paths=40_000, output={"times": [1]}))
    fit, a, b, k = parameters(result)
    central = k[year - 1981] if year <= 2019 else k[-1] + (year - 2019) * fit["drift"]
    assert warned(result, "as if they had brought no surprise") == (year == 2030)
    for statistic, deviate in [("q0.5", 0), ("q0.05", 1.6449)]:
        expected = np.exp(-np.exp(a[5] + b[5] * (central + deviate * fit["volatility"])))
        found, stderr = figure(result, "survival_index", statistic)
        assert found == pytest.approx(expected, abs=4 * stderr)


def test_points_that_share_a_window_share_one_fit(run, monkeypatch):
    fits, fit = [], family_keys.FamilyFit
    monkeypatch.setattr(family_keys, "FamilyFit", lambda *arguments: fits.append(1) or fit(*arguments))
    grid = {"cohort.age": [65, 70], "mortality.multiplier": [1, 0.8], "mortality.last_year": [2010, 2019]}
    result = run(study(model(), grid=grid, output={"times": [0]}))
    assert len(fits) == len(result.manifest["fitted"]) == 2


def test_it_drives_the_rolling_annuity_and_nested_capital(run):
    assert value(run(rolling(mortality=model(), cohort__age=60, output={"times": [0]})), "reserve") == pytest.approx(
        100
    )
    spec = {
        "study": "longevity_capital",
        "cohort": {"age": 80},
        "mortality": model(),
        "economy": FLAT,
        "product": {"premium": 1},
    }
    spec |= {"method": {"confidence": 0.9, "inner_paths": 20_000}, "output": {"times": [0, 5], "paths": True}}
    result = run(spec | {"simulation": {"paths": 20_000}})
    assert (result.paths("irr") == -1).mean().compute() == pytest.approx(
        0.1, abs=0.012
    )  # outer paths against inner ones
    assert value(result, "interpolation_error") < 1e-3


def test_bad_windows_and_mismatched_files_are_refused(refused):
    refused(study(model(first_year=1970)), "mortality.first_year", "1981 to 2019")
    refused(study(model(first_year=2018)), "mortality.first_year", "fewer than 3 years")
    refused(study(model(), cohort__age=50), "cohort.age", "from 60")
    table = deaths_and_exposures()
    refused(
        study(model(table.with_columns(deaths=pl.when(age=99).then(0).otherwise("deaths")))),
        "no deaths at all for age 99",
    )
    table.drop("exposure").write_csv("deaths.csv")
    table.drop("deaths").filter(pl.col("year") < 2019).write_csv("exposures.csv")
    files = {"model": "lee_carter", "deaths": "deaths.csv", "exposures": "exposures.csv"}
    refused(study(files), "exposures.csv", "age 60 in 2019", "match")
    refused(study(files | {"deaths": "exposures.csv", "exposures": "deaths.csv"}), "holds exposures")


@needs_data
def test_belgiums_missing_war_years_and_another_countrys_exposures(run, refused):
    files = {name: DATA / f"hmd/BEL/{name.title()}_1x1.txt" for name in ("deaths", "exposures")}
    mortality = {"model": "lee_carter", **files, "sex": "male", "first_year": 1919, "last_year": 1950, "max_age": 95}
    assert value(run(study(mortality)), "fit", label="converged") == 1
    refused(study(mortality | {"exposures": DATA / "hmd/DNK/Exposures_1x1.txt"}), "Belgium", "Denmark")
    assert warned(run(study(mortality | {"first_year": 1900})), "1914")


def test_one_year_capital_does_not_depend_on_the_age_of_the_data(run):
    spec = {"study": "longevity_capital", "cohort": {"age": 65}, "economy": FLAT, "product": {"premium": 1}}
    grid = {"cohort.year": [2015, 2020, 2025]}
    result = run(spec | {"mortality": model(), "output": {"metrics": ["one_year_capital"]}, "grid": grid})
    capital = values(result, "one_year_capital")
    np.testing.assert_allclose(capital, capital[1], rtol=0.1)


def test_a_long_default_window_is_warned_of(run):
    early = deaths_and_exposures().with_columns(pl.col("year") - len(YEARS))
    mortality = model(pl.concat([early, deaths_and_exposures()]))
    assert warned(run(study(mortality)), "all 78 years from 1942")
    assert not warned(run(study(mortality | {"first_year": 1942})), "all 78 years")


def test_a_top_age_whose_rate_rises_past_1_ends_the_life_table_and_not_the_run(run, refused):
    rise = pl.when(pl.col("age") == 99).then((0.012 * (pl.col("year") - 1981)).exp()).otherwise(1)
    mortality = model(deaths_and_exposures(exact=True).with_columns(pl.col("deaths") * rise))
    result = run(study(mortality, cohort__age=90))
    table = pl.read_csv(f"{result.location}/life_table.csv")
    assert f"life_table.csv ends in {table['year'].max()}" in result.manifest["answer"]
    assert 2049 <= table["year"].max() < 2150
    assert table["q"].is_between(0, 1).all()
    refused(study(mortality, cohort={"age": 90, "year": table["year"].max()}), "mortality.closure", "forces below 1")

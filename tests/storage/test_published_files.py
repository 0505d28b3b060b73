"""Every published table and curve loads. The files are not part of the project, so these skip without them."""

import re

import numpy as np
import pytest
from specs import DATA, needs_data, rolling, value, values

from annuum.storage.readers.age_tables import Selection
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.life_tables import read_life_table

pytestmark = needs_data
SCALES = {"t924": 1994, "t2583": 2012, "t3609": 2012, "t3610": 2012}


def files(pattern):
    return pytest.mark.parametrize(
        "path", sorted(DATA.glob(pattern)), ids=lambda path: f"{path.parent.name}/{path.name}"
    )


def life_expectancy(run, age=65, start=2024, **keys):
    mortality = {"model": "table", "closure": "flat", **keys}
    return value(
        run({"study": "mortality", "cohort": {"age": age, "year": start}, "mortality": mortality}),
        "life_expectancy",
        time=0,
    )


def zero_rates(run, maturities, **keys):
    output = {"times": [0], "maturities": maturities}
    return values(run({"study": "economy", "economy": {"model": "curve", **keys}, "output": output}), "zero_rate")


@files("soa/*")
def test_society_of_actuaries(run, path):
    if path.stem in SCALES:
        table = DATA / "soa/t2585.xml"
        gain = life_expectancy(run, path=table, improvement=path, base_year=SCALES[path.stem]) - life_expectancy(
            run, path=table
        )
        assert 0.5 < gain < 5
    elif path.suffix == ".csv":
        assert life_expectancy(run, path=path) == life_expectancy(run, path=path.with_suffix(".xml"))
    else:
        table = read_life_table(Source(path, path.name), Selection())
        loaded = [rate for part in filter(None, (table.select, table.rates)) for _, _, rate in part.cells()]
        assert sorted(loaded) == sorted(map(float, re.findall(r"<Y [^>]*>([^<]+)<", path.read_text(encoding="utf-8"))))
        assert 14 < life_expectancy(run, path=path) < 26


@files("hmd/*/?ltper_1x1.txt")
def test_life_tables_give_their_own_printed_life_expectancy(run, path):
    printed = float(re.search(r"2011 +65 .* (\S+)\n", path.read_text())[1])
    assert life_expectancy(run, path=path, year=2011) == pytest.approx(printed, abs=0.03)


@files("hmd/*/Deaths_1x1.txt")
def test_deaths_and_exposures(run, path):
    found = life_expectancy(run, deaths=path, exposures=path.with_name("Exposures_1x1.txt"), sex="male", year=2011)
    assert 17 < found < 19
    if (rates := path.with_name("Mx_1x1.txt")).exists():
        assert life_expectancy(run, path=rates, sex="male", year=2011) == pytest.approx(found, abs=1e-3)


def test_deaths_and_exposures_in_one_file(run):
    assert 18 < life_expectancy(run, path=DATA / "hmd/england_wales_male.csv", year=2011) < 19


def test_generational_workbooks(run):
    belgian = {"path": DATA / "generational/iabe_2020.xlsx", "sex": "male", "start": 2020}
    assert life_expectancy(run, **belgian) == pytest.approx(20.38, abs=0.011)  # as the IA|BE report prints it
    assert life_expectancy(run, **belgian, sheet="Male_force_mortality") == pytest.approx(
        life_expectancy(run, **belgian)
    )
    men, women = (life_expectancy(run, path=DATA / "generational/AG2022.xlsx", sex=sex) for sex in ("male", "female"))
    assert 19 < men < women < 25


@files("eiopa/*")
def test_eiopas_long_rates_follow_from_its_short_ones(run, path):
    published = zero_rates(run, [*range(1, 21), 60, 150], path=path, country="Euro")
    ufr, alpha = (0.0345, 0.120275) if "2022" in path.name else (0.033, 0.073632)
    method = {"method": "smith_wilson", "ultimate_forward_rate": ufr, "alpha": alpha}
    extended = zero_rates(run, [60, 150], tenors=range(1, 21), zero_rates=published[:20], extrapolation=method)
    np.testing.assert_allclose(extended, published[20:], atol=1.5e-4)


@pytest.mark.parametrize(
    ("name", "date", "first"), [("2001_2014", "2001-12-31", 0.03399), ("2015_2021", "2015-10-31", -0.00031)]
)
def test_dnb_histories(run, name, date, first):
    assert zero_rates(run, [1], path=DATA / f"markets/dnb_zero_curve_{name}.xlsx", date=date) == pytest.approx([first])


@files("markets/*.csv")
def test_market_histories_drive_the_rolling_annuity(run, path):
    spec = rolling(
        economy={"model": "file", "path": path}, cohort__age=58, product__guarantee_period=3, output={"times": [0]}
    )
    assert value(run(spec), "reserve") == pytest.approx(100)


@files("eiopa/*")
def test_another_ultimate_rate_acts_from_eiopas_last_liquid_point(run, path):
    method = {"method": "smith_wilson", "ultimate_forward_rate": 0.02, "alpha": 0.1}
    published = zero_rates(run, range(1, 21), path=path, country="Euro")
    expected = zero_rates(run, [20, 40, 150], tenors=range(1, 21), zero_rates=published, extrapolation=method)
    found = zero_rates(run, [20, 40, 150], path=path, country="Euro", extrapolation=method)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


# Each with the keys that it needs, and the death probability at 65 that it prints.
NATIONAL_TABLES = {
    "AG2018.xlsx": ({"sex": "male"}, 1 - 0.990192781),
    "TGF05-TGH05.xls": ({"sheet": "TGF05"}, 1 - 0.996805881367),
    "abs_LifeTablesAUS.csv": ({"sex": "female"}, 0.00653),
    "cdc_2011.csv": ({}, 0.012586),
    "dav2004r.csv": ({"column": "Aggregattafel 1. Ordnung", "sex": "female"}, 0.00483),
    "lifelib_mort_table.xlsx": ({"column": "G"}, 1 - 0.996326023796),
    "nz_cohorts_female.xlsx": ({"sheet": "1908"}, 0.0165),
    "ons_nltuk_2021_23.xlsx": ({"sheet": "2021-2023", "sex": "female"}, 0.008264),
    "rp2014.csv": ({"column": "Total Females Healthy Annuitant"}, 0.008048),
    "rp2014_mp2014.xlsx": ({"sheet": "RP2014", "column": "Total Females Healthy Annuitant"}, 0.008048),
}
# Each with a maturity, and its zero rate compounded yearly.
CURVE_DOWNLOADS = {
    "boe_glc_nominal.xlsx": ({"sheet": "4. spot curve", "date": "2025-10-02"}, 10, 0.0488527854236),
    "ecb_head.csv": ({"date": "2004-09-07"}, 10, 0.0435273635009),
    "eiopa_Curves_no_VA.csv": ({"column": "Czech Republic", "quotes": "zero"}, 5, 0.04715),
    "lifelib_disc_rate_ann.xlsx": ({}, 1, 0.00555),
    # Its tenors have no heading and are numbered from 0, which gets a warning.
    "lifelib_risk_free.xlsx": ({"sheet": "BASE", "column": "EUR", "quotes": "zero"}, 1, 0.0269),
    "ust_daily.csv": ({"date": "2000-12-29"}, 1, (1 + 0.0532 / 2) ** 2 - 1),
}


@files("published/*")
def test_tables_and_curves_load_as_they_were_downloaded(run, path):
    if path.name in CURVE_DOWNLOADS:
        keys, maturity, printed = CURVE_DOWNLOADS[path.name]
        assert zero_rates(run, [maturity], path=path, **keys)[0] == pytest.approx(printed, abs=1e-7)
    else:
        keys, printed = NATIONAL_TABLES[path.name]
        mortality = {"model": "table", "path": path, **keys}
        result = run({"study": "mortality", "cohort": {"age": 65, "year": 2025, "max_age": 95}, "mortality": mortality})
        assert 1 - value(result, "survival", time=1) == pytest.approx(printed, rel=2e-3)

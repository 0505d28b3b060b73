from datetime import datetime

import numpy as np
import pytest
from files import delimited, workbook, write
from specs import values

TENORS, RATES, BREAK_EVENS = [1, 2, 10], [0.011, 0.0215, 0.032], [0.02, 0.021, 0.025]
ROWS = list(zip(TENORS, RATES, BREAK_EVENS, strict=True))
PERCENT = [1.1, 2.15, 3.2]


def spec(**keys):
    return {"study": "economy", "economy": {"model": "curve", **keys}, "output": {"times": [0], "maturities": TENORS}}


def eiopa(euro):
    parameters = [
        [None, name, number, 1] for name, number in [("Coupon_freq", 1), ("LLP", 20), ("UFR", 3.45), ("alpha", 0.12)]
    ]
    rates = [[None, tenor, rate, 0.09] for tenor, rate in zip(TENORS, euro, strict=True)]
    return [[], [None, "Main menu", "Euro", "Norway"], [None, None, "EUR_31_12", "NO_31_12"], *parameters, *rates]


SAME_ZERO_RATES = {
    "inline, in any order": lambda: spec(tenors=["10Y", 1, 2], zero_rates=["3.2%", 0.011, 0.0215]),
    "plain": lambda: spec(path=write("c.csv", delimited([("tenor", "zero_rate", "break_even"), *ROWS[::-1]]))),
    "typed": lambda: spec(
        path=write("c.csv", "Our curve\n\nMaturity;Spot\n12M;1,1 %\n2 years;2,15%\n10Y;3,2%\n", "utf-16")
    ),
    "percent heading": lambda: spec(
        path=write("c.csv", delimited([("Term", "Zero (%)"), *zip(TENORS, PERCENT, strict=True)]))
    ),
    "by keys": lambda: spec(
        path=write("c.csv", delimited([("tenor", "rate"), *zip(TENORS, PERCENT, strict=True)])),
        quotes="zero",
        unit="percent",
    ),
    "along a row": lambda: spec(path=write("c.csv", delimited([("tenor", *TENORS), ("zero", *RATES)]))),
    "wide history": lambda: spec(
        path=write(
            "c.csv",
            delimited([("Date", "zero_1", "zero_2", "zero_10"), ("31/01/2020", 0, 0, 0), ("01/02/2020", *RATES)]),
        ),
        date="2020-02-01",
    ),
    "DNB wide": lambda: spec(
        path=workbook(
            "c.xlsx", Sheet1=[("Date", *TENORS), (datetime(2011, 1, 31), *PERCENT)], Toelichting=[["Tabel van DNB"]]
        )
    ),
    "DNB long": lambda: spec(
        path=workbook(
            "c.xlsx",
            Data=[
                ("Looptijd in jaren", "Periode", "waarde"),
                *((str(t), "2015-01-31", str(r)) for t, r in zip(TENORS, PERCENT, strict=True)),
            ],
        ),
        date="2015-01-31",
    ),
    "EIOPA": lambda: spec(
        path=workbook("c.xlsx", RFR_spot_with_VA=eiopa([0] * 3), RFR_spot_no_VA=eiopa(RATES)), country="EURO"
    ),
    "EIOPA variant": lambda: spec(
        path=workbook("c.xlsx", RFR_spot_no_VA=eiopa([0] * 3), RFR_spot_with_VA=eiopa(RATES)),
        country="eur",
        sheet="rfr_spot_with_va",
    ),
}


@pytest.mark.parametrize("layout", SAME_ZERO_RATES)
def test_every_layout_gives_the_same_curve(run, layout):
    np.testing.assert_allclose(values(run(SAME_ZERO_RATES[layout]()), "zero_rate"), RATES, rtol=1e-12)


def test_swap_rates_and_break_evens_come_back_as_quoted(run):
    result = run(spec(path=write("c.csv", delimited([("Tenor", "Par swap rate", "Break-even inflation"), *ROWS]))))
    np.testing.assert_allclose(
        [values(result, "swap_rate"), values(result, "break_even")], [RATES, BREAK_EVENS], rtol=1e-12
    )


def test_smith_wilson_takes_its_parameters_from_eiopas_workbook(run):
    far, method = {"output": {"times": [0], "maturities": [60]}}, {"method": "smith_wilson"}
    published = spec(path=workbook("c.xlsx", RFR_spot_no_VA=eiopa(RATES)), country="Euro", extrapolation=method)
    inline = spec(
        tenors=TENORS, zero_rates=RATES, extrapolation=method | {"ultimate_forward_rate": 0.0345, "alpha": 0.12}
    )
    assert run(published | far).summary.equals(run(inline | far).summary)


HISTORY = "date,zero_1\n01/02/2020,0.01\n01/03/2020,0.02\n"


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("tenor,swap\n1,0.4\n2,3.2", {}, ["c.csv, line 3", 'unit = "percent"']),
        ("tenor,rate\n1,0.01", {}, ['quotes = "swap" or "zero"']),
        ("tenor,swap,zero\n1,0.01,0.01", {}, ["both swap and zero", "quotes"]),
        ("tenor,swap\n1,0.01\n1Y,0.02", {}, ["line 3", "twice"]),
        ("tenor,swap\n6M,0.01\n18M,0.02", {}, ["whole years", "'6M'"]),
        ("tenor,swap\n1,0.01\n2,\n3,0.02", {}, ["line 3", "missing"]),
        ("tenor,swap\n1,0.01\n20,0.01\n21,0.2", {}, ["line 4", "21-year", "not positive"]),
        (HISTORY, {"date": "2020-02-01"}, ["date_order"]),
        (HISTORY, {"date_order": "day_first"}, ["2020-02-01 to 2020-03-01", "Set date"]),
        (HISTORY, {"date_order": "day_first", "date": "2020-02-28"}, ["nearest is 2020-03-01"]),
        (HISTORY, {"date": "01/02/2020"}, ["economy.date", "could be two"]),
        ("a,b\n1,2", {}, ["no quotes were found"]),
        ("tenor,swap\n1,0.01", {"tenors": [1]}, ["economy.tenors", "beside path"]),
    ],
)
def test_bad_quotes_are_refused_with_their_place_and_cause(refused, text, keys, words):
    refused(spec(path=write("c.csv", text), **keys), *words)


def test_bad_inline_quotes_and_a_missing_country_are_refused(refused):
    refused(spec(tenors=[1, 2], swap_rates=[0.01]), "economy.swap_rates", "1 rates for 2 tenors")
    refused(spec(tenors=[1, 1], swap_rates=[0.01, 0.01]), "economy.tenors", "twice")
    refused(spec(tenors=[20, 21], swap_rates=[0.01, 0.2]), "economy.swap_rates", "21-year")
    refused(spec(tenors=[1], swap_rates=[0.01], extrapolation={"method": "smith_wilson"}), "ultimate_forward_rate")
    refused(spec(path=workbook("c.xlsx", RFR_spot_no_VA=eiopa(RATES))), 'Set country to one of "Euro", "Norway"')

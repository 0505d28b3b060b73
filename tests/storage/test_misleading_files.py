"""Files whose words invite a wrong reading. Each is read rightly or refused."""

import math

import numpy as np
import openpyxl
import pytest
from files import AGES, delimited, q, workbook, write
from specs import values, warned

RATES = [(age, q(age)) for age in AGES]
SURVIVAL = np.cumprod([1, *(1 - rate for _, rate in RATES)])


def curve(path, model="curve"):
    output = {"times": [0], "maturities": [1, 10], "metrics": ["zero_rate"]}
    return {"study": "economy", "economy": {"model": model, "path": path}, "output": output}


def table(path):
    return {"study": "mortality", "cohort": {"age": 60, "max_age": 100}, "mortality": {"model": "table", "path": path}}


def formatted(rows, number_format):
    book = openpyxl.load_workbook(workbook("book.xlsx", other=[["notes"]], data=[[], *([None, *row] for row in rows)]))
    for cell in book["data"]["C"]:
        cell.number_format = number_format
    book.save("book.xlsx")
    return "book.xlsx"


@pytest.mark.parametrize("title", ["EUR curve, +100 bp shock", "Down 50bps", "90 per cent of base", "Up 1.5 %"])
def test_an_amount_in_a_title_is_not_the_unit_of_rates(run, title):
    quotes = write("c.csv", f'"{title}"\ntenor,zero\n1,0.03\n10,0.04\n')
    scenarios = write("s.csv", f'"{title}"\nyear,zero_1,zero_10\n0,0.03,0.04\n1,0.03,0.04\n')
    for spec in (curve(quotes), curve(scenarios, "file")):
        assert values(run(spec), "zero_rate") == pytest.approx([0.03, 0.04])


@pytest.mark.parametrize("title", ["Rates in percent", "Curve 2020 (%)", "Curve 2020 percent", "+100 bp shock (in %)"])
def test_a_title_can_state_the_unit(run, title):
    result = run(curve(write("c.csv", f"{title}\ntenor,zero\n1,3\n10,4\n")))
    assert values(result, "zero_rate") == pytest.approx([0.03, 0.04])


@pytest.mark.parametrize("title", ["Life table per 1000 births", "per 100,000 born alive", "90 per cent of S3PMA"])
def test_an_amount_in_a_title_is_not_the_unit_of_a_life_table(run, title):
    result = run(table(write("q.csv", f'"{title}"\n' + delimited([("age", "qx"), *RATES]))))
    assert values(result, "survival") == pytest.approx(SURVIVAL[:41])


def test_a_unit_that_makes_the_old_immortal_is_refused(refused):
    refused(table(write("q.csv", "Numbers per 1000\n" + delimited([("age", "qx"), *RATES]))), "too low", "unit")


@pytest.mark.parametrize(("number_format", "scale"), [("0.00%", 1), ("0.000%", 1), ('0.00"%"', 100), ("0.00", 100)])
def test_excels_percent_format_is_the_cells_own_unit(run, number_format, scale):
    quotes = formatted([("tenor", "zero (%)"), (1, 0.02 * scale), (10, 0.03 * scale)], number_format)
    assert values(run(curve(quotes)), "zero_rate") == pytest.approx([0.02, 0.03])
    rates = formatted([("age", "qx (%)"), *((age, rate * scale) for age, rate in RATES)], number_format)
    assert values(run(table(rates)), "survival") == pytest.approx(SURVIVAL[:41])


@pytest.mark.parametrize(
    "text",
    [
        "term_months,zero\n12,0.01\n120,0.04\n",
        "Tenor (months),zero\n12,0.01\n120,0.04\n",
        "zero_12_months,zero_120_months\n0.01,0.04\n",
        f"tenor,zero rate (continuous)\n1,{math.log(1.01)}\n10,{math.log(1.04)}\n",
    ],
)
def test_months_and_continuous_rates_are_converted(run, text):
    assert values(run(curve(write("c.csv", text))), "zero_rate") == pytest.approx([0.01, 0.04])


@pytest.mark.parametrize(
    ("model", "text", "unused"),
    [
        ("curve", "zero_1,zero_10,real_zero_5\n0.01,0.04,0.1\n", "real_zero_5"),
        ("curve", "tenor,zero,inflation volatility\n1,0.01,0.1\n10,0.04,0.1\n", "inflation volatility"),
        ("file", "year,zero_1,zero_10,swap_spread_5\n0,0.01,0.04,0.1\n1,0.01,0.04,0.1\n", "swap_spread_5"),
    ],
)
def test_other_quantities_are_not_quotes(run, model, text, unused):
    result = run(curve(write("c.csv", text), model))
    assert warned(result, f"not used: {unused}")
    assert values(result, "zero_rate") == pytest.approx([0.01, 0.04])


def test_what_cannot_be_told_is_refused(refused):
    refused(curve(write("a.csv", "term (days),zero\n30,0.01\n90,0.02\n")), "'30'", "whole years")
    refused(curve(write("b.csv", "tenor,swap (compounded quarterly)\n1,0.01\n10,0.02\n")), "compound")
    refused(curve(write("c.csv", "year,zero_1,CPI\n0,0.01,2%\n1,0.01,3%\n"), "file"), "index levels")
    yearly = [(age, 1 - rate) for age, rate in RATES]
    refused(table(write("d.csv", delimited([("age", "survival probability"), *yearly]))), "survive one year")
    at_risk = [(age, 20_000 - 100 * age, round((20_000 - 100 * age) * rate)) for age, rate in RATES]
    refused(table(write("e.csv", delimited([("age", "lives", "deaths"), *at_risk]))), "exposures")

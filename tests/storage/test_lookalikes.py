"""Headings and titles that look like something else, as publishers write them."""

import math

import pytest
from files import AGES, delimited, q, write
from specs import value, warned

TENORS = range(1, 13)


def rate(tenor):
    return round(2 + tenor / 20, 2)


def table(rows, **keys):
    mortality = {"model": "table", "path": write("table.csv", delimited(rows)), **keys}
    return {"study": "mortality", "cohort": {"age": 65, "max_age": 95}, "mortality": mortality}


def curve(rows, **keys):
    economy = {"model": "curve", "path": write("curve.csv", delimited(rows)), **keys}
    return {"study": "economy", "economy": economy, "output": {"times": [0], "maturities": [10]}}


def by_age(headings, cells):
    return [headings, *([age, *cells(age)] for age in AGES)]


def long_by_sex(headings, cells, codes):
    return [
        headings,
        *(cells(code, age, q(age, factor)) for code, factor in zip(codes, (1, 0.5), strict=True) for age in AGES),
    ]


def survivors(age):
    return 1e5 * math.prod(1 - q(younger, 0.5) for younger in range(60, age))


WOMENS_TABLES = {
    "x and y": (by_age(["age", "qx(2012)", "qy(2012)"], lambda x: [q(x), q(x, 0.5)]), {"sex": "female"}),
    "durations": (
        by_age(["age", "Duration 0", "Duration 1", "Durations 2+"], lambda x: [q(x, 0.3), q(x, 0.4), q(x, 0.5)]),
        {"column": "Durations 2+"},
    ),
    "a margin of error": (by_age(["age", "Margin of error of qx", "lx"], lambda x: [q(x, 0.1), survivors(x)]), {}),
    "ages twice": (
        long_by_sex(["Sex", "AgeGrp", "AgeGrpStart", "qx"], lambda sex, x, rate: [sex, x, x, rate], "MF"),
        {"sex": "female"},
    ),
    "varón and mujer": (long_by_sex(["sexo", "edad", "qx"], lambda *cells: cells, "VM"), {"sex": "female"}),
    "a database's codes": (
        long_by_sex(
            ["Sex", "Age", "Element", "UOM_ID", "VALUE", "STATUS"],
            lambda sex, x, rate: [sex, x, "Death probability", 223, rate, ""],
            ["Males", "Females"],
        ),
        {"sex": "female"},
    ),
}


@pytest.mark.parametrize("layout", WOMENS_TABLES)
def test_the_table_that_is_meant_is_read(run, layout):
    rows, keys = WOMENS_TABLES[layout]
    assert 1 - value(run(table(rows, **keys)), "survival", time=1) == pytest.approx(q(65, 0.5))


def test_a_side_calculation_does_not_win_by_its_better_heading(refused):
    rows = by_age(["x", "Basis M", "Basis F", "Age", "qx", "qy"], lambda x: [q(x), q(x, 0.5), x, q(x, 0.9), q(x, 0.4)])
    refused(table(rows, sex="female"), '"qy", "Basis F"')


def test_five_year_probabilities_are_not_yearly_ones(refused):
    refused(table(by_age(["age", "5qx"], lambda x: [q(x, 2)])), "5qx", "another function")


@pytest.mark.parametrize("title", ["Generationensterbetafel", "Generatietafel", "Tablas generacionales"])
def test_a_table_of_generations_may_be_by_year_of_birth(run, title):
    rows = [[f"{title} qx"], *by_age(["age", 1950, 1951], lambda x: [q(x), q(x)])]
    assert warned(run(table(rows, year=1950)), "years of birth")


def by_tenor(heading="tenor", column="zero (%)", a_year=1):
    return [[heading, column], *([tenor * a_year, rate(tenor)] for tenor in TENORS)]


def flagged(first, cell, flag=""):
    return [first, *(text for tenor in TENORS for text in (cell(tenor), flag))]


CURVES = {
    "a numbered title": ([["IFRS 17 spot rates"], *by_tenor()], {}),
    "not continuous": ([["Compounded yearly (not continuously)"], *by_tenor()], {}),
    "days": (by_tenor("term (days)", a_year=365), {}),
    "quarters": (by_tenor("term (quarters)", a_year=4), {}),
    "dates among the tenors": (
        [["zero_1", "date", "zero_10"], ["1%", "2024-01-02", "1%"], ["2%", "2024-01-03", "2.5%"]],
        {"date": "2024-01-03"},
    ),
    "dates on the right": (
        [["zero_1", "zero_10", "date"], ["1%", "1%", "2024-01-02"], ["2%", "2.5%", "2024-01-03"]],
        {"date": "2024-01-03"},
    ),
    "the Bundesbank's flags": (
        [
            flagged("", "BBSIS.D.I.ZST.ZI.EUR.R{:02}XX".format, "FLAGS"),
            flagged("", "Zinsstrukturkurve / {}.0 Jahre RLZ".format),
            flagged("Dezimalstellen", lambda _: 2),
            flagged("Stand vom", lambda _: "04.01.2024 12:00:00 Uhr"),
            flagged("2024-01-02", lambda _: 1),
            flagged("2024-01-03", rate),
        ],
        {"date": "2024-01-03"},
    ),
}


@pytest.mark.parametrize("layout", CURVES)
def test_the_curve_that_is_meant_is_read(run, layout):
    rows, keys = CURVES[layout]
    result = run(curve(rows, **keys))
    assert value(result, "zero_rate") == pytest.approx(0.025)
    assert not result.manifest["warnings"]


def test_french_par_is_no_par_rate(refused):
    refused(curve(by_tenor("Maturité", "Taux par an (%)")), "Set quotes")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([["Terms in months"], *by_tenor()], "shorter unit"),
        ([["Implied inflation spot curve"], *by_tenor()], "speaks of inflation"),
        ([*by_tenor(), ["Rates are continuously compounded"]], "a note below"),
    ],
)
def test_a_title_or_note_that_contradicts_the_reading_is_warned_of(run, rows, words):
    assert warned(run(curve(rows)), words)

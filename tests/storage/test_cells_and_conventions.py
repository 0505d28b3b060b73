"""Workbook formats, cells that hold no value, compounding, and what the run says that it read."""

import math

import numpy as np
import openpyxl
import polars as pl
import pytest
import xlwt
from files import AGES, delimited, q, workbook, write
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P
from specs import value, values, warned

from annuum.jobs.report.page import _background

ROWS = [("age", "qx"), *((age, q(age)) for age in AGES)]


def table(path, max_age=101, **keys):
    cohort = {"age": 60, "max_age": max_age}
    return {"study": "mortality", "cohort": cohort, "mortality": {"model": "table", "path": path, **keys}}


def curve(text, model="curve", **keys):
    economy = {"model": model, "path": write("quotes.csv", text), **keys}
    return {"study": "economy", "economy": economy, "output": {"times": [0], "maturities": [1, 2, 3]}}


def as_xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Table")
    for row, cells in enumerate(ROWS):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save("table.xls")
    return "table.xls"


def as_ods():
    book, sheet = OpenDocumentSpreadsheet(), Table(name="Table")
    for cells in ROWS:
        sheet.addElement(row := TableRow())
        for cell in cells:
            kind = {"valuetype": "string"} if isinstance(cell, str) else {"valuetype": "float", "value": cell}
            row.addElement(element := TableCell(**kind))
            element.addElement(P(text=str(cell)[:4]))  # what is shown is rounded
    book.spreadsheet.addElement(sheet)
    book.save("table.ods")
    return "table.ods"


def as_parquet():
    pl.DataFrame(ROWS[1:], schema=list(ROWS[0]), orient="row").write_parquet("table.parquet")
    return "table.parquet"


@pytest.mark.parametrize("save", [as_xls, as_ods, as_parquet])
def test_every_format_gives_the_table(run, save):
    assert value(run(table(save())), "survival", time=30) == pytest.approx(math.prod(1 - q(x) for x in range(60, 90)))


@pytest.mark.parametrize(("cell", "words"), [("#DIV/0!", "spreadsheet error #DIV/0!"), ("=B41*2", "never calculated")])
def test_an_error_or_a_bare_formula_at_the_top_age_is_no_empty_cell(refused, cell, words):
    book = openpyxl.load_workbook(workbook("table.xlsx", Table=ROWS))
    book["Table"]["B42"] = cell
    book.save("table.xlsx")
    refused(table("table.xlsx", 110, closure="flat"), "42", words)


def test_a_closure_cannot_stand_for_all_of_old_age(run, refused):
    path = write("short.csv", delimited(ROWS[:6]))
    for closure in ("flat", "kannisto"):
        refused(table(path, closure=closure), "mortality.closure", "stops at age 64", "too young")
    assert warned(run(table(path, closure="end")), "everyone dies at 65")


def test_an_open_age_group_is_not_certain_death_at_its_first_age(run):
    path = write("open.csv", delimited([*ROWS[:26], ("85+", 1.0)]))
    alive = values(run(table(path, closure="kannisto")), "survival")
    assert 1 - alive[26] / alive[25] == pytest.approx(q(85), rel=0.05)


def test_implausible_rates_and_a_contradicted_expectancy_are_warned_of(run):
    assert not run(table(write("good.csv", delimited(ROWS)))).manifest["warnings"]
    tiny = [ROWS[0], *((age, rate / 100) for age, rate in ROWS[1:])]
    assert warned(run(table(write("tiny.csv", delimited(tiny)))), "implausible")
    printed = [("age", "qx", "ex"), *((age, rate, (110 - age) / 4) for age, rate in ROWS[1:])]
    assert warned(run(table(write("ex.csv", delimited(printed)))), "its own ex column")


def test_the_manifest_and_the_report_say_what_was_read(run):
    rows = [("age", "qx <ours>"), *ROWS[1:]]
    manifest = run(table(workbook("table.xlsx", Notes=[("See the other sheet",)], Rates=rows))).manifest
    (reading,) = manifest["readings"]
    assert (reading["facts"]["sheet"], reading["facts"]["ages"]) == ("Rates", "60 to 100")
    assert f"q at 65 = {q(65)}" in reading["facts"]["figures"]
    assert "qx &lt;ours&gt;" in _background(manifest)


@pytest.mark.parametrize(("compounding", "yearly"), [("continuous", math.expm1(0.04)), ("half_yearly", 1.02**2 - 1)])
@pytest.mark.parametrize("model", ["curve", "file"])
def test_zero_rates_are_made_yearly(run, compounding, yearly, model):
    text = "tenor,zero\n1,4%\n3,4%\n" if model == "curve" else "year,zero_1,zero_3\n0,4%,4%\n1,4%,4%\n"
    np.testing.assert_allclose(values(run(curve(text, model, compounding=compounding)), "zero_rate"), yearly)


def test_bonds_with_half_yearly_coupons_are_priced_at_par(run):
    result = run(curve("tenor,par\n6M,1%\n1Y,2%\n3Y,5%\n", compounding="half_yearly"))
    logs = -np.arange(4) * np.log1p([0, *values(result, "zero_rate")])
    discounts = np.exp(np.interp(np.arange(1, 7) / 2, range(4), logs))
    for coupons, rate in ((2, 0.02), (6, 0.05)):
        assert rate / 2 * discounts[:coupons].sum() + discounts[coupons - 1] == pytest.approx(1, abs=1e-10)
    assert "not whole years" in " ".join(result.manifest["assumptions"])


def test_monthly_steps_are_not_years(run):
    def history(heading, **keys):
        text = delimited([(heading, "zero_1"), *((month, f"{month / 12 + 1}%") for month in range(25))])
        return run(curve(text, "file", **keys) | {"output": {"maturities": [1]}})

    for result in (history("month"), history("t", step="month")):
        np.testing.assert_allclose(values(result, "zero_rate"), [0.01, 0.02, 0.03])
    assert warned(history("t"), "may count months")

import hashlib
import math
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from files import AGES, delimited, q, workbook, write, xtbml
from hypothesis import given
from hypothesis import strategies as st
from specs import figure, value, values, warned

from annuum.storage.readers.cells import grids
from annuum.storage.readers.cells.numbers import read_number

ROWS = [(age, q(age)) for age in AGES]
PLAIN = delimited([("age", "qx"), *ROWS])
SURVIVAL = np.cumprod([1, *(1 - rate for _, rate in ROWS)])
YEARS = range(2020, 2062)


def spec(path, cohort=None, **keys):
    mortality = {"model": "table", "path": path, **keys}
    cohort = {"age": 60, "max_age": 101, **(cohort or {})}
    return {"study": "mortality", "cohort": cohort, "mortality": mortality}


def hmd(title="Nowhere, Death rates (period 1x1)\n\n", cell=lambda age: -math.log1p(-q(age))):
    lines = [f"  {year}  {age}{'+' * (age == 100)}  .  {cell(age)!r}  0.5" for year in (1999, 2000) for age in AGES]
    return title + "  Year   Age   Female   Male   Total\n" + "\n".join(lines)


SAME_TABLE = {
    "byte-order mark": lambda: spec(write("t.csv", PLAIN, "utf-8-sig")),
    "UTF-16 with tabs": lambda: spec(write("t.txt", PLAIN.replace(",", "\t"), "utf-16")),
    "Windows-1252 title": lambda: spec(
        write("t.csv", "Mortalité, âge 60\r\n\r\n" + PLAIN.replace("\n", "\r\n"), "cp1252")
    ),
    "decimal commas": lambda: spec(write("t.csv", PLAIN.replace(",", ";").replace(".", ","))),
    "upper case, reversed, with a note": lambda: spec(
        write("t.csv", delimited([("AGE ", " QX"), *ROWS[::-1], ("Source: us",)]))
    ),
    "scientific format": lambda: spec(
        write("t.csv", delimited([("age", "q"), *((f"{x:E}", f"{r:E}") for x, r in ROWS)]))
    ),
    "percent signs": lambda: spec(
        write("t.csv", delimited([("Age", "q"), *((x, f"{r * 100:.4f}%") for x, r in ROWS)]))
    ),
    "per mille heading": lambda: spec(
        write("t.csv", delimited([("x", "1000 qx"), *((x, f"{r * 1e3:.3f}") for x, r in ROWS)]))
    ),
    "per mille key": lambda: spec(
        write("t.csv", delimited([("age", "q"), *((x, r * 1e3) for x, r in ROWS)])), unit="per_mille"
    ),
    "survivors with thousands": lambda: spec(
        write("t.csv", delimited([("age", "lx"), *((60 + t, f'"{1e9 * s:,.6f}"') for t, s in enumerate(SURVIVAL))]))
    ),
    "q wins over m and l": lambda: spec(
        write("t.csv", delimited([("age", "mx", "lx", "qx", "ex"), *((x, 1, 1, r, 9) for x, r in ROWS)]))
    ),
    "a column for each sex": lambda: spec(
        write("t.csv", delimited([("age", "qx_M", "qx_F"), *((x, 0.5, r) for x, r in ROWS)])), sex="F"
    ),
    "sexes over two rows": lambda: spec(
        write(
            "t.csv",
            delimited([("", "Men", "", "Women", ""), ("age", "q", "l", "q", "l"), *((x, 1, 1, r, 1) for x, r in ROWS)]),
        ),
        sex="female",
    ),
    "long by sex and year": lambda: spec(
        write(
            "t.csv",
            delimited(
                [
                    ("Sex", "Year", "Age", "q"),
                    *(
                        (s, y, x, r if (s, y) == ("M", 2001) else 0.3)
                        for s in "MF"
                        for y in (2000, 2001)
                        for x, r in ROWS
                    ),
                ]
            ),
        ),
        sex="male",
        year=2001,
    ),
    "ages along the columns": lambda: spec(write("t.csv", delimited(zip(("age", "q"), *ROWS, strict=True)))),
    "HMD rates": lambda: spec(write("Mx.txt", hmd()), sex="male", year=2000),
    "HMD rates without a title": lambda: spec(write("t.dat", hmd("")), sex="male", year=2000),
    "workbook with text cells": lambda: spec(
        workbook("t.csv", Notes=[["Ours"]], T=[[], [None, "Age", "q"], *([None, str(x), str(r)] for x, r in ROWS)])
    ),
    "XTbML": lambda: spec(write("t.csv", xtbml(dict(ROWS)), "utf-16")),
    "diagonal": lambda: spec(
        write(
            "t.csv",
            delimited(
                [("q: age\\year", *YEARS), *((x, *(r if y - x == 1961 else 0.9 for y in YEARS)) for x, r in ROWS)]
            ),
        ),
        {"year": 2021},
    ),
    "by year of birth": lambda: spec(
        write(
            "t.csv",
            delimited(
                [
                    ("birth year", "age", "q"),
                    *((born, x, r if born == 1961 else 0.9) for born in (1960, 1961) for x, r in ROWS),
                ]
            ),
        ),
        {"year": 2021},
    ),
}


@pytest.mark.parametrize("layout", SAME_TABLE)
def test_every_layout_gives_the_same_survival(run, layout):
    np.testing.assert_allclose(values(run(SAME_TABLE[layout]()), "survival"), SURVIVAL, rtol=1e-12)


def test_a_workbooks_numbers_keep_all_their_digits(run):
    result = run(spec(workbook("t.xlsx", T=[["age", "q"], [60, 1.23456789012e-7]]), {"max_age": 61}))
    assert 1 - value(result, "survival", time=1) == pytest.approx(1.23456789012e-7, rel=1e-8)


def test_deaths_over_exposures_from_one_file_or_two(run):
    exposures = write("e.txt", hmd("", lambda age: 1000.0))
    deaths = write("d.txt", hmd("Deaths (period 1x1)\n", lambda age: -1000 * math.log1p(-q(age))))
    both = write(
        "both.csv", delimited([("age", "deaths", "exposure"), *((x, -50 * math.log1p(-r), 50) for x, r in ROWS)])
    )
    for keys in (spec(None, deaths=deaths, exposures=exposures, sex="male", year=2000), spec(both)):
        np.testing.assert_allclose(values(run(keys), "survival"), SURVIVAL, rtol=1e-12)


def test_a_constant_force_within_each_year_and_death_at_the_start_of_the_closing_one(run):
    result = run(spec(write("t.csv", "age,q\n60,0.2\n61,1\n62,\n"), multiplier=0.5) | {"output": {"times": [0, 1, 2]}})
    force = -0.5 * math.log(0.8)
    assert value(result, "life_expectancy", time=0) == pytest.approx(-math.expm1(-force) / force, rel=1e-12)
    assert values(result, "annuity_due").tolist() == pytest.approx([1 + 0.8**0.5, 0.8**0.5, 0])
    assert figure(result, "life_expectancy", time=2) == (None, None)
    assert warned(result, "nobody is alive")


@pytest.mark.parametrize("first_duration", [0, 1])
def test_a_select_table_is_selected_at_the_cohorts_age(run, first_duration):
    select = {age: {first_duration: q(age, 0.5), first_duration + 1: q(age + 1, 0.8)} for age in range(60, 70)}
    path = write("t.xml", xtbml(select, dict(ROWS[2:])))
    expected = np.cumprod([1, 1 - q(65, 0.5), 1 - q(66, 0.8), 1 - q(67)])
    np.testing.assert_allclose(values(run(spec(path, {"age": 65})), "survival")[:4], expected)


def test_a_scale_improves_each_year_after_the_base_and_its_last_rates_hold(run):
    table = write("t.csv", "age,q\n60,0.1\n61,0.2\n62,0.3\n63,1\n")
    scale = write(
        "s.xml", xtbml({60: {2021: 0.01, 2022: 0.02}, 61: {2021: 0.03, 2022: 0.04}}, content="Projection Scale")
    )
    found = values(run(spec(table, {"year": 2021}, improvement=scale, base_year=2020)), "survival")
    np.testing.assert_allclose(1 - found[1:5] / found[:4], [0.1 * 0.99, 0.2 * 0.97 * 0.96, 0.3 * 0.97 * 0.96**2, 1])
    plain = write("s.csv", "age,improvement (%)\n60,1\n")
    assert value(run(spec(table, improvement=plain, base_year=2020, year=2022)), "survival", time=1) == pytest.approx(
        1 - 0.1 * 0.99**2
    )


def test_closures(run):
    def force(age):
        return 1 / (1 + math.exp(-0.11 * (age - 105)))

    path = write(
        "t.csv", delimited([("age", "m"), *((age, force(age) if age > 70 else 0.001) for age in range(60, 91))])
    )
    result = run(spec(path, {"age": 90, "max_age": 110}) | {"grid": {"mortality.closure": ["kannisto", "flat", "end"]}})
    kannisto, flat, end = values(result, "survival").reshape(3, -1)
    np.testing.assert_allclose(-np.diff(np.log(kannisto)), [force(age) for age in range(90, 110)], rtol=1e-10)
    np.testing.assert_allclose(-np.diff(np.log(flat)), force(90), rtol=1e-10)
    assert end[:3].tolist() == pytest.approx([1, math.exp(-force(90)), 0])


def test_what_is_assumed_or_filled_is_said(run):
    assert warned(run(spec(write("t.csv", PLAIN.replace("qx", "ours")))), "read as death probabilities")
    assert warned(
        run(spec(write("t.csv", PLAIN + "101,\n102,0\n"), {"max_age": 110}, closure="flat")), "closure took their place"
    )
    assert warned(run(spec(write("t.csv", PLAIN), sex="male")), "does not say which sex")


def test_a_gap_that_the_run_does_not_need_is_no_error_and_the_manifest_has_the_hash(run):
    path = write("t.csv", PLAIN.replace(f"61,{q(61)}\n", ""))
    digest = hashlib.sha256(Path(path).read_bytes()).hexdigest()
    assert run(spec(path, {"age": 62})).manifest["input_files"]["t.csv"]["sha256"] == digest


def with_row(row):
    """A run that needs age 101."""
    return spec(write("t.csv", PLAIN + row), {"max_age": 102})


@pytest.mark.parametrize("row", ["101,1.5", "101,high", "101,#REF!", "101-105,0.5"])
def test_a_flaw_that_the_run_does_not_need_is_no_error(run, row):
    clean = run(spec(write("clean.csv", PLAIN))).summary
    assert run(spec(write("t.csv", PLAIN + row))).summary.equals(clean)


BAD = {
    "gap": (lambda: spec(write("t.csv", PLAIN.replace(f"70,{q(70)}\n", ""))), ["t.csv", "no rate for age 70"]),
    "blank": (lambda: spec(write("t.csv", PLAIN.replace(f"70,{q(70)}", "70,"))), ["t.csv, line 12", "age 70"]),
    "duplicate": (lambda: spec(write("t.csv", PLAIN + "60,0.5")), ["line 43", "twice", "line 2"]),
    "above 1": (lambda: with_row("101,1.5"), ["line 43", "outside 0 to 1", "unit"]),
    "negative": (lambda: with_row("101,-0.1"), ["line 43", "outside 0 to 1"]),
    "word": (lambda: with_row("101,high"), ["line 43", "'high' is not a number"]),
    "unquoted comma": (lambda: with_row("101,0,5"), ["line 43", "3 cells"]),
    "age group": (lambda: with_row("101-105,0.5"), ["line 43", "age group"]),
    "too young": (lambda: spec(write("t.csv", PLAIN), {"age": 50}), ["cohort.age", "60 to 100"]),
    "not closed": (lambda: spec(write("t.csv", PLAIN), {"max_age": 120}), ["mortality.closure", "stops at age 100"]),
    "rising l": (lambda: spec(write("t.csv", "age,l\n60,100\n61,101")), ["line 3", "can only fall"]),
    "open mark": (lambda: spec(write("t.csv", "age;l\n60;100.000\n61;1.500\n62;900")), ["line 2", "decimal_mark"]),
    "which sex": (lambda: spec(write("t.txt", hmd()), year=2000), ['"female", "male", "total"']),
    "wrong sex": (lambda: spec(write("t.xml", xtbml(dict(ROWS), name="X - Male")), sex="female"), ["is male"]),
    "which year": (lambda: spec(write("t.txt", hmd()), sex="male"), ["mortality.year", "1999 to 2000", "cohort.year"]),
    "years run out": (lambda: spec(write("t.txt", hmd()), {"year": 1999}, sex="male"), ["cohort.year", "62 in 2001"]),
    "which column": (
        lambda: spec(write("t.csv", "age,ours,theirs\n60,0.1,0.2")),
        ['Set column to one of "ours", "theirs"'],
    ),
    "which sheet": (
        lambda: spec(workbook("t.xlsx", A=[("age", "q"), *ROWS], B=[("age", "q"), *ROWS])),
        ['Set sheet to one of "A", "B"'],
    ),
    "which table": (lambda: spec(write("t.xml", xtbml(dict(ROWS), dict(ROWS)))), ["table_number"]),
    "counts": (lambda: spec(write("t.txt", hmd("", lambda age: 900.0)), sex="male"), ["deaths and exposures"]),
    "lapses": (lambda: spec(write("t.xml", xtbml(dict(ROWS), content="Termination Voluntary"))), ["not of mortality"]),
    "a scale": (lambda: spec(write("t.xml", xtbml(dict(ROWS), content="Projection Scale"))), ["key improvement"]),
    "no scale": (
        lambda: spec(write("t.csv", PLAIN), improvement="t.csv", base_year=2000),
        ["not an improvement scale"],
    ),
    "no base year": (lambda: spec(write("t.csv", PLAIN), improvement="t.csv"), ["mortality.base_year"]),
    "entities": (lambda: spec(write("t.xml", '<!DOCTYPE x [<!ENTITY a "b">]><XTbML>&a;</XTbML>')), ["entities"]),
    "cut XML": (lambda: spec(write("t.xml", xtbml(dict(ROWS))[:-30])), ["not valid XML", "line 2"]),
    "empty": (lambda: spec(write("t.csv", "")), ["empty"]),
    "prose": (lambda: spec(write("t.csv", "Dear colleague,\nhere it is.")), ["no table by age"]),
    "cut workbook": (lambda: spec(write("t.xlsx", "PK\x03\x04 and no more")), ["not a readable workbook"]),
}


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_table_is_refused_with_its_place_and_cause(refused, fault):
    make, words = BAD[fault]
    refused(make(), *words)


def test_oversized_workbooks_are_refused_before_they_are_loaded(refused, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save("far.xlsx")
    refused(spec("far.xlsx"), "1,048,576 rows", "10,000,000 cells")
    with zipfile.ZipFile(workbook("padded.xlsx", T=[("age", "q"), *ROWS]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2_000_000))
    monkeypatch.setattr(grids, "UNPACKED_LIMIT", 1_000_000)
    refused(spec("padded.xlsx"), "unpacks to more than the limit of 1 MB")


@given(st.decimals(-(10**9), 10**9, places=4), st.sampled_from(["", ",", " ", "'", "\xa0"]), st.booleans())
def test_a_number_reads_back_however_it_is_grouped(number, grouping, comma):
    text = f"{number:,f}".replace(",", grouping)
    assert read_number(text.translate(str.maketrans(",.", ".,")) if comma else text, "," if comma else ".") == float(
        number
    )

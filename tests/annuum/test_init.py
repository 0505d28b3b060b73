"""`annuum init`: from a study's name and a user's files to a spec that runs."""

import tomllib
from pathlib import Path

import pytest
from files import delimited, q, workbook, write
from specs import value

import annuum
from annuum.cli import init
from annuum.jobs.studies.registry import STUDIES

MEMBERS = {
    "pension_portfolio": "example:generated-pensions.csv",
    "annuity_book": "example:generated-book.csv",
    "switching": "example:generated-members.csv",
}
WITHOUT_MORTALITY = ("swap_replication", "switching", "economy")


@pytest.mark.parametrize("has_files", [False, True])
@pytest.mark.parametrize("study", STUDIES)
def test_every_starting_spec_is_valid(study, has_files, capsys):
    files = {}
    if has_files and study != "switching":
        files["curve"] = write("a curve.csv", "tenor,zero_rate,break_even\n1,0.02,0.02\n50,0.025,0.02\n")
    if has_files and study not in WITHOUT_MORTALITY:
        files["mortality"] = write("tábla.csv", delimited([("age", "qx"), *((age, q(age)) for age in range(121))]))
    init(study.replace("_", "-"), MEMBERS.get(study), **files)
    assert "Run it" in capsys.readouterr().out
    assert annuum.check(f"{study}.toml").study == study


def test_from_an_administrators_workbook_to_a_value(run, capsys):
    rows = [("Member No", "Gender", "Date of Birth", "Annual Pension"), ("A1", "F", "31/12/1959", 1200)]
    Path("specs").mkdir()
    init("pension_portfolio", workbook("members.xlsx", Members=rows), day="2024-12-31", out="specs/mine.toml")
    assert "stand-in mortality and curve" in capsys.readouterr().out
    assert "stand-in" in tomllib.loads(Path("specs/mine.toml").read_text(encoding="utf-8"))["report"]["title"]
    assert 12 * 1200 < value(run("specs/mine.toml"), "best_estimate") < 18 * 1200


def test_nothing_is_overwritten_and_no_option_is_idle():
    write("mortality.toml", "mine")
    for arguments, words in (
        ({"study": "mortality"}, "already there"),
        ({"study": "mortalty"}, "Did you mean mortality"),
        ({"study": "annuity_book"}, "--members"),
        ({"study": "economy", "mortality": "mortality.toml"}, "no place for it"),
        ({"study": "economy", "curve": "missing.csv"}, "no file missing.csv"),
    ):
        with pytest.raises(annuum.InputError, match=words):
            init(**arguments)
    assert Path("mortality.toml").read_text() == "mine"


def test_a_stand_in_beside_the_users_own_files_is_still_named(capsys):
    table = write("table.csv", delimited([("age", "qx"), *((age, q(age)) for age in range(121))]))
    init("longevity_capital", mortality=table, curve=write("curve.csv", "tenor,zero_rate\n1,0.02\n50,0.025\n"))
    assert "stand-in mortality volatility" in capsys.readouterr().out


def test_a_published_curve_takes_one_break_even_for_indexed_pensions(run, refused):
    rows = [
        ("Member No", "Sex", "Age", "Pension", "Increase", "Increase cap"),
        ("A", "F", 70, 100, "CPI", "5%"),
        ("B", "M", 70, 100, "Fixed 3%", ""),
    ]
    init(
        "pension_portfolio",
        write("members.csv", delimited(rows)),
        curve=write("curve.csv", "tenor,zero_rate\n1,0.03\n50,0.03\n"),
    )
    spec = tomllib.loads(Path("pension_portfolio.toml").read_text(encoding="utf-8"))
    spec["product"]["inflation_volatility"] = 0.01
    refused(spec, 'break_evens = "2%"')
    spec["economy"]["break_evens"] = "2%"
    inline = {"model": "curve", "tenors": [1, 50], "zero_rates": [0.03] * 2, "break_evens": [0.02] * 2}
    result = run(spec)
    assert value(result, "best_estimate") == pytest.approx(value(run(spec | {"economy": inline}), "best_estimate"))
    assert not [warning for warning in result.manifest["warnings"] if "not used" in warning]

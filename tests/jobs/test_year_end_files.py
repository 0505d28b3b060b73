"""The year end on a fund's own member file, and from one year's book to the next."""

import math
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from files import delimited, workbook, write
from specs import GOMPERTZ, changed, rows, value, warned

import annuum

HEADINGS = ["member_id", "sex", "birth_year", "contribution", "credit_0", "credit_1"]
MEMBERS = [
    ["007", "male", 1985, 1200.5, 30, 40],
    ["=1+1", "female", 1962, 900, 500, 600],
    ["Åse", "female", 1961, 100, 700, 800],
    ["d", "male", 1960, 0, 1000, 0],
    ["e", "male", 1940, 0, 2000, 100],
]
BY_SEX = {"male": GOMPERTZ, "female": GOMPERTZ | {"scale": 1e-5}}


def year_end(path, year=2025, rate=0.03, **members):
    return {
        "study": "annuity_book",
        "members": {"path": str(path), **members},
        "cohort": {"year": year},
        "economy": {"model": "flat", "rate": rate},
        "mortality": BY_SEX,
        "product": {"retirement_age": 65, "guarantee_period": 2},
    }


def csv(headings=HEADINGS, members=MEMBERS, encoding="utf-8"):
    return write("members.csv", delimited([headings, *members]), encoding)


def written(result, kind="parquet"):
    return Path(result.location) / f"members.{kind}"


def movement(result):
    return dict(rows(result, "reserve_movement").select("label", "value").iter_rows())


@pytest.mark.parametrize(
    ("headings", "keys"),
    [
        (["Member no", "Gender", "Geburtsjahr", "Contribution (EUR)", "Credit 0", "Credit 1"], {}),
        (
            ["Ref", "S", "Born", "Paid in", "New", "Old"],
            {"columns": dict(zip(HEADINGS, ["Ref", "B", "born", "Paid in", "New", "F"], strict=True))},
        ),
        (["Ref", "S", "Born", "Paid in", "New", "Old"], {"columns": dict(zip(HEADINGS, "ABCDEF", strict=True))}),
    ],
)
def test_a_funds_own_headings_give_the_same_book(run, headings, keys):
    plain, result = run(year_end(csv())), run(year_end(csv(headings), **keys))
    assert pl.read_parquet(written(result)).equals(pl.read_parquet(written(plain)))
    assert not result.manifest["warnings"]
    assert annuum.run(result.manifest["spec"], "again").summary.equals(result.summary)


@pytest.mark.parametrize(
    "codes", [{"male": 1, "female": 2}, {"male": "H", "female": "M"}, {"male": "V", "female": "M"}]
)
def test_codes_for_the_sexes_are_never_guessed(run, refused, codes):
    reserve = value(run(year_end(csv())), "reserve")
    path = csv(
        [HEADINGS[0], "Sexo", *HEADINGS[2:]], [[identity, codes[sex], *rest] for identity, sex, *rest in MEMBERS]
    )
    refused(year_end(path), "[members.sexes]")
    assert value(run(year_end(path, sexes=codes)), "reserve") == reserve


def test_unused_amounts_and_sexes_are_reported_and_kept(run):
    path = csv(["member_id", "M/V", "birth_year", "contribution", "pension", "shoe size"])
    result = run(year_end(path) | {"mortality": GOMPERTZ})
    assert [("M/V" in text, "pension" in text) for text in result.manifest["warnings"]] == [
        (True, False),
        (False, True),
    ]
    assert pl.read_parquet(written(result))["given_pension"].to_list() == [str(member[4]) for member in MEMBERS]
    assert not run(year_end(path, other_columns=["M/V", "pension"]) | {"mortality": GOMPERTZ}).manifest["warnings"]
    mapped = run(year_end(path, columns={"sex": "M/V", "credit_0": "pension"}))
    zeros = run(year_end(csv(members=[[*member[:5], 0] for member in MEMBERS])))
    assert value(mapped, "reserve") == value(zeros, "reserve")


def test_bad_mappings_and_error_cells_are_refused(refused):
    refused(year_end(csv(), columns={"contribution": "Premium"}), "no column Premium", '"contribution"')
    refused(year_end(csv(), columns={"contributoin": "D"}), "members.columns.contributoin", "contribution")
    refused(year_end(csv(), columns={"credit_2": "F"}), "last credit is credit_1")
    refused(year_end(workbook("ref.xlsx", Book=[HEADINGS, ["#REF!", *MEMBERS[0][1:]]])), "row 2", "#REF!")


def test_a_code_page_is_confirmed_or_named(run, refused):
    assert warned(run(year_end(csv(encoding="cp1252"))), "'Åse' is spelt right")
    path = csv(members=[["Wałęsa", *MEMBERS[0][1:]]], encoding="cp1250")
    refused(year_end(path), "garbled", "encoding")
    assert pl.read_parquet(written(run(year_end(path, encoding="windows-1250"))))["member_id"][0] == "Wałęsa"


@pytest.mark.parametrize(("kind", "mark"), [("xlsx", None), ("csv", None), ("csv", ",")])
def test_a_book_for_a_spreadsheet_is_next_years_input(run, kind, mark):
    path = workbook("book.xlsx", Book=[HEADINGS, *([f"'{identity}", *rest] for identity, *rest in MEMBERS)])
    first = run(year_end(path, new_book=kind, decimal_mark=mark))
    by_parquet, result = (run(year_end(written(first, form), 2026, decimal_mark=mark)) for form in ("parquet", kind))
    assert movement(result) == pytest.approx(movement(by_parquet), rel=1e-12)
    book = pl.read_parquet(written(result))
    assert book["member_id"].to_list() == [member[0] for member in MEMBERS]
    assert book.columns == pl.read_parquet(written(by_parquet)).columns
    if kind == "xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(written(first, kind)).active["A"]} == {"s"}
    else:
        assert "\n'=1+1" in written(first, kind).read_text(encoding="utf-8")


def edited(first):
    """In Excel: the oldest has died, one has joined and one has transferred in."""
    book = openpyxl.load_workbook(written(first, "xlsx"))
    sheet = book.active
    sheet.delete_rows(6)
    sheet["E2"] = 1000
    sheet.append(["new", "F", 2000, None, 50])
    sheet.append(["moved", "M", 1950, None, 0, None, 300, 0])
    book.save("edited.xlsx")
    return "edited.xlsx"


@pytest.mark.parametrize("payments", ["annual", "monthly", "continuous"])
def test_the_reserve_is_reconciled_to_last_years(run, payments):
    def valued(*arguments, **keys):
        return run(changed(year_end(*arguments, **keys), product__payments=payments))

    first = valued(csv(), new_book="xlsx")
    last, path = pl.read_parquet(written(first)), edited(first)
    result = valued(path, 2026)
    steps = movement(result)
    assert sum(steps.values()) == pytest.approx(value(result, "reserve"), rel=1e-12)
    assert steps["last_year"] == pytest.approx(value(first, "reserve"), rel=1e-14)
    assert steps["leavers"] == pytest.approx(-last["reserve"][4])
    assert steps["pensions_paid"] == pytest.approx(-1000)
    assert steps["new_assumptions"] == pytest.approx(0, abs=1e-5)
    assert steps["transfers_in"] == pytest.approx(pl.read_parquet(written(result))["reserve"][-1])
    assert steps["contributions"] == 1050
    assert "this year  " in result.manifest["answer"]

    lower = movement(valued(path, 2026, rate=0.02))
    assert lower["new_assumptions"] > 1000
    assert lower["interest_and_survival"] == pytest.approx(steps["interest_and_survival"])


def test_interest_and_survival_follow_the_annuitys_recursion(run):
    first = run(changed(year_end(csv(members=MEMBERS[4:])), product__payments="annual"))
    steps = movement(run(changed(year_end(written(first), 2026), product__payments="annual")))
    survival = math.exp(-0.0002 - 1.5e-5 / 0.1 * (math.exp(8.6) - math.exp(8.5)))
    invested = value(first, "reserve") - 2100
    assert steps["interest_and_survival"] == pytest.approx(invested * (math.exp(0.03) / survival - 1), rel=1e-9)


def test_a_book_of_format_1_is_reconciled_as_far_as_it_can_be(run):
    book = pl.read_parquet(written(run(year_end(csv())))).drop("expected_reserve", "book_reserve")
    book.write_parquet("old.parquet", metadata={"annuum_book_format_version": "1"})
    result = run(changed(year_end("old.parquet", 2026, rate=-0.01), product__floor=True))
    steps = movement(result)
    assert steps["last_year_without_leavers"] == pytest.approx(book["reserve"].sum())
    assert steps["floor"] > 0
    assert sum(steps.values()) == pytest.approx(value(result, "reserve"), rel=1e-12)


def test_a_member_valued_last_year_cannot_lose_all_credits_in_silence(run, refused):
    book = pl.read_parquet(written(run(year_end(csv())))).with_columns(pl.col("^credit_.*$").shift(1))
    book.write_parquet("emptied.parquet")
    refused(year_end("emptied.parquet", 2026), "1 member (row 1)", "a credit is missing")


def test_the_first_years_mapping_does_not_reach_into_the_written_book(run):
    columns = {"contribution": "D", "credit_0": "Pension", "credit_1": "Older"}
    first = run(year_end(csv([*HEADINGS[:3], "Paid", "Pension", "Older"]), columns=columns))
    kept, dropped = (run(year_end(written(first), 2026, columns=given)) for given in (columns, None))
    assert kept.summary.equals(dropped.summary)
    pl.read_parquet(written(first)).with_columns(paid=10).write_csv("added.csv")
    assert value(run(year_end("added.csv", 2026, columns=columns | {"contribution": "Paid"})), "contributions") == 50
    assert warned(run(year_end("added.csv", 2026, columns={"contribution": "Piad"})), 'contribution = "paid"')


def test_a_funds_own_file_is_not_taken_for_a_written_book(run):
    result = run(year_end(csv([*HEADINGS[:4], "Last contribution", "Jahresrente"])))
    assert warned(result, "Jahresrente")
    assert {"given_Last contribution", "Jahresrente"} <= set(pl.read_parquet(written(result)).columns)


def test_only_empty_credits_make_a_joiner(run, refused):
    def with_credits(cell):
        return year_end(csv(members=[*MEMBERS[:4], [*MEMBERS[4][:4], cell, cell]]))

    refused(with_credits("#N/A"), "line 6", "a credit is missing")
    assert warned(run(with_credits("")), "The oldest is 85")


def test_a_damaged_written_book_is_refused_or_warned_of(run, refused):
    book = pl.read_parquet(written(first := run(year_end(csv(), new_book="csv"))))
    pl.read_csv(written(first, "csv")).drop("credit_0", "credit_1").write_csv("bare.csv")
    refused(year_end("bare.csv", 2026), "credit_0 to credit_1")
    for change, is_merged in ((0.004, False), (5000, True)):
        book.with_columns(pl.col("book_reserve") + pl.Series([0, 0, 0, 0, change], dtype=float)).write_csv("edited.csv")
        assert warned(run(year_end("edited.csv", 2026)), "merged") == is_merged


def test_amounts_that_may_be_misread_are_refused(refused):
    headings = ["member_id", "sex", "age", "contribution"]
    refused(year_end(csv(headings, [["a", "M", 40, "5%"]])), "percentages")
    refused(year_end(workbook("text.xlsx", Book=[headings, ["a", "M", 40, "12.345"]])), "decimal_mark")
    refused(year_end(csv(headings, [["NL 001", "M", 40, 1], ["NL 002", "", "", ""]])), "line 3")


def test_ids_keep_their_apostrophes_and_digits(run):
    ids = ["'t Hart", 1234567890123456, 1234567890123457]
    result = run(year_end(workbook("ids.xlsx", Book=[HEADINGS, *([identity, *MEMBERS[0][1:]] for identity in ids)])))
    assert pl.read_parquet(written(result))["member_id"].to_list() == list(map(str, ids))

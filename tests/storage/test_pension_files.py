"""Files of pensions as administrators send them."""

from datetime import date

import polars as pl
import pytest
from files import delimited, workbook, write
from portfolios import portfolio
from specs import GOMPERTZ, changed, value, warned

from annuum.storage.readers.birth_dates import BirthDates

CLEAN = [
    ["member_id", "sex", "date_of_birth", "pension", "spouse_share", "spouse_date_of_birth", "indexation"],
    ["007", "M", "1950-07-03", 12000.5, 0.5, "1953-01-25", 0.025],
    ["008", "F", "1944-02-01", 7000, "", "", "prices"],
]


def spec(path, **changes):
    return portfolio(**{"members__path": path, "valuation": {"date": "2024-12-31"}} | changes)


def with_cells(**cells):
    """The clean file, with these cells in its last row."""
    rows = [dict(zip(CLEAN[0], row, strict=True)) for row in CLEAN[1:]]
    rows = [dict.fromkeys(cells, "") | rows[0], rows[1] | cells]
    names = list(rows[1])
    return write("m.csv", delimited([names, *([row[name] for name in names] for row in rows)]))


@pytest.mark.parametrize(
    ("born", "today", "expected"),
    [
        (date(1960, 2, 29), date(2025, 3, 1), 65),
        (date(1960, 2, 29), date(2025, 2, 28), 64 + 365 / 366),
        (date(1960, 2, 29), date(2024, 2, 29), 64),
        (date(1950, 7, 3), date(2024, 12, 31), 74 + 181 / 365),
        (date(2024, 12, 31), date(2024, 12, 31), 0),
    ],
)
def test_an_exact_age_counts_the_days_between_birthdays(born, today, expected):
    assert BirthDates(today, None, list).ages(pl.Series([born]))[0][0] == pytest.approx(expected)


def _european():
    text = "Bestand\n\nID;Geschlecht;Geburtsdatum;Jahresrente (EUR);Spouse share (%);Spouse DOB;Dynamik\n"
    return write(
        "eu.csv",
        text + "007;männlich;03.07.1950;12.000,50;50;25.01.1953;2,5 %\n008;weiblich;01.02.1944;7.000,00;;;CPI\n",
    )


def _american():
    text = "Member No,Gender,DOB,Annual Pension,Spouse's share,Spouse's DOB,Increase\n"
    return write(
        "us.csv", text + '007,Male,7/3/1950,"$12,000.50",50%,1/25/1953,2.5%\n008,Female,1 Feb 1944,"$7,000",-,n/a,RPI\n'
    )


def _parquet():
    table = pl.read_csv(
        write("c.csv", delimited(CLEAN)), schema_overrides={"member_id": pl.String}, try_parse_dates=True
    )
    table.write_parquet("m.parquet")
    return "m.parquet"


@pytest.mark.parametrize(
    ("saved", "kind"),
    [
        (_european, "csv"),
        (_american, "csv"),
        (_parquet, "parquet"),
        (lambda: workbook("m.xlsx", Members=CLEAN), "xlsx"),
    ],
)
def test_a_file_as_people_save_it_has_the_clean_ones_value_and_its_values_read_back(run, saved, kind):
    expected, result = value(run(spec(write("c.csv", delimited(CLEAN)))), "best_estimate"), run(spec(saved()))
    assert (value(result, "best_estimate"), result.manifest["warnings"]) == (pytest.approx(expected, rel=1e-13), [])
    again = run(spec(f"{result.location}/member_values.{kind}", members__values="parquet"))
    written = pl.read_parquet(f"{again.location}/member_values.parquet")
    assert written[:, 0].to_list() == ["007", "008"]
    assert written["best_estimate"].sum() == pytest.approx(expected, rel=1e-13)
    assert "given_best_estimate" in written.columns


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"date_of_birth": "2025-01-01"}, "after the valuation date"),
        ({"date_of_birth": "01/02/1944"}, "members.date_order"),
        ({"date_of_birth": "21/02/44"}, "two digits"),
        ({"date_of_birth": "44-02-21"}, "two digits"),
        ({"date_of_birth": "21-Feb-44"}, "two digits"),
        ({"date_of_birth": "1944"}, "not a date"),
        ({"date_of_birth": "31/02/1944"}, "not a date"),
        ({"date_of_birth": ""}, "age is missing"),
        ({"sex": "2"}, "unknown code"),
        ({"pension": -1}, "negative"),
        ({"pension": ""}, "pension is missing"),
        ({"spouse_share": 50}, "spouse_share is not from 0 to 1"),
        ({"spouse_share": 0.5, "spouse_pension": 100}, "Keep one"),
        ({"indexation": 3}, "% sign"),
        ({"indexation": "LPI5"}, "neither a rate"),
        ({"retirement_age": 62.5}, "whole number"),
        ({"mortality_multiplier": 120}, "mortality_multiplier"),
        ({"indexation_floor": "3%", "indexation_cap": "2%"}, "above indexation_cap"),
        ({"member_id": ""}, "member_id is missing"),
    ],
)
def test_a_faulty_row_stops_the_run_and_is_named(refused, cells, words):
    refused(spec(with_cells(**cells)), "m.csv", "1 member (line 3)", words)


def test_the_order_of_day_and_month_is_given_or_shown_by_any_date(run, refused):
    expected = value(run(spec(with_cells())), "best_estimate")
    assert (
        value(run(spec(with_cells(date_of_birth="02/01/1944"), members__date_order="month_first")), "best_estimate")
        == expected
    )
    assert (
        value(run(spec(with_cells(date_of_birth="01/02/1944", spouse_date_of_birth="13/01/1950"))), "best_estimate")
        == expected
    )
    refused(spec(with_cells(), valuation=None), "valuation.date")


def test_suspicious_records_are_valued_with_a_warning(run):
    twice = run(spec(write("m.csv", delimited([*CLEAN, CLEAN[1]]))))
    assert warned(twice, "1 member (line 4), the row repeats")
    assert value(twice, "pensions_by_status", label="male in payment") == 24001
    assert warned(run(spec(with_cells(member_id="007"))), "another sex or age")
    assert warned(
        run(spec(write("m.csv", delimited([*CLEAN, ["9", "F", "1950-01-01", 5e6, "", "", ""]])))),
        "100 times the median",
    )
    unused = spec(with_cells(**{"Widow's benefit": 100}))
    assert warned(run(unused), "Widow's benefit seems to bear")
    assert not run(spec(unused["members"]["path"], members__other_columns=["Widow's benefit"])).manifest["warnings"]


def test_the_specs_defaults_fill_missing_columns_and_empty_cells(run):
    defaults = {"spouse_share": "60%", "proportion_married": 0.7, "spouse_age_difference": 2, "guaranteed_years": 4}
    rows = [{"sex": "M", "age": 70, "pension": 10, "spouse_share": 0.3}, {"sex": "F", "age": 70, "pension": 10}]
    spelt_out = [{"spouse_pension": 3, "spouse_age": 68}, {"spouse_pension": 6, "spouse_age": 72}]
    spelt_out = [
        row | more | {"proportion_married": 0.7, "guaranteed_years": 4}
        for row, more in zip(rows, spelt_out, strict=True)
    ]
    assert value(run(portfolio(rows, product=defaults)), "best_estimate") == pytest.approx(
        value(run(portfolio(spelt_out)), "best_estimate")
    )


def test_a_workbooks_percent_format_is_not_divided_again_by_its_heading(run):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["member_id", "sex", "age", "pension", "Indexation (%)", "Spouse pension (%)"])
    book.active.append(["a", "M", 65, 1000, 0.03, 50])
    book.active["E2"].number_format = "0.0%"
    for row in (["Ref", "Gender", "Born", "Amount"], [1, "F", 1950, 5]):
        (book["Widows"] if "Widows" in book else book.create_sheet("Widows")).append(row)
    book.save("m.xlsx")
    expected = value(
        run(portfolio([{"sex": "M", "age": 65, "pension": 1000, "indexation": 0.03, "spouse_share": 0.5}])),
        "best_estimate",
    )
    result = run(spec("m.xlsx"))
    again = run(spec(f"{result.location}/member_values.xlsx"))
    assert [value(one, "best_estimate") for one in (result, again)] == pytest.approx([expected] * 2)
    assert (warned(result, "and not Widows"), warned(again, "is not used")) == (True, False)


def test_monthly_amounts_need_their_factor(run, refused):
    monthly = spec(
        write("m.csv", "member_id,sex,age,Monthly pension\n1,M,65,100\n"),
        members__columns={"pension": "Monthly pension"},
    )
    refused(monthly, "members.amount_factor")
    assert value(run(changed(monthly, members__amount_factor=12)), "pensions_by_status") == 1200


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"Status": "Deceased"}, "Status seems to bear"),
        ({"spouse_share": 0.5, "spouse_date_of_birth": "1900-01-01"}, "spouse's age is unlikely"),
        ({"spouse_pension": 0.5}, "If it is a share"),
        ({"Mortality multiplier (%)": 1.2}, "heading's unit"),
        ({"indexation": "5%", "indexation_cap": "3%"}, "bounds only prices"),
    ],
)
def test_what_is_unlikely_is_warned_of(run, cells, words):
    assert warned(run(spec(with_cells(**cells), cohort__max_age=130, mortality=GOMPERTZ)), words)

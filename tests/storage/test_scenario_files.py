import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from files import delimited, workbook, write
from specs import changed, figure, warned

from annuum.specs import plan_of
from annuum.storage.readers.cells import streams as tables
from annuum.storage.readers.scenario_files import ScenarioFile

HEADINGS = ["path", "year", "swap_1", "swap_10", "break_even_5", "price_index"]
RATES = np.random.default_rng(0).uniform(0.0, 0.05, (12, 4, 3)).round(5)
ROWS = [(path + 1, year, *RATES[path, year].tolist(), 1000 + 10.5 * year) for path, year in np.ndindex(12, 4)]
PLAIN = delimited([HEADINGS, *ROWS])


@pytest.fixture(autouse=True)
def _in_many_pieces(monkeypatch):
    monkeypatch.setattr(tables, "_PIECE_BYTES", 500)
    monkeypatch.setattr(tables, "_PIECE_ROWS", 7)


def spec(path, **keys):
    output = {"maturities": [1, 5, 10], "paths": True}
    return {"study": "economy", "economy": {"model": "file", "path": path, **keys}, "output": output}


def parquet(frame):
    frame.write_parquet("s[1].parquet")
    return "s[1].parquet"


def in_percent(sign=""):
    return [(*row[:2], *(f"{100 * rate:.3f}{sign}" for rate in row[2:5]), row[5]) for row in ROWS]


SAME_SCENARIOS = {
    "plain": lambda: spec(write("s.csv", PLAIN)),
    "shuffled": lambda: spec(
        write("s.csv", delimited([HEADINGS, *(ROWS[i] for i in np.random.default_rng(1).permutation(48))]))
    ),
    "UTF-16": lambda: spec(write("s.csv", PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16")),
    "title and blank rows": lambda: spec(
        write("s.csv", "Scénarios\n\n" + PLAIN.upper().replace("\n7,", "\n,,,,,\n7,") + "\n", "cp1252")
    ),
    "decimal commas": lambda: spec(write("s.csv", PLAIN.replace(",", ";").replace(".", ","), "utf-8-sig")),
    "thousands": lambda: spec(write("s.csv", delimited([HEADINGS, *((*row[:5], f'"{row[5]:,}"') for row in ROWS)]))),
    "percent signs": lambda: spec(write("s.csv", delimited([HEADINGS, *in_percent("%")]))),
    "percent key": lambda: spec(write("s.csv", delimited([HEADINGS, *in_percent()])), unit="percent"),
    "other headings": lambda: spec(
        write(
            "s.csv",
            delimited(
                [["Scenario", "Year", "Swap 1Y (%)", "Swap 10Y (%)", "BEI 5Y (%)", "Price Index"], *in_percent()]
            ),
        )
    ),
    "calendar years": lambda: spec(
        write("s.csv", delimited([HEADINGS, *((path, 2020 + year, *rest) for path, year, *rest in ROWS)]))
    ),
    "workbook": lambda: spec(workbook("s.xlsx", Notes=[["Ours"]], Data=[HEADINGS, *ROWS])),
    "Parquet": lambda: spec(parquet(pl.DataFrame(ROWS, HEADINGS, orient="row"))),
    "Parquet of text": lambda: spec(parquet(pl.DataFrame(in_percent("%"), HEADINGS, orient="row"))),
}


@pytest.mark.parametrize("layout", SAME_SCENARIOS)
def test_every_layout_gives_each_path_its_own_quotes(run, layout):
    result = run(SAME_SCENARIOS[layout]())
    np.testing.assert_allclose(result.paths("swap_rate")[0, ::2].T, RATES[..., :2], atol=1e-15)
    np.testing.assert_allclose(result.paths("break_even")[0, 1].T, RATES[..., 2], atol=1e-15)
    np.testing.assert_allclose(result.paths("price_index")[0, :, 0], [1, 1.0105, 1.021, 1.0315])


def test_one_history_gives_single_values(run):
    result = run(spec(write("s.csv", delimited([HEADINGS[1:], *(row[1:] for row in ROWS[:4])]))))
    assert figure(result, "swap_rate", "value", time=3, label="10") == (pytest.approx(RATES[0, 3, 1]), None)


def test_all_the_files_paths_run_unless_fewer_are_asked_for(run):
    whole = run(spec(write("s.csv", PLAIN)))
    assert whole.manifest["paths"] == 12
    assert not warned(run(whole.manifest["spec"]), "simulation.paths")
    some = run(changed(spec("s.csv"), simulation__paths=5))
    np.testing.assert_array_equal(some.paths("swap_rate"), whole.paths("swap_rate")[..., :5])
    assert warned(some, "12 paths of the file")


def test_a_stored_file_is_not_parsed_again_unless_the_store_is_damaged(run, monkeypatch):
    expected = run(spec(write("s.csv", PLAIN)), store="store").summary
    with monkeypatch.context() as patch:
        patch.delattr(ScenarioFile, "_read")
        assert run(spec("s.csv"), store="store").summary.equals(expected)
    next(Path("store").glob("*/swap_1/c/0/0")).write_bytes(b"damaged")
    assert run(spec("s.csv"), store="store").summary.equals(expected)


def test_what_goes_to_workers_does_not_name_the_users_file():
    batches = plan_of(spec(write("s.csv", PLAIN))).batches
    assert str(Path.cwd()).encode() not in pickle.dumps(batches)


def test_unused_columns_are_named(run):
    assert warned(run(spec(write("s.csv", PLAIN.replace("price_index", "prize_index")))), "not used: prize_index")


def with_row(number, row):
    return delimited([HEADINGS, *ROWS[: number - 2], *([row] if row else []), *ROWS[number - 1 :]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_row(40, None), ["s.csv, line 39", "path 10 has no row for year 2"]),
        (with_row(49, None), ["line 48", "path 12 has no row for year 3"]),
        (PLAIN + delimited(ROWS[5:6]), ["line 50", "path 2 has year 1 twice", "line 7"]),
        (with_row(30, (8, 0, 0.01, "", 0.01, 1)), ["line 30", "swap_10 is missing"]),
        (with_row(30, (8, 0, 0.01, "nan", 0.01, 1)), ["line 30", "swap_10 is missing"]),
        (with_row(30, (8, 0, 0.01, "x", 0.01, 1)), ["line 30", "'x' is not a number"]),
        (with_row(30, (8, 0, 0.01, 0.01, 0.01, 1, 7)), ["line 30", "7 cells"]),
        (with_row(30, (8, 0, 0.01, 3.2, 0.01, 1)), ["line 30", "swap_10 = 3.2", 'unit = "percent"']),
        ("year,swap_9,swap_10\n0,0.01,0.01\n1,0.01,0.4\n", ["line 3", "swap_10 = 0.4", "not positive"]),
        (with_row(30, (8, 0, 0.01, 0.01, 0.01, 0)), ["line 30", "price_index = 0"]),
        (with_row(30, (8, 0, 0.01, 0.01, 0.01, 0)).replace("\n8,0,", "\n\n\n8,0,"), ["line 32", "price_index = 0"]),
        (with_row(30, (8, 0.5, 0.01, 0.01, 0.01, 1)), ["line 30", "whole year"]),
        ("path,year,swap_1\n1,1,0.01\n1,2,0.01", ["run from 1 to 2", "year 0"]),
        ("path,year,swap_1,zero_1\n1,0,0.01,0.01", ["quotes ="]),
        ("path,year,swap_1,Swap 1Y\n1,0,0.01,0.01", ["two columns hold swap_1"]),
        ("path,year,swap_1\n", ["no rows"]),
        ("path,year,rate\n1,0,0.01", ["swap_N or zero_N"]),
    ],
    ids=range(17),
)
def test_a_bad_file_is_refused_with_its_line(refused, text, words):
    refused(spec(write("s.csv", text)), *words)


def test_a_file_shorter_than_the_job_is_refused(refused):
    refused(changed(spec(write("s.csv", PLAIN)), simulation__years=4), "economy.path", "ends after 3 years", "needs 4")

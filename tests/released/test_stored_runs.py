"""Run folders that earlier releases wrote, each from the spec beside it."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from specs import BLACK_SCHOLES, CURVE, ORNSTEIN_UHLENBECK, changed, command, value

import annuum
from annuum.corrections import correction_warnings

STORED = Path(__file__).parent / "0.1.0"
UNCHANGED, CORRECTED = ("kept-paths", "rolling"), {"swaps": "linearly interpolated", "book": "one year's news"}


def stored(name):
    return shutil.copytree(STORED / name, Path(name))


def spec_of(name):
    return tomllib.loads((STORED / f"{name}.toml").read_text())


@pytest.mark.parametrize("name", [*UNCHANGED, *CORRECTED])
def test_a_stored_run_opens_whole_and_says_if_it_has_been_corrected(name, caplog):
    folder = stored(name)
    summary = annuum.open_run(folder).summary
    assert summary.drop("doubt").equals(pl.read_parquet(folder / "summary.parquet"))
    assert (summary["doubt"].count() > 0) == (name in CORRECTED)
    assert CORRECTED[name] in caplog.text if name in CORRECTED else not caplog.text


@pytest.mark.slow
def test_every_command_says_that_a_run_has_been_corrected_and_leaves_it_as_it_was():
    folder = stored("swaps")
    rerun = ["run", STORED / "swaps.toml", "--out", folder]
    for arguments in (["show", folder], ["report", folder], ["export", folder, "out.xlsx"], ["status", folder], rerun):
        done = command(*arguments)
        assert done.returncode == 0, done.stderr
        assert done.stderr.count("0.2.0 corrects it") == 1, arguments
    assert "0.2.0 corrects it" in (folder / "report.html").read_text()
    assert (folder / "summary.parquet").read_bytes() == (STORED / "swaps/summary.parquet").read_bytes()


@pytest.mark.parametrize("name", [*UNCHANGED, *CORRECTED])
def test_a_released_spec_is_the_same_job_and_its_undoubted_figures_stand(run, name):
    old, new = annuum.open_run(STORED / name), run(spec_of(name))
    assert new.manifest["job"] == old.manifest["job"]
    keys = ["point", "metric", "label", "time", "statistic"]
    both = old.summary.join(new.summary, keys, nulls_equal=True, suffix="_new")
    assert len(both) == len(old.summary)
    moved = both.filter((pl.col("value") - pl.col("value_new")).abs() > 1e-9 * pl.col("value").abs())
    assert moved["doubt"].null_count() == 0
    assert (len(moved) > 0) == (name in CORRECTED)


def test_stored_paths_and_scenario_sets_are_used_as_they_are(run):
    folder = stored("kept-paths")
    chunks = {path: path.stat().st_mtime_ns for path in folder.glob("scenarios/*/*/c/*/*")}
    new = run(spec_of("kept-paths"), store=folder / "scenarios")
    assert {path: path.stat().st_mtime_ns for path in folder.glob("scenarios/*/*/c/*/*")} == chunks != {}
    np.testing.assert_allclose(annuum.open_run(folder).paths("equity_index"), new.paths("equity_index"), rtol=1e-13)


def test_a_stored_member_book_is_next_years_input(run):
    book = STORED / "book/members.parquet"
    result = run(changed(spec_of("book"), members__path=book, cohort__year=2029, fund=None, output=None))
    assert value(result, "members") == len(pl.read_parquet(book))


BY_SEX = {"male": ORNSTEIN_UHLENBECK | {"volatility": 0.0}, "female": ORNSTEIN_UHLENBECK}
SELECT = {"model": "table", "path": "t.xml"}
EIOPA = {"model": "curve", "path": "eiopa.xlsx", "country": "Euro"}


@pytest.mark.parametrize(
    ("study", "changes", "words"),
    [
        ("swap_replication", {"economy__interpolation": "linear"}, None),
        ("rolling_annuity", {"economy": CURVE}, "linearly between quotes"),
        ("rolling_annuity", {"cases": [{"name": "market", "economy": CURVE}]}, "linearly between quotes"),
        ("rolling_annuity", {"economy": CURVE | {"interpolation": "log_linear"}}, None),
        ("rolling_annuity", {"economy": {"model": "file", "path": "h.csv", "interpolation": "linear"}}, "money_worth"),
        ("swap_replication", {"cases": [{"name": 1}, {"name": 2, "economy.interpolation": "linear"}]}, "linearly"),
        ("economy", {"grid": {"economy": [EIOPA, CURVE]}}, "linearly between quotes"),
        ("annuity_book", {"mortality": {"male": SELECT, "female": SELECT | {"table_number": 2}}}, "select table"),
        ("annuity_book", {"mortality": SELECT | {"table_number": 2}}, None),
        ("economy", {"economy": EIOPA}, None),
        ("economy", {"economy": EIOPA | {"extrapolation": {"method": "smith_wilson"}}}, "last liquid point"),
        ("annuity_book", {"mortality": BY_SEX, "fund": {"guaranteed_share": 0.8}}, "ran one path"),
        ("annuity_book", {"output__thresholds": [1]}, "but for rounding"),
        ("variable_annuity", {"economy": BLACK_SCHOLES}, None),
        ("variable_annuity", {"grid": {"simulation.measure": ["real_world", "pricing"]}}, "changed the contract"),
        ("longevity_capital", {}, None),
        ("longevity_capital", {"output__metrics": None}, "capital_to_assets"),
    ],
)
def test_a_correction_is_told_only_to_the_runs_that_it_concerns(study, changes, words):
    manifest = annuum.open_run(STORED / "rolling").manifest
    manifest |= {"study": study, "spec": changed(manifest["spec"], **changes)}
    assert [words in warning for warning in correction_warnings(manifest)] == [True] * bool(words)
    assert correction_warnings(changed(manifest, versions__annuum=annuum.__version__)) == []

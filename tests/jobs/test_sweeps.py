"""A large grid is planned by the workers, and its summary is never whole in memory."""

import io
import json
from pathlib import Path

import polars as pl
import pytest
from specs import changed, rolling, simulated
from typer.testing import CliRunner

import annuum
from annuum.cli import app
from annuum.specs import plan_of

GRID = {
    "product.contribution": {"start": 1, "stop": 150},
    "product.guarantee_period": [5, 15, 10],
    "cohort.age": [50, 40],
}
TABLE = {"model": "table", "path": "q.csv", "closure": "flat"}
SPEC = simulated(
    simulation__paths=50, grid=GRID, mortality=TABLE, cases=[{"name": "a"}, {"name": "b", "product.floor": True}]
)


@pytest.fixture(autouse=True)
def _table():
    Path("q.csv").write_text(
        "age,q\n" + "".join(f"{age},{0.0001 * 1.09 ** (age - 20):.6f}\n" for age in range(25, 100))
    )


@pytest.fixture
def small_limits(monkeypatch):
    def lower():
        monkeypatch.setattr("annuum.jobs.engine.plan.FEWEST_POINTS", 100)
        monkeypatch.setattr("annuum.jobs.engine.sweeps._MOST_POINTS_A_SLICE", 250)
        monkeypatch.setattr("annuum.jobs.engine.assembly.WINDOW_ROWS", 7000)
        monkeypatch.setattr("annuum.storage.summaries.PART_ROWS", 3000)
        monkeypatch.setattr("annuum.jobs.report.thinning._MOST_ROWS", 5000)

    return lower


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_a_sweep_gives_what_planning_every_point_gives(run, small_limits):
    whole = run(SPEC)
    small_limits()
    swept = run(SPEC)
    assert (plan_of(SPEC).sweep is not None, swept.manifest["batches"]["total"]) == (True, 8)
    assert swept.summary.equals(whole.summary)
    for key in ("job", "spec", "answer", "warnings", "readings", "directions_sha256", "paths"):
        assert swept.manifest[key] == whole.manifest[key], key
    assert sorted(swept.manifest["scenario_sets"]) == sorted(whole.manifest["scenario_sets"])


def test_the_sample_finds_a_bad_value_on_a_long_axis_and_a_bad_corner(refused, small_limits):
    small_limits()
    refused(rolling(grid={"product.guarantee_period": [*range(1, 70), 70.5, *range(71, 150)]}), "not a whole number")
    grid = {"cohort.age": list(range(1, 42)), "product.last_contribution_age": list(range(40, 65))}
    refused(rolling(grid=grid), "outside the working life", "cohort.age = 41")


def test_a_slice_reports_its_own_fault_with_the_point(small_limits, monkeypatch):
    small_limits()
    monkeypatch.setattr("annuum.jobs.spec.grid.Grid.sample", lambda self: self.in_model_order(range(100)))
    spec = rolling(
        grid={"cohort.age": [25, 50], "product.contribution": list(range(1, 101))}, product__last_contribution_age=45
    )
    plan_of(changed(spec, output__metrics="nominal_annuity"))
    for attempt in (annuum.check, annuum.run):
        with pytest.raises(annuum.InputError, match=r"outside the working life.*cohort\.age = 50"):
            attempt(changed(spec, output__metrics="nominal_annuity"))


def test_show_export_and_report_read_a_summary_in_parts(run, small_limits):
    small_limits()
    result = run(SPEC)
    assert len(result.manifest["summary_parts"]) > 5
    wanted = result.summary.filter(pl.col("product.contribution").is_in([7.0, 140.0]), statistic="mean")
    where = ["--where", "contribution=7", "--where", "contribution=140", "--where", "statistic=mean"]
    shown = command("show", result.location, *where, "--format", "csv")
    assert pl.read_csv(io.StringIO(shown), schema=wanted.schema).equals(wanted)
    assert json.loads(command("show", result.location, *where, "--format", "json")) == wanted.to_dicts()
    command("export", result.location, "all.parquet"), command("export", result.location, "all.csv")
    assert pl.read_parquet("all.parquet").equals(result.summary)
    assert pl.read_csv("all.csv", schema=wanted.schema).equals(result.summary)
    assert "of the 150 values of product.contribution" in Path(result.report()).read_text()


def test_a_changed_part_is_refused_and_the_others_still_show(run, small_limits):
    small_limits()
    result = run(SPEC)
    changed_value = pl.when(pl.col("point") == 0).then(1.0).otherwise("value")
    result.summary.with_columns(value=changed_value).write_parquet(f"{result.location}/summary.parquet")
    assert "real_annuity" in command("show", result.location, "--where", "point=1799")
    with pytest.raises(annuum.StorageError, match="not as the run wrote it"):
        command("show", result.location, "--where", "point=0")

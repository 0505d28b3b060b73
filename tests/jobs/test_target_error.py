"""Adding paths until a target is met."""

from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from files import delimited, write
from specs import assert_honest, changed, example, figure, rolling, rows, simulated, warned

import annuum
from annuum.jobs.report.export import export
from annuum.jobs.studies.rolling_annuity.calculation import RollingAnnuityCalculation
from annuum.storage.summaries import SummaryReader
from annuum.storage.work import Rounds

OUTPUT = {"metrics": ["real_annuity", "accumulated_guarantee"], "times": [10, 30], "risk_aversion": [2], "paths": True}
FIXED = simulated(output=OUTPUT, simulation__paths=150, grid={"product.guarantee_period": [5, 15, 30]})
SPEC = changed(FIXED, simulation__target_error="0.2%", simulation__target_figures="real_annuity ce2")


@pytest.fixture
def computed(monkeypatch):
    """Each series on each path, once for every time that it is computed."""
    found, outcomes = [], RollingAnnuityCalculation.outcomes

    def counted(self, paths):
        found.append(paths.count * sum(len(work.series) for work in self.works))
        return outcomes(self, paths)

    monkeypatch.setattr(RollingAnnuityCalculation, "outcomes", counted)
    return found


def worst(result):
    found = rows(result, "real_annuity", "ce2")
    return (found["stderr"] / found["value"]).max()


@pytest.mark.parametrize(("sampling", "error"), [("plain", 0.002), ("antithetic", 0.001), ("sobol", 0.0005)])
def test_the_result_is_that_of_a_run_with_the_final_paths_and_none_is_computed_twice(run, computed, sampling, error):
    result = run(changed(SPEC, simulation__sampling=sampling, simulation__target_error=error))
    record, paths = result.manifest["target_error"], result.manifest["paths"]
    assert sum(computed) == 3 * 3 * paths
    assert len(record["rounds"]) > 2
    assert record["reached"]
    assert record["rounds"][-1] == paths
    assert error / 3 < record["worst_error"] == worst(result) <= error
    assert f"was reached on {paths:,} paths" in result.manifest["answer"]
    fixed = changed(FIXED, simulation__sampling=sampling)
    assert worst(run(changed(fixed, simulation__paths=record["rounds"][-2]))) > error
    direct = run(changed(fixed, simulation__paths=paths))
    assert result.summary.equals(direct.summary)
    np.testing.assert_array_equal(result.paths("real_annuity"), direct.paths("real_annuity"))


@pytest.mark.parametrize("chunk_paths", [None, 777, 8192])
def test_rounds_beyond_the_pilot_carry_their_summaries_and_compute_no_path_twice(run, computed, chunk_paths):
    changes = {"simulation__chunk_paths": chunk_paths, "output__tails": [0.05], "output__paths": chunk_paths != 777}
    result = run(changed(SPEC, simulation__target_error=1e-6, simulation__max_paths=90_001, **changes))
    assert result.manifest["target_error"]["rounds"][-3:] == [9600, 76_800, 90_001]
    assert sum(computed) == 3 * 3 * 90_001
    direct = run(changed(FIXED, simulation__paths=90_001, **changes))
    assert result.summary.equals(direct.summary)
    if changes["output__paths"]:
        np.testing.assert_array_equal(result.paths("real_annuity"), direct.paths("real_annuity"))


def test_the_cap_ends_the_run_with_a_warning(run):
    result = run(changed(SPEC, simulation__max_paths=1001))
    assert (result.manifest["paths"], result.manifest["target_error"]["reached"]) == (1001, False)
    assert warned(result, "NOT reached at the cap of 1,001 paths")
    assert "real_annuity, ce2 of point 0" in result.manifest["answer"]


@pytest.mark.parametrize("damage", [None, "outcomes", "rounds"])
def test_an_interrupted_job_resumes_in_its_round(run, computed, monkeypatch, damage):
    expected, write_rounds = run(SPEC), Rounds.write

    def interrupting(self, rounds):
        write_rounds(self, rounds)
        if len(rounds) == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Rounds, "write", interrupting)
        with pytest.raises(KeyboardInterrupt):
            annuum.run(SPEC, "run")
    if damage:
        (file,) = Path("run/work").glob("*-rounds/*/*" if damage == "outcomes" else "*-rounds/paths")
        file.write_bytes(file.read_bytes()[:-1] + b"?")
    computed.clear()
    assert annuum.run(SPEC, "run").summary.equals(expected.summary)
    if not damage:
        assert sum(computed) == 3 * 3 * (expected.manifest["paths"] - expected.manifest["target_error"]["rounds"][1])
    computed.clear()
    assert annuum.run(expected.manifest["spec"], "run").summary.equals(expected.summary)
    assert not computed


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
@pytest.mark.slow
def test_stopping_on_the_error_leaves_it_honest(run, sampling):
    spec = simulated(
        simulation={"paths": 256, "target_error": 0.003 if sampling == "plain" else 0.001, "sampling": sampling}
    )
    found = [rows(run(changed(spec, simulation__seed=seed)), "real_annuity") for seed in range(60)]
    assert_honest(pl.concat(found), slack=0.3)


def test_figures_are_named_by_any_of_their_parts(run):
    named = {"Metric": "Accumulated_Guarantee", "statistic": "q0.05", "time": 30}
    result = run(changed(SPEC, grid=None, simulation__target_figures=[named]))
    value, stderr = figure(result, "accumulated_guarantee", "q0.05", time=30)
    assert result.manifest["target_error"]["worst_figure"] == "accumulated_guarantee at year 30, q0.05"
    assert result.manifest["target_error"]["worst_error"] == stderr / value <= 0.002


def test_an_error_that_is_flagged_as_unreliable_does_not_count_as_reached(run):
    spec = changed(
        SPEC, output__quantiles=[0.001], simulation__target_figures="real_annuity q0.001", simulation__target_error=0.5
    )
    assert run(spec).manifest["paths"] >= 10_000
    assert warned(run(changed(spec, simulation__max_paths=5000)), "too few paths decide")


def test_a_share_of_zero_counts_only_if_it_is_named(run):
    spec = example("swap-replication", cases=None, grid=None, output={"metrics": ["funding_ratio"]})
    spec = changed(spec, simulation__target_error=0.01, simulation__max_paths=400)
    assert run(spec).manifest["target_error"]["rounds"] == [200]
    assert warned(run(changed(spec, simulation__target_figures="failed_curve_share")), "failed_curve_share is 0")


def test_a_file_caps_the_paths(run):
    table = [(path, year, 0.01 + 0.0001 * path * year) for path, year in np.ndindex(300, 3)]
    economy = {"model": "file", "path": write("s.csv", delimited([("path", "year", "swap_1"), *table]))}
    result = run({"study": "economy", "economy": economy, "simulation": {"paths": 100, "target_error": 1e-6}})
    assert warned(result, "cap of 300 paths")
    assert result.summary.equals(run({"study": "economy", "economy": economy}).summary)


def test_a_job_with_nothing_random_says_so(run):
    assert warned(run(rolling(simulation__target_error=0.01)), "target_error has no effect")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"simulation__target_figures": "real_anuity"}, ["target_figures", "Choose from real_annuity"]),
        ({"simulation__target_figures": "real_annuity ce3"}, ["statistic ce3"]),
        ({"simulation__target_figures": "real_annuity max"}, ["does not settle"]),
        ({"simulation__target_figures": "real_annuity ce2 at 5"}, ["does not name a figure"]),
        ({"simulation__target_figures": [{"metric": "real_annuity", "time": 3}]}, ["Leave out the time"]),
        ({"simulation__target_figures": [{"metrics": "real_annuity"}]}, ["target_figures", "unknown key"]),
        ({"simulation__target_error": None}, ["needs simulation.target_error"]),
        ({"simulation__target_error": 2}, ["simulation.target_error"]),
        ({"simulation__paths": 1}, ["100 or more"]),
        ({"simulation__max_paths": 120}, ["max_paths", "below the 150"]),
        ({"grid": {"simulation.paths": [100, 200]}}, ["same at every grid point"]),
    ],
)
def test_a_target_that_cannot_be_followed_is_refused(refused, changes, words):
    refused(changed(SPEC, **changes), *words)


CAPITAL = example("longevity-capital", cases=None, grid=None, method__inner_paths=20_000, simulation__target_error=0.2)


def test_leaving_out_some_paths_does_not_hide_a_thin_tail(run):
    output = {"metrics": ["capital_to_assets"], "times": [30], "quantiles": [0.999]}
    result = run(
        changed(
            CAPITAL, output=output, simulation__max_paths=400, simulation__target_figures="capital_to_assets q0.999"
        )
    )
    assert "are left out" in result.summary.filter(statistic="q0.999")["doubt"].item()
    assert warned(result, "Fewer than 10 paths lie beyond")
    assert not result.manifest["target_error"]["reached"]


def test_a_null_figure_has_not_reached_the_target(run):
    output = {"metrics": ["irr"], "risk_aversion": [2]}
    result = run(changed(CAPITAL, output=output, simulation__target_figures=["irr", "irr ce2"]))
    assert not result.manifest["target_error"]["reached"]
    assert warned(result, "could not be judged for irr, ce2")


def test_too_few_inner_paths_are_refused_and_the_outcome_points_to_them(run, refused):
    refused(changed(CAPITAL, method__inner_paths=400), "simulation.target_error", "Raise method.inner_paths")
    assert warned(run(changed(CAPITAL, output={"metrics": ["capital"], "times": [0]})), "depend on method.inner_paths")


def test_a_sample_that_has_missed_a_heavy_tail_does_not_stop_the_job(run):
    """On its first 2,048 paths this seed gives 274 ±3, where millions of paths give 248."""
    spec = simulated(output__risk_aversion=[10], simulation={"paths": 1024, "seed": 60, "sampling": "sobol"})
    target = {"target_error": 0.02, "target_figures": "real_annuity ce10.0", "max_paths": 4096}
    result = run(spec | {"simulation": spec["simulation"] | target})
    assert (result.manifest["paths"], result.manifest["target_error"]["reached"]) == (4096, False)


def test_a_second_word_may_be_a_label_and_the_export_tells_the_outcome(run):
    spec = example("variable-annuity", output={"metrics": ["compensation"], "risk_aversion": [2, 5]})
    result = run(changed(spec, simulation__target_error=0.05, simulation__target_figures="compensation 2"))
    assert result.manifest["target_error"]["worst_figure"] == "compensation 2"
    export(SummaryReader(result.summary.lazy()), result.manifest, [], Path("out.xlsx"))
    told = dict(openpyxl.load_workbook("out.xlsx")["assumptions"].values)
    assert (told["paths run"], told["target error: reached"]) == (result.manifest["paths"], True)

"""Differences from a baseline and between runs, against the same from every path's outcomes."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats
from specs import changed, command, rolling, saved, simulated

import annuum
from annuum.attribution import _across_nulls
from annuum.jobs.engine import assembly

PERIOD = "product.guarantee_period"
SWEEP = simulated(
    simulation__paths=4000,
    output={"metrics": ["real_annuity"], "risk_aversion": [2], "tails": [0.05], "baseline": {PERIOD: 15}},
    grid={PERIOD: [15, 20], "product.contribution": [100, 200]},
)
DIFFERENCES = ["difference", "difference_stderr"]


def test_a_difference_has_the_error_of_the_paths_differences(run):
    result = run(changed(SWEEP, output__paths=True))
    outcomes, means = result.paths("real_annuity").compute(), result.summary.filter(statistic="mean")
    gaps = outcomes[2:] - outcomes[:2]
    assert means["difference"].to_list() == pytest.approx([0, 0, *gaps.mean(axis=1)])
    assert means["difference_stderr"].to_list() == pytest.approx([0, 0, *stats.sem(gaps, axis=1)], rel=0.35)
    assert "Less the same at guarantee period 15 years" in result.manifest["answer"]


def test_twice_the_contribution_differs_by_the_figure_itself_with_its_own_error(run):
    rows = run(changed(SWEEP, output__baseline={"contribution": "100"})).summary
    rows = rows.filter(~pl.col("statistic").is_in(["skew", "kurtosis", "min", "max"]))
    base, doubled = (rows.filter(pl.col("product.contribution") == amount) for amount in (100, 200))
    np.testing.assert_allclose(doubled[DIFFERENCES].to_numpy(), base["value", "stderr"].to_numpy(), rtol=1e-4)


@pytest.mark.parametrize(
    "seeds", [{"grid": {"simulation.seed": [1, 2]}}, {"cases": [{"name": "a", "simulation.seed": 8}, {"name": "b"}]}]
)
def test_points_on_other_seeds_have_the_errors_of_both(run, seeds):
    baseline = {"simulation.seed": 1} if "grid" in seeds else {"case": "a"}
    means = run(changed(SWEEP, grid=None, output__baseline=baseline) | seeds).summary.filter(statistic="mean")
    assert means["difference_stderr"][1] == pytest.approx(np.hypot(*means["stderr"]))


def test_a_baseline_in_another_window_and_one_given_afterwards_give_the_same(run, monkeypatch):
    whole = run(SWEEP)
    monkeypatch.setattr(assembly, "WINDOW_ROWS", 1)
    assert run(SWEEP).summary.equals(whole.summary)
    afterwards = run(changed(SWEEP, output__baseline=None)).compare(baseline={PERIOD: 15}).figures
    assert afterwards[DIFFERENCES].equals(whole.summary.filter(pl.col(PERIOD) == 20)[DIFFERENCES])
    assert run(whole.manifest["spec"]).manifest["job"] == whole.manifest["job"]


def test_an_exact_difference_has_no_error(run):
    rows = run(rolling(grid={PERIOD: [5, 15]}, output={"baseline": {PERIOD: "5Y"}})).summary
    assert rows["difference_stderr"].null_count() == len(rows)
    assert rows["difference"].abs().max() > 0


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
def test_the_errors_of_differences_match_their_scatter(run, sampling):
    grid = {PERIOD: [15, 20], "simulation.seed": list(range(200))}
    simulation = {"paths": 2048, "sampling": sampling, "keep_scenarios": False}
    rows = run(changed(SWEEP, grid=grid, simulation=simulation)).summary.filter(pl.col(PERIOD) == 20)
    for statistic in ("mean", "std", "q0.05", "q0.5", "tail0.05", "ce2"):
        differences, errors = rows.filter(statistic=statistic)[DIFFERENCES].to_numpy().T
        assert np.sqrt((errors**2).mean()) / differences.std() == pytest.approx(1, abs=0.2), statistic


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"output__baseline": {PERIOD: 16}}, "It has 15, 20"),
        ({"output__baseline": {"product.guarantee_perod": 15}}, f"Did you mean {PERIOD}"),
        ({"output__baseline": 15}, "names no grid point"),
        ({"grid": {PERIOD: [15]}}, "its own baseline"),
        (
            {
                "output__baseline": None,
                "simulation": {"target_error": 0.1, "target_figures": "real_annuity mean:difference"},
            },
            "needs output.baseline",
        ),
    ],
)
def test_a_bad_baseline_is_refused(refused, changes, words):
    refused(changed(SWEEP, **changes), words)


def test_a_target_error_can_aim_at_a_difference(run):
    aim = {"paths": 200, "target_error": 0.02, "target_figures": "real_annuity ce2:difference"}
    result = run(changed(SWEEP, simulation=aim))
    rows = result.summary.filter(pl.col(PERIOD) == 20, statistic="ce2")
    assert len(result.manifest["target_error"]["rounds"]) > 1
    assert 0.005 < (rows["difference_stderr"] / rows["difference"]).max() <= 0.02
    assert "the difference in real_annuity, ce2" in result.manifest["answer"]


def test_the_best_period_comes_with_its_ties_which_go_as_paths_are_added(run):
    spec = simulated(economy__inflation__correlation=1.0, grid={PERIOD: list(range(12, 25))})
    spec["output"] = {"metrics": ["real_annuity"], "risk_aversion": [10]}

    def tied(paths):
        first, last = (
            run(changed(spec, simulation__paths=paths)).manifest["answer"].split("[")[1].split("]")[0].split("-")
        )
        return range(int(first), int(last) + 1)

    few, many = tied(1000), tied(50_000)
    assert (18 in few, 18 in many, len(many) < len(few)) == (True, True, True)


ONE = changed(SWEEP, grid=None, output__baseline=None)


def test_two_runs_on_one_seed_are_paired_as_grid_points_are(run):
    old, new = run(ONE), run(changed(ONE, product__guarantee_period=20))
    comparison, swept = new.compare(old), run(SWEEP)
    assert comparison.changes.rows() == [("key", PERIOD, "15", "20")]
    expected = swept.summary.filter(point=2).sort("statistic")[DIFFERENCES]
    assert comparison.figures.sort("statistic")[DIFFERENCES].equals(expected)
    assert comparison.has_changed
    assert set(swept.compare(old).figures["verdict"]) == {"same"}  # at the one point that both have


def test_another_seed_is_only_noise_and_scripts_can_tell(run):
    runs = [
        run(changed(ONE, **keys)).location for keys in ({}, {"simulation__seed": 7}, {"product__contribution": 110})
    ]
    assert not annuum.open_run(runs[1]).compare(runs[0]).has_changed
    statuses = [command("compare", runs[0], new, "--fail-on-change").returncode for new in (*runs[1:], "nowhere")]
    assert statuses == [0, 3, 2]


def test_a_run_of_the_first_release_is_compared_unpaired(run):
    old = annuum.open_run(Path(__file__).parents[1] / "released/0.1.0/kept-paths")
    comparison = run(old.manifest["spec"]).compare(old)
    rows = comparison.figures.drop_nulls("difference_stderr")
    assert rows["difference_stderr"].to_list() == pytest.approx(np.hypot(rows["stderr"], rows["base_stderr"]).to_list())
    assert (len(rows) > 0, "0.1.0 kept nothing" in repr(comparison), comparison.has_changed) == (True, True, False)


def table(rate):
    return "age,q\n" + "".join(f"{age},{rate * 1.1 ** (age - 60):.6f}\n" for age in range(20, 100))


def test_the_steps_of_an_attribution_are_runs_and_add_up(run, tmp_path):
    old_spec = changed(ONE, mortality={"model": "table", "path": "q.csv", "closure": "flat"}, grid={PERIOD: [5, 15]})
    Path("q.csv").write_text(table(0.01))
    old = run(saved(old_spec, tmp_path / "old.json"))
    with_curve = run(changed(old_spec, economy__initial_rate=0.04))
    Path("archive").mkdir()
    Path("q.csv").rename("archive/last year.csv")
    Path("q.csv").write_text(table(0.008))
    new = run(changed(old_spec, economy__initial_rate=0.04, product__contribution=200))
    with pytest.raises(annuum.InputError, match=r"q\.csv.*--files"):
        new.compare(old, attribute=True)
    comparison = new.compare(old, attribute=True, files="archive")
    steps = comparison.steps.filter(pl.col(PERIOD) == 15, statistic="mean")
    first, second, last = (
        result.summary.filter(point=1, statistic="mean")["value"][0] for result in (old, with_curve, new)
    )
    assert steps["step"].to_list() == ["economy", "mortality", "product"]
    assert steps["difference"].to_list() == pytest.approx([second - first, last / 2 - second, last / 2])
    assert "data:image/svg" in Path(comparison.report("why.html")).read_text()
    with pytest.raises(annuum.InputError, match="different grids"):
        run(changed(old_spec, grid={PERIOD: [5, 15, 20]})).compare(old, attribute=True)


def test_users_text_stays_text_in_a_comparisons_report(run):
    cases = [{"name": "<script>a"}, {"name": "b", "product.contribution": 1}]
    page = Path(run(rolling(cases=cases)).compare(baseline={"case": "b"}).report("a.html")).read_text()
    assert ("<script>" in page, "&lt;script&gt;a" in page) == (False, True)


class Turn(annuum.Section):
    angle: float


@annuum.study(turn=Turn)
def turned(spec, paths):
    """The same law at every angle."""
    first, second = paths.normal("first")[0], paths.normal("second")[0]
    return {"mix": 100 + 10 * (first * np.cos(spec.turn.angle) + second * np.sin(spec.turn.angle))}


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_quantiles_of_close_designs_do_not_differ_by_many_errors_by_chance(run, sampling):
    grid = {"simulation.seed": list(range(40)), "turn.angle": [0, 0.001, 0.01, 0.1]}
    simulation = {"paths": 2048, "years": 1, "sampling": sampling, "keep_scenarios": False}
    spec = {"study": turned, "simulation": simulation, "output": {"baseline": {"angle": 0}}, "grid": grid}
    rows = run(spec).summary.filter(pl.col("turn.angle") > 0, pl.col("statistic").is_in(["q0.05", "q0.5"]))
    scores = (rows["difference"] / rows["difference_stderr"]).abs()
    assert (scores > 4).mean() < 0.02
    assert 0.4 < scores.median() < 0.9


def test_two_seeds_of_a_solved_job_have_not_changed(run):
    solve = {"key": "product.contribution", "between": [50, 500], "metric": "real_annuity", "statistic": "q0.05"}
    spec = simulated(solve=solve | {"target": 500}, output__metrics=["real_annuity", "contribution"])
    old, new = (run(changed(spec, simulation__seed=seed)) for seed in (1, 2))
    verdicts = new.compare(old).figures
    assert verdicts.filter(metric="solution")["verdict"].to_list() == ["noise"]
    assert set(verdicts.filter(metric="contribution", verdict="unclear")["difference"] != 0) == {True}
    assert "changed" not in verdicts["verdict"]


def test_steps_add_up_across_those_at_which_a_figure_is_null():
    differences = [None, None, 2.0, 1.0, 1.0, 1.0]
    steps = pl.DataFrame({"figure": [0, 0, 0, 1, 1, 1], "difference": differences})
    found = _across_nulls(steps.with_columns(difference_doubt=pl.lit(None, pl.String)), pl.Series([7.0, 3.0]))
    assert found["difference"].to_list() == [None, 5, 2, 1, 1, 1]
    assert found["difference_doubt"].is_not_null().to_list() == [True, True, False, False, False, False]

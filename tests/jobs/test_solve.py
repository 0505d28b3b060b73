from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from specs import FLAT, changed, example, rolling, simulated

import annuum
from annuum.jobs.engine.solve_job import SolveJob

SOLVE = {"key": "product.contribution", "between": [10, 1000], "metric": "real_annuity", "target": 500}
SPEC = simulated(simulation__paths=3000, solve=SOLVE | {"statistic": "q0.05"}, output={"metrics": ["real_annuity"]})
CURVED = changed(SPEC, solve__statistic="below500", solve__target="5%", grid={"product.guarantee_period": [5, 15]})


def solutions(result):
    return result.summary.filter(metric="solution")


def test_a_proportional_figure_gives_its_value_and_error_to_the_solution(run):
    figure = run(changed(SPEC, solve=None, product__contribution=1)).summary.filter(statistic="q0.05")
    result, expected = run(SPEC), 500 / figure["value"][0]
    assert solutions(result)["value", "stderr"].row(0) == pytest.approx(
        (expected, expected**2 * figure["stderr"][0] / 500)
    )
    assert result.summary.filter(statistic="q0.05")["value"][0] == pytest.approx(500)
    assert "contribution" not in result.manifest["spec"]["product"]
    again = run(result.manifest["spec"])
    assert (again.manifest["job"], again.summary.equals(result.summary)) == (result.manifest["job"], True)


def test_a_share_and_its_quantile_have_one_solution(run):
    by_share, by_quantile = solutions(run(CURVED)), solutions(run(changed(SPEC, grid=CURVED["grid"])))
    assert ((by_share["value"] - by_quantile["value"]).abs() < 0.5 * by_quantile["stderr"]).all()
    assert by_share["stderr"].to_list() == pytest.approx(by_quantile["stderr"].to_list(), rel=0.3)


def test_a_stopped_solve_resumes_without_repeating_a_round(run, monkeypatch):
    expected, opened, open_round = run(CURVED), [], SolveJob._open_round

    def stopping_once(job, attempt, number, *rest):
        opened.append(number)
        if opened == [1, 2, 3]:
            raise KeyboardInterrupt
        return open_round(job, attempt, number, *rest)

    monkeypatch.setattr(SolveJob, "_open_round", stopping_once)
    with pytest.raises(KeyboardInterrupt):
        annuum.run(CURVED, "run")
    assert annuum.run(CURVED, "run").summary.equals(expected.summary)
    assert opened == [1, 2, 3, *range(3, expected.manifest["solve"]["rounds"] + 1)]
    assert not Path("run/work").exists()


def test_a_point_without_a_solution_leaves_the_others_alone(run):
    result = run(changed(SPEC, solve__between=[10, 400], grid={"product.retirement_age": [40, 65]}))
    assert solutions(result)["value"].is_null().to_list() == [True, False]
    (warning,) = result.manifest["warnings"]
    assert "does not reach 500" in warning
    assert result.summary.filter(point=0, statistic="mean")["doubt"][0].endswith("at product.contribution = 400")
    assert "Solved contribution" in Path(result.report()).read_text()


def test_a_rate_is_solved_in_cases_that_replace_its_section(run):
    cases = [{"name": name, "economy": FLAT | {"inflation": rate}} for name, rate in (("low", 0.0), ("high", 0.02))]
    solve = SOLVE | {"key": "economy.rate", "between": ["60%", "0%"], "target": 900}
    result = run(rolling(cases=cases, solve=solve))
    for case, rate in zip(cases, solutions(result)["value"], strict=True):
        check = run(rolling(economy=case["economy"] | {"rate": rate})).summary.filter(metric="real_annuity")
        assert check["value"][0] == pytest.approx(900, rel=1e-9)


class Plan(annuum.Section):
    share: float
    premium: float = 0.05


@annuum.study(plan=Plan)
def merton(spec, paths):
    share, shock = spec.plan.share, paths.normal("market")[1]
    return {"wealth": np.exp(share * spec.plan.premium - (0.2 * share) ** 2 / 2 + 0.2 * share * shock)}


@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
def test_a_users_study_finds_mertons_share_and_the_difference_between_two(run, sampling):
    solve = {"key": "plan.share", "between": [0, 2], "metric": "wealth", "statistic": "ce3", "target": "maximum"}
    spec = {"study": merton, "simulation": {"years": 1, "paths": 8192, "sampling": sampling}, "solve": solve}
    found = solutions(run(spec | {"grid": {"plan.premium": [0.05, 0.06]}, "output": {"baseline": {"premium": 0.05}}}))
    expected = np.array([0.05, 0.06]) / (3 * 0.2**2)
    assert (abs(found["value"] - expected) < 4 * found["stderr"]).all()
    assert (
        abs(found["difference"][1] - np.diff(expected)[0]) < 4 * found["difference_stderr"][1] < 4 * found["stderr"][1]
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"solve__key": "product.contributon"}, "Did you mean contribution"),
        ({"solve__key": "contribution"}, "with its section"),
        ({"solve__key": "simulation.paths"}, "how the job is run"),
        ({"solve__key": "product.payments", "solve__between": ["annual", "monthly"]}, "not a number"),
        ({"solve__between": [-5, 10]}, "too small"),
        ({"solve__between": [5, 5]}, "two ends are the same"),
        ({"solve__between": 5}, "not a range"),
        ({"solve__target": "best"}, "not a target"),
        ({"solve__metric": "real_anuity"}, "Did you mean real_annuity"),
        ({"solve__metric": "reserve"}, "solve.time: reserve has several"),
        ({"solve__time": 3}, "has no time 3"),
        ({"solve__statistic": "median"}, "not a statistic"),
        ({"solve__tagret": 1}, "Did you mean target"),
        ({"grid": {"product.contribution": [1, 2]}}, "Remove that axis"),
        ({"simulation__target_error": 0.01}, "same paths at every value"),
    ],
)
def test_a_bad_solve_is_refused(refused, changes, words):
    refused(changed(SPEC, **changes), words)


def test_the_lowest_funding_ratio_is_the_least_over_all_dates(run):
    result = run(example("annuity-book", output={"metrics": ["funding_ratio", "lowest_funding_ratio"], "paths": True}))
    lowest = result.paths("lowest_funding_ratio").compute()
    np.testing.assert_array_equal(lowest, result.paths("funding_ratio").min(axis=1).compute())
    assert stats.tstd(lowest[0]) > 0

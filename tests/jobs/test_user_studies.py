"""A user's own study gets what a built-in one gets, and a clear message when it would give wrong figures."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from specs import CURVE, FLAT, GOMPERTZ, HULL_WHITE, KNW, VASICEK, changed, example, figure, rows, value, values, warned
from user_studies import FIRST_BODY_LINE, HEAD, written

import annuum

FIGURES = ["time", "statistic", "value", "stderr", "doubt"]


def test_the_pot_has_the_lognormal_mean_at_every_grid_point(run):
    result = run(written(grid={"plan.fee": [0, "10%"]}))
    for fee in (0, 0.1):
        mean, stderr = figure(result, "final", plan__fee=fee)
        assert abs(mean - 100 * math.exp(0.6) * (1 - fee)) < 3 * stderr
    assert rows(result, "pot", plan__fee=0)["time"].to_list() == list(range(11))
    assert result.manifest["warnings"] == []


@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
def test_it_gives_the_bits_of_the_built_in_metric_that_it_repeats(run, sampling):
    spec = written('return {"price_index": paths.price_index * spec.plan.deposit}', plan__deposit=1, economy=KNW)
    spec = changed(spec, simulation__sampling=sampling, output={"metrics": ["price_index"], "tails": [0.05]})
    built_in = run(changed(spec, study="economy", plan=None)).summary[FIGURES]
    assert run(spec).summary[FIGURES].equals(built_in)
    assert run(changed(spec, simulation__chunk_paths=777)).summary[FIGURES].equals(built_in)


@pytest.mark.parametrize("economy", [FLAT, CURVE, VASICEK, KNW])
@pytest.mark.parametrize("mortality", [GOMPERTZ, HULL_WHITE])
def test_an_annuity_on_paths_has_the_mortality_studys_value_on_every_model(run, economy, mortality):
    body = """
    today = sum(paths.discount(year)[0, 0] * paths.survival[year] for year in range(paths.years + 1))
    return {"on_paths": (paths.survival / paths.bank_account).sum(axis=0), "on_the_curve": today}
    """
    models = {"economy": economy, "mortality": mortality, "cohort": {"age": 65, "max_age": 85}}
    result = run(written(body, simulation={"paths": 4000, "years": 25, "measure": "pricing"}, **models))
    expected = value(run({"study": "mortality", **models, "output": {"metrics": "annuity_due"}}), "annuity_due", time=0)
    for metric in ("on_paths", "on_the_curve"):
        mean, stderr = figure(result, metric)
        assert mean == pytest.approx(expected, abs=4 * (stderr or 1e-10))


def test_each_shape_is_its_kind_of_metric(run):
    body = """
    index = paths.equity_index
    return {"Exact": 2, "by_year": np.arange(11), "by_path": index[3], "by_both": index, "rare": index[1] > 100}
    """
    result = run(written(body, output={"metrics": ["exact", "by_year", "by_path", "by_both", "rare"]}))
    assert figure(result, "Exact", "value") == (2, None)
    assert values(result, "by_year", "value").tolist() == list(range(11))
    assert figure(result, "by_path", "q0.5") == figure(result, "by_both", "q0.5", time=3)
    assert figure(result, "rare", "mean") == (0, pytest.approx(math.sqrt(2) / 5000, rel=1e-3))


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_named_draws_are_independent_and_keep_to_their_name(run, sampling):
    body = """
    first = paths.normal("wages")
    returns = np.log(paths.equity_index[1]) - 0.04
    products = {"two_names": first[1] * paths.normal("costs")[1], "two_years": first[1] * first[2]}
    return products | {"market": first[1] * returns, "square": first[1] ** 2 - 1, "u": paths.uniform("wages")[0] - 0.5}
    """
    result = run(written(body, simulation__sampling=sampling))
    assert all(
        abs(mean) < 4 * stderr for mean, stderr in result.summary.filter(statistic="mean")["value", "stderr"].rows()
    )
    alone = run(written('return {"square": paths.normal("wages")[1] ** 2 - 1}', simulation__sampling=sampling))
    assert figure(alone, "square") == figure(result, "square")
    assert warned(alone, "[economy] has no effect")


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ("x = 1\ny = x / 0\nreturn {'y': y}", 1, "ZeroDivisionError"),
        ("x = paths.equity_index\nreturn {'x': x.T}", 1, "transpose"),
        ("x = np.diff(paths.equity_index, axis=0)\nreturn {\n    'x': x,\n}", 2, "lacks one year"),
        ("x = paths.equity_index\nx = x / x.mean()\ny = 2 * x\nreturn {'y': y}", 1, "other paths"),
        ("x = np.empty((11, paths.count))\nx[:] = 1\nx = x.cumsum(axis=1)\nreturn {'x': x}", 2, "other paths"),
        ("x = paths.equity_index\nreturn {'mean': x[-1].mean()}", 1, "other paths"),
        ("x = 1\ny = np.random.normal(size=paths.count)\nreturn {'y': y}", 1, "between two calls"),
        ("y = np.random.default_rng(1).normal(size=paths.count)\nreturn {'y': y}", 0, "paths.normal"),
        ("ruined = np.any(paths.equity_index < 0.9)\nreturn {'ruined': ruined}", 1, "other paths"),
        ("x = paths.equity_index[1]\nif (x > 1.2).any():\n    x = 0.9 * x\nreturn {'x': x}", 1, "other paths"),
        ("return {'x': paths.equity_index * np.arange(11)}", 0, "[:, None]"),
        ("return {'x': paths.price_index}", 0, "needs a price index"),
        ("return {'x': paths.survival}", 0, "[mortality]"),
        ("return {'x': paths.equity}", 0, "Did you mean equity_index"),
        ("return {'x': spec.cohort.age}", 0, "no section [cohort]"),
        ("return {'x': 'text'}", 0, "not real numbers"),
        ("return {'../x': 1}", 0, "cannot name a metric"),
        ("return paths.equity_index", 0, "dictionary"),
        ("return {'x': 1", 0, "not valid Python"),
    ],
)
def test_a_fault_is_refused_at_its_line_before_anything_is_written(refused, body, line, words):
    refused(written(body), f"saving.py, line {FIRST_BODY_LINE + line}:", words)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return {'chance': (paths.equity_index[1] > 2.1).mean()}", "Return each path's own outcome"),
        ("x = paths.equity_index[1]\nreturn {'x': x / max(x.max(), 2.1)}", "other paths"),
        ("x = paths.equity_index[1]\nreturn {'x': x * (paths.bank_account[1] if x.max() > 2.1 else 1)}", "Read it at"),
    ],
)
def test_a_fault_that_only_rare_paths_show_still_stops_the_run(run, body, words):
    spec = written(body, simulation__paths=50_000)
    annuum.check(spec)
    with pytest.raises(annuum.InputError, match=words):
        run(spec)


def test_its_section_is_validated_like_any_other(run, refused):
    refused(written(plan={"deposti": 1}), "plan.deposti", "Did you mean deposit")
    refused(written(plan__deposit=math.nan), "plan.deposit", "not a finite number")
    refused(written(plan=None), "plan.deposit", "missing")
    result = run(
        written(
            "return {'x': paths.equity_index * spec.plan.deposit}", plan__fee=0.01, mortality=GOMPERTZ, cohort__age=60
        )
    )
    assert warned(result, "plan.fee has no effect")
    assert warned(result, "[mortality] has no effect")


def test_changed_code_or_data_is_another_job_and_the_run_keeps_the_source():
    Path("factor.txt").write_text("2")
    head = HEAD.replace("class Plan", "FACTOR = np.loadtxt('factor.txt')\nclass Plan")
    spec = written("return {'x': FACTOR * spec.plan.deposit}", head)
    first = annuum.run(spec, "run")
    assert annuum.run(spec, "run").manifest == first.manifest
    assert Path("run/saving.py").read_bytes() == Path("saving.py").read_bytes()
    for change in (lambda: Path("factor.txt").write_text("3"), lambda: written("return {'x': 1}")):
        change()
        with pytest.raises(annuum.InputError, match="another job"):
            annuum.run(spec, "run")


def test_a_function_is_a_study_whose_job_changes_with_what_it_refers_to(run):
    class Plan(annuum.Section):
        deposit: float

    def spec_with(fee):
        @annuum.study(plan=Plan)
        def saving(spec, paths):
            return {"final": spec.plan.deposit * paths.equity_index[-1] * (1 - fee)}

        return written() | {"study": saving}

    first, again, other = (run(spec_with(fee)) for fee in (0.1, 0.1, 0.2))
    assert first.manifest["job"] == again.manifest["job"] != other.manifest["job"]
    assert figure(first, "final") == figure(run(written(plan__fee=0.1)), "final")


def test_opening_and_reporting_a_run_never_runs_its_code():
    head = HEAD.replace("class Plan", "open('ran', 'w').close()\nclass Plan")
    head = head.replace("plan=Plan", "plan=Plan, metrics={'pot': {'title': '<b>pot</b>', 'unit': 'euro'}}")
    annuum.run(written(head=head, grid={"plan.fee": [0, 0.1]}), "run")
    Path("ran").unlink()
    shutil.copy("saving.py", "run/other.py")
    page = Path(annuum.open_run("run").report()).read_text()
    assert not Path("ran").exists()
    assert all(title in page for title in ("<h1>Saving", "&lt;b&gt;pot&lt;/b&gt; (euro)", "Final by fee"))


def test_a_table_in_a_section_keeps_its_keys_as_written(run):
    head = HEAD.replace("fee: float = 0.0", "weights: dict[str, float]")
    spec = written("return {'x': spec.plan.weights.get('Equity', 0)}", head, plan__weights={"Equity": "60%"})
    assert value(run(spec), "x") == 0.6
    swept = run(changed(spec, grid={"plan.weights.Equity": [0.1, 0.2]}))
    assert values(swept, "x").tolist() == swept.summary["plan.weights.equity"].to_list() == [0.1, 0.2]


def test_changing_an_array_of_the_file_is_refused(refused):
    head = HEAD.replace("class Plan", "WEIGHTS = np.ones(5)\nclass Plan")
    refused(written("WEIGHTS[2:] = 0\nreturn {'x': WEIGHTS.sum()}", head), "changes an array")


def test_what_the_code_does_not_show_makes_another_job_through_the_trial(run, monkeypatch):
    head = HEAD.replace("class Plan", "import os, scipy.stats\nLAW = scipy.stats.norm(0, 1)\nclass Plan")
    spec, jobs = written("return {'x': LAW.cdf(float(os.getenv('LEVEL')))}", head), []
    for seed, level in enumerate("112"):
        np.random.seed(seed)
        monkeypatch.setenv("LEVEL", level)
        jobs.append(run(spec).manifest["job"])
    assert jobs[0] == jobs[1] != jobs[2]


def test_it_runs_to_a_target_error(run):
    result = run(written(simulation={"paths": 200, "years": 10, "target_error": "1%", "target_figures": "final"}))
    mean, stderr = figure(result, "final")
    assert stderr / mean <= 0.01 < figure(run(written(simulation__paths=200)), "final")[1] / mean


def test_the_drawdown_example_in_a_certain_market_is_ruined_when_the_annuity_formula_says(run):
    market = {"model": "affine", "mean_reversion": [[1]], "rate_intercept": 0.01, "rate_loadings": [0]}
    market |= {"inflation_intercept": 0, "inflation_loadings": [0], "price_index_volatility": [0, 0, 0]}
    market |= {"equity_premium": 0, "equity_volatility": [0, 0, 0]}
    result = run(example("drawdown", economy=market, grid=None, plan__fee=0, plan__withdrawal_rate=0.05))
    first_short = int(np.argmax(0.05 * np.cumsum(np.exp(-0.01 * np.arange(45))) > 1))
    hazard = 1.5e-5 * math.exp(6.5) * math.expm1(0.1 * first_short) / 0.1 + 0.0002 * first_short
    assert value(result, "ruin") == pytest.approx(math.exp(-hazard))

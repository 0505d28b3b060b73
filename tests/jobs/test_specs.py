import json
import tomllib

import numpy as np
import polars as pl
import pytest
import yaml
from specs import FLAT, VASICEK, rolling, saved, simulated

from annuum import InputError
from annuum.jobs.spec.changes import parsed_setting
from annuum.specs import example_path, plan_of

EXAMPLE = example_path("rolling-annuity").read_text()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"product__guarantee_period": None, "product__guarante_period": 5},
            ["product.guarante_period", "guarantee_period?"],
        ),
        ({"economy__inflation__corelation": 1}, ["economy.inflation.corelation", "Did you mean correlation?"]),
        ({"simulaton": {}}, ["simulaton", "Did you mean simulation?"]),
        ({"study": "rolling"}, ["study", "rolling_annuity"]),
        ({"study": None}, ["study", "missing"]),
        ({"economy__model": "vasicec"}, ["economy.model", "Did you mean vasicek?"]),
        ({"economy__model": None, "economy__modle": "vasicek"}, ["economy.modle", "Did you mean model?"]),
        ({"economy": None}, ["economy.model", "missing"]),
        ({"economy": 0.03}, ["economy", "not a section"]),
        ({"product__contribution": None}, ["product.contribution", "missing"]),
        ({"product__guarantee_period": "long"}, ["product.guarantee_period", "not a number"]),
        ({"product__guarantee_period": 2.5}, ["product.guarantee_period", "whole number"]),
        ({"product__guarantee_period": True}, ["product.guarantee_period", "not a number"]),
        ({"product__guarantee_period": [5, 10]}, ["product.guarantee_period", "[grid]"]),
        ({"product__floor": 2}, ["product.floor", "true or false"]),
        ({"product__payments": "weekly"}, ["product.payments", "monthly"]),
        ({"product__contribution": "1,500"}, ["product.contribution", "1500 or 1.5"]),
        ({"economy__volatility": -0.01}, ["economy.volatility", "0 or more"]),
        ({"economy__volatility": float("nan")}, ["economy.volatility", "finite"]),
        ({"economy__initial_rate": 3}, ["economy.initial_rate", '0.03 or "3%"']),
        ({"economy__inflation__correlation": 1.1}, ["economy.inflation.correlation", "at most 1"]),
        ({"simulation__paths": 100_000_001}, ["simulation.paths", "100,000,000"]),
        ({"simulation__paths": 0}, ["simulation.paths", "1 or more"]),
        ({"cohort__max_age": 200}, ["cohort.max_age", "150"]),
        ({"cohort__age": 121}, ["cohort.age", "max_age"]),
        ({"output__metrics": ["reserves"]}, ["output.metrics", "Did you mean reserve?"]),
        ({"output__metrics": []}, ["output.metrics", "empty"]),
        ({"output__quantiles": [5, 95]}, ["output.quantiles", "at most 1"]),
        ({"output": {"times": [0, 100]}}, ["output.times", "[100]", "not ages"]),
        ({"grid": {"product.guarantee_period": []}}, ['grid."product.guarantee_period"', "no values"]),
        ({"grid": {"cohort.age": {"start": 30, "stop": 20}}}, ['grid."cohort.age"', "empty"]),
        ({"grid": {"cohort.age": {"start": 30, "end": 40}}}, ['grid."cohort.age".end', "unknown key"]),
        ({"grid": {"economy.volatility": {"start": 0, "stop": 0.02}}}, ["step", "missing"]),
        ({"grid": {"product.periods": [1]}}, ["product.periods", "unknown key"]),
        ({"grid": {"economy.volatility": [0.01, -0.01]}}, ["economy.volatility = -0.01", "0 or more"]),
        ({"grid": {"simulation.seed": {"start": 0, "stop": 1e12}}}, ["limit of 1,000,000"]),
        ({"grid": {"simulation.seed": range(1001), "product.contribution": range(1, 1001)}}, ["1,001,000"]),
        ({"cases": [{"cohort.age": 30}]}, ["case 1 has no name"]),
        ({"cases": [{"name": "a"}, {"name": "a"}]}, ["two cases"]),
        ({"cases": [{"name": "a", "cohort.ag": 1}]}, ["cohort.ag", 'case "a"']),
        ({"cases": [{"name": "a", "cohort.age": 30}], "grid": {"cohort.age": [40]}}, ["cohort.age", "Keep one"]),
        (
            {"mortality": {"model": "table", "path": "absent.xml"}},
            ["mortality.path", "absent.xml", "relative to the spec"],
        ),
    ],
)
def test_bad_input_names_the_key_and_the_fix(refused, changes, words):
    refused(simulated(**changes), *words)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.toml", "study = ", ["a.toml", "not valid TOML"]),
        ("a.json", '{"study": 1, "study": 2}', ["a.json", "twice"]),
        ("a.yaml", "study: a\nstudy: b", ["a.yaml", "twice"]),
        ("a.yaml", "study: [a", ["a.yaml", "line 1"]),
        ("a.yaml", "a: &a [*a]", ["a.yaml", "levels"]),
        ("a.json", "[" * 100_000, ["a.json", "nested"]),
        ("a.toml", "", ["a.toml", "no keys"]),
        ("a.toml", "#" * 1_000_001, ["a.toml", "1 MB"]),
        ("a.txt", "study = 1", ["a.txt", ".toml"]),
    ],
    ids=range(9),
)
def test_a_broken_file_is_refused_by_name(refused, tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    refused(name, *words)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "windows-1252"])
@pytest.mark.parametrize("dump", [None, json.dumps, yaml.safe_dump], ids=["toml", "json", "yaml"])
def test_every_format_and_encoding_gives_the_same_job(tmp_path, encoding, dump):
    path = tmp_path / {None: "spec.toml", json.dumps: "spec.json", yaml.safe_dump: "spec.YML"}[dump]
    spec = tomllib.loads(EXAMPLE)
    text = EXAMPLE + "# é" if dump is None else dump(spec, sort_keys=False)
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert plan_of(path).job == plan_of(spec).job


def test_values_as_people_type_them_give_the_same_job():
    typed = rolling(economy={"Model": "Flat", "RATE": "3,2 %"}, product__guarantee_period="15Y", product__floor="No")
    typed |= {"simulation": {"paths": "10,000"}, "cohort": {"age": 25.0}, "mortality.multiplier": "100%"}
    assert plan_of(typed).job == plan_of(rolling(economy__rate=0.032)).job


def test_cases_are_crossed_with_the_grid_and_values_stand_as_understood():
    cases = [{"name": "young"}, {"name": "old", "cohort": {"age": 60}}]
    grid = {
        "economy.rate": {"start": "0%", "stop": "30%", "step": "10%"},
        "product": {"floor": np.array([False, True])},
    }
    points = plan_of(rolling(cases=cases, grid=grid)).points
    assert points.schema == {
        "point": pl.Int64,
        "case": pl.String,
        "economy.rate": pl.Float64,
        "product.floor": pl.Boolean,
    }
    expected = [
        (case, rate, floor) for case in ("young", "old") for rate in (0, 0.1, 0.2, 0.3) for floor in (False, True)
    ]
    assert points.drop("point").rows() == expected


def test_each_grid_point_equals_its_own_job(run):
    cases = [{"name": "flat", "economy": FLAT}, {"name": "vasicek", "economy.volatility": 0.01}]
    swept = run(simulated(cases=cases, grid={"cohort.age": [25, 50], "product.guarantee_period": [3, 20]}))
    for point, economy, age, period in [(1, FLAT, 25, 20), (6, VASICEK | {"volatility": 0.01}, 50, 3)]:
        alone = run(simulated(economy=economy, cohort__age=age, product__guarantee_period=period))
        assert swept.summary.filter(point=point)[:, -3:].equals(alone.summary[:, -3:])


@pytest.mark.parametrize(
    "changes",
    [
        {"grid": {"economy.initial_rate": ["60%", 0.02]}},
        {"cases": [{"name": "a", "product.floor": True, "cohort.age": 30}, {"name": "b", "product.contribution": 5}]},
        {"cases": [{"name": "a", "economy": FLAT}, {"name": "b"}]},
        {"grid": {"economy": [FLAT, VASICEK]}},
    ],
)
def test_the_manifests_spec_runs_the_same_job(run, changes):
    first = run(simulated(**changes))
    assert first.manifest["spec"]["cohort"]["max_age"] == 120
    assert run(first.manifest["spec"]).summary.equals(first.summary)


def test_set_changes_keys_pins_axes_and_wins_over_cases(tmp_path):
    spec = saved(
        rolling(grid={"economy.rate": [0.01, 0.02]}, cases=[{"name": "a", "cohort.age": 30}]), tmp_path / "s.json"
    )
    settings = ["economy.rate=3%", "cohort.age = 40", "product.payments=annual", 'grid."product.floor"=[true, false]']
    plan = plan_of(spec, [*map(parsed_setting, [*settings, "output.metrics=[reserve, duration]"])])
    assert plan.points.drop("point").rows() == [("a", 0.03, True), ("a", 0.03, False)]
    assert (plan.spec["cohort"]["age"], plan.spec["product"]["payments"]) == (40, "annual")
    assert plan.spec["output"]["metrics"] == ["reserve", "duration"]
    with pytest.raises(InputError, match="KEY=VALUE"):
        parsed_setting("cohort.age")


def test_a_date_that_only_some_points_reach_is_a_warning():
    plan = plan_of(rolling(grid={"cohort.age": [25, 100]}, output={"times": [0, 40]}))
    assert plan.notes.warnings == ["Some grid points have no value at output.times [40]."]


def test_a_key_of_another_model_is_named_as_such(refused):
    refused(rolling(mortality__model="table"), "mortality.scale", 'belongs to "gompertz_makeham"')

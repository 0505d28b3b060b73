"""Changing, checking and reporting a spec from Python."""

import subprocess
import sys
from pathlib import Path

import pytest
from specs import FLAT, GOMPERTZ, VASICEK, changed, rolling, simulated, warned

import annuum
from annuum.specs import plan_of


def resolved(spec, changes):
    return plan_of(spec, list(changes.items())).spec


def test_set_gives_the_job_of_the_changed_spec_and_leaves_the_spec_alone(run):
    spec = rolling()
    assert run(spec, set={"economy.rate": "2%"}).manifest["job"] == run(rolling(economy__rate=0.02)).manifest["job"]
    assert spec == rolling()


@pytest.mark.parametrize("order", [1, -1])
def test_a_new_model_drops_only_the_keys_that_it_does_not_take(order):
    spec = rolling(economy=changed(VASICEK, inflation=None), mortality__multiplier=0.9)
    changes = {"economy.rate": 0.03, "economy.model": "flat", "mortality.model": "ornstein_uhlenbeck"}
    changes |= {"mortality.initial_intensity": 0.001, "mortality.volatility": 0}
    found = resolved(spec, dict([*changes.items()][::order]))
    assert found["economy"] == FLAT | {"inflation": 0}
    assert (found["mortality"]["multiplier"], found["mortality"]["growth"]) == (0.9, GOMPERTZ["growth"])
    with pytest.raises(annuum.InputError, match=r"economy\.volatility: unknown key"):
        resolved(spec, changes | {"economy.volatility": 0.01})


def test_a_new_model_drops_a_section_that_it_takes_as_a_number_and_says_which_axes_went(run):
    spec = simulated(grid={"economy.inflation.correlation": [0, 0.5], "economy.volatility": [0, 0.01]})
    result = run(spec, set={"economy.model": "flat", "economy.rate": 0.03})
    assert result.manifest["points"] == 1
    assert warned(result, "grid axis economy.volatility")


def test_none_removes_an_axis_a_key_or_a_section():
    spec = simulated(grid={"cohort.age": [30, 40]}, cases=[{"name": "a", "product.floor": True}, {"name": "b"}])
    found = resolved(spec, {"cohort.age": None, "product.floor": None, "economy.inflation": None, "output": None})
    assert (found["cohort"]["age"], "grid" in found, "inflation" in found["economy"]) == (25, False, False)
    assert found["cases"] == [{"name": "a"}, {"name": "b"}]
    with pytest.raises(annuum.InputError, match=r"no such key.*cohort\.age"):
        resolved(spec, {"cohort.aeg": None})


def test_check_sizes_a_job_and_writes_nothing():
    found = annuum.check(simulated(), set={"grid.cohort.age": range(30, 35)})
    assert (found.points, found.paths, found.warnings) == (5, 2000, [])
    assert "points         5" in str(found)
    assert not list(Path().iterdir())


def test_a_run_writes_its_report_where_it_is_asked_to(run):
    result = run(rolling())
    assert Path(result.report("board.html")).read_bytes() == Path(result.report()).read_bytes()
    with pytest.raises(annuum.InputError, match=r"\.html"):
        result.report("board.pdf")


POOL = """
import multiprocessing, sys
import annuum

def points(rate):
    try:
        return annuum.run("example:mortality", set={"mortality.multiplier": rate}).summary["point"].n_unique() > 0
    except annuum.AnnuumError as error:
        return str(error)

if __name__ == "__main__":
    if sys.argv[1] == "used":
        points(0.5)
    with multiprocessing.get_context(sys.argv[2]).Pool(1) as pool:
        print(pool.map(points, [0.9]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.parametrize(
    ("parent", "method", "printed"), [("used", "fork", '"spawn"'), ("fresh", "fork", "True"), ("used", "spawn", "True")]
)
def test_a_process_pool_works_or_says_at_once_what_to_do(parent, method, printed):
    Path("pool.py").write_text(POOL)
    assert (
        printed
        in subprocess.run(
            [sys.executable, "pool.py", parent, method], capture_output=True, text=True, timeout=200
        ).stdout
    )

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from specs import ANNUUM, command, rolling, saved, simulated
from typer.testing import CliRunner

import annuum
from annuum.cli import app
from annuum.specs import examples

LONG = simulated(simulation__paths=60_000, grid={"simulation.seed": list(range(16))})


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_help_imports_no_heavy_library():
    script = "import sys, annuum.cli; annuum.cli.app(['--help'], standalone_mode=False); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in modules
    assert not {"numpy", "numba", "dask", "polars", "zarr", "scipy", "pydantic", "distributed"} & set(modules)


@pytest.mark.parametrize("name", examples())
@pytest.mark.slow
def test_each_example_is_listed_and_runs_as_printed(name):
    assert name in printed("example")
    Path("mine.toml").write_text(printed("example", name))
    assert "is valid" in printed("check", "mine.toml")
    answer = printed("run", "mine.toml", "--set", "simulation.paths=200")
    assert "annuum show runs/mine-" in answer
    assert 5 < len(answer.splitlines()) < 90


def test_check_describes_the_job_and_writes_nothing():
    lines = [line.split() for line in printed("check", "example:rolling-annuity").splitlines()]
    assert ["points", "300"] in lines
    assert ["scenario", "sets", "5"] in lines
    megabytes = next(int(line[2]) for line in lines if line[0] == "disk")
    assert 336 <= megabytes < 2 * 336  # 5 sets of 2 variables, 41 years and 25 blocks, and room for checkpoints
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "absent.toml"], "absent.toml: cannot read"),
        (["run", "example:nothing"], "Choose from"),
        (["run", "example:rolling-annuity", "--set", "economy.initial_rate=3"], '"3%"'),
        (["show", "."], "not a run folder"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, words):
    done = command(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr
    assert not list(Path().iterdir())


def test_show_filters_and_keeps_full_precision_and_users_text():
    name = '[bold]=1+1, "x"\x1b[2J'
    result = annuum.run(rolling(cases=[{"name": name}, {"name": "b"}], grid={"economy.rate": [0.01, 0.03]}), "run")
    everything = list(csv.DictReader(io.StringIO(printed("show", "run", "--format", "csv"))))
    assert [float(row["value"]) for row in everything] == result.summary["value"].to_list()
    chosen = ["--metric", "reserve", "--where", "rate=3%", "--where", "time=0", "--where", "time=1"]
    found = json.loads(printed("show", "run", *chosen, "--format", "json"))
    assert [(row["case"], row["time"]) for row in found] == [(name, 0), (name, 1), ("b", 0), ("b", 1)]
    assert '[bold]=1+1, "x"\\x1b[2J' in printed("show", "run", *chosen)
    with pytest.raises(annuum.InputError, match="Did you mean reserve"):
        printed("show", "run", "--metric", "reserves")


@pytest.mark.parametrize(("stop", "status"), [("SIGKILL", -9), ("SIGINT", 130), ("SIGTERM", 130)])
@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_bits(run, tmp_path, stop, status):
    arguments = ["run", str(saved(LONG, tmp_path / "spec.json")), "--out", "stopped"]
    with subprocess.Popen(
        [ANNUUM, *arguments, "--workers", "1"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as child:
        while len(list(Path("stopped/work").glob("*/*.rows"))) < 2 and child.poll() is None:
            time.sleep(0.005)
        child.send_signal(getattr(signal, stop))
        assert "Traceback" not in child.communicate()[1]
    assert child.returncode == status
    finished = len(list(Path("stopped/work").glob("*/*.rows")))
    assert f"Resuming: {finished} of 16" in command(*arguments).stderr
    assert annuum.open_run("stopped").summary.equals(run(LONG).summary)


@pytest.mark.slow
def test_a_terminal_shows_a_bar_with_the_time_left(tmp_path):
    ours, theirs = os.openpty()
    arguments = [ANNUUM, "run", saved(LONG, tmp_path / "spec.json")]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        screen = b""
        while True:
            try:
                screen += (piece := os.read(ours, 4096))
            except OSError:  # how Linux says that the other end has closed
                break
            if not piece:
                break
    os.close(ours)
    assert b"100%" in screen
    assert b" left" in screen
    assert b"finishing" in screen


@pytest.mark.slow
def test_redirected_output_is_utf8_whatever_the_systems_code_page(tmp_path):
    spec = saved(rolling(cases=[{"name": "年金"}, {"name": "Łódź"}]), tmp_path / "spec.json")
    legacy = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = command("run", spec, "--no-report", env=legacy, encoding="utf-8")
    assert ("年金" in done.stdout, "Łódź" in done.stdout) == (True, True)

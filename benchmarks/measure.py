"""Timing and peak memory of whole processes, for the benchmarks beside this file."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
ANNUUM = shutil.which("annuum", path=Path(sys.executable).parent) or "annuum"


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def process(*command, cwd=None):
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors, cwd=cwd)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - started, status
        output.seek(0), errors.seek(0)
        if status:
            sys.exit(f"{command} failed:\n{errors.read()}")
        return Measured(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, output.read())


def annuum_run(spec, *options):
    """A run into a new folder. Its output is the summary as CSV."""
    with tempfile.TemporaryDirectory() as folder:
        measured = process(ANNUUM, "run", spec, "--out", Path(folder) / "run", "--no-report", *options)
        return measured._replace(output=process(ANNUUM, "show", Path(folder) / "run", "--format", "csv").output)


def best_of(rounds, **contenders):
    """The fastest run of each. They take turns, so that a slow spell of the machine hits all alike."""
    runs = [{name: contender() for name, contender in contenders.items()} for _ in range(rounds)]
    return {
        name: min((results[name] for results in runs), key=lambda measured: measured.seconds) for name in contenders
    }


def timed(function, *arguments):
    started = time.perf_counter()
    result = function(*arguments)
    return Measured(time.perf_counter() - started, 0.0, result)


def print_machine():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")


def report(title, measured):
    print(f"{title:<52}{measured.seconds:8.2f} s" + (f"{measured.gigabytes:7.2f} GB" if measured.gigabytes else ""))


def ratio(title, value, target):
    print(f"{title:<52}{value:8.1f}    (target: {target})")

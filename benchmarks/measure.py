"""Timing and peak memory of whole processes, for the benchmarks beside this file."""

import compileall
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
ANNUUM = shutil.which("annuum", path=Path(sys.executable).parent) or "annuum"


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    output: str
    messages: str = ""


class Comparison(NamedTuple):
    work: str
    peer: str
    theirs: Measured
    ours: Measured
    target: float | None  # times faster


@cache
def compile_checkout():
    """As pip does for an installed package. Where Python may not write bytecode, each run would pay for it anew."""
    for package in ("annuum", "cluster", "jobs", "kernels", "storage"):
        compileall.compile_dir(HERE.parent / package, quiet=1)


def process(*command, cwd=None, **environment):
    compile_checkout()
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        child = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=errors, cwd=cwd, env=os.environ | environment
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - started, status
        output.seek(0), errors.seek(0)
        if status:
            sys.exit(f"{command} failed:\n{errors.read()}")
        gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        return Measured(seconds, gigabytes, output.read(), errors.read())


@contextmanager
def earlier_release(commit):
    """Installs that commit beside this one's libraries, and gives the environment in which it is the one imported."""
    with tempfile.TemporaryDirectory() as folder:
        process("git", "archive", "--prefix=source/", "--output", Path(folder) / "source.tar", commit, cwd=HERE.parent)
        process("tar", "-xf", "source.tar", cwd=folder)
        process(sys.executable, "-m", "pip", "install", "--no-deps", "--target", "installed", "./source", cwd=folder)
        yield {"PYTHONPATH": str(Path(folder) / "installed")}


def annuum(*arguments, **environment):
    """Away from the checkout, whose folder annuum/ would hide the installed package."""
    return process(sys.executable, "-m", "annuum", *arguments, cwd=tempfile.gettempdir(), **environment)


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


def timed_again(function, *arguments):
    """Right after an untimed call. A virtual machine can take far longer over memory that it has not used lately."""
    function(*arguments)
    return timed(function, *arguments)


def print_machine():
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    width = "AVX-512" if name and "avx512f" in info.read_text() else "no AVX-512"
    processor = name[1] if name else platform.machine()
    print(f"{processor} ({width}), {os.cpu_count()} cores, Python {platform.python_version()}")


def print_row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_heading(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def report(title, measured):
    print(f"{title:<52}{measured.seconds:8.2f} s" + (f"{measured.gigabytes:7.2f} GB" if measured.gigabytes else ""))


def ratio(title, value, target):
    print(f"{title:<52}{value:8.1f}    (target: {target})")

"""What whole jobs on one thread take beyond their kernels, and what a first run takes beyond a warm one.

The kernels are timed inside the job itself, so that the machine's changing speed hits both alike. They are all that a
study computes: drawing scenarios, its preparations, and its outcomes.
"""

import json
import sys
import tempfile
import time
import tomllib
from collections import Counter
from pathlib import Path

from measure import ANNUUM, print_heading, print_row, process

from annuum.jobs.mortality import individual_deaths
from annuum.specs import example_path

# Each study's example, with the settings that make it a job of over 30 s.
JOBS = {
    "rolling-annuity": ["simulation.paths=1500000"],
    "annuity-book": ["simulation.paths=70000"],
    "longevity-capital-paper": ["simulation.paths=600", "method.nesting=full", "method.inner_paths=10000"],
    "swap-replication": ["simulation.paths=600000"],
    "risk-transfer": ["simulation.paths=3000000"],
    "variable-annuity": ["simulation.paths=10000000"],
    "economy": ["simulation.paths=1500000"],
}
FIRST_RUNS = (*JOBS, "mortality", "switching")


def timed_job(arguments):
    """Runs the command in this process, and prints the seconds of each kind of work."""
    from annuum import cli
    from annuum.jobs.engine import summary, tasks
    from annuum.jobs.scenarios import gaussian
    from annuum.jobs.studies.registry import find_study
    from annuum.storage import arrays, work

    seconds, under_way = Counter(), []

    def clocked(kind, function, *given):
        """Time within another clocked call counts only for the inner one."""
        under_way.append(kind)
        started = time.perf_counter()
        try:
            return function(*given)
        finally:
            seconds[under_way.pop()] += (taken := time.perf_counter() - started)
            seconds[under_way[-1] if under_way else "all"] -= taken

    def clock(kind, owner, *names):
        for name in names:
            function = getattr(owner, name)
            setattr(owner, name, lambda *given, function=function: clocked(kind, function, *given))

    calculation = find_study(tomllib.loads(example_path(arguments[1]).read_text())["study"]).calculation
    outcomes = calculation.outcomes

    def clocked_outcomes(*given):
        rows = outcomes(*given)
        while (row := clocked("kernels", next, rows, None)) is not None:
            yield row

    calculation.outcomes = clocked_outcomes
    for scenarios in (gaussian.GaussianScenarios, gaussian.StandardShocks, individual_deaths.DeathDraws):
        clock("kernels", scenarios, "generate")
    clock("kernels", tasks.PreparationTask, "__call__")
    clock("kernels", calculation, "__init__")
    clock("statistics", summary, "_distributions", "_one_figure")
    clock("storage", arrays.StoredArray, "read", "write")
    clock("storage", work.WorkFolder, "array", "write_array", "write_rows")
    sys.argv[1:] = arguments
    try:
        cli.main()
    finally:
        print(json.dumps(seconds))


def print_overheads():
    print_heading("Job on one thread", "Whole", "Kernels", "On top (target 25%)", "Storage", "Statistics", "The rest")
    for name, settings in JOBS.items():
        with tempfile.TemporaryDirectory() as folder:
            options = ["--workers", 1, "--no-report", *(f"--set={setting}" for setting in settings)]
            process(
                ANNUUM, "run", f"example:{name}", "--out", Path(folder) / "warm", *options, "--set=simulation.paths=99"
            )
            whole = process(sys.executable, __file__, "run", f"example:{name}", "--out", Path(folder) / "run", *options)
        seconds = Counter(json.loads(whole.output.splitlines()[-1]))
        kernels, parts = seconds["kernels"], [seconds["storage"], seconds["statistics"]]
        shares = [whole.seconds - kernels, *parts, whole.seconds - kernels - sum(parts)]
        title = f"`{name}`, {int(settings[0].partition('=')[2]):,} paths"
        print_row(title, f"{whole.seconds:.0f} s", f"{kernels:.0f} s", *(f"{part / kernels:.0%}" for part in shares))


def print_first_runs():
    """With their reports, and with empty caches for Numba and matplotlib."""
    print_heading("Example", "First run", "Warm run", "More (target 15 s)")
    for name in FIRST_RUNS:
        with tempfile.TemporaryDirectory() as folder:
            caches = {"NUMBA_CACHE_DIR": folder, "MPLCONFIGDIR": folder}
            cold, warm = (process(ANNUUM, "run", f"example:{name}", "--out", out, cwd=folder, **caches) for out in "ab")
            assert ("Compiling" in cold.messages) == any(Path(folder).rglob("*.nbc"))
            assert "Compiling" not in warm.messages
        print_row(
            f"`{name}`", *(f"{taken:.1f} s" for taken in (cold.seconds, warm.seconds, cold.seconds - warm.seconds))
        )


if __name__ == "__main__":
    timed_job(sys.argv[1:])

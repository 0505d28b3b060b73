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

from annuum.specs import example_path, examples

# Each study's example, with the settings that make it a job of over 30 s.
JOBS = {
    "rolling-annuity": ["simulation.paths=2500000"],
    "annuity-book": ["simulation.paths=90000"],
    "longevity-capital-paper": ["simulation.paths=600", "method.nesting=full", "method.inner_paths=10000"],
    "swap-replication": ["simulation.paths=1200000"],
    "risk-transfer": ["simulation.paths=12000000"],
    "variable-annuity": ["simulation.paths=35000000"],
    "economy": ["simulation.paths=7000000"],
}


def timed_job(arguments):
    """Runs the command in this process, and prints the seconds of each kind of work."""
    from annuum import cli
    from annuum.jobs.engine import tasks
    from annuum.jobs.mortality import individual_deaths
    from annuum.jobs.scenarios import gaussian
    from annuum.jobs.statistics import partial, series_groups
    from annuum.jobs.studies.longevity_capital import calculation as nested
    from annuum.jobs.studies.registry import built_in_study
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

    calculation = built_in_study(tomllib.loads(example_path(arguments[1]).read_text())["study"]).calculation
    outcomes = calculation.outcomes

    def clocked_outcomes(*given):
        rows = outcomes(*given)
        while (row := clocked("kernels", next, rows, None)) is not None:
            yield row

    calculation.outcomes = clocked_outcomes
    for scenarios in (gaussian.GaussianScenarios, gaussian.StandardShocks, individual_deaths.DeathDraws):
        clock("kernels", scenarios, "generate_only")
    clock("kernels", nested, "tabulate")
    clock("kernels", calculation, "__init__")
    clock("statistics", series_groups.SeriesGroup, "begin", "advanced", "reduced", "reduced_at_once", "_terms")
    clock("statistics", partial.Partial, "of", "merged")
    clock("statistics", tasks, "batch_rows")
    clock("storage", arrays.StoredArray, "read", "write")
    clock("storage", tasks, "read_arrays", "write_arrays")
    clock("storage", work.WorkFolder, "write_rows")
    sys.argv[1:] = arguments
    try:
        cli.main()
    finally:
        print(json.dumps(seconds))


def print_overheads():
    print_heading("Job on one thread", "Whole", "Kernels", "On top (target 35%)", "Storage", "Statistics", "The rest")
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
    print_heading("Example", "First run", "Warm run", "More (target 10 s)")
    for name in examples():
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

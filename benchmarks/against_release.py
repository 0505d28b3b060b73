"""This checkout beside release 0.1.0, and the engine's other targets. Prints those tables of docs/performance.md.

    python benchmarks/against_release.py [PART]...

All parts take about three quarters of an hour, 3 GB of memory and 6 GB of disk.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import headroom
import overhead
from measure import annuum, best_of, earlier_release, print_heading, print_machine, print_row

import cluster

RELEASE = "fbc55b4"
LINEAR = "economy.interpolation=linear"
# The example, its paths and other settings, the rounds to take the best of, and the target.
JOBS = [
    ("rolling-annuity", 100_000, [], 5, 1.6),
    ("rolling-annuity", 1_000_000, [], 2, 2),
    ("swap-replication", 500_000, [LINEAR], 2, 2.5),
    ("variable-annuity", 10_000_000, [], 1, 2),
]


def job(example, paths, settings, environment):
    with tempfile.TemporaryDirectory() as folder:
        options = (f"--set={setting}" for setting in [f"simulation.paths={paths}", *settings])
        return annuum(
            "run", f"example:{example}", "--out", Path(folder) / "run", "--no-report", *options, **environment
        )


def cost(measured):
    return f"{measured.seconds:.3g} s, {measured.gigabytes:.2f} GB"


def print_jobs(release):
    print_heading("Whole process", "0.1.0", "Now", "Times faster", "Target")
    for example, paths, settings, rounds, target in JOBS:
        sides = {"then": release, "now": {}}
        for environment in sides.values():  # which compiles the kernels
            job(example, 20_000, settings, environment)
        contenders = {name: partial(job, example, paths, settings, environment) for name, environment in sides.items()}
        if LINEAR in settings:
            contenders["default"] = partial(job, example, paths, [], {})
        best = best_of(rounds, **contenders)
        ratio, title = best["then"].seconds / best["now"].seconds, f"`{example}`, {paths:,} paths"
        verdict = f"{target}: {'met' if ratio >= target else 'missed'}"
        print_row(
            title + (", linear curves" if settings else ""),
            cost(best["then"]),
            cost(best["now"]),
            f"{ratio:.2f}",
            verdict,
        )
        if "default" in best:
            slower = best["default"].seconds / best["now"].seconds - 1
            print_row(f"{title}, default curves", "", cost(best["default"]), "", f"At most 30% slower: {slower:+.0%}")
    print_row(
        "`variable-annuity`, 100,000,000 paths", "", cost(job("variable-annuity", 10**8, [], {})), "", "Under 1 GB"
    )


PARTS = {
    "jobs": print_jobs,
    "submit": cluster.print_first_batches,
    "million": lambda release: cluster.print_million_points(),
    "workers": lambda release: cluster.print_two_workers(),
    "headroom": lambda release: headroom.print_headroom(),
    "overhead": lambda release: overhead.print_overheads(),
    "first-run": lambda release: overhead.print_first_runs(),
}


def main(parts):
    if unknown := set(parts) - PARTS.keys():
        sys.exit(f"There is no part {min(unknown)}. Choose from {', '.join(PARTS)}.")
    print_machine()
    with earlier_release(RELEASE) as release:
        for part in parts:
            PARTS[part](release)


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)

"""Importing a scenario file of 60 years and 36 quotes from CSV, beside a bare Polars read of it."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from measure import best_of, print_machine, process, ratio, report, timed

from annuum.jobs.engine.job import Job
from annuum.jobs.report.answer_text import answer_text
from annuum.specs import plan_of
from annuum.storage.locations import place_at

TENORS, YEARS = [*range(1, 11), *range(15, 51, 5)], 60


def write_scenarios(path, paths):
    random = np.random.default_rng(0)
    with path.open("wb") as file:
        for first in range(0, paths, 5000):
            ids, years = np.divmod(np.arange(5000 * (YEARS + 1)), YEARS + 1)
            level = random.uniform(0, 0.04, len(ids))
            quotes = {
                f"{kind}_{tenor}": (level + random.normal(0, 1e-4, len(ids))).round(6)
                for kind in ("swap", "break_even")
                for tenor in TENORS
            }
            pl.DataFrame({"path": first + ids, "year": years, **quotes}).write_csv(file, include_header=first == 0)


def import_scenarios(path):
    """Everything before the first task: hashing, parsing, checking every row and curve, and writing the store."""
    with tempfile.TemporaryDirectory() as folder:
        spec = {"study": "economy", "economy": {"model": "file", "path": path}, "output": {"times": [YEARS]}}
        return timed(lambda: len(Job(plan_of(spec), place_at(folder), None, answer_text).open("import")[0].results))


def main():
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenarios.csv"
        write_scenarios(path, 10_000)
        best = best_of(5, polars=lambda: timed(lambda: len(pl.read_csv(path))), annuum=lambda: import_scenarios(path))
        report(f"Polars, 10,000 paths ({path.stat().st_size / 1e6:.0f} MB)", best["polars"])
        report("Annuum, 10,000 paths", best["annuum"])
        ratio("Times a bare Polars read", best["annuum"].seconds / best["polars"].seconds, "at most 3")
        write_scenarios(path, 100_000)
        report("Annuum, 100,000 paths, whole process (target: 2 GB)", process(sys.executable, __file__, path))


if __name__ == "__main__":
    import_scenarios(sys.argv[1]) if sys.argv[1:] else main()

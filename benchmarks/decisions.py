"""Whether the errors of differences and solutions match their scatter, and how many evaluations a solution takes.

    python benchmarks/decisions.py [SEEDS]

Prints the tables of docs/decisions.md, in about eight minutes.
"""

import logging
import sys
import tempfile
import tomllib

import polars as pl
from measure import print_heading, print_row

import annuum
from annuum.specs import example_path

PATHS, PERIOD = 4096, "product.guarantee_period"
SAMPLINGS = ("plain", "antithetic", "sobol")
SOLVES = {
    "Contribution for a 5% quantile": {"statistic": "q0.05", "target": 500},
    "Contribution for a 5% chance of a shortfall": {"statistic": "below500", "target": 0.05},
    "Volatility for a certainty equivalent": {
        "key": "economy.inflation.volatility",
        "between": [0.001, 0.012],
        "statistic": "ce2",
        "target": 410,
    },
    "Rate volatility with the best certainty equivalent": {
        "key": "economy.volatility",
        "between": [0.001, 0.012],
        "statistic": "ce5",
        "target": "maximum",
    },
}


def run(seeds, sampling, grid=(), output=(), solve=None):
    spec = tomllib.loads(example_path("contribution-for-pension").read_text())
    usual_solve = spec.pop("solve")
    spec |= {"solve": usual_solve | solve} if solve else {}
    spec["simulation"] = {"paths": PATHS, "sampling": sampling, "keep_scenarios": False}
    spec["product"] |= {"guarantee_period": 15, "contribution": 100}
    spec["grid"] = {"simulation.seed": list(range(seeds))} | dict(grid)
    spec["output"] = {"metrics": ["real_annuity"]} | dict(output)
    with tempfile.TemporaryDirectory() as folder:
        result = annuum.run(spec, folder)
        return result.summary, result.manifest


def error_over_scatter(rows, value="value", stderr="stderr"):
    return f"{(rows[stderr] ** 2).mean() ** 0.5 / rows[value].std():.2f}"


def print_differences(seeds):
    output = {"risk_aversion": [2], "tails": [0.05], "thresholds": [350], "baseline": {PERIOD: 15}}
    statistics = ["mean", "std", "q0.05", "q0.5", "tail0.05", "below350", "ce2"]
    print_heading("Against 15 years", *(f"`{name}`" for name in statistics))
    for sampling in SAMPLINGS:
        summary, _ = run(seeds, sampling, grid={PERIOD: [15, 16, 25]}, output=output)
        for period in (16, 25):
            rows = (summary.filter(pl.col(PERIOD) == period, statistic=name) for name in statistics)
            ratios = (error_over_scatter(part, "difference", "difference_stderr") for part in rows)
            print_row(f"{period} years, {sampling}", *ratios)


def print_solutions(seeds):
    print_heading("Solution", *(sampling.capitalize() for sampling in SAMPLINGS), "Evaluations")
    for title, solve in SOLVES.items():
        results = [run(seeds, sampling, solve=solve) for sampling in SAMPLINGS]
        ratios = (error_over_scatter(summary.filter(metric="solution")) for summary, _ in results)
        counts = pl.Series([count for _, manifest in results for count in manifest["solve"]["evaluations"]])
        print_row(title, *ratios, f"{counts.mean():.1f}, at most {counts.max()}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(f"The mean error over the scatter, on {count} seeds of {PATHS:,} paths")
    print_differences(count)
    print_solutions(count)

"""How often a figure without a doubt lies far from the truth: python benchmarks/doubts.py

Each example runs on many seeds, and once on so many paths that this run can stand for the truth.
"""

import logging
import tempfile
import tomllib

import polars as pl

import annuum
from annuum.jobs.statistics.doubts import TOO_HIGH, TOO_LOW
from annuum.specs import example_path

SEEDS, PATHS, TRUE_PATHS = 100, 4096, 2**20
OUTPUT = {"risk_aversion": [2, 5, 10, 20], "tails": [0.01, 0.99], "thresholds": [1]}
# By example: what replaces its grid and cases, and the dates to report.
EXAMPLES = {
    "rolling-annuity": ({"product.guarantee_period": [5, 30], "economy.inflation.correlation": [0, 0.9]}, None),
    "variable-annuity": ({"product.exposure": [0.35, 0.75]}, [10, 30]),
    "swap-replication": ({"strategy.hedge_inflation": [True, False]}, [30]),
    "lee-carter": ({}, [10, 30, 45]),
}


def summary(name, **simulation):
    grid, times = EXAMPLES[name]
    spec = tomllib.loads(example_path(name).read_text())
    seeds = {"simulation.seed": simulation.pop("seeds")}
    output = spec.get("output", {}) | OUTPUT | {"times": times}
    spec |= {"grid": grid | seeds, "cases": None, "simulation": simulation, "output": output}
    with tempfile.TemporaryDirectory() as folder:
        return annuum.run(spec, folder).summary.filter(pl.col("stderr") > 1e-9 * pl.col("value").abs())


def main():
    logging.disable(logging.WARNING)
    print("| Example | Sampling | In doubt | Over 3.5 errors off: all | Undoubted | Bounds that hold |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, (grid, _) in EXAMPLES.items():
        keys = [*grid, "metric", "label", "time", "statistic"]
        # An extreme moves with the number of paths, so the long run is no truth for it.
        truth = summary(name, seeds=[SEEDS], paths=TRUE_PATHS).filter(~pl.col("statistic").is_in(["min", "max"]))
        for sampling in ("plain", "antithetic", "sobol"):
            found = summary(name, seeds=range(SEEDS), paths=PATHS, sampling=sampling)
            found = found.join(truth, keys, nulls_equal=True, suffix="_true")
            errors = (pl.col("value") - pl.col("value_true")) / (
                pl.col("stderr") ** 2 + pl.col("stderr_true") ** 2
            ).sqrt()
            doubt, is_far = pl.col("doubt"), errors.abs() > 3.5
            holds = pl.when(doubt == TOO_HIGH).then(errors > -2).when(doubt == TOO_LOW).then(errors < 2)
            shares = found.select(
                doubted=doubt.is_not_null().mean(),
                far=is_far.mean(),
                undoubted_far=is_far.filter(doubt.is_null()).mean(),
                holds=holds.mean(),
            ).row(0)
            print(f"| `{name}` | {sampling} | " + " | ".join("-" if x is None else f"{x:.1%}" for x in shares) + " |")


if __name__ == "__main__":
    main()

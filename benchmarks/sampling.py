"""What antithetic and Sobol sampling gain, and whether their standard errors match the scatter over seeds."""

import logging
import tempfile
import tomllib

import polars as pl
from measure import print_heading, print_row

import annuum
from annuum.specs import example_path

SPEC = tomllib.loads(example_path("rolling-annuity").read_text())
POINT = {"product.guarantee_period": [15], "economy.inflation.correlation": [0.5]}
STATISTICS, PATHS, SEEDS = ("mean", "ce2", "ce5", "q0.5", "q0.05", "std"), 10_000, 300


def summary(sampling, paths, grid):
    with tempfile.TemporaryDirectory() as folder:
        return annuum.run(SPEC | {"simulation": {"paths": paths, "sampling": sampling}, "grid": grid}, folder).summary


def main():
    logging.getLogger("annuum").setLevel(logging.ERROR)
    print_heading("BatchSampling", *(f"`{name}`" for name in STATISTICS))
    plain = {}
    for sampling in ("plain", "antithetic", "sobol"):
        cells, found = [], summary(sampling, PATHS, POINT | {"simulation.seed": list(range(SEEDS))})
        for name in STATISTICS:
            repeats = found.filter(statistic=name)
            error_method, reported = repeats["value"].std(), (repeats["stderr"] ** 2).mean() ** 0.5
            cells.append(
                f"{(plain.setdefault(name, error_method) / error_method) ** 2:.2g} ({reported / error_method:.2f})"
            )
        print_row(sampling, *cells)
    many, few = (
        summary(*sampling_and_paths, SPEC["grid"]).filter(pl.col("statistic") == "ce2")["stderr"]
        for sampling_and_paths in (("plain", 10 * PATHS), ("sobol", PATHS))
    )
    shares = few / many
    print(f"\nThe error of ce2 with a tenth of the paths, over all {len(shares)} points:", end=" ")
    print(f"{shares.min():.2f} to {shares.max():.2f} of the plain one (target: at most 1)")


if __name__ == "__main__":
    main()

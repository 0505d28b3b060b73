"""The bundled rolling annuity sweep as a whole process, beside NumPy, and at ten times the paths."""

import io
import json
import sys

import polars as pl
from measure import HERE, annuum_run, best_of, print_machine, process, ratio, report

EXAMPLE, PATHS = "example:rolling-annuity", 100_000
KEYS = {
    "economy.inflation.correlation": "correlation",
    "product.guarantee_period": "period",
    "product.indexation": "indexation",
}


def largest_gap(summary, baseline):
    """Between the two programs' figures, in standard errors of the difference."""
    ours = pl.read_csv(io.StringIO(summary)).rename(KEYS)
    theirs = pl.DataFrame(json.loads(baseline), infer_schema_length=None)
    theirs = theirs.unpivot(
        ["mean", "std", "q0.05", "q0.5", "ce2", "ce5"], index=list(KEYS.values()), value_name="theirs"
    )
    both = ours.join(theirs.rename({"variable": "statistic"}), on=[*KEYS.values(), "statistic"])
    assert len(both) == len(theirs)
    return ((both["value"] - both["theirs"]).abs() / both["stderr"]).max() / 2**0.5


def main():
    print_machine()
    annuum_run(EXAMPLE, "--set", "simulation.paths=100")  # fills the compile cache
    numpy = sys.executable, HERE / "rolling_annuity_numpy.py", PATHS
    best = best_of(
        5, annuum=lambda: annuum_run(EXAMPLE), whole=lambda: process(*numpy), blocks=lambda: process(*numpy, 4096)
    )
    large = best_of(2, annuum=lambda: annuum_run(EXAMPLE, "--set", f"simulation.paths={10 * PATHS}"))["annuum"]
    gap = largest_gap(best["annuum"].output, best["whole"].output)
    assert gap < 4.5, f"the two programs disagree by {gap:.1f} standard errors"
    report("NumPy, vectorised over paths", best["whole"])
    report("NumPy, also tuned to cache-sized blocks", best["blocks"])
    report("Annuum, 100,000 paths", best["annuum"])
    report("Annuum, 1,000,000 paths", large)
    ratio("Times faster than NumPy", best["whole"].seconds / best["annuum"].seconds, "5, in under 1.5 GB")
    ratio("Times faster than NumPy in blocks", best["blocks"].seconds / best["annuum"].seconds, "none")
    ratio("Cost of ten times the paths", large.seconds / best["annuum"].seconds, "at most 11, in under 2.5 GB")
    ratio("Largest gap to NumPy, in standard errors", gap, "below 4.5")


if __name__ == "__main__":
    main()

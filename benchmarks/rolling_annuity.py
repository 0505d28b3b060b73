"""The bundled rolling annuity sweep as a whole process, beside NumPy."""

import io
import json
import sys

import polars as pl
from measure import HERE, Comparison, annuum_run, best_of, process

EXAMPLE = "example:rolling-annuity"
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


def comparisons(paths, rounds, target):
    annuum_run(EXAMPLE, "--set", "simulation.paths=10000")  # fills the compile cache
    numpy = sys.executable, HERE / "rolling_annuity_numpy.py", paths
    best = best_of(
        rounds,
        annuum=lambda: annuum_run(EXAMPLE, "--set", f"simulation.paths={paths}"),
        whole=lambda: process(*numpy),
        blocks=lambda: process(*numpy, 4096),
    )
    for baseline in ("whole", "blocks"):
        gap = largest_gap(best["annuum"].output, best[baseline].output)
        assert gap < 4.5, f"the two programs disagree by {gap:.1f} standard errors"
    work = f"Rolling annuity sweep, whole process, {paths:,} paths"
    yield Comparison(work, "NumPy", best["whole"], best["annuum"], target)
    yield Comparison(work, "NumPy in blocks", best["blocks"], best["annuum"], None)

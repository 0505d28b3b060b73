"""The year end of a generated book beside Polars reading and rewriting it, each as a whole process."""

import json
import sys
import tempfile
from pathlib import Path

from measure import annuum_run, best_of, print_machine, process, ratio, report

GENERATE = """
import sys, polars as pl
def uniform(seed): return pl.col("number").hash(seed) / 2.0**64
pl.LazyFrame().select(number=pl.int_range(int(sys.argv[2]))).select(
    member_id=pl.col("number").cast(str).str.zfill(9), age=(25 + 70 * uniform(15)).cast(int),
    contribution=5000 * uniform(16), **{f"credit_{k}": 900 * uniform(k) for k in range(15)},
).sink_parquet(sys.argv[1])
"""
REWRITE = "import sys, polars as pl; pl.read_parquet(sys.argv[1]).write_parquet(sys.argv[2])"
SPEC = {
    "study": "annuity_book",
    "members": {"path": "book.parquet"},
    "economy": {"model": "flat", "rate": 0.03},
    "mortality": {"model": "gompertz_makeham", "scale": 1.5e-5, "growth": 0.1},
    "product": {"retirement_age": 65, "guarantee_period": 15},
}


def main():
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        book, copy, spec = (Path(name) / file for file in ("book.parquet", "copy.parquet", "spec.json"))
        spec.write_text(json.dumps(SPEC))
        process(sys.executable, "-c", GENERATE, book, 5_000_000)
        best = best_of(
            2, polars=lambda: process(sys.executable, "-c", REWRITE, book, copy), annuum=lambda: annuum_run(spec)
        )
        report("Polars, 5,000,000 members", best["polars"])
        report("Annuum, 5,000,000 members (target: 2.5 GB)", best["annuum"])
        ratio("Times as long as Polars", best["annuum"].seconds / best["polars"].seconds, "at most 3")
        process(sys.executable, "-c", GENERATE, book, 20_000_000)
        report("Annuum, 20,000,000 members", annuum_run(spec))


if __name__ == "__main__":
    main()

"""The valuation of generated pensions, beside NumPy and beside Polars reading and rewriting the file.

python benchmarks/pension_portfolio.py [numpy] [file] [capital]
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from annuity_book import REWRITE
from measure import annuum_run, best_of, print_machine, process, ratio, report
from threadpoolctl import threadpool_limits

from annuum.jobs.studies.pension_portfolio.cells import Portfolio
from annuum.jobs.studies.pension_portfolio.members import row_values
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.specs import plan_of
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.members import MemberSelection
from annuum.storage.readers.pension_rows import Reckoning
from annuum.storage.readers.pensions import Pensions

GENERATE = """
import sys, datetime, polars as pl
def uniform(seed): return pl.col("number").hash(seed) / 2.0**64
def born(age): return (pl.lit(datetime.date(2024, 12, 31)).cast(pl.Int32) - (365.25 * age).cast(pl.Int32)).cast(pl.Date)
age, is_married = 45 + 50 * uniform(1), uniform(2) < 0.65
pl.LazyFrame().select(number=pl.int_range(int(sys.argv[2]))).select(
    member_id=pl.col("number").cast(str).str.zfill(9),
    sex=pl.when(uniform(3) < 0.5).then(pl.lit("M")).otherwise(pl.lit("F")),
    date_of_birth=born(age),
    pension=(2000 * (3 * uniform(4)).exp()).round(2),
    retirement_age=pl.when(age < 67).then(67),
    guaranteed_years=(72 - age).clip(0, 5).cast(int),
    spouse_share=pl.when(is_married).then(0.6),
    spouse_date_of_birth=pl.when(is_married).then(born(age + 10 * (uniform(5) + uniform(6) - 1))),
    indexation=pl.when(uniform(7) < 0.5).then(pl.lit("prices")).when(uniform(8) < 0.5).then(pl.lit("2%")),
).sink_parquet(sys.argv[1])
"""
SCALE, GROWTH, RATE = 1.5e-5, 0.1, 0.03
SPEC = {
    "study": "pension_portfolio",
    "members": {"path": "members.parquet"},
    "valuation": {"date": "2024-12-31"},
    "economy": {"model": "flat", "rate": RATE, "inflation": 0.02},
    "mortality": {"model": "gompertz_makeham", "scale": SCALE, "growth": GROWTH},
}
RANDOM_MORTALITY = {"model": "lee_carter", "path": "example:generated-deaths-by-sex.csv", "parameter_risk": "drift"}


def run_on(folder, spec):
    (file := Path(folder) / "spec.json").write_text(json.dumps(spec))
    return annuum_run(file)


def generate(folder, members):
    process(sys.executable, "-c", GENERATE, file := Path(folder) / "members.parquet", members)
    return file


def numpy_values(ages, pensions):
    """Each life's monthly survival from one table by age, in blocks that stay in the cache."""
    times, values = np.arange(12 * 75 + 1) / 12, np.empty(len(ages))
    starts = np.arange(121.0)[:, None]
    table = np.exp(-SCALE / GROWTH * np.exp(GROWTH * starts) * np.expm1(GROWTH * times)) * (starts + times <= 120)
    discounts = np.exp(-RATE * times) / 12
    for block in (slice(first, first + 128) for first in range(0, len(ages), 128)):
        whole, part = ages[block].astype(int), ages[block, None] % 1
        values[block] = pensions[block] * ((table[whole] * (1 - part) + table[whole + 1] * part) @ discounts)
    return values


def beside_numpy(folder):
    random, count = np.random.default_rng(0), 1_000_000
    ages, pensions = random.uniform(45, 95, count), random.lognormal(9, 0.7, count)
    file = Path(folder) / "lives.parquet"
    pl.DataFrame({"member_id": np.arange(count), "sex": "M", "age": ages, "pension": pensions}).write_parquet(file)
    planned = plan_of(SPEC | {"members": {"path": str(file)}}).batches[0].works[0].setup.valuation
    read = Pensions(Source(file, file.name), MemberSelection(), Reckoning(None, None, (), 3.0))

    def annuum_values():
        portfolio = Portfolio(read)
        valuation = Valuation(portfolio.cells, planned.basis, planned.economy, planned.fractions, 0.0)
        return np.concatenate([own for own, _ in row_values(portfolio, valuation)])

    seconds, values = {}, {}
    for name, work in [("NumPy", lambda: numpy_values(ages, pensions)), ("Annuum", annuum_values)] * 3:
        with threadpool_limits(1):
            started, values[name] = time.perf_counter(), work()
        seconds[name] = min(seconds.get(name, np.inf), time.perf_counter() - started)
    np.testing.assert_allclose(*values.values(), rtol=1e-9)
    print(f"1,000,000 single lives, once read: NumPy {seconds['NumPy']:.2f} s, Annuum {seconds['Annuum']:.3f} s")
    ratio("Times faster", seconds["NumPy"] / seconds["Annuum"], "10")


def beside_polars(folder):
    file = generate(folder, 5_000_000)
    rewrite = sys.executable, "-c", REWRITE, file, Path(folder) / "copy.parquet"
    best = best_of(2, polars=lambda: process(*rewrite), annuum=lambda: run_on(folder, SPEC))
    report("Polars, 5,000,000 members", best["polars"])
    report("Annuum, 5,000,000 members (target: 1 GB)", best["annuum"])
    ratio("Times as long as Polars", best["annuum"].seconds / best["polars"].seconds, "at most 3")


def capital(folder):
    spec = SPEC | {"mortality": RANDOM_MORTALITY, "simulation": {"paths": 100_000}}
    spec["members"] = spec["members"] | {"values": "none"}
    for members in (1000, 5_000_000):
        generate(folder, members)
        report(
            f"Run-off capital, {members:,} members (target: 60 s)",
            run_on(folder, spec | {"output": {"metrics": ["run_off_capital"]}}),
        )
    report(
        "All capital by risk, with individual deaths", run_on(folder, spec | {"capital": {"individual_deaths": True}})
    )


if __name__ == "__main__":
    print_machine()
    parts = {"numpy": beside_numpy, "file": beside_polars, "capital": capital}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](scratch)

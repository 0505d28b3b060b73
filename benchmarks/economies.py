"""CP2022 beside NumPy, DNB's files beside Polars, and a Hull-White fit beside QuantLib.

python benchmarks/economies.py [paths] [csv] [workbook] [calibration]
"""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import xlsxwriter
from measure import HERE, annuum_run, best_of, print_machine, process, ratio, report, timed
from threadpoolctl import threadpool_limits

from annuum.jobs.economies.dutch.keys import Cp2022
from annuum.jobs.economies.vasicek import Vasicek
from annuum.jobs.engine.job import Job
from annuum.jobs.report.answer_text import answer_text
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Simulation
from annuum.specs import plan_of
from annuum.storage.locations import place_at

sys.path.append(str(HERE.parent / "tests/support"))
import dutch
import quantlib_swaptions

BLOCK = 4096  # NumPy's best too, since a month's arrays then stay in the cache


def paths(folder):
    economy = Cp2022(preset="2024q1").build(Inputs(folder))
    (use,) = economy.scenarios(economy.offers, Simulation(), 100)
    use.scenarios.generate(0, 64)
    blocks, random = range(0, 100_000, BLOCK), np.random.default_rng(0)
    with threadpool_limits(1):
        theirs = timed(lambda: [len(dutch.real_world_paths(BLOCK, 100, random)) for _ in blocks])
        ours = timed(lambda: [len(use.scenarios.generate(first, BLOCK)) for first in blocks])
    report("NumPy, 100,000 paths of 100 years, one core", theirs)
    report("Annuum", ours)
    ratio("Times faster", theirs.seconds / ours.seconds, "at least 5")
    spec = folder / "cp2022.toml"
    spec.write_text(
        'study = "economy"\n[economy]\nmodel = "cp2022"\npreset = "2024q1"\n'
        "[simulation]\npaths = 100000\n[output]\ntimes = [1, 10, 50, 100]\n"
    )
    report("The same as a whole run (target: 1 GB)", annuum_run(spec))


def import_set(path):
    """Everything before the first task: hashing, parsing, checking every row, and writing the store."""
    with tempfile.TemporaryDirectory() as folder:
        output = {"metrics": ["zero_rate"], "times": [100]}
        spec = {"study": "economy", "economy": {"model": "file", "path": path}, "output": output}
        return timed(lambda: len(Job(plan_of(spec), place_at(folder), None, answer_text).open("import")[0].results))


def csv(folder):
    path = folder / "set.csv"
    with path.open("wb") as file:
        for block in dutch.made_up_blocks(100_000).values():
            pl.DataFrame(block * (1 + 1e-7 * np.pi), orient="row").write_csv(
                file, include_header=False, float_precision=15
            )
    schema = {str(column): pl.Float64 for column in range(101)}
    best = best_of(
        2,
        polars=lambda: timed(lambda: len(pl.read_csv(path, has_header=False, schema=schema))),
        annuum=lambda: import_set(path),
    )
    report(f"Polars, 100,000 paths ({path.stat().st_size / 1e9:.2f} GB)", best["polars"])
    report("Annuum", best["annuum"])
    ratio("Times a bare Polars read", best["annuum"].seconds / best["polars"].seconds, "at most 3")


def write_workbook(path):
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        for name, block in dutch.made_up_blocks(20_000).items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate((block * (1 + 1e-7 * np.pi)).tolist()):
                sheet.write_row(row, 0, cells)


def workbook(folder):
    write_workbook(path := folder / "set.xlsx")
    title = f"Workbook, 20,000 paths ({path.stat().st_size / 1e6:.0f} MB; target: 2.5 GB)"
    report(title, process(sys.executable, __file__, "--import", path))


def calibration(folder):
    ql, terms = quantlib_swaptions.ql, [*range(1, 11), 15, 20, 25, 30]
    quotes = [(e, t, 0.0082 - 0.0004 * np.log(t) - 0.00005 * e) for e, t in itertools.product(terms, terms)]
    pl.DataFrame(quotes, ["expiry", "tenor", "normal_vol"], orient="row").write_csv(folder / "vols.csv")
    keys = Vasicek(initial_curve={"tenors": [60], "zero_rates": [0.025]}, fit_to={"swaptions": "vols.csv"})

    def theirs():
        curve = quantlib_swaptions.curve_of(1.025 ** -np.arange(62.0))
        model = ql.HullWhite(curve, 0.03, float(np.mean(quotes, axis=0)[2]))
        engine = ql.JamshidianSwaptionEngine(model)
        helpers = [quantlib_swaptions.helper(curve, *quote, engine) for quote in quotes]
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8))
        return list(model.params())

    best = best_of(
        3, theirs=lambda: timed(theirs), ours=lambda: timed(lambda: keys.estimates(Inputs(folder)).parameters)
    )
    print(f"QuantLib {best['theirs'].seconds * 1e3:.0f} ms: {best['theirs'].output}")
    print(f"Annuum {best['ours'].seconds * 1e3:.1f} ms, with reading the file: {best['ours'].output}")
    ratio("Times faster, on 196 volatilities", best["theirs"].seconds / best["ours"].seconds, "at least 20")


def main():
    print_machine()
    for part in (paths, csv, workbook, calibration):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))


if __name__ == "__main__":
    import_set(sys.argv[2]) if sys.argv[1:2] == ["--import"] else main()

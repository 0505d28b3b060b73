"""The projection of a large fund under Li-Lee and the KNW economy, and its loop beside NumPy.

python benchmarks/portfolio_projection.py iabe_2020_parameters.xlsx [whole] [numpy]
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import print_machine, ratio, report
from mortality_models import seconds_of
from pension_portfolio import SPEC, generate, run_on
from threadpoolctl import threadpool_limits

from annuum.jobs.scenarios.sets import draw_paths
from annuum.kernels.closed_fund import DUE, LATER
from annuum.kernels.forces import FORCE_ODDS
from annuum.specs import plan_of

YEARS, NUMPY_PATHS = 30, 128


def spec_of(folder):
    return SPEC | {
        "members": {"path": str(Path(folder) / "members.parquet"), "values": "none"},
        "economy": {"model": "affine", "preset": "knw_2019"},
        "mortality": {"model": "li_lee", "parameters": str(Path(sys.argv[1]).absolute())},
        "assets": {
            "funding_ratio": 1.2,
            "years": YEARS,
            "equity_share": 0.3,
            "rate_hedge": 0.7,
            "inflation_hedge": 0.5,
        },
    }


def whole(folder):
    spec, shares = spec_of(folder), np.linspace(0, 0.9, 10).round(1).tolist()
    report("1,000,000 members, 10,000 paths (target: 60 s, 1.5 GB)", one := run_on(folder, spec))
    grid = {"grid": {"assets.equity_share": shares, "assets.rate_hedge": shares}}
    report("The same for 100 strategies", many := run_on(folder, spec | grid))
    ratio("Times as long as one", many.seconds / one.seconds, "at most 2")


def numpy_liabilities(liabilities, paths):
    """The same cells, vectorised over lives, terms and paths. It leaves out what the hedges need."""
    (terms, kinds, markets, _), mortality = liabilities._prepared, liabilities.mortality
    (ends, is_uniform, shapes), lives, weights = terms.cohorts, terms.terms.cohorts, terms.terms.weights
    runs, experience, found = terms.terms.runs, mortality.on(paths, YEARS), []
    seconds, kind_of = (np.repeat(runs[:, column], runs[:, 3] - runs[:, 2]) for column in (1, 0))
    guaranteed, anchors = terms.terms.guarantee_lives, terms.terms.guarantee_years
    for date, market in enumerate(markets.on(paths)):
        levels, slopes, links, _ = (part[lives, date:] for part in mortality._outlooks_at(date))
        forces = levels[..., None] * np.exp(slopes @ experience.factors[date, lives])
        forces = np.where((links == FORCE_ODDS)[..., None], forces / (1 + forces), forces)
        so_far = np.exp(-experience.hazards[lives, : date + 1]) * (np.arange(date + 1) <= ends[lives, None])[..., None]
        alive = np.concatenate([so_far, so_far[:, -1:] * np.exp(-np.cumsum(forces, axis=1))], axis=1)
        secured, total = alive[guaranteed, anchors], 0.0
        for year, node in np.ndindex(len(weights) - date, len(terms.nodes)):
            shape, force = shapes[lives, date + year, node, None], forces[:, year]
            living = alive[:, date + year] * np.where(
                is_uniform[lives, date + year, None], 1 - shape, np.exp(-shape * force)
            )
            table = np.vstack([living, 1 - living, secured, np.ones(paths.count)])
            by_kind = (
                (kind_of == np.arange(len(kinds))[:, None])
                * weights[date + year]
                @ (table[terms.terms.chances] * table[seconds])
            )
            total += (by_kind * market.growth[kinds[:, 1], date + year]).sum(axis=0) * market.discounts[year, node]
        found.append(total)
    return np.array(found)


def beside_numpy(folder):
    liabilities = plan_of(spec_of(folder)).batches[0].works[0].setup.fund.liabilities
    few, many = (draw_paths(liabilities.uses, count) for count in (NUMPY_PATHS, 512))
    legs = liabilities.on(few).legs[0]
    with threadpool_limits(1):
        np.testing.assert_allclose(numpy_liabilities(liabilities, few), legs[DUE] + legs[LATER], rtol=1e-9)
        theirs = seconds_of(lambda: numpy_liabilities(liabilities, few), 1) / few.count
        ours = seconds_of(lambda: liabilities.on(many), 3) / many.count
    print(f"One path on one core: NumPy {1000 * theirs:.1f} ms, Annuum {1000 * ours:.2f} ms")
    ratio("Times faster", theirs / ours, "8")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print_machine()
    parts = {"whole": whole, "numpy": beside_numpy}
    with tempfile.TemporaryDirectory() as scratch:
        generate(scratch, 1_000_000)
        for part in sys.argv[2:] or parts:
            parts[part](scratch)

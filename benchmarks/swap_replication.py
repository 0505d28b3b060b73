"""Curve deltas beside QuantLib, and a million paths; and for side_by_side.py, the yearly loop beside NumPy."""

import tempfile
from pathlib import Path

import numba
import numpy as np
import QuantLib as ql
from measure import Comparison, annuum_run, best_of, print_machine, ratio, report, timed
from swap_replication_numpy import TENORS, funding_ratios
from threadpoolctl import threadpool_limits

from annuum.jobs.economies.curves import CurveMethod
from annuum.jobs.scenarios.sets import Paths, draw_paths
from annuum.kernels.curve_deltas import quote_deltas
from annuum.kernels.curves import bootstrap, empty_curve
from annuum.kernels.packs import WIDTH
from annuum.kernels.spans import packs, span
from annuum.specs import plan_of

PATHS = 20_000
PRODUCT = {"kind": "real", "deferral": 30, "payments": 20, "premium": 1}
SPEC = {"study": "swap_replication", "economy": {"model": "affine", "preset": "knw_2019"}, "product": PRODUCT}
QUOTES = 0.03 + 0.015 * -np.expm1(-TENORS / 8)


def quantlib_deltas():
    """Bump and rebuild. QuantLib also handles calendars and day counts, which are switched off here."""
    today, days, calendar = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    index = ql.IborIndex("yearly", ql.Period("1Y"), 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days)
    quotes, terms = [ql.SimpleQuote(rate) for rate in QUOTES], (calendar, ql.Annual, ql.Unadjusted, days, index)
    helpers = [
        ql.SwapRateHelper(ql.QuoteHandle(q), ql.Period(f"{n}Y"), *terms) for q, n in zip(quotes, TENORS, strict=True)
    ]
    curve = ql.PiecewiseLogLinearDiscount(today, helpers, days)

    def deltas():
        values = []
        for quote in [None, *quotes]:
            quote and quote.setValue(quote.value() + 1e-7)
            values.append(sum(curve.discount(float(year)) for year in range(31, 51)))
            quote and quote.setValue(quote.value() - 1e-7)
        return (np.array(values[1:]) - values[0]) / 1e-7

    return timed(deltas)


@numba.njit
def repeated_deltas(rule, quotes, repeats, out):
    curve, payments, deltas = empty_curve(rule, 50), packs(51), packs(len(quotes))
    for quote in range(len(quotes)):
        curve.quotes[quote] = quotes[quote]
    for year in range(31, 51):
        payments[year] = 1.0
    for _ in range(repeats):
        bootstrap(rule, 50, curve)
        quote_deltas(rule, curve, payments, 31, 50, deltas)
    for quote in range(len(quotes)):
        out[quote, span(0, 1)] = deltas[quote]


def adjoint_deltas(log_linear, repeats=20_000):
    """The time for one curve of a pack."""
    deltas = np.empty((len(TENORS), 1))
    measured = timed(repeated_deltas, CurveMethod(log_linear).nominal(TENORS, True), QUOTES, repeats, deltas)
    return measured._replace(seconds=measured.seconds / repeats / WIDTH, output=deltas[:, 0])


def comparisons():
    """From the same factors to the funding ratios, on one core."""
    as_in_numpy = {"economy": SPEC["economy"] | {"interpolation": "linear"}}
    plan = plan_of(SPEC | as_in_numpy | {"output": {"metrics": ["funding_ratio"]}})
    (work,) = plan.batches[0].works
    calculation, drawn = plan.study.calculation([work], []), draw_paths(work.scenarios, PATHS).variables
    factors, prices = np.stack([drawn["factor_1"], drawn["factor_2"]]), np.exp(drawn["log_price_index"])
    terms = [work.setup.quoting.economy.bond_terms(np.arange(1.0, 51), real) for real in (False, True)]

    def numpy(size):
        blocks = (slice(start, start + size) for start in range(0, PATHS, size))
        return np.hstack([funding_ratios(factors[..., block], prices[:, block], *terms) for block in blocks])

    def annuum(size=calculation.tile_paths):
        tiles = (
            {name: v[:, start : start + size].copy() for name, v in drawn.items()} for start in range(0, PATHS, size)
        )
        return np.hstack([next(calculation.outcomes(Paths(0, tile["factor_1"].shape[1], tile))) for tile in tiles])

    with threadpool_limits(1):
        best = best_of(
            8, whole=lambda: timed(numpy, PATHS), blocks=lambda: timed(numpy, 1000), annuum=lambda: timed(annuum)
        )
    title = f"Yearly swap loop on linear curves, one core, {PATHS:,} paths"
    for name, peer, target in (("whole", "NumPy", 30), ("blocks", "NumPy in blocks", None)):
        np.testing.assert_allclose(best["annuum"].output, best[name].output, rtol=1e-10)
        yield Comparison(title, peer, best[name], best["annuum"], target)


def main():
    print_machine()
    with threadpool_limits(1):
        best = best_of(
            5, quantlib=quantlib_deltas, linear=lambda: adjoint_deltas(False), log=lambda: adjoint_deltas(True)
        )
    np.testing.assert_allclose(best["log"].output, best["quantlib"].output, rtol=1e-3)
    ratio("QuantLib, a curve and 18 deltas, in ms", 1e3 * best["quantlib"].seconds, "none")
    ratio("Times faster, linear discount factors", best["quantlib"].seconds / best["linear"].seconds, "10,000")
    ratio("Times faster, log-linear as QuantLib's", best["quantlib"].seconds / best["log"].seconds, "10,000")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "spec.yaml").write_text(repr(SPEC | {"simulation": {"paths": 1_000_000}}))
        report("1,000,000 paths, all metrics (target: 2.5 GB)", annuum_run(path))


if __name__ == "__main__":
    main()

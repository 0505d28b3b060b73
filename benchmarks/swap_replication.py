"""Curve deltas beside QuantLib, the yearly loop beside NumPy, and a million paths."""

import tempfile
from pathlib import Path

import numpy as np
import QuantLib as ql
from measure import annuum_run, best_of, print_machine, ratio, report, timed
from swap_replication_numpy import TENORS, funding_ratios
from threadpoolctl import threadpool_limits

from annuum.jobs.models.curves import CurveMethod
from annuum.jobs.models.scenarios import Paths, draw_paths
from annuum.kernels.curve_deltas import quote_deltas
from annuum.kernels.replication import Curves, build_yearly_curves
from annuum.specs import plan_of

PATHS, CURVES = 20_000, 200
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


def adjoint_deltas(log_linear):
    """The time for one curve, among as many as a task builds together."""
    rule, deltas = CurveMethod(log_linear).nominal(TENORS, True), np.empty((len(TENORS), CURVES))
    curves = Curves(np.tile(QUOTES[:, None], (1, 1, CURVES)), *np.empty((2, 1, 51, CURVES)))
    payments, reach = np.tile(1.0 * (np.arange(51) > 30)[:, None], CURVES), np.array([50])

    def repeated():
        for _ in range(1000):
            build_yearly_curves(rule, reach, curves)
            quote_deltas(curves.quotes[0], rule, curves.discounts[0], curves.annuities[0], payments, deltas)
        return deltas[:, 0]

    measured = timed(repeated)
    return measured._replace(seconds=measured.seconds / 1000 / CURVES)


def yearly_loops():
    """From the same factors to the funding ratios, on one core."""
    plan = plan_of(SPEC | {"output": {"metrics": ["funding_ratio"]}})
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
        return np.hstack([np.vstack(list(calculation.outcomes(Paths(0, size, tile))))[:31] for tile in tiles])

    return best_of(
        4, whole=lambda: timed(numpy, PATHS), blocks=lambda: timed(numpy, 1000), annuum=lambda: timed(annuum)
    )


def main():
    print_machine()
    with threadpool_limits(1):
        best = best_of(
            5, quantlib=quantlib_deltas, linear=lambda: adjoint_deltas(False), log=lambda: adjoint_deltas(True)
        )
        loops = yearly_loops()
    np.testing.assert_allclose(best["log"].output, best["quantlib"].output, rtol=1e-3)
    np.testing.assert_allclose(loops["annuum"].output, loops["whole"].output, rtol=1e-10)
    ratio("QuantLib, a curve and 18 deltas, in ms", 1e3 * best["quantlib"].seconds, "none")
    ratio("Times faster, linear discount factors", best["quantlib"].seconds / best["linear"].seconds, "10,000")
    ratio("Times faster, log-linear as QuantLib's", best["quantlib"].seconds / best["log"].seconds, "10,000")
    report("NumPy, 20,000 paths of 30 years", loops["whole"])
    report("NumPy, also tuned to cache-sized blocks", loops["blocks"])
    report("Annuum", loops["annuum"])
    ratio("The yearly loop, times faster per core", loops["whole"].seconds / loops["annuum"].seconds, "15")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "spec.yaml").write_text(repr(SPEC | {"simulation": {"paths": 1_000_000}}))
        report("1,000,000 paths, all metrics (target: 2.5 GB)", annuum_run(path))


if __name__ == "__main__":
    main()

"""Interpolated nested capital beside full nesting; and for side_by_side.py, full nesting beside NumPy.

The baseline is the paper's method: fresh inner paths, stepped year by year, under each outer path.
"""

import logging
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from measure import Comparison, annuum_run, best_of, print_machine, ratio, report, timed

import annuum
from annuum.specs import example_path

SPEC = tomllib.loads(example_path("longevity-capital-paper").read_text())
SPEC = {key: SPEC[key] for key in ("study", "cohort", "economy", "mortality", "product")}
START, BASELINE, SENESCENCE, REVERSION, VOLATILITY = list(SPEC["mortality"].values())[1:]
RATE, TERM, DATE, OUTER, INNER = 0.01, 45, 10, 1000, 10_000

logging.getLogger("annuum").setLevel(logging.ERROR)  # the published volatility draws a warning on every run


def stepped(intensity, first_year, last_year, random):
    """The intensity and the survival index after each year, from their exact joint law."""
    decay, carry = np.exp(-REVERSION), -np.expm1(-REVERSION) / REVERSION
    twice = -np.expm1(-2 * REVERSION) / (2 * REVERSION)
    cross, hazard_variance = (carry - twice) / REVERSION, (1 - 2 * carry + twice) / REVERSION**2
    (a, _), (b, c) = VOLATILITY * np.linalg.cholesky([[twice, cross], [cross, hazard_variance]])
    hazard = np.zeros_like(intensity)
    for year in range(first_year, last_year):
        drift = BASELINE * np.exp(SENESCENCE * year) / (REVERSION + SENESCENCE)
        first, second = random.standard_normal((2, len(intensity)))
        hazard += carry * intensity + b * first + c * second + drift * (np.expm1(SENESCENCE) / SENESCENCE - carry)
        intensity = decay * intensity + a * first + drift * (np.exp(SENESCENCE) - decay)
        yield intensity, np.exp(-hazard)


def numpy_capital(benefit):
    random, assets, capital = np.random.default_rng(0), 1 - benefit, []
    for intensities, alive in stepped(np.full(OUTER, START), 0, DATE, random):  # noqa: B007
        assets = assets * np.exp(RATE) - benefit * alive
    for intensity in intensities:
        steps = enumerate(stepped(np.full(INNER, intensity), DATE, TERM, random), 1)
        capital.append(np.quantile(sum(np.exp(-RATE * year) * index for year, (_, index) in steps), 0.995))
    return benefit * alive * capital - assets


def capital(paths, times, workers=None, **method):
    spec = SPEC | {"simulation": {"paths": paths}, "method": method}
    with tempfile.TemporaryDirectory() as folder:
        output = {"metrics": ["capital"], "times": times, "paths": True}
        return annuum.run(spec | {"output": output}, folder, workers=workers).paths("capital").compute()[0]


def comparisons():
    with tempfile.TemporaryDirectory() as folder:
        benefit = annuum.run(SPEC | {"output": {"metrics": ["benefit"]}}, folder).summary["value"][0] / 1000
    best = best_of(
        3,
        numpy=lambda: timed(numpy_capital, benefit),
        full=lambda: timed(lambda: capital(OUTER, [DATE], 1, nesting="full", inner_paths=INNER)),
    )
    theirs, ours = best["numpy"].output, best["full"].output
    assert abs(theirs.mean() - ours.mean()) < 4 * theirs.std() * (2 / OUTER) ** 0.5, "the two programs disagree"
    yield Comparison(f"Full nested capital, one core, {OUTER:,} x {INNER:,} paths", "NumPy", *best.values(), 4)


def main():
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "spec.yaml").write_text(repr(SPEC))
        report("By default, 10,000 x 100,000 at 45 dates", best_of(3, default=lambda: annuum_run(path))["default"])
    for rule in ("constant", "compounded"):
        interpolated = capital(256, range(1, TERM), confidence_rule=rule)
        gaps = np.abs(
            interpolated - capital(256, range(1, TERM), confidence_rule=rule, nesting="full", inner_draws="common")
        )
        ratio(f"Largest gap to full nesting, {rule}, in bp", 1e4 * gaps.max(), "10")


if __name__ == "__main__":
    main()

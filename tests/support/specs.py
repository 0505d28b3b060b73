"""Small specs, and ways to read their results."""

import copy
import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import polars as pl
import pytest

from annuum.specs import example_path

ANNUUM = shutil.which("annuum", path=Path(sys.executable).parent)
DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the published files are not beside this checkout")

GOMPERTZ = {"model": "gompertz_makeham", "scale": 1.5e-5, "growth": 0.1, "constant": 0.0002}
FLAT = {"model": "flat", "rate": 0.03}
VASICEK = {
    "model": "vasicek",
    "initial_rate": 0.03,
    "mean_reversion": 0.05,
    "long_run_rate": 0.03,
    "volatility": 0.005,
    "pricing_mean_reversion": 0.03,
    "pricing_long_run_rate": 0.056,
    "inflation": {
        "initial_rate": 0.02,
        "long_run_rate": 0.02,
        "mean_reversion": 0.05,
        "volatility": 0.005,
        "index_volatility": 0.0025,
        "correlation": 0.5,
    },
}
BLACK_SCHOLES = {"model": "black_scholes", "rate": 0.02, "equity_premium": 0.04, "equity_volatility": 0.2}
KNW = {"model": "affine", "preset": "knw_2019"}
JUMPS = {
    "intensity": 0.5,
    "factor_volatility": [0.5, 0.5],
    "price_mean": 0.005,
    "price_volatility": 0.01,
    "equity_mean": -0.15,
}
QUOTES = {
    "tenors": [1, 5, 10, 30],
    "swap_rates": [-0.002, 0.01, 0.02, 0.025],
    "break_evens": [0.01, 0.015, 0.02, 0.022],
}
CURVE = {"model": "curve", **QUOTES}
HULL_WHITE = {
    "model": "hull_white",
    "initial_intensity": 0.0105677,
    "baseline": 0.0005749505,
    "senescence": 0.1304207503,
}
HULL_WHITE |= {"mean_reversion": 0.0014965354, "volatility": 0.0083530153}
ORNSTEIN_UHLENBECK = {
    "model": "ornstein_uhlenbeck",
    "initial_intensity": 0.00885,
    "growth": 0.1094,
    "volatility": 0.0007,
}


def changed(spec, **changes):
    """A copy with some keys changed. `product__floor` stands for `product.floor`, and None removes a key."""
    spec = copy.deepcopy(spec)
    for key, value in changes.items():
        *parents, last = key.split("__")
        table = spec
        for parent in parents:
            table = table.setdefault(parent, {})
        table[last] = copy.deepcopy(value)
        if value is None:
            del table[last]
    return spec


def rolling(**changes):
    """The member of Jarner and Preisel's section 5."""
    product = {"retirement_age": 65, "guarantee_period": 15, "contribution": 100, "contribution_growth": 0.02}
    spec = {"study": "rolling_annuity", "cohort": {"age": 25}, "economy": FLAT, "mortality": GOMPERTZ}
    return changed(spec | {"product": product}, **changes)


def simulated(**changes):
    spec = rolling(economy=VASICEK, product__payments="annual", simulation={"paths": 2000, "seed": 1})
    return changed(spec | {"output": {"metrics": ["real_annuity"]}}, **changes)


def rows(run, metric, statistic=None, **where):
    wanted = pl.col("statistic").is_in([statistic] if statistic else ["value", "mean"])
    conditions = [pl.col(key.replace("__", ".")) == value for key, value in where.items()]
    return run.summary.filter(pl.col("metric") == metric, wanted, *conditions)


def values(run, metric, statistic=None, **where):
    return rows(run, metric, statistic, **where)["value"].to_numpy()


def figure(run, metric, statistic=None, **where):
    """The value and standard error of the one row that matches."""
    return rows(run, metric, statistic, **where).select("value", "stderr").row(by_predicate=pl.lit(True))


def value(run, metric, statistic=None, **where):
    return figure(run, metric, statistic, **where)[0]


def warned(run, words):
    return any(words in warning for warning in run.manifest["warnings"])


def saved(spec, path):
    path.write_text(json.dumps(spec))
    return path


def command(*arguments, **options):
    return subprocess.run([ANNUUM, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def example(name, **changes):
    """A bundled example, cut down to one point a case and few paths."""
    spec = tomllib.loads(example_path(name).read_text())
    axes = {key: axis[:1] if isinstance(axis, list) else [axis["start"]] for key, axis in spec.pop("grid", {}).items()}
    spec.get("output", {}).pop("baseline", None)
    return changed(spec, simulation__paths=200, **{"grid": axes or None} | changes)


def assert_honest(repeats, slack):
    """The rows are one figure from independent runs. The error of an extreme is documented to be up to
    twice too high.
    """
    name = repeats["statistic"][0]
    ratio = (repeats["stderr"] ** 2).mean() ** 0.5 / repeats["value"].std()
    assert 1 - slack < ratio < (2 if name in ("min", "max") else 1 + slack), name

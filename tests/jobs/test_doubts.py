"""A figure is either within a few standard errors of the truth, or in doubt."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from specs import changed, command, example, rows, saved, warned
from summaries import figures_of

from annuum.jobs.report.text import marked
from annuum.jobs.scenarios.draws import Draws
from annuum.jobs.statistics import doubts
from annuum.jobs.statistics.error_methods import ErrorMethod
from annuum.jobs.statistics.request import Statistics

AVERSIONS = (0.5, 2, 5, 10, 20)


def summarised(outcomes, error_method=ErrorMethod.PLAIN, thresholds=()):
    statistics = Statistics((0.01, 0.5), (0.01, 0.95), thresholds, AVERSIONS, error_method)
    return figures_of(outcomes, statistics)


def lognormal_truth(spread, threshold):
    law, normal = stats.lognorm(spread), stats.norm
    truth = dict(zip(("mean", "std", "skew", "kurtosis"), (law.mean(), law.std(), *law.stats("sk")), strict=True))
    truth |= {"q0.01": law.ppf(0.01), "q0.5": 1.0, f"below{threshold}": law.cdf(threshold)}
    truth["tail0.01"] = law.mean() * normal.cdf(normal.ppf(0.01) - spread) / 0.01
    truth["tail0.95"] = law.mean() * normal.sf(normal.ppf(0.95) - spread) / 0.05
    return truth | {f"ce{aversion}": np.exp((1 - aversion) * spread**2 / 2) for aversion in AVERSIONS}


@pytest.mark.parametrize("error_method", ErrorMethod)
@pytest.mark.parametrize("paths", [256, 2048, 16_384])
def test_undoubted_figures_are_near_the_truth_and_bounds_hold(paths, error_method):
    shocks = np.array(
        [Draws(seed, error_method.value, 0).shocks(0, (8, 1, paths)).sum(axis=(0, 1)) for seed in range(150)]
    )
    found = []
    for spread in (0.05, 0.15, 0.3, 0.5, 1.0, 2.0):
        threshold = round(float(np.exp(spread * stats.norm.ppf(3 / paths))), 4)  # about three paths lie under it
        truth = lognormal_truth(spread, threshold)
        figures = summarised(np.exp(spread * shocks / 8**0.5), error_method, (threshold,))
        found.append(figures.with_columns(truth=pl.col("statistic").replace_strict(truth, default=None)))
    figures = (
        pl.concat(found).drop_nulls("truth").with_columns(errors=(pl.col("value") - pl.col("truth")) / pl.col("stderr"))
    )
    trusted = figures.filter(pl.col("doubt").is_null())
    assert len(trusted) > len(figures) / 3
    assert (trusted["errors"].abs() > 3.5).mean() < 0.02
    assert (figures["errors"].abs() > 3.5).mean() > 0.1, "Without the doubts this test must fail."
    assert (figures.filter(doubt=doubts.TOO_HIGH)["errors"] > -2).mean() > 0.97
    assert (figures.filter(doubt=doubts.TOO_LOW)["errors"] < 2).mean() > 0.97


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, size: random.normal(10, 1, size),
        lambda random, size: random.uniform(1, 2, size),
        lambda random, size: np.where(random.random(size) < 0.02, 1.0, random.normal(5, 0.01, size)),
        lambda random, size: np.maximum(random.normal(1, 0.1, size), 1.0),
    ],
    ids=["normal", "uniform", "rare total loss", "floored"],
)
def test_light_tails_raise_no_doubt(draw):
    found = summarised(draw(np.random.default_rng(0), (50, 10_000)))
    checked = found.filter(pl.col("statistic").is_in(["mean", "std", "q0.5", "tail0.95", "ce2", "ce5"]))
    assert checked["doubt"].count() <= 3


@pytest.mark.parametrize(
    ("sides", "doubt"), [((1,), doubts.TOO_LOW), ((-1,), doubts.TOO_HIGH), ((1, -1), doubts.UNSETTLED)]
)
def test_a_mean_that_does_not_exist_is_doubted_in_the_direction_of_its_tail(sides, doubt):
    random = np.random.default_rng(1)
    found = summarised(random.choice(sides, 50_000) / random.random(50_000))
    assert found.filter(statistic="mean")["doubt"].item() == doubt


def test_a_badly_doubted_figure_prints_as_a_bound_without_its_error():
    assert marked(126.3, 2.2, None) == "126.3 ±2.2"
    assert marked(126.3, 2.2, doubts.MAY_BE_HIGH) == "126.3 ±2.2*"
    assert marked(126.3, 2.2, doubts.TOO_HIGH) == "<130.7*"
    assert marked(126.3, 2.2, doubts.TOO_LOW + doubts.SEPARATOR + "Another") == ">121.9*"
    assert marked(126.3, 2.2, doubts.UNSETTLED) == "~126.3*"


def test_the_main_examples_high_risk_aversions_are_doubted(run):
    grid = {"product.guarantee_period": [30], "economy.inflation.correlation": [0]}
    result = run(changed(example("rolling-annuity", grid=grid), simulation__paths=100_000))
    found = {name: rows(result, "real_annuity", name).row(0, named=True) for name in ("ce2", "ce10", "ce20")}
    assert found["ce2"]["doubt"] is None
    assert "too high" in found["ce10"]["doubt"]  # 188.5 by importance sampling
    assert found["ce20"]["doubt"] == doubts.TOO_HIGH  # 71.6
    assert "±" not in result.manifest["answer"].split("at risk aversion 20")[1].splitlines()[0]


def exact_compensation(exposure, aversion):
    """Where the guarantee is the risk-free rate, so that both products' utilities have closed forms."""
    years = np.arange(53)
    survival = np.exp(-0.0002 * years - 1.5e-4 * np.exp(6.8) * np.expm1(0.1 * years))
    floor, mean = (1e5 / (survival @ np.exp(-(0.02 + share * 0.04) * years)) for share in (0, exposure))
    utility = survival @ np.exp(aversion * (aversion - 1) * (0.2 * exposure) ** 2 * years / 2) / survival.sum()
    return 1e5 * (floor / (mean * utility ** (1 / (1 - aversion))) - 1)


def test_compensation_is_near_its_closed_form_or_doubted_as_too_low(run):
    grid = {"product.exposure": [0.2, 0.35, 0.5, 0.6, 0.75], "simulation.seed": list(range(30))}
    spec = example("variable-annuity-sweep", grid=grid, product__guaranteed_rate=0.02, output__metrics=["compensation"])
    found = run(changed(spec, simulation__paths=5000, output__times=None)).summary
    truth = np.array([exact_compensation(exposure, 5) for exposure in found["product.exposure"]])
    found = found.with_columns(errors=(pl.col("value") - truth) / pl.col("stderr"))
    assert (found.filter(pl.col("doubt").is_null())["errors"].abs() > 3.5).mean() <= 0.02
    assert found.filter(pl.col("product.exposure") == 0.2)["doubt"].count() == 0
    assert found.filter(pl.col("product.exposure") == 0.75)["doubt"].str.contains("too low").fill_null(False).all()


def test_show_the_export_and_the_report_carry_the_doubt(tmp_path):
    spec = example("variable-annuity-sweep", grid={"product.exposure": [0.2, 1]}, product__guaranteed_rate=0.02)
    ran = command("run", saved(changed(spec, simulation__paths=5000), tmp_path / "spec.json"), "--out", "run")
    assert "is a bound" in ran.stdout
    shown = command("show", "run", "--metric", "compensation").stdout
    assert [("±" in line, ">" in line) for line in shown.splitlines() if " value " in line] == [
        (True, False),
        (False, True),
    ]
    assert "likely too low" in shown
    command("export", "run", "out.csv")
    assert doubts.TOO_LOW in pl.read_csv("out.csv")["doubt"]
    assert doubts.TOO_LOW in (tmp_path / "run/report.html").read_text()


def test_an_expected_null_has_a_doubt_and_no_warning(run):
    result = run(changed(example("economy"), simulation__paths=2000))
    assert set(rows(result, "zero_rate", "skew", time=0)["doubt"]) == {doubts.CONSTANT}
    assert result.manifest["warnings"] == []


def test_capital_to_assets_has_no_moments_once_the_assets_can_run_out(run):
    output = {"metrics": ["capital_to_assets"], "times": [1, 30], "tails": [0.9]}
    spec = example("longevity-capital", output=output, method={"inner_paths": 10_000})
    gaussian, lee_carter = run(spec), run(changed(spec, mortality=example("lee-carter")["mortality"]))
    for result, dates in ((gaussian, [1, 30]), (lee_carter, [30])):  # Lee-Carter's survivors never outnumber the start
        missing = result.summary.filter(pl.col("value").is_null())
        assert missing.select("time", "statistic").rows() == [
            (date, name) for date in dates for name in ("mean", "std", "skew", "kurtosis", "tail0.9")
        ]
        assert missing["doubt"].str.contains("no mean").all()
        assert not warned(result, "no mean")


def test_what_planning_knows_to_be_unreliable_is_doubted_figure_by_figure(run):
    capital = run(example("longevity-capital", method={"inner_paths": 1000}, output={"times": [0, 5]}))
    for metric in ("capital", "one_year_capital", "irr"):
        assert rows(capital, metric)["doubt"].str.contains("Too few inner paths").fill_null(False).all()
    assert rows(capital, "benefit")["doubt"].item() is None
    transfer = run(example("risk-transfer", strategy__horizon=15, strategy__confidence=0.995))
    assert "above 1" in rows(transfer, "simulated_var")["doubt"].item()


def test_no_figure_from_one_random_path_passes_for_exact(run):
    result = run(example("longevity-capital", simulation={"paths": 1}, output={"times": [5]}))
    for metric in ("capital", "negative_intensity_share"):
        assert rows(result, metric)["doubt"].item() == doubts.ONE_PATH

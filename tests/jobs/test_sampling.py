"""Antithetic and Sobol sampling change how fast figures settle, and nothing else."""

import numpy as np
import polars as pl
import pytest
from files import delimited, write
from specs import (
    BLACK_SCHOLES,
    HULL_WHITE,
    JUMPS,
    KNW,
    assert_honest,
    changed,
    example,
    figure,
    rows,
    simulated,
    values,
    warned,
)

from annuum.specs import examples

reducing = pytest.mark.parametrize("sampling", ["antithetic", "sobol"])
SEEDS = {"simulation.seed": list(range(200))}
OUTPUT = {
    "metrics": ["real_annuity", "money_worth"],
    "risk_aversion": [2, 5],
    "tails": [0.05, 0.9],
    "thresholds": [400],
}


@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
@pytest.mark.slow
def test_standard_errors_match_the_scatter_of_repeated_seeds(run, sampling):
    spec = simulated(output=OUTPUT, grid=SEEDS, simulation__measure="pricing", simulation__sampling=sampling)
    for (_, name), repeats in run(spec).summary.group_by("metric", "statistic"):
        assert_honest(repeats, slack=0.6 if name in ("skew", "kurtosis") else 0.3)


CAPITAL = {"study": "longevity_capital", "cohort": {"age": 65, "size": 500}, "mortality": HULL_WHITE}
CAPITAL |= {"economy": {"model": "flat", "rate": 0.01}, "product": {"premium": 1, "term": 8}}
CAPITAL |= {"method": {"inner_paths": 4000, "individual_deaths": True}}
# For each kind of figure and source of noise: a spec, the metric and the statistic.
KINDS = {
    "share": (
        {"study": "mortality", "cohort": {"age": 65}, "mortality": HULL_WHITE, "output": {"times": [5]}},
        "negative_intensity_share",
        "value",
    ),
    "quantile": (example("risk-transfer", cases=None, grid=None, strategy__confidence=0.95), "simulated_var", "value"),
    "pair": (example("variable-annuity", output={"risk_aversion": [2]}), "compensation", "value"),
    "jumps and moving volatility": (
        {
            "study": "economy",
            "economy": KNW | {"jumps": JUMPS, "volatility_process": {"persistence": 0.6, "volatility": 0.3}},
            "simulation": {"years": 3},
            "output": {"times": [3]},
        },
        "equity_index",
        "mean",
    ),
    "some paths only, with deaths": (CAPITAL, "irr_if_solvent", "mean"),
    "inner paths": (CAPITAL, "one_year_capital", "value"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_kind_of_figure_keeps_its_expectation_and_has_an_honest_error(run, kind):
    spec, metric, statistic = KINDS[kind]
    grid = {"simulation.sampling": ["plain", "antithetic", "sobol"], "simulation.seed": list(range(100))}
    found = rows(run(changed(spec, grid=grid, simulation__paths=1000, output__metrics=[metric])), metric, statistic)
    plain = found.filter(pl.col("simulation.sampling") == "plain")["value"]
    for _, repeats in found.group_by("simulation.sampling"):
        assert_honest(repeats, slack=0.3)
        assert abs(repeats["value"].mean() - plain.mean()) <= 4 * np.hypot(repeats["value"].std(), plain.std()) / 10


@reducing
def test_errors_cover_a_closed_form(run, sampling):
    spec = {"study": "economy", "economy": BLACK_SCHOLES, "simulation": {"paths": 3000, "sampling": sampling}}
    found = rows(run(spec | {"grid": SEEDS, "output": {"metrics": ["equity_index"], "times": [10]}}), "equity_index")
    misses = (found["value"] - np.exp(0.06 * 10)).abs() / found["stderr"]
    assert 0.6 < (misses < 1).mean() < 0.77
    assert (misses < 2).mean() > 0.9


def test_sobol_needs_less_than_a_tenth_of_the_paths(run):
    spec = example(
        "rolling-annuity", grid={"product.guarantee_period": [1, 15, 30], "economy.inflation.correlation": [0, 1]}
    )
    spec = changed(spec, grid=spec["grid"] | {"product.indexation": ["fixed", "prices"]})
    plain = rows(run(changed(spec, simulation__paths=100_000)), "real_annuity", "ce2")
    sobol = rows(run(changed(spec, simulation__paths=10_000, simulation__sampling="sobol")), "real_annuity", "ce2")
    assert (sobol["stderr"] < plain["stderr"]).all()
    assert ((sobol["value"] - plain["value"]).abs() < 5 * plain["stderr"]).all()


@reducing
def test_every_study_gives_the_same_bits_in_odd_chunks(run, sampling, subtests):
    for name in (
        "annuity-book",
        "economy",
        "lee-carter",
        "risk-transfer",
        "swap-replication",
        "variable-annuity-updates",
    ):
        assert name in examples()
        spec = example(name, simulation__sampling=sampling, output__paths=False)
        with subtests.test(name):
            assert run(changed(spec, simulation__chunk_paths=37), workers=3).summary.equals(run(spec).summary)


@reducing
def test_a_path_is_the_same_for_any_count_and_horizon(run, sampling):
    spec = {"study": "economy", "economy": KNW, "output": {"metrics": ["equity_index"], "times": [7], "paths": True}}
    few = run(spec | {"simulation": {"paths": 4101, "years": 7, "sampling": sampling}})
    many = run(spec | {"simulation": {"paths": 9000, "years": 80, "sampling": sampling}})
    np.testing.assert_array_equal(many.paths("equity_index")[..., :4101], few.paths("equity_index"))


def test_samplings_never_share_a_stored_set(run):
    spec = changed(CAPITAL, output={"metrics": ["irr"]}, simulation__paths=100)
    sets = [
        run(changed(spec, simulation__sampling=name)).manifest["scenario_sets"]
        for name in ("plain", "antithetic", "sobol")
    ]
    assert len({key for keys in sets for key in keys}) == 6


def test_with_fewer_paths_than_replicates_sobol_paths_are_independent(run):
    result = run(simulated(simulation__paths=20, simulation__sampling="sobol"))
    assert figure(result, "real_annuity")[1] == pytest.approx(values(result, "real_annuity", "std")[0] / 20**0.5)


def test_one_antithetic_pair_is_refused(refused):
    refused(simulated(simulation__paths=2, simulation__sampling="antithetic"), "simulation.paths", "two pairs")


def test_paths_from_a_file_are_left_as_they_are(run):
    table = [(path, year, 0.01 + 0.001 * path * year) for path, year in np.ndindex(9, 3)]
    spec = {
        "study": "economy",
        "economy": {"model": "file", "path": write("s.csv", delimited([("path", "year", "swap_1"), *table]))},
    }
    result = run(changed(spec, simulation__sampling="antithetic"))
    assert warned(result, "simulation.sampling has no effect")
    assert result.summary.equals(run(spec).summary)

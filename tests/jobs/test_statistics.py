from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from specs import assert_honest

from annuum.jobs.statistics.distributions import Statistics
from annuum.jobs.statistics.error_methods import ErrorMethod, Randomness
from annuum.jobs.statistics.order_statistics import sorted_at
from annuum.jobs.statistics.single_figures import ratio_of_means

ALL = Statistics(quantiles=(0.05, 0.5, 0.99), tails=(0.05, 0.95), thresholds=(1.0,), risk_aversion=(0, 0.5, 1, 2.5, 5))


def summarised(outcomes, statistics=ALL, spread=Randomness.SAMPLED):
    return statistics.summarise(statistics.reduce(np.array(outcomes, dtype=float, ndmin=2)), spread)


def by_name(outcomes, column="value", **options):
    return dict(summarised(outcomes, **options).select("statistic", column).iter_rows())


@pytest.mark.parametrize("error_method", ErrorMethod)
@pytest.mark.parametrize("paths", [3001, 30_001])
def test_values_match_numpy_and_scipy(paths, error_method):
    x = np.random.default_rng(0).lognormal(0, 0.4, paths)
    expected = {"mean": x.mean(), "std": x.std(ddof=1), "skew": stats.skew(x), "kurtosis": stats.kurtosis(x)}
    expected |= {"min": x.min(), "max": x.max(), "below1": (x < 1).mean()}
    expected |= {f"q{level}": np.quantile(x, level) for level in ALL.quantiles}
    expected |= {"tail0.05": x[x <= np.quantile(x, 0.05)].mean(), "tail0.95": x[x >= np.quantile(x, 0.95)].mean()}
    expected |= {f"ce{aversion}": stats.pmean(x, 1 - aversion) for aversion in ALL.risk_aversion}
    assert by_name(x, statistics=replace(ALL, error_method=error_method)) == pytest.approx(expected, rel=1e-12)


def test_every_standard_error_matches_the_scatter_of_repeated_samples():
    found = summarised(np.random.default_rng(1).lognormal(0, 0.2, (600, 20_000)))
    for _, repeats in found.group_by("statistic"):
        assert_honest(repeats, slack=0.1)


def test_the_error_of_a_ratio_matches_its_scatter():
    below = np.random.default_rng(2).lognormal(0, 0.3, (500, 2000))
    above = below * np.random.default_rng(3).lognormal(0, 0.1, below.shape)
    ratios, errors, *_ = zip(
        *(ratio_of_means(*pair, ErrorMethod.PLAIN) for pair in zip(above, below, strict=True)), strict=True
    )
    assert np.mean(errors) == pytest.approx(np.std(ratios), rel=0.1)


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("aversion", [50, 1000.5, 1e6])
def test_high_risk_aversion_does_not_overflow(scale, aversion):
    x = scale * np.random.default_rng(4).lognormal(0, 0.5, 1000)
    expected = np.exp((special.logsumexp((1 - aversion) * np.log(x)) - np.log(len(x))) / (1 - aversion))
    found = summarised(x, Statistics((), (), (), (aversion,))).row(-1, named=True)
    assert found["value"] == pytest.approx(expected, rel=1e-12, abs=0)
    assert "upper bound" in found["doubt"]


@given(st.lists(st.floats(0.01, 1e6), min_size=2, max_size=40))
def test_certainty_equivalents_fall_with_risk_aversion(outcomes):
    found = by_name(outcomes)
    ordered = [found[name] for name in ("max", "ce0", "ce0.5", "ce1", "ce2.5", "ce5", "min")]
    assert (np.diff(ordered) <= 1e-12 * ordered[0]).all()


@pytest.mark.parametrize(
    ("outcomes", "nulls"),
    [
        ([2.0], {"std", "skew", "kurtosis"}),
        ([2.0] * 50, {"skew", "kurtosis"}),
        ([-1.0, 2.0, 3.0], {"ce0", "ce0.5", "ce1", "ce2.5", "ce5"}),
        ([0.0, 2.0, 3.0], set()),
    ],
)
def test_a_figure_that_does_not_exist_is_null_with_a_reason(outcomes, nulls):
    found = summarised(outcomes)
    missing = found.filter(found["value"].is_null())
    assert set(missing["statistic"]) == nulls
    assert missing["doubt"].null_count() == 0
    assert not found["value"].is_nan().any()


@pytest.mark.parametrize("broken", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("others", [2, 20_000])
def test_one_broken_path_nulls_the_whole_series(broken, others):
    assert set(by_name(np.insert(np.arange(1.0, others + 1), others // 2, broken)).values()) == {None}


SHAPES = {
    "normal": lambda x: x,
    "ties": np.round,
    "constant": np.ones_like,
    "heavy tails": lambda x: x / x[::-1],
    "sorted": np.sort,
    "huge": lambda x: 4e307 * x.clip(-4, 4),
    "tiny": lambda x: 1e-320 * x,
    "not finite": lambda x: np.select([x > 2, x < -2, abs(x) < 0.02], [np.inf, -np.inf, np.nan], x),
    "starts with NaN": lambda x: np.append(np.nan, x[1:]),
}


@pytest.mark.parametrize("shape", SHAPES)
@given(st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 300)), min_size=1, max_size=8))
def test_selected_ranks_are_those_of_a_sort(shape, stretches):
    x = SHAPES[shape](np.random.default_rng(stretches[0]).standard_normal(10_000))
    found = sorted_at(x[np.newaxis], [(first, first + more) for first, more in stretches])[0]
    for first, more in stretches:
        np.testing.assert_array_equal(found[first : first + more + 1], np.sort(x)[first : first + more + 1])


@pytest.mark.parametrize("threshold", [0.0, 1.0, -250.0])
def test_an_outcome_on_a_threshold_but_for_rounding_is_not_below_it(threshold):
    scale = abs(threshold) or 1.0
    outcomes = threshold + scale * np.array([-1e-6, -1e-13, 0, 1e-13, 1e-6])
    assert summarised(outcomes, Statistics((), (), (threshold,), ()))["value"][-1] == 0.2

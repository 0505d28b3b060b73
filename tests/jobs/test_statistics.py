import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from specs import assert_honest
from summaries import figures_of, reduced

from annuum.jobs.statistics.distributions import summarise
from annuum.jobs.statistics.error_methods import ErrorMethod, Randomness
from annuum.jobs.statistics.order_statistics import Samples
from annuum.jobs.statistics.pairs import PAIR_RISK_AVERSION, PLAIN_MEANS, pair_figures
from annuum.jobs.statistics.request import Statistics

ALL = Statistics(quantiles=(0.05, 0.5, 0.99), tails=(0.05, 0.95), thresholds=(1.0,), risk_aversion=(0, 0.5, 1, 2.5, 5))


def summarised(outcomes, statistics=ALL, **options):
    return figures_of(outcomes, statistics, **options)


def by_name(outcomes, column="value", **options):
    return dict(summarised(outcomes, **options).select("statistic", column).iter_rows())


@pytest.mark.parametrize("error_method", ErrorMethod)
@pytest.mark.parametrize("paths", [3001, 30_001, 300_001])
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


@pytest.mark.parametrize("power", [PLAIN_MEANS, 0.0, -4.0, 0.5])
@pytest.mark.parametrize("paths", [2000, 40_000])
def test_a_pair_has_the_ratio_and_the_error_of_the_delta_method(power, paths):
    below = np.random.default_rng(2).lognormal(0, 0.3, paths)
    above = below * np.random.default_rng(3).lognormal(0.1, 0.2, paths)
    statistics = Statistics(risk_aversion=PAIR_RISK_AVERSION)
    found, _ = reduced([above, below], statistics, powers=np.array([power]))
    means = summarise(statistics, found.table, Randomness.SAMPLED).filter(statistic="mean")
    with np.errstate(all="ignore"):
        figure = pair_figures(found.table, means.with_columns(direction=found.directions[:, 0])).row(0, named=True)
    power = 1.0 if np.isnan(power) else power
    ratio = stats.pmean(above, power) / stats.pmean(below, power)
    first, second = (side**power / (side**power).mean() / power if power else np.log(side) for side in (above, below))
    assert (figure["value"], figure["stderr"]) == pytest.approx((ratio, ratio * stats.sem(first - second)), rel=1e-9)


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
    "ties": lambda x: np.round(3 * x),
    "floored": lambda x: x.clip(min=0),
    "constant": np.ones_like,
    "constant at first": lambda x: np.where(np.arange(len(x)) < 17_000, 0.0, x),
    "heavy tails": lambda x: x / x[::-1],
    "sorted": np.sort,
    "falling": lambda x: np.sort(x)[::-1],
    "tiny": lambda x: 1e-310 * x,
    "some NaN": lambda x: np.where(x[::-1] > 0.5, np.nan, x),
    "NaN at first": lambda x: np.where(np.arange(len(x)) < 16_500, np.nan, x),
}


@given(
    st.lists(st.floats() | st.sampled_from([0.0, 1.0]), min_size=1, max_size=30),
    st.integers(1, 3000),
    st.randoms(use_true_random=True),
)
def test_sorting_on_demand_gives_what_a_sort_does(kinds, size, random):
    values = np.array([random.choice(kinds) * random.choice([1, 1, random.random()]) for _ in range(min(size, 200))])
    values = np.resize(values, (2, size))
    ranks = np.random.default_rng(size).permutation(size)
    np.testing.assert_array_equal(
        Samples.of_rows(values.copy()).at(np.array([[0], [1]]), ranks), np.sort(values)[:, ranks]
    )


LEVELS = st.one_of(st.floats(0.001, 0.999), st.sampled_from([0.00001, 0.5, 0.99999]))


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=15)
@given(st.integers(17_100, 300_000), st.lists(LEVELS, min_size=1, max_size=3, unique=True), st.integers(1, 9))
def test_merged_quantiles_and_tails_are_numpys_for_any_chunks(shape, paths, levels, chunk_blocks):
    outcomes = SHAPES[shape](np.random.default_rng(paths).standard_normal(paths))
    statistics, present = (
        Statistics(quantiles=(0, 1, *levels), tails=tuple(levels)),
        np.sort(outcomes[~np.isnan(outcomes)]),
    )
    found = summarised(outcomes, statistics, may_lack=True, chunk_blocks=chunk_blocks)
    assert found.equals(summarised(outcomes, statistics, may_lack=True, chunk_blocks=1000))
    expected = [present[0], present[-1], *np.quantile(present, statistics.quantiles)]
    np.testing.assert_allclose(found["value"][4 : 8 + len(levels)], expected, rtol=1e-13, atol=1e-320)
    positions = [(level, level * (len(present) - 1)) for level in levels]
    tails = [present[math.ceil(at) :] if level >= 0.5 else present[: math.floor(at) + 1] for level, at in positions]
    expected = [tail.mean() for tail in tails]
    np.testing.assert_allclose(found["value"][-len(levels) :], expected, rtol=1e-10, atol=1e-12 * abs(present).max())


@pytest.mark.parametrize(
    ("shape", "is_needed"), [("normal", False), ("ties", False), ("heavy tails", False), ("sorted", True)]
)
def test_only_paths_in_a_misleading_order_need_a_second_pass(shape, is_needed):
    outcomes = [SHAPES[shape](row) for row in np.random.default_rng(5).standard_normal((20, 100_000))]
    assert reduced(outcomes, ALL)[1] == is_needed


@pytest.mark.parametrize("late", [1e-30, 1e60])
def test_an_outcome_far_beyond_the_pilots_overflows_nothing(late):
    outcomes = np.append(np.random.default_rng(6).lognormal(0, 0.1, 20_000), late)
    found = by_name(outcomes, statistics=Statistics(risk_aversion=(20,)))
    assert found["kurtosis"] == pytest.approx(stats.kurtosis(outcomes / outcomes.max()))
    assert found["ce20"] == pytest.approx(
        outcomes.min() * stats.pmean(outcomes / outcomes.min(), -19), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("error_method", [ErrorMethod.PLAIN, ErrorMethod.ANTITHETIC])
def test_directions_give_the_error_of_a_difference_between_two_points(error_method):
    shared, apart = np.random.default_rng(7).standard_normal((2, 300, 18_000))
    statistics = Statistics((0.1,), (0.05, 0.9), (1.0,), (3,), error_method)
    sides = [reduced(np.exp(0.2 * shocks), statistics)[0] for shocks in (shared, 0.95 * shared + 0.3 * apart)]
    first, second = (summarise(statistics, side.table, Randomness.SAMPLED) for side in sides)
    errors = [
        figures["stderr"].to_numpy().reshape(300, -1, 1) * side.directions
        for figures, side in zip((first, second), sides, strict=True)
    ]
    reported = np.sqrt(((errors[0] - errors[1]) ** 2).sum(axis=2).mean(axis=0))
    scatter = (first["value"] - second["value"]).to_numpy().reshape(300, -1).std(axis=0)
    settled = [name not in ("min", "max") for name in statistics.names]
    np.testing.assert_allclose(reported[settled], scatter[settled], rtol=0.15)


@pytest.mark.parametrize("threshold", [0.0, 1.0, -250.0])
def test_an_outcome_on_a_threshold_but_for_rounding_is_not_below_it(threshold):
    scale = abs(threshold) or 1.0
    outcomes = threshold + scale * np.array([-1e-6, -1e-13, 0, 1e-13, 1e-6])
    assert summarised(outcomes, Statistics((), (), (threshold,), ()))["value"][-1] == 0.2


@pytest.mark.parametrize("error_method", ErrorMethod)
@pytest.mark.parametrize("shape", ["rare default", "floor", "smooth"])
def test_a_tails_error_does_not_rest_on_where_the_pilot_put_its_edge(shape, error_method):
    generator, paths = np.random.default_rng(5), 2**18
    z, is_default = generator.normal(size=(12, paths)), generator.random((12, paths)) < 0.0046
    x = {"rare default": z + 1000 * is_default, "floor": np.minimum(z, 2.62), "smooth": z}[shape]
    found = summarised(x, Statistics(tails=(0.995,), error_method=error_method)).filter(statistic="tail0.995")
    excesses = (x - np.quantile(x, 0.995, axis=1, keepdims=True)).clip(min=0)
    ratios = found["stderr"].to_numpy() / (stats.sem(excesses, axis=1) / 0.005)
    assert 0.6 < ratios.min() <= ratios.max() < 1.6


def test_a_tail_just_inside_a_jump_does_not_claim_a_tiny_error():
    x = np.random.default_rng(6).normal(size=10_000)
    x[:52] += 1000  # another sample would often have under 50 such paths, which lowers the tail by 20 for each
    assert by_name(x, "stderr", statistics=Statistics(tails=(0.995,)))["tail0.995"] > 20


def test_quantiles_are_numpys_to_the_last_bit():
    x, levels = np.random.default_rng(7).standard_cauchy(70_002), tuple(np.arange(1, 40) / 40)
    found = summarised(x, Statistics(quantiles=levels))["value"][6:]
    assert found.to_list() == np.quantile(x, levels).tolist()

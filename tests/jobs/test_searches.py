"""The searches of [solve], on figures whose roots and optima are known."""

import math

import numpy as np
import pytest
from scipy import stats

from annuum.jobs.statistics.optima import find_optimum
from annuum.jobs.statistics.roots import find_root
from annuum.jobs.statistics.trials import Trial, Trials, UntriedError


def solved(figure, low, high, target):
    known = {}
    while len(known) < 200:
        trials = Trials(known, low, high, isinstance(low, int))
        try:
            sign = {"maximum": 1, "minimum": -1}.get(target)
            return (find_optimum(trials, sign) if sign else find_root(trials, target)), len(known)
        except UntriedError as untried:
            found = {value: figure(value) for value in untried.values}
        assert all(low <= value <= high for value in found)
        known |= {value: trial if isinstance(trial, Trial) else Trial(trial) for value, trial in found.items()}
    raise AssertionError("the search does not end")


def mean_of(outcomes):
    by_group = (outcomes - outcomes.mean()).reshape(-1, 32).sum(axis=0)
    stderr = stats.sem(outcomes)
    return Trial(outcomes.mean(), stderr, by_group * stderr / (np.linalg.norm(by_group) or 1))


@pytest.mark.parametrize(
    ("figure", "target", "expected"),
    [
        (math.exp, 5.0, math.log(5)),
        (lambda x: 1 / (x + 0.01), 40.0, 0.015),
        (lambda x: x, 2.0, 2.0),
        (lambda x: math.nan if x > 2.5 else x**2, 2.0, math.sqrt(2)),
        (lambda x: x * math.exp(-x / 1.3), "maximum", 1.3),
        (lambda x: math.cosh(x - 3.9), "minimum", 3.9),
        (lambda x: max(1.234 - x, 3 * (x - 1.234)), "minimum", 1.234),
    ],
)
def test_an_exact_figure_is_solved_to_nine_digits(figure, target, expected):
    found, _ = solved(figure, 0.0, 4.0, target)
    assert (found.stderr, found.doubt) == (None, None)
    assert found.at == pytest.approx(expected, rel=3e-9)


@pytest.mark.parametrize(
    ("figure", "target", "is_found", "words"),
    [
        (lambda x: x, 7.0, False, "does not reach 7 at any value tried: it is 0 at 0, 1 at 1, 2 at 2, 3 at 3, 4 at 4"),
        (lambda x: (x - 2) ** 2, 2.0, True, "more than once: it is 4 at 0, 1 at 1, 0 at 2"),
        (lambda x: float(x > 1.7), 0.5, True, "jumps past 0.5 here, from 0 to 1"),
        (lambda x: x, "maximum", True, "on the edge of solve.between"),
        (lambda x: math.cos(3 * x - 3) + x / 10, "maximum", True, "more than one peak"),
        (lambda x: 1.0, "minimum", False, "does not move"),
        (lambda x: math.nan, 1.0, False, "null at 0"),
        (lambda x: math.nan if 1.2 < x < 1.8 else x, 1.5, False, "null close to the target"),
    ],
)
def test_what_has_no_plain_solution_says_what_was_seen(figure, target, is_found, words):
    found, _ = solved(figure, 0.0, 4.0, target)
    assert found.is_found == is_found
    assert words in found.doubt


@pytest.mark.parametrize("point", [1.2, 7.6, 16.0, 99.4])
def test_whole_keys_get_the_nearest_whole_number(point):
    assert solved(lambda x: x**3, 1, 100, point**3)[0].at == round(point)
    found, evaluations = solved(lambda x: -((x - point) ** 2), 0, 150, "maximum")
    assert (found.at, found.stderr, evaluations < 20) == (round(point), None, True)


NOISY = {
    "a share, which moves in steps": (lambda z, x: 1.0 * (z + x < 0), 0.0, 6.0, 0.05, stats.norm.ppf(0.95)),
    "a curved mean": (lambda z, x: np.exp(x * (1 + z / 5)), 0.0, 3.0, math.exp(1 + 1 / 50), 1.0),
    "an optimum": (lambda z, x: -np.exp(-x * (0.3 + z / 2)), 0.0, 3.0, "maximum", 0.3 / 0.25),
    "a whole root": (lambda z, x: x + 150 * z, 0, 200, 77.3, 77.3),
    "a whole optimum": (lambda z, x: -((x - 40 - 150 * z) ** 2) + (150 * z) ** 2, 0, 100, "maximum", 40),
}


@pytest.mark.parametrize("name", NOISY)
def test_a_solutions_error_matches_its_scatter(name):
    outcomes, low, high, target, truth = NOISY[name]
    samples = np.random.default_rng(0).normal(size=(150, 8192))
    results = [solved(lambda x, z=z: mean_of(outcomes(z, x)), low, high, target) for z in samples]
    values, errors = np.array([(found.at, found.stderr) for found, _ in results]).T
    assert np.sqrt((errors**2).mean()) / values.std() == pytest.approx(1, abs=0.2)
    assert values.mean() == pytest.approx(truth, abs=0.35 * values.std())
    assert target == "maximum" or np.mean([evaluations for _, evaluations in results]) < 14


@pytest.mark.parametrize(("low", "high"), [(0.0, 8.5), (0.0, 9.9), (1.5, 2.5), (0, 40)])
def test_a_figure_that_is_flat_on_its_target_gives_the_edge_whatever_the_range(low, high):
    scale = 10 if isinstance(low, int) else 1
    found, _ = solved(lambda x: float(x // scale), low, high, 2.0)
    assert found.at == pytest.approx(2 * scale, abs=1e-4)
    assert "whole stretch" in found.doubt

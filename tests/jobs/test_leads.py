"""The sentences that open an answer: built from the figures, and honest about ties and doubts."""

import pytest
from specs import CURVE, changed, example, rolling, simulated, value

from annuum.jobs.report.numbers import in_sentence, in_table
from annuum.jobs.spec.units import CURRENCY, NO_UNIT, PERCENT
from annuum.jobs.statistics import doubts
from annuum.jobs.studies.contract.answers import Estimate


def lead(result):
    return " ".join(result.manifest["answer"].split("\n\n")[1].split())


@pytest.mark.parametrize(
    ("figure", "currency", "sentence", "cell"),
    [
        (Estimate(0.0741131, None, None, PERCENT), None, "7.41%", "7.411%"),
        (Estimate(1.0318, 0.0004, None, PERCENT), None, "103.2%", "103.18% ±0.04%"),
        (Estimate(0.059, 0.004, None, PERCENT), None, "5.9%", "5.9% ±0.4%"),
        (Estimate(0.0, 0.0007, None, PERCENT), None, "under 0.2%", "0.00% ±0.07%"),
        (Estimate(63114211.4, None, None, CURRENCY), "€", "€63.11 million", "€63,114,211"),
        (Estimate(-1234.56, 12.0, None, CURRENCY), "DKK", "-DKK 1,235", "-DKK 1,235 ±12"),
        (Estimate(12.5, None, None, CURRENCY), None, "12.50", "12.50"),
        (Estimate(300.0, 5.0, doubts.TOO_HIGH, CURRENCY), "£", "at most £310*", "<£310*"),
        (Estimate(None, None, "Overflow", NO_UNIT), None, "undefined*", "undefined*"),
    ],
)
def test_figures_read_as_people_write_them(figure, currency, sentence, cell):
    assert (in_sentence(figure, currency), in_table(figure, currency)) == (sentence, cell)


def test_one_point_gives_its_mean_and_its_range(run):
    result = run(simulated())
    mean, low, high = (f"{value(result, 'real_annuity', name):.0f}" for name in ("mean", "q0.05", "q0.95"))
    assert f"is {mean} a year on average, and lies between {low} and {high} in nine scenarios" in lead(result)
    assert "2,000 simulated scenarios" in lead(result)


def test_a_grid_names_its_ends_by_the_keys_that_matter(run):
    result = run(rolling(grid={"product.contribution": [100, 50, 200], "product.floor": [True, False]}))
    low, high = (f"{value(result, 'real_annuity', point=point):,.0f}" for point in (2, 4))
    assert f"runs from {low} (contribution 50) to {high} a year (contribution 200)." in lead(result)
    assert "no simulation error" in lead(result)


def test_points_that_differ_only_by_noise_are_not_ranked(run):
    assert "cannot tell them apart" in lead(run(simulated(grid={"simulation.seed": [1, 2, 3]})))
    cases = [{"name": "one"}, {"name": "two", "simulation.seed": 2}, {"name": "more", "product.contribution": 200}]
    assert "too close to call with 1 other choice" in lead(run(simulated(cases=cases)))


def test_a_figure_in_doubt_is_marked_and_said_to_be(run):
    assert "those marked * are in doubt" in lead(run(simulated(simulation__paths=20)))


def test_capital_comes_with_its_confidence_and_apart_from_the_benefit(run):
    spec = example("longevity-capital", method={"inner_paths": 2000, "confidence": 0.95}, output={"times": [0]})
    answer = run(spec).manifest["answer"]
    assert "every benefit at 95% confidence is" in answer
    assert "benefit" not in answer.split("Capital at 95% confidence")[1].split("\n\n")[1]
    assert "each point's own confidence" in lead(run(changed(spec, grid={"method.confidence": [0.9, 0.95]})))


def test_a_solve_asks_its_own_question(run):
    solve = {"key": "product.contribution", "between": [10, 1000], "metric": "nominal_annuity", "target": 2000}
    result = run(rolling(solve=solve))
    assert result.manifest["answer"].startswith("Which contribution makes the nominal annuity equal to 2,000?")
    assert lead(result).startswith(f"That contribution is {value(result, 'solution'):.0f} a year.")


def test_points_that_end_at_different_dates_are_not_taken_for_ties(run):
    spec = example("swap-replication", cases=None, strategy__hedge_inflation=False, grid={"product.deferral": [5, 30]})
    assert "at each choice's last date runs from" in (text := lead(run(spec)))
    assert "too close" not in text.split("On average")[0]


def test_a_figure_that_output_times_cuts_short_is_told_with_its_date(run):
    assert "can buy after 5 years is" in lead(run(example("swap-replication", cases=None, output={"times": [0, 5]})))


def test_figures_that_differ_by_rounding_are_one_figure(run):
    assert "a bond of 15 years" in lead(
        run(
            rolling(
                grid={"product.retirement_age": [60, 70]},
                output={"metrics": ["duration", "stress_increase"]},
                product__longevity_stress=0,
            )
        )
    )


@pytest.mark.parametrize(("output", "point"), [({}, 1), ({"baseline": {"economy.shift": 0.01}}, 2)])
def test_key_figures_are_those_of_the_baseline_or_of_the_unshifted_curve(run, output, point):
    result = run(rolling(economy=CURVE, grid={"economy.shift": [-0.01, 0, 0.01]}, output=output))
    assert result.manifest["answer_parts"][0]["point"] == point


@pytest.mark.slow
def test_capital_by_other_methods_stays_out_of_the_range(run):
    result = run("example:longevity-capital-paper", set={"simulation.paths": 50, "method.inner_paths": 2000})
    assert "at 99.5% confidence runs from" in lead(result)
    assert "independent dates" not in lead(result)
    assert "dates sampled independently, which understates capital" in lead(result)

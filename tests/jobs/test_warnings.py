"""Keys and settings that would mislead if they passed in silence."""

import re

import numpy as np
import pytest
from specs import JUMPS, KNW, VASICEK, changed, example, simulated, value, warned


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("risk-transfer", {"strategy__horizon": 15, "strategy__confidence": 0.995}, "above 1"),
        ("risk-transfer", {"grid": {"cohort.age": [65, 70]}}, "effect of age"),
        ("swap-replication-sensitivity", {"strategy__equity_share": 0.5}, "equity_share has no effect"),
        ("swap-replication", {"economy__interpolation": "linear"}, "gain or lose money"),
        ("swap-replication", {"economy__interpolation": "log_linear"}, "price on the model's own curve"),
        ("economy", {"economy__initial_curve__interpolation": "linear"}, "saw-toothed"),
        ("variable-annuity", {"simulation__measure": "pricing"}, "not the real ones"),
        (
            "mortality",
            {"cohort__age": 65, "grid": {"economy.inflation": [0, 0.02]}},
            "No figure changes with economy.inflation",
        ),
    ],
)
def test_only_the_misleading_setting_gets_the_warning(run, name, changes, words):
    assert not warned(run(example(name)), words)
    assert warned(run(example(name, **changes)), words)


@pytest.mark.parametrize(
    ("economies", "are_shared"),
    [
        ([VASICEK, VASICEK | {"volatility": 0.01, "mean_reversion": 0.2}], True),
        ([VASICEK, KNW], False),
        ([KNW, KNW | {"jumps": JUMPS}], False),
    ],
)
def test_points_that_cannot_share_their_shocks_are_named(run, economies, are_shared):
    cases = [{"name": number, "economy": economy} for number, economy in enumerate(economies)]
    result = run(simulated(cases=cases, output__paths=True))
    assert warned(result, "Points 0 and 1 cannot share their shocks") != are_shared
    if are_shared:
        assert np.corrcoef(result.paths("real_annuity").compute())[0, 1] > 0.5


def test_a_starting_curve_that_drives_real_world_rates_far_below_it_is_warned_of(run):
    spec = example("economy", simulation={"paths": 4000}, output={"metrics": ["zero_rate"], "maturities": [1]})
    assert not warned(run(spec), "implausible")
    low = changed(spec, economy__initial_curve={"tenors": [1, 10, 30], "swap_rates": [-0.005, -0.002, 0.0]})
    result = run(low)
    (warning,) = result.manifest["warnings"]
    stated, year = re.search(r"averages (\S+)% at year (\d+)", warning).groups()
    assert float(stated) / 100 == pytest.approx(value(result, "zero_rate", time=int(year)), abs=0.002)
    assert not warned(run(changed(low, simulation__measure="pricing")), "implausible")

"""Solvency II's extrapolation from 2027, and shifts of a curve."""

import numpy as np
import pytest
from files import delimited, write
from portfolios import portfolio
from specs import FLAT, VASICEK, changed, example, value, values

TENORS, RATES = [1, 10, 15, 20, 30, 50], [0.02, 0.028, 0.03, 0.031, 0.032, 0.029]
TAIL = {
    "method": "solvency_2027",
    "ultimate_forward_rate": 0.033,
    "liquid_tenors": [20, 30, 50],
    "weights": [0.4, 0.5, 0.1],
}
CURVE = {"model": "curve", "tenors": TENORS, "zero_rates": RATES, "extrapolation": TAIL}
MATURITIES = np.array([10, 20, 21, 30, 50, 100])


def study(economy):
    output = {"metrics": ["zero_rate"], "times": [0], "maturities": MATURITIES.tolist()}
    return {"study": "economy", "economy": economy, "output": output}


def ways_to_give(**keys):
    quotes = changed(CURVE, model=None) | keys
    path = write("history.csv", delimited([("year", *(f"zero_{tenor}" for tenor in TENORS)), (0, *RATES), (1, *RATES)]))
    file = {"model": "file", "path": path, "extrapolation": TAIL} | keys
    return [CURVE | keys, changed(VASICEK, inflation=None, initial_curve=quotes), file]


@pytest.mark.parametrize("shift", [0, -0.01])
def test_the_tail_is_the_regulations_formula_and_a_shift_moves_all_of_it(run, shift):
    logs = dict(zip(TENORS, np.log1p(RATES) * TENORS, strict=True))
    last = 0.4 * (logs[20] - logs[15]) / 5 + 0.5 * (logs[30] - logs[20]) / 10 + 0.1 * (logs[50] - logs[20]) / 30
    beyond, ultimate = MATURITIES[1:] - 20, np.log(1.033)
    tail = logs[20] + ultimate * beyond + (last - ultimate) * (1 - np.exp(-0.11 * beyond)) / 0.11
    for economy in ways_to_give(shift=shift):
        np.testing.assert_allclose(
            values(run(study(economy)), "zero_rate"), np.expm1([logs[10], *tail] / MATURITIES) + shift
        )


def test_a_portfolios_deltas_go_through_the_tail(run):
    def valued(bump):
        return run(
            portfolio(economy=CURVE | {"zero_rates": [*RATES[:-1], RATES[-1] + bump], "break_evens": [0.02] * 6})
        )

    moved = value(valued(0.5e-4), "best_estimate") - value(valued(-0.5e-4), "best_estimate")
    assert value(valued(0), "rate_delta", label="50") == pytest.approx(moved, rel=1e-6)


def test_faults_are_refused(refused):
    refused(study(changed(CURVE, extrapolation__weights=[0.4, 0.5, 0.2])), "weights", "add up to 1.1")
    refused(study(changed(CURVE, extrapolation__liquid_tenors=[20, 25, 50])), "liquid_tenors", "no quote at 25")
    refused(study(FLAT | {"shift": 0.01}), "economy.shift")
    refused(example("swap-replication", economy=CURVE), "solvency_2027")


def test_the_validation_pack_holds_a_moved_curve_against_the_quotes_themselves(run):
    result = run(changed(study(ways_to_give(shift=0.01)[1]), output__metrics=["market_zero_rate", "curve_error"]))
    np.testing.assert_allclose(values(result, "market_zero_rate"), RATES)
    np.testing.assert_allclose(values(result, "curve_error")[:4], 100)

"""DNB's scenario sets, in the layouts in which they are published and saved again."""

import numpy as np
import pytest
from dutch import dnb_workbook, lines_of, made_up_blocks
from files import delimited, write
from specs import values, warned

BLOCKS = made_up_blocks()
PLAIN = delimited(lines_of(BLOCKS))


def study(path, measure="real_world", **keys):
    output = {"times": [0, 7, 100], "maturities": [1, 120]}
    return {
        "study": "economy",
        "economy": {"model": "file", "path": path} | keys,
        "output": output,
        "simulation": {"measure": measure},
    }


@pytest.mark.parametrize(
    ("prices", "sheet", "gap"), [("nl", "6_Prijsinflatie_NL", 0.015), ("eu", "5_Prijsinflatie_EU", 0.01)]
)
def test_rates_and_indices_follow_from_the_blocks(run, prices, sheet, gap):
    result = run(study(write("set.csv", PLAIN), prices=prices))
    rate, inflation = (BLOCKS[f"{state}_Toestandsvariabele_{state}"][:, [0, 7, 100]] for state in (2, 3))
    for maturity in ("1", "120"):
        np.testing.assert_allclose(values(result, "zero_rate", label=maturity), np.expm1(0.02 + rate).mean(axis=0))
        np.testing.assert_allclose(values(result, "break_even", label=maturity), np.expm1(gap + inflation).mean(axis=0))
    for metric, name in (("equity_index", "4_Aandelenrendement"), ("price_index", sheet)):
        np.testing.assert_allclose(
            values(result, metric)[1:], np.cumprod(1 + BLOCKS[name], axis=1)[:, [6, 99]].mean(axis=0)
        )


SAVED = {
    "workbook": lambda: dnb_workbook(BLOCKS),
    "padded with nothing": lambda: write("set.txt", delimited(lines_of(BLOCKS, ""))),
    "padded with zeros": lambda: write("set.txt", delimited(lines_of(BLOCKS, 0))),
    "padded with NA": lambda: write("set.txt", delimited(lines_of(BLOCKS, "NA"))),
    "Dutch": lambda: write("set.txt", PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
    "blank lines": lambda: write("set.txt", PLAIN.replace("\n", "\n\n"), "utf-16"),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_it_is_saved_the_figures_are_the_same(run, way):
    clean, saved = (run(study(path)).summary["value"] for path in (write("set.csv", PLAIN), SAVED[way]()))
    np.testing.assert_allclose(saved, clean, rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize("padding", [None, 0])
@pytest.mark.parametrize("line", [2, 7, 14, 15, 29, 60, 135, 400, 529])
def test_a_missing_line_in_any_block_is_refused(refused, line, padding):
    lines = lines_of(BLOCKS, padding)
    refused(study(write("set.csv", delimited(lines[:line] + lines[line + 1 :]))), "set.csv, line", "cut short")


def test_faults_in_cells_and_sheets_are_named(refused):
    lines = lines_of(BLOCKS)
    lines[17][4] = "oops"
    refused(study(write("set.csv", delimited(lines))), "line 18", "'oops' is not a number")
    refused(
        study(dnb_workbook(BLOCKS | {"5_Prijsinflatie_EU": np.ones((4, 100))})), "sheet 5_Prijsinflatie_EU", "cut short"
    )
    refused(study(dnb_workbook({name: BLOCKS[name] for name in [*BLOCKS][1:]})), "1_Toestandsvariabele_1 is missing")
    refused(study(dnb_workbook({name: BLOCKS[name] for name in [*BLOCKS][6:]})), "no scenarios", "cp2022")
    refused(study(write("whole.csv", PLAIN), unit="percent"), "economy.unit")


def test_a_set_under_the_wrong_measure_is_warned_of(run):
    real_world, pricing = write("p.csv", PLAIN), write("q.csv", PLAIN + delimited(np.ones((5, 100))))
    assert warned(run(study(real_world, "pricing")), "is a real-world set")
    assert warned(run(study(pricing)), "is a pricing set")
    assert "stochastic discount" in run(study(pricing, "pricing")).manifest["answer"]

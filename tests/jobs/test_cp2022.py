"""The Dutch official model, against DNB's sheets, a second implementation and its own martingales."""

import numpy as np
import polars as pl
import pytest
from dutch import CP2022, parameter_file, real_world_paths
from python_calamine import CalamineWorkbook
from scipy import stats
from specs import DATA, QUOTES, changed, example, figure, needs_data, simulated, value, values, warned

from annuum.jobs.economies.dutch.keys import Cp2022
from annuum.jobs.economies.dutch.presets import PARAMETERS_2024Q1
from annuum.jobs.economies.interface import CashFlows, MarketVariable
from annuum.jobs.scenarios.sets import draw_paths
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Simulation

WORKBOOK = DATA / "dnb/cp2022_2024q1_essentials.xlsx"
UNBIASED = CP2022 | {"scheme": "unbiased"}
MATURITIES = np.arange(1.0, 101)


def built(keys, folder=None):
    return Cp2022.model_validate(keys).build(Inputs(folder))


def drawn(economy, years, count, **simulation):
    return draw_paths(economy.scenarios(economy.offers, Simulation(**simulation), years), count)


def study(economy, **changes):
    return changed({"study": "economy", "economy": economy, "simulation": {"paths": 64, "years": 2}}, **changes)


@needs_data
def test_phi_and_psi_are_those_of_dnbs_sheets():
    book, economy = CalamineWorkbook.from_path(WORKBOOK), built(CP2022)
    phi, psi = (np.array(book.get_sheet_by_index(sheet).to_python()) for sheet in (1, 2))
    np.testing.assert_allclose(economy.loadings(MATURITIES, (), False), psi, atol=1e-5)
    misses = economy.intercepts(np.arange(101), MATURITIES[:, None], False) - phi
    assert np.abs(misses / MATURITIES[:, None]).max() < 0.03e-4


@needs_data
def test_without_a_curve_the_workbooks_own_phi_is_used(run, refused):
    keys = {"model": "cp2022", "parameters": str(WORKBOOK)}
    assert built(keys, DATA).model.values == PARAMETERS_2024Q1
    own, fitted = (values(run(study(economy)), "zero_rate") for economy in (keys, CP2022))
    np.testing.assert_allclose(own, fitted, atol=0.03e-4)
    assert (own != fitted).all()
    refused(study(keys, simulation__measure="pricing"), "economy.initial_curve", "pricing measure")


def test_the_real_world_has_the_law_of_a_second_implementation():
    theirs, ours = real_world_paths(20_000, 3, np.random.default_rng(1))[3], drawn(built(CP2022), 3, 20_000).variables
    names = ("variance", "short_rate", "expected_inflation", "log_equity_index", "log_price_index")
    ours = np.array([ours[name][3] for name in names])
    assert min(stats.ks_2samp(*pair).pvalue for pair in zip(ours, theirs, strict=True)) > 0.001
    np.testing.assert_allclose(np.corrcoef(ours), np.corrcoef(theirs), atol=0.04)


@pytest.mark.parametrize("curve", [QUOTES, changed(QUOTES, break_evens=None)], ids=["break-evens", "none"])
@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
def test_the_unbiased_scheme_prices_long_nominal_and_real_bonds_and_equity(curve, sampling):
    economy = built(UNBIASED | {"initial_curve": curve})
    paths = drawn(economy, 6, 32_768, measure="pricing", sampling=sampling)
    bank, prices, equity = (
        economy.index(MarketVariable[name], paths, 6)[6] for name in ("BANK_ACCOUNT", "PRICE_INDEX", "EQUITY_INDEX")
    )
    deflated = [equity / bank]
    for real in (False, True):
        today, later = economy.valuer(CashFlows.bonds([0, 6], [20.3, 14.3]), real)(paths)
        deflated.append(later * (prices if real else 1) / bank / today)
    assert (np.abs(np.mean(deflated, axis=1) - 1) < 4 * np.std(deflated, axis=1) / 32_768**0.5).all()


def test_the_unbiased_scheme_starts_on_the_curve_and_dnbs_misses_it_as_published(run):
    exact, lagging = (
        run(study(keys, simulation={"paths": 4096, "years": 1, "measure": "pricing", "sampling": "sobol"}))
        for keys in (UNBIASED, CP2022)
    )
    assert np.abs(values(exact, "curve_error")).max() == 0
    assert value(lagging, "curve_error", label="1") == pytest.approx(-9.08, abs=0.01)
    assert abs(value(lagging, "deflated_bond", time=1) - 1) == pytest.approx(0.0016, abs=1e-4)
    assert "Martingale test passed" in exact.manifest["answer"]
    assert "Martingale test FAILED" in lagging.manifest["answer"]
    assert warned(lagging, "unbiased")
    assert not warned(exact, "unbiased")


def test_dnbs_fit_meets_the_break_evens_but_for_its_lag():
    economy, bonds = built(CP2022 | {"initial_curve": QUOTES}), CashFlows.bonds(0, [10, 30])
    break_evens = (economy.today(bonds, real=True) / economy.today(bonds)) ** (1 / bonds.maturities) - 1
    np.testing.assert_allclose(break_evens, QUOTES["break_evens"][2:], atol=1e-5)


@pytest.mark.parametrize("omega", [0, 0.5532, 1.5], ids=["no noise", "just past Feller", "far past it"])
def test_the_variance_has_its_exact_mean_and_variance(tmp_path, omega):
    calm = {"omega": omega, "sigmavr": 0, "sigmavpi": 0, "mvr": 0, "mvpi": 0, "gamma22": 0, "gamma55": 0, "sigmaPi1": 0}
    economy = built({"model": "cp2022", "parameters": parameter_file(**calm), "initial_curve": QUOTES}, tmp_path)
    variance = drawn(economy, 1, 50_000).variables["variance"][1]
    level, speed, start = (PARAMETERS_2024Q1[at] for at in (0, 6, 44))
    kept = np.exp(-speed)
    assert variance.min() >= 0
    assert variance.mean() == pytest.approx(
        level + (start - level) * kept, abs=1e-12 + 4 * variance.std() / 50_000**0.5
    )
    expected = omega**2 / speed * (start * kept * (1 - kept) + level * (1 - kept) ** 2 / 2)
    assert variance.var() == pytest.approx(expected, rel=0.1, abs=1e-20)


def test_rounded_parameters_just_past_feller_get_no_warning(run):
    keys = {"model": "cp2022", "parameters": parameter_file(omega=0.5532), "initial_curve": QUOTES}
    assert not warned(run(study(keys)), "Feller")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"omega": 3}, "explode"),
        ({"mrr": -0.1}, "do not revert"),
        ({"gamma22": -1}, "negative"),
        ({"v0": ""}, "no value"),
    ],
)
def test_impossible_parameters_are_refused(refused, changes, words):
    refused(
        study({"model": "cp2022", "parameters": parameter_file(**changes), "initial_curve": QUOTES}),
        "parameters.csv",
        words,
    )


@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
def test_no_bit_depends_on_the_chunks(run, sampling):
    spec = study(UNBIASED, simulation={"paths": 300, "years": 3, "sampling": sampling, "measure": "pricing"})
    assert run(spec).summary.equals(
        run(changed(spec, simulation__chunk_paths=37, simulation__keep_scenarios=False)).summary
    )


def test_in_the_real_world_cash_rolls_at_the_one_year_bond():
    economy = built(CP2022)
    bank = economy.index(MarketVariable.BANK_ACCOUNT, drawn(economy, 1, 8), 1)
    np.testing.assert_allclose(bank[1], 1.0333929625, atol=3e-6)


def test_a_rolling_annuity_is_worth_its_price(run):
    spec = simulated(economy=UNBIASED, cohort__age=55, simulation__measure="pricing", output__metrics=["money_worth"])
    worth, stderr = figure(run(spec), "money_worth")
    assert worth == pytest.approx(1, abs=4 * stderr)


@pytest.mark.parametrize("name", ["swap-replication", "annuity-book", "pension-hedging", "drawdown"])
def test_it_runs_in_the_other_studies(run, name):
    spec = example(name, economy=CP2022)
    means = run(spec).summary.filter(pl.col("statistic") == "mean")["value"].drop_nulls()
    assert len(means) > 0
    assert means.is_finite().all()

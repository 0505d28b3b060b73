"""An exported economy, read back as a file, gives the results of the model."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xarray as xr
from specs import BLACK_SCHOLES, CURVE, KNW, VASICEK, changed, saved, simulated
from typer.testing import CliRunner

import annuum
from annuum.cli import app

LOOK = {
    "study": "economy",
    "simulation": {"paths": 300, "years": 6, "measure": "pricing"},
    "output": {"maturities": [1, 7]},
}


def export(spec, file):
    CliRunner().invoke(app, ["scenarios", str(saved(spec, Path("spec.json"))), file], catch_exceptions=False)
    return changed(spec, economy={"model": "file", "path": file})


def assert_same_figures(model, file):
    assert file.summary["metric", "label", "time", "statistic"].equals(
        model.summary["metric", "label", "time", "statistic"]
    )
    is_steady = ~model.summary["statistic"].is_in(["skew", "kurtosis"])
    is_steady &= model.summary["metric"] != "correlation"  # which a file of few paths centres on fewer of them
    for column in ("value", "stderr"):
        found, expected = (result.summary.filter(is_steady)[column].fill_null(0) for result in (file, model))
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize("file", ["paths.parquet", "paths.csv", "paths.zarr"])
@pytest.mark.parametrize("economy", [KNW, BLACK_SCHOLES, CURVE])
def test_every_rate_and_index_reads_back(run, economy, file):
    spec = changed(LOOK, economy=economy)
    assert_same_figures(run(spec), run(export(spec, file)))


def test_a_studys_scenarios_reach_as_far_as_it_looks(run):
    spec = simulated(simulation={"paths": 100, "measure": "pricing"}, cohort__age=55, product__floor=True, output=None)
    assert_same_figures(run(spec), run(export(spec, "paths.parquet")))


def test_the_dataset_is_lazy_and_holds_what_the_files_do(monkeypatch):
    monkeypatch.setattr("annuum.storage.scenario_exports._BLOCK_BYTES", 2**17)
    spec = changed(LOOK, economy=VASICEK, study=None)
    dataset = annuum.scenarios(spec)
    export(spec, "paths.zarr"), export(spec, "paths.parquet")
    assert dataset["zero_7"].data.npartitions > 1
    xr.testing.assert_equal(dataset, xr.open_zarr("paths.zarr", consolidated=False))
    table = pl.read_parquet("paths.parquet").filter(path=299)
    np.testing.assert_array_equal(table["bank_account"], dataset["bank_account"].sel(path=299))


def test_a_lost_chunk_of_a_zarr_export_is_refused(refused):
    spec = export(changed(LOOK, economy=VASICEK), "paths.zarr")
    Path("paths.zarr/zero_3/c/0/0").unlink()
    refused(spec, "paths.zarr", "zero_3 is missing")


def test_an_export_takes_one_economy_and_overwrites_nothing_else():
    spec = changed(LOOK, economy=VASICEK)
    with pytest.raises(annuum.InputError, match="--set"):
        annuum.scenarios(changed(spec, grid={"economy.volatility": [0.01, 0.02]}))
    Path("mine.zarr").mkdir()
    Path("mine.zarr/notes").touch()
    with pytest.raises(annuum.InputError, match="something else"):
        export(spec, "mine.zarr")
    with pytest.raises(annuum.InputError, match="input files"):
        export(export(spec, "paths.csv"), "paths.csv")

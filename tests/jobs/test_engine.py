"""Results do not depend on how the work is divided, and nothing stored is trusted blindly."""

import errno
import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xarray as xr
from specs import changed, rolling, simulated, values

import annuum
from annuum.jobs.engine import batches, tasks
from annuum.jobs.scenarios import chunks
from annuum.jobs.scenarios.gaussian import GaussianScenarios
from annuum.specs import plan_of

OUTPUT = {"times": [0, 20, 50], "risk_aversion": [2, 3.5], "tails": [0.05], "thresholds": [400]}
SPEC = simulated(
    simulation={"paths": 9001, "measure": "pricing"}, output=OUTPUT, grid={"product.guarantee_period": [9, 15]}
)
SMALL = simulated(simulation__paths=9001)


@pytest.fixture
def generated(monkeypatch):
    """The first path of every block that gets generated."""
    blocks, generate = [], GaussianScenarios.generate_only

    def counted(self, variables, first_path, paths):
        blocks.append(first_path)
        return generate(self, variables, first_path, paths)

    monkeypatch.setattr(GaussianScenarios, "generate_only", counted)
    return blocks


def test_the_same_bits_for_any_chunk_size_and_worker_count(run):
    expected = run(SPEC, workers=1).summary
    for chunk_paths, workers in [(1000, 3), (4097, 2), (9000, 8)]:
        assert run(changed(SPEC, simulation__chunk_paths=chunk_paths), workers=workers).summary.equals(expected)


def test_the_same_bits_in_chunks_of_one_path(run):
    spec = changed(SPEC, simulation__paths=23)
    assert run(changed(spec, simulation__chunk_paths=1)).summary.equals(run(spec).summary)


@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
def test_the_same_bits_beyond_the_pilot_in_one_task_or_many(run, sampling):
    spec = changed(
        SPEC, simulation__paths=70_001, simulation__sampling=sampling, output__times=[20], output__paths=True
    )
    spec = changed(spec, output__metrics=["real_annuity", "money_worth", "accumulated_guarantee"])
    expected = run(spec, workers=1)
    for chunk_paths, keep_scenarios in [(3000, False), (4096, True), (50_000, "auto")]:
        found = run(changed(spec, simulation__chunk_paths=chunk_paths, simulation__keep_scenarios=keep_scenarios))
        assert found.summary.equals(expected.summary)
        assert all(found.manifest[key] == expected.manifest[key] for key in ("job", "directions_sha256"))
    kept = found.paths("real_annuity").compute()
    np.testing.assert_allclose(np.quantile(kept, 0.05, axis=1), values(found, "real_annuity", "q0.05"), rtol=1e-14)
    assert run(changed(spec, output__paths=False)).summary.equals(expected.summary)


def test_a_point_that_memory_splits_gives_the_same_bits(run, monkeypatch):
    expected = run(SPEC).summary
    monkeypatch.setattr(batches, "LARGEST_BATCH_BYTES", 16 * 9001 * 7)
    split = run(SPEC)
    assert split.manifest["batches"]["total"] > 6
    assert split.summary.equals(expected)


def test_no_batch_outgrows_its_memory_however_large_the_job():
    plan = plan_of(simulated(simulation__paths=100_000_000, output=None, grid={"cohort.age": [25, 30]}))
    assert max(batch.memory_bytes for batch in plan.batches) <= batches.LARGEST_BATCH_BYTES


def test_a_sorted_scenario_file_gets_exact_quantiles(run):
    levels = np.sort(np.random.default_rng(0).lognormal(size=20_000))
    table = {"path": np.repeat(np.arange(20_000), 2), "year": [0, 1] * 20_000, "zero_1": 0.01}
    pl.DataFrame(table | {"equity_index": np.c_[np.ones(20_000), levels].ravel()}).write_parquet("sorted.parquet")
    result = run(
        {
            "study": "economy",
            "economy": {"model": "file", "path": "sorted.parquet"},
            "output": {"metrics": "equity_index"},
        }
    )
    assert values(result, "equity_index", "q0.5", time=1) == pytest.approx(np.median(levels), rel=1e-14)


def test_each_figure_with_an_error_has_its_direction_stored(run):
    result = run(simulated(output={"metrics": ["contribution", "real_annuity"]}, grid={"product.contribution": [1, 2]}))
    figures, directions = result.summary.drop_nulls("stderr"), np.load(f"{result.location}/directions.npy")
    first, second = directions[(figures["statistic"] == "mean").to_numpy()]
    assert (len(directions), first @ second) == (len(figures), pytest.approx(1))


@pytest.mark.parametrize(
    ("keep", "limit", "store", "is_kept"),
    [
        ("auto", 10**9, None, True),
        ("auto", 1, None, False),
        ("auto", 1, "store", True),
        (True, 1, None, True),
        (False, 10**9, None, False),
    ],
)
def test_scenarios_are_kept_unless_that_only_costs(run, monkeypatch, keep, limit, store, is_kept):
    monkeypatch.setattr("annuum.jobs.engine.plan._KEPT_SCENARIO_BYTES", limit)
    result = run(simulated(simulation__keep_scenarios=keep), store=store)
    assert bool(list(Path().rglob("*.zarr"))) == bool(result.manifest["scenario_sets"]) == is_kept


def test_a_stored_set_opens_as_dask_arrays_of_the_models_paths(run):
    (key,) = run(SMALL, store="store").manifest["scenario_sets"]
    stored = xr.open_zarr(f"store/{key}.zarr", consolidated=False)["log_price_index"]
    assert stored.data.chunksize == (41, 4096)
    np.testing.assert_allclose(np.exp(stored[:, :9001]), annuum.scenarios(SMALL)["price_index"], rtol=1e-14)


def test_a_run_that_is_stopped_beyond_the_pilot_resumes_from_its_chunks(run, monkeypatch, generated):
    spec = simulated(simulation={"paths": 30 * 4096, "chunk_paths": 4096, "keep_scenarios": False})
    expected, generate = run(spec).summary, GaussianScenarios.generate_only
    monkeypatch.setattr(tasks, "CHECKPOINT_SECONDS", 0)
    generated.clear()
    with monkeypatch.context() as patch:
        patch.setattr(
            GaussianScenarios, "generate_only", lambda *given: generate(*given) if len(generated) < 22 else 1 / 0
        )
        with pytest.raises(ZeroDivisionError):
            annuum.run(spec, "run", workers=1)
    flip_a_bit(next(Path("run/work").glob("*/0/0-20480-*")))
    assert annuum.run(spec, "run", workers=1).summary.equals(expected)
    assert len(generated) == 30 + 1


def test_more_paths_leave_the_earlier_ones_and_reuse_their_scenarios(run, generated):
    few = run(simulated(simulation__paths=5000, output__paths=True), store="store")
    generated.clear()
    many = run(simulated(simulation__paths=9000, output__paths=True), store="store")
    assert generated == [8192]
    np.testing.assert_array_equal(many.paths("real_annuity")[:, :5000], few.paths("real_annuity"))


@pytest.mark.parametrize(
    ("changes", "reused"),
    [
        ({"product__guarantee_period": 3, "mortality__multiplier": 0.8, "simulation__chunk_paths": 700}, True),
        ({"economy__pricing_long_run_rate": 0.04}, True),
        ({"simulation__seed": 2}, False),
        ({"simulation__measure": "pricing"}, False),
        ({"economy__inflation__index_volatility": 0.003}, False),
        ({"cohort__age": 26}, False),
    ],
)
def test_a_set_is_reused_exactly_when_the_paths_are_the_same(run, generated, changes, reused):
    run(simulated(), store="store")
    generated.clear()
    run(simulated(**changes), store="store")
    assert generated == ([] if reused else [0])


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


DAMAGE = {
    "missing": Path.unlink,
    "flipped": flip_a_bit,
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-8]),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_scenario_chunk_is_recomputed_alone(run, generated, damage):
    expected = run(SMALL, store="store").summary
    (chunk,) = Path("store").glob("*.zarr/short_rate/c/0/1")
    whole = chunk.read_bytes()
    DAMAGE[damage](chunk)
    (chunk.parents[2] / "zarr.json").write_text("{")
    generated.clear()
    assert run(SMALL, store="store").summary.equals(expected)
    assert generated == [4096]
    assert chunk.read_bytes() == whole


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("file", ["summary.parquet", "paths.zarr/real_annuity/c/0/0"])
def test_damaged_results_are_reported_and_restored(damage, file):
    spec = simulated(output__paths=True)

    def read():
        found = annuum.open_run("run")
        return found.summary.rows(), found.paths("real_annuity").compute().tolist()

    annuum.run(spec, "run")
    expected = read()
    DAMAGE[damage](Path("run", file))
    with pytest.raises(annuum.StorageError, match="Run the same job"):
        read()
    annuum.run(spec, "run")
    assert read() == expected


def test_kept_paths_open_in_xarray_with_named_dimensions(run):
    output = {"metrics": ["real_annuity", "reserve", "guarantee_by_step"], "times": [0, 60], "paths": True}
    result = run(simulated(output=output, grid={"cohort.age": [25, 64]}, simulation__paths=30))
    kept = xr.open_zarr(f"{result.location}/paths.zarr", consolidated=False)
    assert kept["guarantee_by_step"].dims == ("point", "guarantee_by_step_label", "time", "path")
    np.testing.assert_allclose(kept["real_annuity"].mean("path"), values(result, "real_annuity"))
    np.testing.assert_array_equal(kept["reserve"], result.paths("reserve"))
    assert kept["reserve"].sel(point=1, time=60).isnull().all()
    with pytest.raises(annuum.InputError, match="Choose from real_annuity"):
        result.paths("duration")


def test_a_failed_run_keeps_its_finished_batches_and_chunks(run, monkeypatch):
    spec = simulated(simulation={"paths": 3000, "chunk_paths": 1000}, grid={"simulation.seed": [1, 2]})
    expected = run(spec).summary
    monkeypatch.setattr(tasks, "CHECKPOINT_SECONDS", 0)
    computed, make_paths = [], chunks.Paths

    def failing(first, *rest):
        computed.append(first)
        if len(computed) == 5:
            raise OSError("lost")
        return make_paths(first, *rest)

    monkeypatch.setattr(chunks, "Paths", failing)
    with pytest.raises(OSError, match="lost"):
        annuum.run(spec, "run", workers=1)
    with pytest.raises(annuum.InputError, match="unfinished"):
        annuum.open_run("run")
    resumed = annuum.run(spec, "run", workers=1)
    assert len(computed) == 7  # the six chunks, and the attempt that failed
    assert resumed.manifest["batches"] == {"total": 2, "resumed": 1}
    assert resumed.summary.equals(expected)


def test_a_finished_job_is_not_run_again_and_another_never_overwrites_it():
    first = annuum.run(simulated(), "run")
    written = Path("run/manifest.json").stat().st_mtime_ns
    annuum.run(simulated(simulation__chunk_paths=5, cohort__max_age=120), "run")
    with pytest.raises(annuum.InputError, match="another job"):
        annuum.run(simulated(simulation__seed=2), "run")
    assert Path("run/manifest.json").stat().st_mtime_ns == written
    assert annuum.open_run("run").summary.equals(first.summary)


def test_a_changed_input_file_makes_another_job():
    spec = rolling(mortality={"model": "table", "path": "q.csv", "closure": "flat"})
    Path("q.csv").write_text("age,q\n" + "".join(f"{age},0.02\n" for age in range(25, 90)))
    annuum.run(spec, "run")
    Path("q.csv").write_text("age,q\n" + "".join(f"{age},0.03\n" for age in range(25, 90)))
    with pytest.raises(annuum.InputError, match="another job"):
        annuum.run(spec, "run")


def test_a_folder_of_other_files_is_left_alone():
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("mine")
    for out, words in [("mine", "not a run"), ("mine/notes.txt", "is a file")]:
        with pytest.raises(annuum.InputError, match=words):
            annuum.run(rolling(), out)
    assert [path.name for path in Path("mine").iterdir()] == ["notes.txt"]


def test_a_run_from_a_later_format_asks_for_an_upgrade():
    annuum.run(rolling(), "run")
    Path("run/manifest.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(annuum.InputError, match="Upgrade"):
        annuum.open_run("run")


def test_an_unwritable_folder_gets_a_clear_error():
    Path("file").touch()
    with pytest.raises(annuum.StorageError, match=r"Cannot write to file/run.*Choose a folder"):
        annuum.run(rolling(), "file/run")


def test_a_job_that_cannot_fit_on_the_disk_is_refused_before_it_starts(monkeypatch):
    nearly_full = shutil.disk_usage(".")._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(annuum.StorageError, match=r"only 1\.0 MB is free"):
        annuum.run(SMALL, "run")
    assert not Path("run").exists()


def test_a_disk_that_fills_up_gets_a_clear_error_and_the_run_resumes(run, monkeypatch):
    replace = Path.replace

    def full(path, target):
        if target.name == "2":
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full)
        with pytest.raises(annuum.StorageError, match=r"No space left on device\. Free some space"):
            annuum.run(SMALL, "run")
    assert not list(Path("run").rglob("*.partial"))
    assert annuum.run(SMALL, "run").summary.equals(run(SMALL).summary)

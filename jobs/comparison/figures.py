"""Figures beside those that they are compared with, and a verdict on each difference."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from annuum.jobs.comparison.stored_run import StoredRun
from annuum.jobs.engine.baseline import Baseline, as_base, doubted_after_solving, grid_value
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.wording import plain
from annuum.jobs.statistics.differences import is_rounding, is_within_noise, with_differences
from annuum.jobs.studies.contract.results import SERIES_COLUMNS
from annuum.storage.errors import InputError

CHANGED, UNCLEAR, NOISE, SAME = VERDICTS = ("changed", "unclear", "noise", "same")
# Every run has these, asked for or not, and their errors are only rough.
ROUGH_STATISTICS = ("skew", "kurtosis", "min", "max")
_RESULT = ("base_value", "base_stderr", "value", "stderr", "difference", "difference_stderr", "difference_doubt")
_MOST_PAIRS = 50_000_000


def against_baseline(run: StoredRun, given: Iterable[tuple[str, Any]], option: str) -> tuple[pl.DataFrame, Baseline]:
    try:
        baseline = Baseline.of(given, run.points, option)
    except SpecError as error:
        raise InputError(f"{run.name}: {error}") from None
    pairs = baseline.compared(run.rows, run.paired).filter(pl.col("point") != pl.col("base_point"))
    return pairs.drop_nulls("difference").select(*run.keys, *SERIES_COLUMNS, *_RESULT), baseline


def between_runs(old: StoredRun, new: StoredRun) -> pl.DataFrame:
    """Each figure of the new run beside the same of the old. Points are matched by the grid keys that both vary."""
    shared = [key for key in new.keys if key in old.keys]
    (old_rows, old_keys), (new_rows, new_keys) = _narrowed(old, new), _narrowed(new, old)
    for key in shared:
        if old_rows[key].dtype != new_rows[key].dtype:
            kind = pl.Float64 if old_rows[key].dtype.is_numeric() and new_rows[key].dtype.is_numeric() else pl.String
            old_rows, new_rows = (rows.with_columns(pl.col(key).cast(kind)) for rows in (old_rows, new_rows))
    if old_keys and new_keys and len(new_rows) * old_rows.select(old_keys).n_unique() > _MOST_PAIRS:
        raise InputError(f"{old.name} and {new.name} sweep different keys, and have too many points to pair them all.")
    base = as_base(old_rows.rename({"seed": "base_seed"}), "base_seed", *shared, *old_keys)
    pairs = new_rows.join(base, [*shared, *SERIES_COLUMNS], nulls_equal=True, maintain_order="left_right")
    pairs = with_differences(pairs.with_columns(is_paired=(pl.col("seed") == pl.col("base_seed")).fill_null(True)))
    place = [*shared, *new_keys, *old_keys]
    return doubted_after_solving(pairs, place).select(*place, *SERIES_COLUMNS, *_RESULT)


def _narrowed(run: StoredRun, other: StoredRun) -> tuple[pl.DataFrame, list[str]]:
    """Where the other run has just one value of a grid key, only that value; and the keys for which that fails."""
    rows, unmatched = run.rows.with_columns(seed=run.paired.seeds.gather(run.rows["point"])), []
    for key in (key for key in run.keys if key not in other.keys):
        fixed = other.points["case"][0] if key == "case" else other.settings.get(key)
        try:
            rows = rows.filter(pl.col(key) == grid_value(run.points[key], fixed, key))
        except SpecError:
            unmatched.append(key)
    return rows, unmatched


def judged(figures: pl.DataFrame) -> pl.DataFrame:
    """With a `verdict`. A figure that is null in only one of the two runs has changed; or, if simulated, is unclear."""
    difference, is_rough = pl.col("difference"), pl.col("statistic").is_in(ROUGH_STATISTICS)
    is_simulated = pl.col("stderr").is_not_null() | pl.col("base_stderr").is_not_null()
    comparisons = len(figures.filter(pl.col("difference_stderr") > 0, ~is_rough))
    verdict = (
        pl.when(is_rounding() | (pl.col("value").is_null() & pl.col("base_value").is_null()))
        .then(pl.lit(SAME))
        .when(is_within_noise(comparisons))
        .then(pl.lit(NOISE))
        .when(
            ((is_rough | difference.is_null()) & is_simulated)
            | (pl.col("difference_doubt").is_not_null() & difference.is_not_null())
        )
        .then(pl.lit(UNCLEAR))
        .otherwise(pl.lit(CHANGED))
    )
    return figures.with_columns(verdict=verdict)


def largest_first(figures: pl.DataFrame) -> pl.DataFrame:
    """By verdict, and then by the difference as a share of the larger of the two figures."""
    share = (pl.col("difference") / pl.max_horizontal(pl.col("value", "base_value").abs())).abs().fill_nan(0.0)
    order = pl.col("verdict").replace_strict(VERDICTS, range(len(VERDICTS)), return_dtype=pl.Int8)
    return figures.sort(order, share, descending=[False, True], nulls_last=True, maintain_order=True)


def spec_changes(old: StoredRun, new: StoredRun) -> pl.DataFrame:
    """With the columns `kind` (key, file or version), `name`, `old` and `new`."""
    changes = []
    for kind, (before, after) in {
        "key": (old.settings, new.settings),
        "file": [{name: file["sha256"] for name, file in run.manifest["input_files"].items()} for run in (old, new)],
        "version": (old.manifest["versions"], new.manifest["versions"]),
    }.items():
        for name in dict.fromkeys([*before, *after]):
            if before.get(name) != after.get(name):
                changes.append((kind, name, *(plain(side[name]) if name in side else None for side in (before, after))))
    return pl.DataFrame(changes, dict.fromkeys(["kind", "name", "old", "new"], pl.String), orient="row")

"""Figures that an earlier version got wrong, recognised from a stored run's manifest. CHANGELOG.md explains each."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import polars as pl

_MOST_VARIANTS = 10_000
_METRIC, _STATISTIC = pl.col("metric"), pl.col("statistic")


class _StoredRun:
    """One case of a run, at one choice on each axis that is not a number. Other axes keep all their values."""

    def __init__(self, manifest: dict[str, Any], settings: list[tuple[str, Any]]) -> None:
        self.manifest, self.study, self._settings = manifest, manifest["study"], settings

    def values(self, *endings: str) -> list[Any]:
        """Of the keys that end so."""
        return [value for key, value in self._settings if key.endswith(endings) and value not in (None, [])]

    def reports(self, metric: str) -> bool:
        chosen = self.values("output.metrics")
        return not chosen or any(metric in metrics for metrics in chosen)


def _variants(manifest: dict[str, Any]) -> Iterator[_StoredRun]:
    """A correction that concerns any one of these concerns the run."""
    spec = manifest["spec"]
    base = {name: section for name, section in spec.items() if name not in ("grid", "cases")}
    axes = [[(key, value) for value in values] for key, values in spec.get("grid", {}).items()]
    choices = [axis for axis in axes if any(isinstance(value, str | dict) for _, value in axis)]
    numbers = [setting for axis in axes if axis not in choices for setting in axis]
    for case, *chosen in itertools.islice(itertools.product(spec.get("cases", [{}]), *choices), _MOST_VARIANTS):
        overrides = case | dict(chosen)
        replaced = tuple(f"{key}." for key in overrides)
        kept = [(key, value) for key, value in _dotted(base) if not f"{key}.".startswith(replaced)]
        yield _StoredRun(manifest, [*kept, *_dotted(overrides), *numbers])


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


class _Correction(NamedTuple):
    version: tuple[int, int, int]  # the first that has it
    applies: Callable[[_StoredRun], Any]
    fault: str
    rows: pl.Expr | None = None  # the figures at fault; None where the manifest cannot show that they are


def _swaps_on_linear_curves(run: _StoredRun) -> bool:
    return run.study == "swap_replication" and not run.values("economy.interpolation")


def _linear_between_quotes(run: _StoredRun) -> bool:
    has_quotes = run.values("economy.path", "economy.tenors", "initial_curve.path", "initial_curve.tenors")
    has_every_year = run.values("economy.country", "initial_curve.country")
    return run.study != "swap_replication" and bool(has_quotes) and not (has_every_year or run.values("interpolation"))


def _lee_carter_starts_elsewhere(run: _StoredRun) -> bool:
    fits = [
        fitted["parameters"]
        for fitted in run.manifest["fitted"]
        if fitted.get("mortality", {}).get("model") == "lee_carter"
    ]
    last_years = {max(int(name[2:]) for name in fit if name.startswith("k_")) for fit in fits}
    is_simulated = run.study in ("annuity_book", "mortality") and run.manifest["paths"] > 1
    is_simulated |= run.study == "longevity_capital" or "simulated" in run.values("updates.source")
    return is_simulated and any(
        str(start) != str(year + 1) for start in run.values("cohort.year") for year in last_years
    )


def _book_may_be_on_a_select_table(run: _StoredRun) -> bool:
    sections = [name for name in ("mortality", ".male", ".female") if "table" in run.values(f"{name}.model")]
    sections += [f"{name}.fit_to" for name in ("mortality", ".male", ".female")]
    paths = (path for name in sections if not run.values(f"{name}.table_number") for path in run.values(f"{name}.path"))
    return run.study == "annuity_book" and any(path.lower().endswith((".xml", ".csv")) for path in paths)


def _one_random_sex(run: _StoredRun) -> bool:
    volatilities = run.values("male.volatility")
    is_partly_certain = 0 in volatilities and (any(volatilities) or "lee_carter" in run.values("male.model"))
    return is_partly_certain and bool(run.values("fund.guaranteed_share")) and run.manifest["paths"] == 1


def _price_from_one_history(run: _StoredRun) -> bool:
    is_history = "file" in run.values("economy.model") and run.manifest["paths"] == 1
    return run.study == "rolling_annuity" and is_history and run.reports("money_worth")


_CORRECTIONS = (
    _Correction(
        (0, 2, 0),
        _swaps_on_linear_curves,
        "it priced on linearly interpolated curves, on which swaps and bonds gain or lose money",
        pl.lit(True),
    ),
    _Correction(
        (0, 2, 0),
        _linear_between_quotes,
        "if its quotes skip any year, or payments fall within a year, it interpolated linearly between quotes",
    ),
    _Correction(
        (0, 2, 0),
        _lee_carter_starts_elsewhere,
        "its Lee-Carter paths did not bring one year's news in each year from cohort.year",
        pl.col("stderr").is_not_null() | (_METRIC == "one_year_capital"),
    ),
    _Correction(
        (0, 2, 0),
        _book_may_be_on_a_select_table,
        "if its life table is a select table, it valued every member as if underwritten today",
    ),
    _Correction(
        (0, 2, 0),
        lambda run: run.values(".country") and "smith_wilson" in run.values("extrapolation.method"),
        "Smith-Wilson did not start from EIOPA's last liquid point, so the ultimate forward rate had no effect",
    ),
    _Correction(
        (0, 2, 0),
        _one_random_sex,
        "it ran one path and called it exact, although one sex's mortality is random",
        _STATISTIC != "value",
    ),
    _Correction(
        (0, 2, 0),
        _price_from_one_history,
        "it gave money_worth from a single history, which is no market price",
        _METRIC == "money_worth",
    ),
    _Correction(
        (0, 2, 0),
        lambda run: run.study == "variable_annuity" and "pricing" in run.values("simulation.measure"),
        "the pricing measure changed the contract's payments",
        ~_METRIC.is_in(["guaranteed_floor", "hedge_share"]),
    ),
    _Correction(
        (0, 2, 0),
        lambda run: run.values("output.thresholds"),
        "an outcome on a threshold but for rounding may count as below it, and a rare share's error is too small",
    ),
    _Correction(
        (0, 2, 0),
        lambda run: run.study == "longevity_capital" and run.reports("capital_to_assets"),
        "capital_to_assets has no mean or other moment once the assets can run out",
        (_METRIC == "capital_to_assets") & _STATISTIC.str.contains("^(mean|std|skew|kurtosis|tail)"),
    ),
    _Correction(
        (0, 2, 0),
        lambda run: run.values("output.risk_aversion") and run.manifest["paths"] > 1,
        "at a high risk aversion, certainty equivalents and compensation can be many errors off without a mark",
    ),
)


def _corrections_of(manifest: dict[str, Any]) -> list[_Correction]:
    made_by = tuple(int(part) for part in manifest["versions"]["annuum"].split(".")[:3] if part.isdecimal())
    later = [correction for correction in _CORRECTIONS if correction.version > made_by]
    variants = list(_variants(manifest)) if later else []
    return [correction for correction in later if any(map(correction.applies, variants))]


def _version(correction: _Correction) -> str:
    return ".".join(map(str, correction.version))


def correction_warnings(manifest: dict[str, Any]) -> list[str]:
    return [
        f"Annuum {manifest['versions']['annuum']} made this run, and {_version(correction)} corrects it: "
        f"{correction.fault}. Run its spec into a new folder."
        for correction in _corrections_of(manifest)
    ]


def with_corrections_in_doubt(summary: pl.DataFrame, manifest: dict[str, Any]) -> pl.DataFrame:
    """The stored figures stay as they are. Those that are known to be wrong say so."""
    for correction in _corrections_of(manifest):
        if correction.rows is not None:
            doubt = pl.lit(f"Annuum {_version(correction)} corrects this run: {correction.fault}")
            summary = summary.with_columns(doubt=pl.coalesce("doubt", pl.when(correction.rows).then(doubt)))
    return summary

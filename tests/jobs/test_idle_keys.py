"""No key is silently idle: changing any key of any example moves a figure, gets a warning, or has a reason here."""

import fnmatch
import logging
import tempfile
import tomllib

import pytest
from specs import CURVE, FLAT, GOMPERTZ, KNW, VASICEK, changed, example, rolling, simulated, warned

import annuum
from annuum.specs import example_path, examples, plan_of

REASONS = {
    "longevity-capital-terms:cohort.max_age": "product.term ends the payments first",
    "longevity-capital-terms:method.nesting": "output.times asks only for inception, where nothing is nested",
    "capital-by-model:method.nesting": "as above",
    "rolling-annuity:product.longevity_stress": "output.metrics leaves out stress_increase",
    "rolling-annuity-member:product.floor": "no return is negative at a flat 3%, so the floor costs nothing",
}

# Where a nearby number is not a valid change.
OTHER_VALUES = {
    "simulation.sampling": "antithetic",
    "simulation.measure": {"real_world": "pricing", "pricing": "real_world"},
    "product.indexation": {"fixed": "prices", "prices": "fixed"},
    "product.payments": {"annual": "monthly", "continuous": "monthly", "monthly": "annual"},
    "product.kind": {"real": "nominal"},
    "mortality.fit": "svd",
    "mortality.closure": "flat",
    "valuation.date": "2025-03-31",
    "capital.rules": "2016",
    "members.values": "csv",
    "product.timing": "arrears",
    "mortality.cohort_trend": "free",
    "mortality.parameter_risk": {"none": "drift", "drift": "none"},
    "economy.scheme": "unbiased",
    "method.confidence": 0.99,
    "method.confidence_rule": "compounded",
    "method.nesting": "full",
    "method.sampling": "independent_dates",
    "strategy.sizing": "surplus",
    "strategy.assets": "cash",
    "strategy.buckets": [10, 30, 50],
    "updates.source": "simulated",
    "cohort.year": 2021,
    "cohort.size": 500,
    "economy.interpolation": "linear",
    "economy.extrapolation": {"method": "smith_wilson", "ultimate_forward_rate": 0.02, "alpha": 0.2},
    "output.risk_aversion": [3],
    "output.tails": [0.9],
    "output.thresholds": [1.07],
}
# Keys that the resolved spec leaves out while they are unset.
OPTIONAL_KEYS = ("cohort.year", "cohort.size", "economy.interpolation", "economy.extrapolation")
# Another of these would need other keys or files with it. None can be idle: each names what is computed or read.
NAMES = ("study", "*.model", "*.preset", "*.path", "*.swaptions", "data.outcome", "members.columns.*", "strategy.kind")


def small(name):
    """The example's first grid point and case, as a spec with every default filled in."""
    spec = example(name)
    first_case = {key: value for key, value in spec.pop("cases", [{}])[0].items() if key != "name"}
    first_point = {key: axis[0] for key, axis in spec.pop("grid", {}).items()}
    spec = changed(spec, **{key.replace(".", "__"): value for key, value in (first_case | first_point).items()})
    if "simulation" not in tomllib.loads(example_path(name).read_text()) and not outcome(spec)[0]["paths"] > 1:
        del spec["simulation"]
    else:
        spec["simulation"]["paths"] = 40
    if spec["study"] == "longevity_capital":
        spec = changed(spec, method__inner_paths=400, output__times=spec.get("output", {}).get("times", [0, 5]))
    return outcome(spec)[0]["spec"]


def outcome(spec):
    with tempfile.TemporaryDirectory() as folder:
        result = annuum.run(spec, folder, workers=1)
        return result.manifest, result.summary


def keys_of(table, prefix=""):
    for key, value in table.items():
        yield from keys_of(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def another(key, value):
    if key in OTHER_VALUES and not (key == "product.payments" and isinstance(value, int)):
        other = OTHER_VALUES[key]
        return other[value] if isinstance(other, dict) and value is not None else other
    if isinstance(value, bool):
        return not value
    if isinstance(value, list):
        is_numbers = not isinstance(value[-1], str | dict)
        return [*value[:-1], another("", value[-1])] if is_numbers else value[1:]
    if isinstance(value, int):
        return value - 1 if value > 1 else value + 1
    return value * 0.9 if value else 0.001


def changes_of(spec):
    keys = dict(keys_of(spec))
    keys |= {key: None for key in OPTIONAL_KEYS if key.partition(".")[0] in spec and key not in keys}
    for key, value in keys.items():
        if not any(fnmatch.fnmatch(key, pattern) for pattern in NAMES):
            yield key, changed(spec, **{key.replace(".", "__"): another(key, value)})


# Those with [solve] have the sections of other examples, and would take a search for each key.
@pytest.mark.parametrize("name", [name for name in examples() if "solve" not in example(name)])
@pytest.mark.slow
def test_every_key_of_every_example_matters_or_is_warned_of(name, caplog):
    caplog.set_level(logging.ERROR)
    spec = small(name)
    manifest, summary = outcome(spec)
    silent, refusals, changes = [], 0, list(changes_of(spec))
    for key, other_spec in changes:
        try:
            other_manifest, other_summary = outcome(other_spec)
        except annuum.InputError:  # which is not silent either
            refusals += 1
            continue
        is_warned = any(key in warning for warning in set(other_manifest["warnings"]) - set(manifest["warnings"]))
        is_warned |= any(f"{key} " in warning and "no effect" in warning for warning in other_manifest["warnings"])
        is_same = other_summary.equals(summary) and all(
            other_manifest[part] == manifest[part] for part in ("files", "kept_paths")
        )
        if is_same and not is_warned:
            silent.append(f"{name}:{key}")
    assert sorted(silent) == sorted(key for key in REASONS if key.partition(":")[0] == name)
    assert refusals <= len(changes) / 4


@pytest.mark.parametrize("name", examples())
def test_no_example_has_an_idle_key(name):
    assert [warning for warning in plan_of(f"example:{name}").notes.warnings if "no effect" in warning] == []


SMITH_WILSON = OTHER_VALUES["economy.extrapolation"]
MORTALITY = {"study": "mortality", "cohort": {"age": 95}, "mortality": GOMPERTZ}


@pytest.mark.parametrize(
    ("spec", "key"),
    [
        (rolling(cohort__size=100), "cohort.size"),
        (rolling(simulation={"seed": 3}), "simulation.seed"),
        (rolling(output={"tails": [0.9]}), "output.tails"),
        (simulated(product__indexation="prices"), "product.contribution_growth"),
        (rolling(economy=CURVE | {"extrapolation": {"method": "flat", "alpha": 0.1}}), "economy.extrapolation.alpha"),
        (MORTALITY | {"economy": FLAT | {"inflation": 0.02}}, "economy.inflation"),
        (MORTALITY | {"economy": VASICEK}, "economy.inflation"),
        (MORTALITY | {"economy": KNW | {"equity_premium": 0.01}}, "economy.equity_premium"),
        (
            MORTALITY | {"economy": changed(CURVE, extrapolation=SMITH_WILSON, break_evens=None)},
            "economy.extrapolation",
        ),
        (
            MORTALITY | {"economy": KNW | {"initial_curve": changed(CURVE, model=None)}},
            "economy.initial_curve.break_evens",
        ),
    ],
)
def test_an_idle_key_is_named(run, spec, key):
    (warning,) = run(spec).manifest["warnings"]
    assert warning.startswith(f"{key} has no effect")


def test_a_key_that_some_grid_point_reads_is_not_idle(run):
    assert not warned(run(simulated(grid={"product.indexation": ["fixed", "prices"]})), "no effect")


@pytest.mark.parametrize("key", ["interpolation", "extrapolation"])
def test_a_curve_key_that_the_initial_curve_overrides_is_idle(run, key):
    keys = {"interpolation": "log_linear", "extrapolation": SMITH_WILSON}
    economy = VASICEK | {"initial_curve": changed(CURVE, model=None) | keys, key: keys[key]}
    (warning,) = run(simulated(economy=economy)).manifest["warnings"]
    assert warning.startswith(f"economy.{key} has no effect")


def test_a_required_key_that_goes_unused_is_stated(run):
    result = run(example("variable-annuity", economy__initial_curve={"tenors": [1], "zero_rates": [0.03]}))
    assert "economy.initial_curve takes the place of economy.rate." in result.manifest["assumptions"]

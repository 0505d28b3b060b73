"""Keys and settings that would mislead if they passed in silence."""

import tomllib

import pytest
from specs import changed, warned

from annuum.specs import example_path


def example(name, **changes):
    spec = tomllib.loads(example_path(name).read_text())
    spec = {key: section for key, section in spec.items() if key not in ("grid", "cases")}
    return changed(spec, simulation__paths=200, **changes)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("risk-transfer", {"strategy__horizon": 15, "strategy__confidence": 0.995}, "above 1"),
        ("risk-transfer", {"grid": {"cohort.age": [65, 70]}}, "effect of age"),
        ("swap-replication", {"strategy__equity_share": 0.5}, "equity_share has no effect"),
    ],
)
def test_only_the_misleading_setting_gets_the_warning(run, name, changes, words):
    assert not warned(run(example(name)), words)
    assert warned(run(example(name, **changes)), words)

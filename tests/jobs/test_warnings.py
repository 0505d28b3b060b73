"""Keys and settings that would mislead if they passed in silence."""

import pytest
from specs import example, warned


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

"""The registry of studies. Each is imported only when a spec names it."""

from importlib import import_module
from typing import Any

from annuum.jobs.spec.fields import folded
from annuum.jobs.spec.problems import SpecError, shown, suggestion
from annuum.jobs.studies.base import Study

STUDIES = (
    "rolling_annuity",
    "annuity_book",
    "longevity_capital",
    "swap_replication",
    "risk_transfer",
    "variable_annuity",
    "switching",
    "mortality",
    "economy",
)


def find_study(name: Any) -> Study[Any, Any]:
    if name is None:
        raise SpecError("study", f"this key is missing. Add it above the first section: one of {', '.join(STUDIES)}.")
    if folded(name) not in STUDIES:
        raise SpecError("study", f"{shown(name)} is not a known study. {suggestion(name, STUDIES)}")
    study: Study[Any, Any] = import_module(f"{__name__}.{folded(name)}").STUDY
    return study

"""The built-in studies. Each is imported only when a spec names it."""

from importlib import import_module
from typing import Any

from annuum.jobs.spec.fields import folded
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError, shown, suggestion
from annuum.jobs.studies.contract.study import Study

STUDIES = (
    "pension_portfolio",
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


def built_in_study(name: Any) -> Study[Any, Any] | None:
    if folded(name) not in STUDIES:
        return None
    study: Study[Any, Any] = import_module(f"{__package__}.{folded(name)}").STUDY
    return study


def find_study(name: Any, inputs: Inputs) -> Study[Any, Any]:
    """What a spec's `study` names. For a user's own study, this runs the user's code."""
    if name is None:
        raise SpecError("study", f"this key is missing. Add it above the first section: one of {', '.join(STUDIES)}.")
    if (study := built_in_study(name)) is not None:
        return study
    if callable(name) or (isinstance(name, str) and folded(name).endswith(".py")):
        from annuum.jobs.studies.user.assembly import user_study

        return user_study(name, inputs)
    advice = f"{suggestion(name, STUDIES)} For a study of your own, give its Python file."
    raise SpecError("study", f"{shown(name)} is not a known study. {advice}")

"""From a user's file or function to a `Study` like any other."""

from functools import partial
from typing import Any

import polars as pl
from pydantic import create_model

from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.wording import plain
from annuum.jobs.studies.contract.answers import ANSWER_ROWS, Answer, Highlight, Lead, headline
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.contract.story import Story
from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.user.calculation import UserCalculation
from annuum.jobs.studies.user.code import FileCode, FunctionCode, UserCode
from annuum.jobs.studies.user.planning import Planner, UserStudySpec


def user_study(named: Any, inputs: Inputs) -> Study[Any, Any]:
    code = FunctionCode(named) if callable(named) else FileCode.read(inputs.file("study", named.strip()))
    planner = Planner(code)
    sections: dict[str, Any] = {name: (section, ...) for name, section in code.declaration.sections.items()}
    return _UserStudy(
        name=code.name,
        spec=create_model("Spec", __base__=UserStudySpec, **sections),
        metrics=planner.metrics,
        plan=planner.plan_point,
        calculation=UserCalculation,
        lead=partial(_lead, _question(code)),
        answer=_answer,
        fingerprint=planner.fingerprint,
        source_files=code.kept_files,
    )


class _UserStudy(Study[Any, Any]):
    def __getstate__(self) -> dict[str, Any]:
        """Only planning needs the spec's class, which holds the user's classes."""
        return vars(self) | {"spec": UserStudySpec}


def _question(code: UserCode) -> str:
    """The first line of the function's docstring, or else of its file's."""
    described = code.function.__doc__ or (
        code.function.__globals__.get("__doc__") if isinstance(code, FileCode) else None
    )
    return plain((described or "").strip().partition("\n")[0]) or f"What does the study {code.function.__name__} give?"


def _lead(question: str, story: Story) -> Lead:
    """With no sentences of its own, a lead tells of the first metrics."""
    return story.lead(question, [], [])


def _answer(results: Results) -> Answer:
    """Each metric at its last date. Quantiles say nothing of an outcome that is true or false."""
    highlights, shown = [], results.rows_of(results.points["point"].head(ANSWER_ROWS))
    for name in results.metrics:
        quantiles = shown.filter(pl.col("statistic").str.starts_with("q"), metric=name)["value"]
        highlights.append(Highlight(name, with_quantiles=not quantiles.is_in([0.0, 1.0]).all()))
    return [headline(results, highlights)]

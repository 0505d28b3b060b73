"""The tables of a longevity capital run."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from annuum.jobs.studies.contract.answers import Answer, Highlight, headline
from annuum.jobs.studies.contract.results import Results, fixed_value

_OF_THE_POLICY = (Highlight("benefit"), Highlight("irr", statistic="q0.5"))


def confidence_of(spec: Mapping[str, Any], points: pl.DataFrame) -> str:
    """Such as "at 99.5% confidence"."""
    level, rule = (fixed_value(spec, points, f"method.{key}") for key in ("confidence", "confidence_rule"))
    if level is None:
        return "at each point's own confidence"
    return f"at {100 * level:g}% confidence" + {"constant": "", "compounded": " for each year"}.get(
        rule, ", over the term or for each year,"
    )


def answer(results: Results) -> Answer:
    capitals = [Highlight("capital", 0), Highlight("one_year_capital"), Highlight("standard_formula_capital")]
    capitals += [Highlight("capital", date, with_quantiles=True) for date in (5, 10, 20)]
    tables = {
        f"Capital {confidence_of(results.spec, results.points)}".rstrip(","): capitals,
        "The benefit, and the shareholders' return": _OF_THE_POLICY,
    }
    wanted = {title: shown for title, shown in tables.items() if any(one.metric in results.metrics for one in shown)}
    return [headline(results, shown, title) for title, shown in (wanted or {"Main results": capitals}).items()]

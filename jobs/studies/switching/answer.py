"""What a switching run prints."""

from collections.abc import Iterable

import polars as pl

from annuum.jobs.spec.units import PERCENT
from annuum.jobs.spec.wording import capitalised, plain
from annuum.jobs.studies.contract.answers import Answer, Cell, Estimate, Highlight, Table, headline
from annuum.jobs.studies.contract.results import Results


def answer(results: Results) -> Answer:
    effects = results.rows(metric="marginal_effect")
    if len(results.points) > 1 or effects.is_empty():
        return [headline(results, [Highlight("pseudo_r2"), Highlight("members"), Highlight("marginal_effect")])]
    chances = dict(results.rows(metric="p_value").select("label", "value").iter_rows())
    changes = results.rows(metric="probability_change").select("label", "value", "stderr", "doubt")
    by_level = {label: Estimate(*figure)._replace(unit=PERCENT) for label, *figure in changes.iter_rows()}
    lines: Iterable[list[Cell]] = (
        [
            plain(label),
            Estimate(*figure)._replace(unit=PERCENT),
            by_level.get(label, ""),
            f"{chances[label]:.3f}" if label in chances else "",
        ]
        for label, *figure in effects.select("label", "value", "stderr", "doubt").iter_rows()
    )
    headings = ["covariate", "derivative", "change from the reference", "p-value"]
    table = Table.of("Average effect on the chance of the outcome", headings, lines, len(effects))
    fit = results.rows(pl.col("metric").is_in(["pseudo_r2", "members"]))["metric", "value"].rows()
    return [table.noting(*(f"{capitalised(results.glossary.title(metric))}: {value:,.6g}." for metric, value in fit))]

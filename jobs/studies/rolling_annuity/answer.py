"""What a rolling annuity run prints."""

from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from annuum.jobs.studies.contract.answers import (
    ANSWER_ROWS,
    Answer,
    Cell,
    Highlight,
    Table,
    differences,
    headline,
    units_note,
)
from annuum.jobs.studies.contract.best import Best, best_of
from annuum.jobs.studies.contract.glossary import key_words
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.rolling_annuity.spec import PERIOD_KEY

_EDGE = "^"
_TIES = "[ ] The periods that cannot be told from the best, at 95% confidence over all the comparisons."


class BestPeriods(NamedTuple):
    groups: pl.DataFrame  # each combination of the other keys, with its number as `group`
    criteria: dict[str, str]  # in words, by statistic
    bests: dict[tuple[object, ...], Best]  # by group and statistic, for the first groups
    edges: set[object]  # the periods beyond which a better one may lie


def pension_metric(results: Results) -> str | None:
    return next((name for name in ("real_annuity", "nominal_annuity") if name in results.metrics), None)


def answer(results: Results) -> Answer:
    if (metric := pension_metric(results)) and PERIOD_KEY in results.keys:
        return [_table_of_bests(results, metric), *differences(results, [Highlight(metric, with_quantiles=True)])]
    highlights = [Highlight(name, with_quantiles=True) for name in ("real_annuity", "nominal_annuity")] + [
        Highlight("money_worth")
    ]
    highlights += [Highlight(name, 0) for name in ("initial_guarantee", "duration", "stress_increase")]
    return [headline(results, highlights)]


def best_periods(results: Results, metric: str) -> BestPeriods:
    others = [key for key in results.keys if key != PERIOD_KEY]
    groups = results.points.select(*others, pl.lit(0).alias("group")).unique(maintain_order=True)
    groups = groups.with_columns(group=pl.int_range(pl.len()))
    shown = (
        results.points.join(groups.head(ANSWER_ROWS), others, "semi", nulls_equal=True) if others else results.points
    )
    rows = results.figures_of(shown["point"]).filter(metric=metric).join(shown, "point", maintain_order="left")
    statistics = rows["statistic"].unique(maintain_order=True).to_list()
    criteria = {name: f"risk aversion {name[2:]}" for name in statistics if name.startswith("ce")}
    if not criteria or "value" in statistics:
        titles = {"value": "value", "mean": "mean", "q0.05": "5% quantile", "q0.5": "median"}
        criteria |= {name: title for name, title in titles.items() if name in statistics}
    matched = rows.join(groups, on=others, nulls_equal=True) if others else rows.with_columns(group=0)
    bests = best_of(
        results, matched.filter(pl.col("statistic").is_in(list(criteria))), PERIOD_KEY, ["group", "statistic"]
    )
    # No period is shorter than a year, so that edge hides nothing.
    edges = set[object]([results.points[PERIOD_KEY].min(), results.points[PERIOD_KEY].max()]) - {1}
    return BestPeriods(groups, criteria, bests, edges)


def _table_of_bests(results: Results, metric: str) -> Table:
    (groups, criteria, bests, edges), others = (
        best_periods(results, metric),
        [key for key in results.keys if key != PERIOD_KEY],
    )
    measure = "certainty equivalent" if any(name.startswith("ce") for name in criteria) else "value"
    cells: dict[tuple[object, ...], Cell] = {}
    has_edge = has_ties = False
    for place, best in bests.items():
        if best.ties == best.designs and len(best.ties) > 1:
            cells[place] = ("any: ", best.figure)
            continue
        is_on_edge, is_tied = not edges.isdisjoint(best.ties), len(best.ties) > 1
        has_edge, has_ties = has_edge or is_on_edge, has_ties or is_tied
        ties, edge = f" [{best.tied_ranges}]" if is_tied else "", _EDGE if is_on_edge else ""
        cells[place] = (f"{best.design}{ties}{edge}: ", best.figure)
    lines: Iterable[list[Cell]] = (
        [
            *map(results.glossary.setting, others, values),
            *(cells.get((group, statistic), "-") for statistic in criteria),
        ]
        for *values, group in groups.iter_rows()
    )
    title = f"Best guarantee period in years: the {results.glossary.title(metric)}'s {measure}"
    table = Table.of(title, [*key_words(others), *criteria.values()], lines, len(groups))
    edge_notes = [f"{_EDGE} On the edge of the grid: a period beyond it may be better."] if has_edge else []
    return table.noting(*units_note(results, [metric]), *([_TIES] if has_ties else []), *edge_notes)

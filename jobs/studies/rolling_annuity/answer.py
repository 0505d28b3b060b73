"""What a rolling annuity run prints."""

from collections.abc import Iterable

import polars as pl

from annuum.jobs.spec.wording import key_titles, plain
from annuum.jobs.studies.contract.answers import (
    ANSWER_ROWS,
    Answer,
    Cell,
    Estimate,
    Highlight,
    Table,
    headline,
    units_note,
)
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.rolling_annuity.spec import PERIOD_KEY

_EDGE = "^"
_TIE = 1e-10  # of the value: a difference that is only rounding


def answer(results: Results) -> Answer:
    metric = next((name for name in ("real_annuity", "nominal_annuity") if name in results.metrics), None)
    if metric and PERIOD_KEY in results.keys:
        return [_best_periods(results, metric)]
    highlights = [Highlight(name, with_quantiles=True) for name in ("real_annuity", "nominal_annuity")] + [
        Highlight("money_worth")
    ]
    highlights += [Highlight(name, 0) for name in ("initial_guarantee", "duration", "stress_increase")]
    return [headline(results, highlights)]


def _best_periods(results: Results, metric: str) -> Table:
    others = [key for key in results.keys if key != PERIOD_KEY]
    groups = results.points.select(*others, pl.lit(0).alias("group")).unique(maintain_order=True)
    groups = groups.with_columns(group=pl.int_range(pl.len()))
    shown = (
        results.points.join(groups.head(ANSWER_ROWS), others, "semi", nulls_equal=True) if others else results.points
    )
    rows = results.rows_of(shown["point"]).filter(metric=metric)
    statistics = rows["statistic"].unique(maintain_order=True).to_list()
    criteria = {name: f"risk aversion {name[2:]}" for name in statistics if name.startswith("ce")}
    measure = "certainty equivalent" if criteria else "value"
    if not criteria or "value" in statistics:
        titles = {"value": "value", "mean": "mean", "q0.05": "5% quantile", "q0.5": "median"}
        criteria |= {name: title for name, title in titles.items() if name in statistics}
    matched = rows.join(groups, on=others, nulls_equal=True) if others else rows.with_columns(group=0)
    value = pl.col("value")
    best = (
        matched.filter(pl.col("statistic").is_in(list(criteria)), pl.col("value").is_not_null())
        .with_columns(
            tied=((value.max() - value.min() <= _TIE * value.abs().max()) & (pl.len() > 1)).over("group", "statistic")
        )
        .sort("value", PERIOD_KEY, descending=[True, False])
        .unique(["group", "statistic"], keep="first")
    )
    figures = best.select("group", "statistic", PERIOD_KEY, "tied", "value", "stderr", "doubt").rows()
    # No period is shorter than a year, so that edge hides nothing.
    edges = {results.points[PERIOD_KEY].min(), results.points[PERIOD_KEY].max()} - {1}
    cells: dict[tuple[int, str], Cell] = {}
    has_edge = False
    for group, name, period, is_tied, *figure in figures:
        is_on_edge = period in edges and not is_tied
        has_edge |= is_on_edge
        best_period = "any" if is_tied else f"{period}{_EDGE if is_on_edge else ''}"
        cells[group, name] = (f"{best_period}: ", Estimate(*figure))
    lines: Iterable[list[Cell]] = (
        [*map(plain, values), *(cells.get((group, statistic), "-") for statistic in criteria)]
        for *values, group in groups.iter_rows()
    )
    title = f"Best guarantee period in years: the {results.declared[metric].title}'s {measure} ± standard error"
    table = Table.of(title, [*key_titles(others), *criteria.values()], lines, len(groups))
    edge_notes = [f"{_EDGE} On the edge of the grid: a period beyond it may be better."] if has_edge else []
    return table.noting(*units_note(results, [metric]), *edge_notes)

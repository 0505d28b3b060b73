"""What a rolling annuity run prints."""

import polars as pl

from annuum.jobs.report.answers import Pick, Results, headline
from annuum.jobs.report.text import ANSWER_ROWS, key_titles, marked, plain, table

_PERIOD = "product.guarantee_period"
_EDGE = "^"
_TIE = 1e-10  # of the value: a difference that is only rounding


def answer(results: Results) -> str:
    metric = next((name for name in ("real_annuity", "nominal_annuity") if name in results.metrics), None)
    if metric and _PERIOD in results.keys:
        return _best_periods(results, metric)
    picks = [Pick(name, spread=True) for name in ("real_annuity", "nominal_annuity")] + [Pick("money_worth")]
    return headline(results, picks + [Pick(name, 0) for name in ("initial_guarantee", "duration", "stress_increase")])


def _best_periods(results: Results, metric: str) -> str:
    rows = results.summary.filter(pl.col("metric") == metric)
    statistics = rows["statistic"].unique(maintain_order=True).to_list()
    criteria = {name: f"risk aversion {name[2:]}" for name in statistics if name.startswith("ce")}
    measure = "certainty equivalent" if criteria else "value"
    if not criteria or "value" in statistics:
        titles = {"value": "value", "mean": "mean", "q0.05": "5% quantile", "q0.5": "median"}
        criteria |= {name: title for name, title in titles.items() if name in statistics}
    others = [key for key in results.keys if key != _PERIOD]
    groups = results.points.select(*others, pl.lit(0).alias("group")).unique(maintain_order=True)
    groups = groups.with_columns(group=pl.int_range(pl.len()))
    matched = rows.join(groups, on=others, nulls_equal=True) if others else rows.with_columns(group=0)
    value = pl.col("value")
    best = (
        matched.filter(pl.col("statistic").is_in(list(criteria)), pl.col("value").is_not_null())
        .with_columns(
            tied=((value.max() - value.min() <= _TIE * value.abs().max()) & (pl.len() > 1)).over("group", "statistic")
        )
        .sort("value", _PERIOD, descending=[True, False])
        .unique(["group", "statistic"], keep="first")
    )
    figures = best.select("group", "statistic", _PERIOD, "tied", "value", "stderr", "doubt").rows()
    # No period is shorter than a year, so that edge hides nothing.
    edges = {results.points[_PERIOD].min(), results.points[_PERIOD].max()} - {1}
    cells = {
        (group, name): f"{'any' if tied else str(period) + _EDGE * (period in edges)}: {marked(*figure)}"
        for group, name, period, tied, *figure in figures
    }
    lines = (
        [*map(plain, values), *(cells.get((group, statistic), "-") for statistic in criteria)]
        for *values, group in groups.iter_rows()
    )
    title = f"Best guarantee period in years: the {metric.replace('_', ' ')}'s {measure} ± standard error"
    text = table(title, [*key_titles(others), *criteria.values()], lines, len(groups))
    if any(_EDGE in cell for (group, _), cell in cells.items() if group < ANSWER_ROWS):
        text += f"\n{_EDGE} On the edge of the grid: a period beyond it may be better."
    return text

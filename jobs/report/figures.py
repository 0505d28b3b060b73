"""The figures that each study's paper uses."""

from collections.abc import Callable
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from annuum.jobs.report.charts import Axis, Chart, Line
from annuum.jobs.report.text import counted
from annuum.jobs.report.units import axis_of, spoken
from annuum.jobs.report.views import CENTRAL, Charts, Views, distinct, numbers, thinned

Spec = dict[str, Any]
_PERIOD, _SHARE = "product.guarantee_period", "strategy.share"


def _rolling_annuity(views: Views, spec: Spec) -> Charts:
    metric = "real_annuity" if "real_annuity" in views.summary["metric"] else "nominal_annuity"
    yield from views.statistics_by_key(metric, _PERIOD, "ce", "Certainty equivalents by guarantee period")
    yield from _median_against_tail(views, metric)
    yield from views.over_time("guarantee_by_step", title="How the guarantee builds up")
    for dated in ("accumulated_guarantee", "reserve", "duration"):
        yield from views.over_time(dated)
    yield from views.by_grid(metric)


def _median_against_tail(views: Views, metric: str) -> Charts:
    if _PERIOD not in views.keys:
        return
    rows, caption = views.rows([metric], [_PERIOD])
    tail, median = (rows.filter(statistic=name).sort(_PERIOD) for name in ("q0.05", "q0.5"))
    if len(tail) == len(median) > 1:
        x, y, axis = numbers(tail["value"]), numbers(median["value"]), axis_of(metric)
        marks = [
            Line(counted(tail[_PERIOD][at], "year"), x[[at]], y[[at]], style="dots") for at in thinned(range(len(x)), 4)
        ]
        lines = [Line("all periods", x, y, numbers(median["stderr"])), *marks]
        axes = (Axis(f"{name} of the {axis.title.lower()}") for name in ("5% quantile", "Median"))
        yield Chart("Median against 5% quantile, by guarantee period", next(axes), next(axes), lines, caption)


def _annuity_book(views: Views, spec: Spec) -> Charts:
    yield from views.by_label("hedge_cash_flow", "The hedge ladder", "Maturity (years)", bars=True)
    for metric in ("funding_ratio", "indexation", "real_pension"):
        yield from views.over_time(metric)
    yield from views.by_grid("funding_ratio")


def _longevity_capital(views: Views, spec: Spec) -> Charts:
    yield from chain(views.over_time("capital"), views.over_time_by_key("capital"), views.by_grid("capital", False))
    yield from views.by_quantile("irr", "Distribution of the return on capital")


def _swap_replication(views: Views, spec: Spec) -> Charts:
    yield from chain(views.over_time("funding_ratio"), views.by_grid("funding_ratio"))
    for metric in ("rate_delta", "inflation_delta"):
        yield from views.over_time(metric, title=f"{spoken(metric).capitalize()} over time, by tenor")
    yield from views.over_time("collateral")
    yield from views.by_label("value_components", "What the final value is made of", bars=True)


def _risk_transfer(views: Views, spec: Spec) -> Charts:
    rows, caption = views.rows(["overall_var", "expected_return", "optimal_var", "optimal_utility"], [_SHARE])
    rows = rows.sort(_SHARE) if _SHARE in views.keys else rows
    found = {metric: numbers(rows.filter(metric=metric)["value"]) for metric in distinct(rows["metric"])}
    risks, returns = found.get("overall_var", np.empty(0)), found.get("expected_return", np.empty(0))
    if len(risks) != len(returns) or not len(risks):
        return
    shown = thinned(range(len(risks)), 300)
    lines = [Line("frontier" if len(risks) > 1 else "this share", risks[shown], returns[shown])]
    if {"optimal_var", "optimal_utility"} <= found.keys():
        key = "strategy.risk_aversion"
        aversion = rows[key][0] if key in rows.columns else spec["strategy"].get("risk_aversion")
        if isinstance(aversion, int | float) and "case" not in views.keys:
            best, curve = found["optimal_var"][:1], np.linspace(0, 1.15 * found["optimal_var"][0], 60)
            curve = np.append(curve, min(risks.max(), 1.5 * best[0])) if risks.max() > curve[-1] else curve
            utility = found["optimal_utility"][0]
            lines.append(Line("indifference curve", curve, utility + aversion * curve**2))
            lines.append(Line("optimum", best, utility + aversion * best**2, style="dots"))
    caption += f"Put {_SHARE} on the grid for the whole frontier." * (len(risks) == 1)
    yield Chart("Return against risk", axis_of("overall_var"), axis_of("expected_return"), lines, caption)
    yield from views.by_grid("utility")


def _variable_annuity(views: Views, spec: Spec) -> Charts:
    yield from views.over_time("guaranteed_payment", "unguaranteed_payment", title="Both products' payments")
    yield from chain(views.over_time("update_factor"), views.over_time("provider_longevity_cost"))
    yield from chain(views.by_grid("guaranteed_payment"), views.by_grid("compensation"))


def _switching(views: Views, spec: Spec) -> Charts:
    yield from views.by_label("marginal_effect", "Average marginal effects")
    yield from views.by_label("probability_change", "Change in probability from each reference level")


def _mortality(views: Views, spec: Spec) -> Charts:
    for metric in ("survival", "survival_index", "life_expectancy"):
        yield from views.over_time(metric)
    for name, x in (("a", "Age (years)"), ("b", "Age (years)"), ("k", "Calendar year")):
        yield from views.by_label("fit", f"The fitted {name}", x, f"{name}_")
    yield from views.by_grid("life_expectancy", False)


def _economy(views: Views, spec: Spec) -> Charts:
    for metric in ("zero_rate", "break_even"):
        yield from views.by_label(metric, f"{spoken(metric).capitalize()}s at the first date", "Maturity (years)")
    for label in thinned(distinct(views.rows(["zero_rate"])[0]["label"]), 2):
        yield from views.over_time("zero_rate", title=f"The {label}-year zero rate", label=label)
    yield from chain(views.over_time("price_index"), views.over_time("equity_index"), views.by_grid("zero_rate"))


_BY_STUDY: dict[str, Callable[[Views, Spec], Charts]] = {
    "rolling_annuity": _rolling_annuity,
    "annuity_book": _annuity_book,
    "longevity_capital": _longevity_capital,
    "swap_replication": _swap_replication,
    "risk_transfer": _risk_transfer,
    "variable_annuity": _variable_annuity,
    "switching": _switching,
    "mortality": _mortality,
    "economy": _economy,
}


def charts_of(views: Views, spec: Spec) -> list[Chart]:
    """The study's own; or, where the run has none of their metrics, a view of those that it has."""
    own = list(_BY_STUDY[spec["study"]](views, spec)) if spec["study"] in _BY_STUDY else []
    metrics = distinct(views.summary.filter(CENTRAL, pl.col("value").is_not_null())["metric"])
    return own or list(islice((c for m in metrics for c in chain(views.over_time(m), views.by_grid(m))), 6))

"""The validation pack: tests, fits and fans."""

from itertools import chain
from typing import Any

import polars as pl

from annuum.jobs.spec.wording import capitalised
from annuum.jobs.studies.contract.chart_maker import CENTRAL, ChartMaker, distinct, line_of, numbers, thinned
from annuum.jobs.studies.contract.charts import Axis, Chart, Charts, Line

_MATURITY = "Maturity (years)"
_TENORS_SHOWN = 4


def charts(maker: ChartMaker, spec: dict[str, Any]) -> Charts:
    yield from _martingales(maker)
    yield from _starting_curve(maker)
    yield from _swaptions(maker)
    yield from maker.by_label("break_even", "Break-evens at the first date", _MATURITY)
    for label in thinned(distinct(maker.rows(["zero_rate"])[0]["label"]), 2):
        yield from maker.over_time("zero_rate", title=f"The {label}-year zero rate", label=label)
    yield from chain(maker.over_time("price_index"), maker.over_time("equity_index"))
    yield from maker.over_time("negative_rate", title="The share of negative rates, for each maturity")
    yield from maker.by_label("correlation", "Correlations of the yearly moves", bars=True)
    yield from maker.by_grid("zero_rate")


def _martingales(maker: ChartMaker) -> Charts:
    rows, caption = maker.rows(["deflated_bond", "deflated_real_bond", "deflated_equity"])
    lines = [
        line_of(capitalised(maker.glossary.title(metric)), means, "time")
        for (metric,), means in rows.filter(CENTRAL).group_by("metric", maintain_order=True)
    ]
    if lines:
        caption += "Without arbitrage, every line stays at 1 but for the simulation's error."
        yield Chart(
            "The martingale test", Axis("Years from the start"), Axis("Mean over the price today"), lines, caption
        )


def _starting_curve(maker: ChartMaker) -> Charts:
    rows, caption = maker.rows(["market_zero_rate", "curve_error"])
    market, errors = rows.filter(metric="market_zero_rate"), rows.filter(metric="curve_error")
    if market.is_empty() or errors.is_empty():
        yield from maker.by_label("zero_rate", "Zero rates at the first date", _MATURITY)
        return
    quoted = numbers(market["value"])
    line = Line("", numbers(market["label"]), quoted + numbers(errors["value"]) / 1e4, observed=quoted)
    caption += "Dots are the market, and the line is the economy."
    yield Chart("Today's curve, market against model", Axis(_MATURITY), Axis("Zero rate", True), [line], caption)


def _swaptions(maker: ChartMaker) -> Charts:
    for metric, how in (("model_swaption_volatility", "the closed form"), ("swaption_volatility", "the paths")):
        rows, caption = maker.rows([metric, "market_swaption_volatility"])
        market = rows.filter(metric="market_swaption_volatility").select("label", market="value")
        terms = pl.col("label").str.split("x").cast(pl.List(pl.Float64))
        own = rows.filter(metric=metric).join(market, "label", "left")
        own = own.with_columns(
            pl.col("value", "stderr", "market") * 1e4, expiry=terms.list.first(), tenor=terms.list.last()
        )
        lines = []
        for tenor in thinned(sorted(distinct(own["tenor"])), _TENORS_SHOWN):
            of_tenor = own.filter(tenor=tenor).sort("expiry")
            observed = None if market.is_empty() else numbers(of_tenor["market"])
            lines.append(line_of(f"{tenor:g} years", of_tenor, "expiry")._replace(observed=observed))
        if lines:
            caption += f"Lines are from {how}" + (", and dots are the market" if not market.is_empty() else "") + "."
            y = Axis("Normal volatility (basis points)")
            yield Chart(f"Swaption volatilities from {how}", Axis("Expiry (years)"), y, lines, caption, legend="tenor")

"""The question that a pension portfolio run answers, and its answer in plain words."""

import polars as pl

from annuum.jobs.spec.units import CURRENCY
from annuum.jobs.spec.wording import capitalised, date_in_words
from annuum.jobs.studies.contract.answers import Estimate, Highlight, Lead, Paragraph
from annuum.jobs.studies.contract.story import Story
from annuum.jobs.studies.pension_portfolio.metrics import FUND_METRICS

_WORTH, _MEMBERS, _DURATION = Highlight("best_estimate"), Highlight("members"), Highlight("duration")
_STANDARD = Highlight("standard_formula_capital", title="capital by the standard formula")
_RISKS = {"rates": "interest rates", "inflation": "inflation", "equity": "equity", "longevity": "longevity"}


def lead(story: Story) -> Lead:
    return _valuation(story) if FUND_METRICS.keys().isdisjoint(story.results.metrics) else _fund(story)


def _valuation(story: Story) -> Lead:
    date, level = story.results.fixed("valuation.date"), story.results.fixed("capital.confidence")
    confidence = f"at {100 * level:g}% confidence" if level else "at each point's confidence"
    one_year = Highlight("one_year_capital", title=f"capital for one year, {confidence}")
    worth = story.fill_in(
        "The pensions of {members} members are worth {worth}{when}, and fall due in {duration} years on average.",
        members=_MEMBERS,
        worth=_WORTH,
        when=f" on {date_in_words(date)}" if date else "",
        duration=_DURATION,
    )
    both_capitals = story.fill_in(
        "The risk that they live longer needs {one_year} of capital for one year {confidence}, against {standard} by "
        "Solvency II's standard formula.",
        one_year=one_year,
        confidence=confidence,
        standard=_STANDARD,
    )
    sentences = [
        worth or story.describe(_WORTH, "the value of the pensions"),
        both_capitals or story.describe(_STANDARD, "the capital for longer lives, by Solvency II's standard formula,"),
        _sensitivity(story),
    ]
    key_figures = [
        _WORTH._replace(title="value of the pensions (best estimate)"),
        _STANDARD,
        one_year,
        Highlight("risk_margin"),
        _DURATION,
    ]
    return story.lead(
        "What are the pensions worth, and how much capital does their longevity need?", sentences, key_figures
    )


def _sensitivity(story: Story) -> Paragraph | None:
    if len(story.results.points) > 1 or (deltas := story.results.rows(metric="rate_delta")).is_empty():
        return None
    total = float(deltas["value"].sum())
    change = Estimate(abs(total), unit=CURRENCY)
    return (f"Each basis point (0.01%) by which interest rates fall {'adds' if total <= 0 else 'takes'} ", change, ".")


def _fund(story: Story) -> Lead:
    underfunded = Highlight("underfunded", title="chance of ever being underfunded")
    ratio, bad_case = Highlight("funding_ratio"), Highlight("funding_ratio", statistic="q0.05")
    years, last_dates = story.results.fixed("assets.years"), story.rows(ratio)["time"].unique()
    if years is None and len(last_dates) == 1 and story.results.fixed("output.times") is None:
        years = last_dates[0]
    span = f"in the next {years} years" if years else "in the projection"
    has_choices = story.figure(bad_case) is None and story.has(bad_case)
    sentences = [
        story.describe(underfunded, f"the chance of a deficit at some time {span}"),
        story.describe(bad_case, f"in a bad case (one scenario in twenty), the funding ratio {story.when(ratio)}")
        if has_choices
        else story.describe(ratio, f"the funding ratio {story.when(ratio)}"),
        _largest_risk(story, story.point_of(underfunded, is_highest=True)),
    ]
    point = story.point_of(underfunded, is_highest=False) if story.has(underfunded) else story.point_of(bad_case, True)
    return story.lead(
        "How likely is a deficit, and which risk causes it?", sentences, [underfunded, ratio, bad_case, _WORTH], point
    )


def _largest_risk(story: Story, point: int) -> Paragraph | None:
    spreads = story.results.rows(
        pl.col("label").is_in(list(_RISKS)), metric="total_surplus_change", statistic="std", point=point
    )
    spreads = spreads.drop_nulls("value").sort("value", descending=True)
    if len(spreads) < 2 or not spreads["value"][0]:
        return None
    (first, size, error), (second, next_size, next_error) = spreads["label", "value", "stderr"].rows()[:2]
    is_close = size - next_size < 2 * ((error or 0.0) + (next_error or 0.0))
    where = f"with {choice}, " if (choice := story.choice(point)) else ""
    where = "where a deficit is likeliest, " + where if where and story.has(Highlight("underfunded")) else where
    risks = f"{_RISKS[first]} and {_RISKS[second]} alike" if is_close else _RISKS[first]
    return capitalised(f"{where}the surplus is moved most by {risks}.")

"""The question that a rolling annuity run answers, and its answer in plain words."""

from annuum.jobs.spec.wording import capitalised, counted, listed
from annuum.jobs.studies.contract.answers import Highlight, Lead, Paragraph
from annuum.jobs.studies.contract.best import Best
from annuum.jobs.studies.contract.story import Story
from annuum.jobs.studies.payout import stress_in_words
from annuum.jobs.studies.rolling_annuity.answer import BestPeriods, best_periods, pension_metric
from annuum.jobs.studies.rolling_annuity.spec import PERIOD_KEY


def lead(story: Story) -> Lead:
    metric = pension_metric(story.results)
    if metric and PERIOD_KEY in story.results.keys and (found := best_periods(story.results, metric)).bests:
        return _of_the_best_period(story, metric, found)
    pension, duration, stress = (
        Highlight(metric or "real_annuity"),
        Highlight("duration", 0),
        Highlight("stress_increase", 0),
    )
    reserve = story.fill_in(
        "Today the reserve behaves like a bond of {duration} years, and {fall} would add {stress}.",
        duration=duration,
        fall=stress_in_words(story.results.fixed("product.longevity_stress")),
        stress=stress,
    )
    worth = Highlight("money_worth")
    sentences = [
        story.describe(pension, "the final pension" + (", in today's prices," if metric == "real_annuity" else "")),
        reserve or story.describe(duration),
        story.describe(worth, "the market value of the benefits, for each 1 paid in,"),
    ]
    key_figures = [
        pension,
        pension._replace(statistic="q0.05"),
        Highlight("nominal_annuity") if metric == "real_annuity" else worth,
        duration,
        stress,
    ]
    return story.lead("What pension do the contributions buy, and what reserve does it need?", sentences, key_figures)


def _of_the_best_period(story: Story, metric: str, found: BestPeriods) -> Lead:
    """In full for the first setting of the other keys. A verdict that rests on a figure in doubt is not given."""
    first = {name: found.bests[0, name] for name in found.criteria if (0, name) in found.bests}
    sound = {name: best for name, best in first.items() if not best.figure.doubt} or first
    if not sound:
        return story.lead("Which guarantee period gives the best pension?", [], [])
    (name, best), others = next(iter(sound.items())), [key for key in story.results.keys if key != PERIOD_KEY]
    setting = story.results.glossary.choice(found.groups.row(0, named=True), others)
    is_utility = name.startswith("ce")
    judge = (
        f"for a member with {found.criteria[name]}" if is_utility else f"judged by the pension's {found.criteria[name]}"
    )
    where = f"with {setting}, " if setting else ""
    opening = capitalised(f"{where}{judge}, {_verdict(best, found)}")
    sentences: list[Paragraph | None] = [
        (
            opening,
            ": the pension is then worth a sure " if is_utility else ": that is then ",
            best.figure,
            " a year",
            " in today's prices" if metric == "real_annuity" else "",
            ".",
        )
    ]
    periods = [one.design for one in found.bests.values() if not one.figure.doubt]
    if len(periods) > 1:
        scope = listed(
            (["risk aversions" if is_utility else "measures"] if len(found.criteria) > 1 else [])
            + (["settings"] if others else [])
        )
        span = f"runs from {min(periods)} to {max(periods)} years" if len(set(periods)) > 1 else "is the same"
        shown = "in the table" if len(found.groups) > len({group for group, _ in found.bests}) else "that were tried"
        sentences.append(f"Over the {scope} {shown}, the best period {span}.")
    if doubted := len(found.bests) - len(periods):
        sentences.append(
            f"In {doubted} of the {len(found.bests)} comparisons a few rare scenarios decide the result, "
            "so the best period is in doubt there."
        )
    pension = Highlight(metric)
    key_figures = ([Highlight(metric, statistic=name)] if is_utility else []) + [
        pension,
        *(pension._replace(statistic=level) for level in ("q0.05", "q0.95")),
    ]
    return story.lead("Which guarantee period gives the best pension?", sentences, key_figures, best.point)


def _verdict(best: Best, found: BestPeriods) -> str:
    if best.ties == best.designs:
        return "no guarantee period can be told from the others"
    remarks = [f"too close to call among {best.tied_ranges}"] if len(best.ties) > 1 else []
    if not found.edges.isdisjoint(best.ties):
        remarks.append("at the edge of those tried, so one beyond it may be better")
    return f"the best guarantee period is {counted(best.design, 'year')}" + (
        f" ({'; '.join(remarks)})" if remarks else ""
    )

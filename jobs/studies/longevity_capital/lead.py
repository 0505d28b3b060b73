"""The question that a longevity capital run answers, and its answer in plain words."""

from annuum.jobs.studies.contract.answers import Highlight, Lead
from annuum.jobs.studies.contract.story import Story
from annuum.jobs.studies.longevity_capital.answer import confidence_of


def lead(whole: Story) -> Lead:
    # A range across methods would mix capitals that mean different things, so it tells of the default ones.
    sound = whole.only("method.sampling", "true_paths")
    story = sound.only("method.confidence_rule", "constant")
    confidence = confidence_of(story.results.spec, story.points)
    capital = Highlight("capital", 0, title=f"capital at the start, {confidence.rstrip(',')}")
    one_year = Highlight("one_year_capital", title="capital for the first year alone")
    standard = Highlight("standard_formula_capital", title="capital by the standard formula")
    median_return = Highlight("irr", statistic="q0.5", title="median yearly return on the capital")
    both_measures = story.fill_in(
        "The first year's risk alone needs {one_year}, and Solvency II's standard formula asks for {standard}.",
        one_year=one_year,
        standard=standard,
    )
    other_methods = ["a confidence that compounds yearly"] if story is not sound else []
    other_methods += ["dates sampled independently, which understates capital"] if sound is not whole else []
    sentences = [
        story.describe(capital, f"the capital that pays every benefit {confidence}", with_trends=True),
        both_measures or story.describe(standard, "the capital by Solvency II's standard formula"),
        (f"The tables also give it for {', and for '.join(other_methods)}.",) if other_methods else None,
        story.describe(median_return, "the median yearly return on the capital"),
    ]
    question = "How much capital does this annuity need against longer lives?"
    return story.lead(question, sentences, [capital, one_year, standard, median_return])

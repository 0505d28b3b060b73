"""The question that an annuity book run answers, and its answer in plain words."""

from annuum.jobs.studies.contract.answers import Highlight, Lead
from annuum.jobs.studies.contract.story import Story
from annuum.jobs.studies.payout import stress_in_words


def lead(story: Story) -> Lead:
    reserve, members, stress = (Highlight(name, 0) for name in ("reserve", "members", "stress_increase"))
    worth = story.fill_in(
        "The guarantees of {members} members are worth {reserve}, and {fall} would add {stress}.",
        members=members,
        reserve=reserve,
        fall=stress_in_words(story.results.fixed("product.longevity_stress")),
        stress=stress,
    ) or story.describe(reserve, "the value of the guaranteed pensions")
    if not {"funding_ratio", "lowest_funding_ratio"} & set(story.results.metrics):
        key_figures = [reserve, Highlight("contributions", 0), Highlight("duration", 0), stress]
        return story.lead("What are the fund's guarantees worth at this year end?", [worth], key_figures)
    underfunded = Highlight("lowest_funding_ratio", statistic="below1", title="chance of ever being underfunded")
    lowest, pension = Highlight("lowest_funding_ratio", statistic="q0.05"), Highlight("real_pension")
    safety = (
        story.describe(underfunded, "the chance that the fund is ever underfunded")
        or story.describe(lowest, "the lowest funding ratio in a bad case (one scenario in twenty)")
        or story.describe(Highlight("funding_ratio"))
    )
    sentences = [
        safety,
        story.describe(pension, f"the pension {story.when(pension)}, in today's prices,", with_trends=True),
        worth,
    ]
    key_figures = [reserve, underfunded if story.has(underfunded) else lowest, Highlight("funding_ratio"), pension]
    point = story.point_of(underfunded, is_highest=False) if story.has(underfunded) else story.point_of(lowest, True)
    return story.lead(
        "What are the fund's guarantees worth, and how will the fund fare?", sentences, key_figures, point
    )

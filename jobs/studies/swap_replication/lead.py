"""The question that a swap replication run answers, and its answer in plain words."""

from annuum.jobs.studies.contract.answers import Highlight, Lead
from annuum.jobs.studies.contract.story import Story


def lead(story: Story) -> Lead:
    ratio, bad_case = Highlight("funding_ratio"), Highlight("funding_ratio", statistic="q0.05")
    collateral = Highlight(
        "worst_collateral",
        statistic="q0.05",
        title="lowest value of the swaps in a bad case, as a share of the portfolio",
    )
    share = f"the share of that pension which the portfolio can buy {story.when(ratio)}"
    if story.has(bad_case) and story.figure(bad_case) is None:
        sentences = [
            story.describe(bad_case, f"in a bad case (one scenario in twenty), {share}"),
            story.describe(ratio, "that share"),
        ]
    else:
        sentences = [story.describe(ratio, share), story.describe(Highlight("benefit"), "the pension itself")]
    question = "Does the strategy deliver the pension that the premium could buy at the start?"
    return story.lead(question, sentences, [ratio, bad_case, collateral, Highlight("benefit")])

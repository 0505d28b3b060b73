"""The question that a swap replication run answers, and its answer in plain words."""

from annuum.jobs.studies.contract.answers import Highlight, Lead
from annuum.jobs.studies.contract.story import Story


def lead(story: Story) -> Lead:
    ratio, bad_case = Highlight("funding_ratio"), Highlight("funding_ratio", statistic="q0.05")
    collateral = Highlight(
        "worst_collateral", statistic="q0.05", title="collateral in a bad case (negative is to be posted)"
    )
    share = "the share of that pension which the portfolio can buy at retirement"
    if story.has(bad_case) and story.figure(bad_case) is None:
        sentences = [
            story.tells(bad_case, f"in a bad case (one scenario in twenty), {share}"),
            story.tells(ratio, "that share"),
        ]
    else:
        sentences = [story.tells(ratio, share), story.tells(Highlight("benefit"), "the pension itself")]
    question = "Does the strategy deliver the pension that the premium could buy at the start?"
    return story.lead(question, sentences, [ratio, bad_case, collateral, Highlight("benefit")])

"""The question that a risk transfer run answers, and its answer in plain words."""

from annuum.jobs.studies.contract.answers import Highlight, Lead
from annuum.jobs.studies.contract.story import Story

_SHARE = Highlight("optimal_share", title="best share to reinsure")
_COST = Highlight("optimal_cost", title="its cost")
_BEFORE = Highlight("unhedged_var", title="value at risk without reinsurance")
_AFTER = Highlight("optimal_var", title="value at risk with the best share")


def lead(story: Story) -> Lead:
    level = story.results.fixed("strategy.confidence")
    at_risk = "the value at risk" + (
        f" (the loss that is passed with a chance of {100 - 100 * level:.3g}%)" if level else ""
    )
    decision = story.fill_in(
        "It is best to reinsure {share} of the longevity risk, which costs {cost} times the yearly payment.",
        share=_SHARE,
        cost=_COST,
    )
    effect = story.fill_in(
        "That takes {at_risk} from {before} to {after} times the yearly payment.",
        at_risk=at_risk,
        before=_BEFORE,
        after=_AFTER,
    )
    sentences = [
        decision or story.describe(_SHARE, "the best share of the longevity risk to reinsure", with_trends=True),
        effect
        or story.describe(_AFTER, f"with the best share, {at_risk}")
        or story.describe(Highlight("overall_var"), at_risk),
        None if effect else story.describe(_BEFORE, "without reinsurance it"),
    ]
    question = "Is reinsuring the annuity's longevity risk worth its price, and how much of it?"
    return story.lead(question, sentences, [_SHARE, _COST, _BEFORE, _AFTER], _middle_choice(story))


def _middle_choice(story: Story) -> int:
    """A point whose best share is neither none nor all says most about the trade-off."""
    shares = story.rows(_SHARE)
    return int(shares["point"][int((shares["value"] - 0.5).abs().arg_min() or 0)]) if len(shares) else 0

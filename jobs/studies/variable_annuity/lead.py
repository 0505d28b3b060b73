"""The question that a variable annuity run answers, and its answer in plain words."""

from annuum.jobs.studies.contract.answers import Highlight, Lead, Paragraph
from annuum.jobs.studies.contract.story import Story

_USUAL_YEAR = 10


def lead(story: Story) -> Lead:
    year = _USUAL_YEAR if story.has(Highlight("unguaranteed_payment", _USUAL_YEAR)) else None
    floor = Highlight("guaranteed_floor", title="guaranteed minimum")
    guaranteed, unguaranteed = Highlight("guaranteed_payment", year), Highlight("unguaranteed_payment", year)
    bad_case = unguaranteed._replace(statistic="q0.05")
    when = story.when(unguaranteed if story.has(unguaranteed) else guaranteed)
    spread = story.figure(unguaranteed._replace(statistic="std"))
    is_certain = spread is not None and not (spread.value or 0.0) > 1e-6
    with_guarantee = story.fill_in(
        "With the guarantee, the pension {when} is {mean} a year on average, and never below {floor}.",
        when=when,
        mean=guaranteed,
        floor=floor,
    )
    without = story.fill_in(
        "Without it, the pension is {mean} on average, but below {low} in one scenario out of twenty.",
        mean=unguaranteed,
        low=bad_case,
    )
    if is_certain:
        without = story.fill_in("Without it, the pension is a certain {mean}.", mean=unguaranteed)
    sentences = [
        with_guarantee or story.describe(guaranteed, f"the guaranteed pension {when}"),
        without
        or story.describe(bad_case, "without the guarantee, the pension in a bad case (one scenario in twenty)"),
        _compensation(story),
    ]
    question = "What does a member gain and lose by giving up a guaranteed pension"
    question += ", when the life table is revised?" if story.results.spec.get("updates") else "?"
    return story.lead(question, sentences, [floor, guaranteed, unguaranteed, bad_case])


def _compensation(story: Story) -> Paragraph | None:
    if not story.has(wanted := Highlight("compensation")):
        return None
    member = f"a member with risk aversion {story.rows(wanted)['label'][0]}"
    if (amount := story.figure(wanted)) is None or amount.value is None or amount.doubt:
        return story.describe(
            wanted, f"the extra wealth that {member} needs to do without the guarantee (negative if better off)"
        )
    if abs(amount.value) < 2 * (amount.stderr or 0.0):
        return f"For {member}, the simulation cannot tell which is better."
    verdict = f"All told, {member} is better off {'with' if amount.value > 0 else 'without'} the guarantee"
    return (f"{verdict}, by the worth of ", amount._replace(value=abs(amount.value)), " in savings.")

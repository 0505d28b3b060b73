"""The question that an economy run answers, and its answer in plain words."""

from annuum.jobs.studies.contract.answers import Highlight, Lead
from annuum.jobs.studies.contract.story import Story
from annuum.jobs.studies.economy.verdicts import curve_fit, martingale_test, option_fit


def lead(story: Story) -> Lead:
    results = story.results
    maturity = "10" if story.has(Highlight("zero_rate", label="10")) else None
    today, rate = Highlight("zero_rate", 0, maturity), Highlight("zero_rate", label=maturity)
    negative, misses = (
        Highlight("negative_rate", label=maturity),
        Highlight("fit", label="rmse_bp", title="miss of the swaptions, in basis points"),
    )
    test, fits = martingale_test(results), [curve_fit(results), option_fit(results)]
    if test:
        deflated = [
            Highlight(
                f"deflated_{asset}",
                title=f"discounted {words} over its price, {story.when(Highlight(f'deflated_{asset}'))}",
            )
            for asset, words in (("bond", "bond"), ("equity", "equity"))
        ]
        question = "Are these scenarios free of arbitrage" + (", and do they fit the market?" if any(fits) else "?")
        return story.lead(question, [test, *fits], [*deflated, misses, today, negative])
    if results.metrics == ["fit"]:
        parameters = [Highlight("fit", label=label) for label in results.rows(metric="fit", point=0)["label"]]
        sentences = [story.describe(one, f"the fitted {one.label}") for one in parameters]
        certainty = (
            "A ± is the standard error of an estimate from history; the warnings name any that the data leave open."
        )
        return story.lead("Which parameters fit the data?", sentences, parameters, certainty=certainty)
    equity, prices = Highlight("equity_index"), Highlight("price_index")
    sentences = [
        story.describe(rate),
        story.describe(equity, f"what 1 in equity has become {story.when(equity)}"),
        story.describe(negative),
        story.describe(prices),
    ]
    return story.lead(
        "What do interest rates, prices and equity do in this economy?", sentences, [today, rate, prices, equity]
    )

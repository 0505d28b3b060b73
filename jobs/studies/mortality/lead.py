"""The question that a mortality run answers, and its answer in plain words."""

from annuum.jobs.studies.contract.answers import Highlight, Lead
from annuum.jobs.studies.contract.story import Story
from annuum.jobs.studies.mortality.answer import MODEL_KEY


def lead(story: Story) -> Lead:
    expectancy, annuity = (
        Highlight("life_expectancy", 0),
        Highlight("annuity_due", 0, title="value of 1 a year for life"),
    )
    age = story.results.fixed("cohort.age")
    lives = story.describe(expectancy, "life expectancy" + (f" at age {age}" if age is not None else ""))
    price = story.describe(
        annuity,
        "the value of a pension for life" + (", without interest," if "economy" not in story.results.spec else ""),
    )
    key_figures = [
        expectancy,
        annuity,
        Highlight("survival", 10, title="chance of living 10 more years"),
        Highlight("backtest_error"),
    ]
    if story.results.keys == [MODEL_KEY] and story.figure(Highlight("fit", label="cells")) is not None:
        best = story.point_of(Highlight("fit", label="bic"), is_highest=False)
        fits = f"By the BIC, which weighs fit against complexity, {story.choice(best)} fits best."
        question = "Which mortality model fits best, and what does the choice do to a pension's value?"
        return story.lead(
            question,
            [fits, price, story.describe(Highlight("backtest_error"), "the error in forecasting past death rates")],
            key_figures,
            best,
        )
    later = story.describe(Highlight("path_life_expectancy", 0), "as death rates may turn out, life expectancy")
    return story.lead(
        "How long will these people live, and what is a pension for life worth?", [lives, later, price], key_figures
    )

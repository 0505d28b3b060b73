"""What a mortality run prints."""

from annuum.jobs.studies.contract.answers import ANSWER_ROWS, Answer, Highlight, headline
from annuum.jobs.studies.contract.results import Results

_FIT_FIGURES_SHOWN = 7


def answer(results: Results) -> Answer:
    highlights = [
        Highlight("life_expectancy", 0),
        Highlight("annuity_due", 0),
        Highlight("survival", 10),
        Highlight("survival", 30),
    ]
    fitted = (
        results.rows_of(results.points["point"].head(ANSWER_ROWS))
        .filter(metric="fit")["label"]
        .unique(maintain_order=True)
        .head(_FIT_FIGURES_SHOWN)
    )
    return [headline(results, [*highlights, *(Highlight("fit", label=label) for label in fitted)])]

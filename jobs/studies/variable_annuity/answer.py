"""What a variable annuity run prints."""

from annuum.jobs.studies.contract.answers import Answer, Highlight, headline
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.variable_annuity.metrics import PAYMENT_METRICS


def answer(results: Results) -> Answer:
    highlights = [
        Highlight("guaranteed_floor"),
        *(Highlight(metric, 10, with_quantiles=True) for metric in PAYMENT_METRICS[:2]),
        Highlight("compensation"),
    ]
    return [
        headline(
            results,
            [*highlights, Highlight("hedge_share"), Highlight("update_factor")],
            "Yearly payments, and the wealth that evens them",
        )
    ]

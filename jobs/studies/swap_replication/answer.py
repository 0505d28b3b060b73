"""What a swap replication run prints."""

from annuum.jobs.studies.contract.answers import Answer, Highlight, headline
from annuum.jobs.studies.contract.results import Results


def answer(results: Results) -> Answer:
    highlights = [Highlight("funding_ratio", with_quantiles=True), Highlight("funding_ratio", statistic="below1")]
    highlights += [Highlight("funding_ratio", statistic=name) for name in ("q0.05", "std")]
    highlights += [
        Highlight("worst_collateral", statistic="q0.05"),
        Highlight("benefit"),
        Highlight("value_components", label="costs"),
    ]
    return [headline(results, highlights, "The funding ratio, and what it takes")]

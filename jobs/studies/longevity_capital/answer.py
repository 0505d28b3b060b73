"""What a longevity capital run prints."""

from annuum.jobs.studies.contract.answers import Answer, Highlight, headline
from annuum.jobs.studies.contract.results import Results


def answer(results: Results) -> Answer:
    highlights = [
        Highlight("capital", 0),
        Highlight("one_year_capital"),
        Highlight("standard_formula_capital"),
        Highlight("irr", statistic="q0.5"),
    ]
    highlights += [Highlight("benefit"), *(Highlight("capital", date, with_quantiles=True) for date in (5, 10, 20))]
    return [headline(results, highlights, "Capital per unit of premium ± standard error")]

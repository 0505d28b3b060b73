"""What a risk transfer run prints."""

from annuum.jobs.studies.contract.answers import Answer, Highlight, headline
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.risk_transfer.spec import SHARE_KEY

_DECISION = {
    "optimal_share": "best share",
    "optimal_cost": "its cost",
    "unhedged_var": "value at risk before",
    "optimal_var": "value at risk after",
}


def answer(results: Results) -> Answer:
    if not _DECISION.keys() <= set(results.metrics):
        highlights = [Highlight(name) for name in ("optimal_share", "expected_return", "overall_var", "simulated_var")]
        return [headline(results, highlights)]
    highlights = [Highlight(name, title=title) for name, title in _DECISION.items()]
    title = "How much to reinsure, for an annuity of 1 a year"
    parts: Answer = [headline(results.without_key(SHARE_KEY), highlights, title)]
    if len(results.points) == 1:
        highlights = [
            Highlight(name) for name in ("overall_var", "diversified_var", "delta_gamma_var", "simulated_var")
        ]
        parts.append(headline(results, highlights, "Value at risk at the given share, by method"))
    return parts

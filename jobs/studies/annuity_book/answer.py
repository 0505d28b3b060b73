"""What an annuity book run prints."""

from annuum.jobs.spec.units import CURRENCY
from annuum.jobs.spec.wording import spoken
from annuum.jobs.studies.annuity_book.year_end import MOVEMENT
from annuum.jobs.studies.contract.answers import Answer, Estimate, Highlight, Table, headline
from annuum.jobs.studies.contract.results import Results

_TOTALS = ("members", "contributions", "reserve", "accumulated_guarantee", "duration", "stress_increase")
_BALANCE = ("assets", "pensions_due", "projected_reserve", "funding_ratio")
_RECONCILIATION = (
    "At every date, the funding ratio is the assets and the pensions due, over the projected reserve.",
    "The projection pays at whole years, so its reserve is close to the book's.",
)


def answer(results: Results) -> Answer:
    is_projected = "funding_ratio" in results.metrics
    parts: Answer = []
    if "reserve" in results.metrics or not is_projected:
        totals = [Highlight(name, 0) for name in _TOTALS]
        if is_projected:
            totals.insert(_TOTALS.index("contributions") + 1, Highlight("guaranteed_contributions", 0))
        parts.append(
            headline(_without_rules(results, "fund.guaranteed_share"), totals, "The book after this year's update")
        )
    if MOVEMENT in results.metrics:
        parts.append(_movement(_without_rules(results, "fund.guaranteed_share")))
    if set(_BALANCE) <= set(results.rows(time=0)["metric"].unique()):
        balance = [Highlight(name, 0) for name in (*_BALANCE, "free_funds")]
        start = headline(
            _without_rules(results, "fund.guaranteed_share", "fund.free_funds"), balance, "The fund at year 0"
        )
        parts.append(start.noting(*_RECONCILIATION))
    if is_projected:
        outlook = [
            Highlight("lowest_funding_ratio", statistic="below1", title="chance of ever being underfunded"),
            Highlight("funding_ratio", with_quantiles=True),
            Highlight("real_pension", with_quantiles=True),
            Highlight("indexation"),
        ]
        parts.append(headline(results, outlook, "The projected fund"))
    return parts


def _movement(results: Results) -> Table | str:
    title = "From last year's reserve to this year's"
    if len(results.points) > 1:
        return f"{title}: see the metric {MOVEMENT} for each grid point."
    rows = results.rows(metric=MOVEMENT, point=results.points["point"][0])
    steps = [*rows.select("label", "value").iter_rows(), ("this_year", rows["value"].sum())]
    return Table.of(
        title,
        ["step", "amount"],
        ([spoken(step), Estimate(amount, unit=CURRENCY)] for step, amount in steps),
        len(steps),
    )


def _without_rules(results: Results, *kept: str) -> Results:
    """For figures at year 0, which the fund's other keys do not move."""
    for key in results.keys:
        if key.startswith("fund.") and key not in kept:
            results = results.without_key(key)
    return results

"""The rolling annuity of Jarner and Preisel (2016), for one member."""

from annuum.jobs.models.economy import NEEDS_PRICING, Market, lacks
from annuum.jobs.report.answers import Results
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Output
from annuum.jobs.studies.base import Kind, Offer, Series, Study, Work, select_series
from annuum.jobs.studies.rolling_annuity.answer import answer
from annuum.jobs.studies.rolling_annuity.calculation import VALUATION_METRICS, RollingAnnuityCalculation
from annuum.jobs.studies.rolling_annuity.member import Member, RollingAnnuitySpec, payout_of

_NO_PRICES = lacks(Market.PRICE_INDEX)


class RollingAnnuity(Study[RollingAnnuitySpec, Member]):
    name = "rolling_annuity"
    spec = RollingAnnuitySpec
    calculation = RollingAnnuityCalculation

    def plan(self, spec: RollingAnnuitySpec, inputs: Inputs) -> Work[Member]:
        economy, product = spec.economy.economy(spec.simulation, inputs), spec.product
        mortality = spec.mortality.mortality(spec.cohort, inputs)
        payout = inputs.once(payout_of, mortality, spec.cohort, product.retirement_age, product.payments)
        member = Member(economy, payout, product, spec.cohort.age)
        member.check()
        if product.last_contribution_age is not None and not payout.retirement:
            inputs.warn("product.last_contribution_age has no effect at or past retirement: there is one contribution.")
        if product.indexation == "prices" and Market.PRICE_INDEX not in economy.offers:
            raise SpecError("product.indexation", f'"prices" {_NO_PRICES}')

        priced = spec.simulation.measure == "pricing" or inputs.once(economy.follows_forwards)
        shape = (payout.retirement, payout.annuity.last_date, member.increases, product.indexation == "prices")
        series, needs, years = inputs.once(_request, spec.output, Market.PRICE_INDEX in economy.offers, priced, *shape)
        valued = any(item.metric in VALUATION_METRICS for item in series)
        return Work(
            member,
            series,
            inputs.once(economy.scenarios, needs, spec.simulation, years),
            age=member.age,
            seconds=3e-3 if valued else 2e-4,
            seconds_per_path=1e-9 * payout.updates + 1e-8 * len(series) + 4e-6 * valued,
            neighbours=(payout.retirement, product.guarantee_period),
        )

    def answer(self, results: Results) -> str:
        return answer(results)


def _request(
    output: Output, has_prices: bool, priced: bool, retirement: int, last_date: int, increases: int, indexed: bool
) -> tuple[tuple[Series, ...], frozenset[Market], int]:
    """The series to compute, what they need of the economy, and through which year."""
    working, living = range(max(retirement, 1)), range(last_date + 1)
    steps = ["initial", *(f"increase_{step}" for step in range(1, increases + 1))]
    offers: dict[str, Offer | str] = {
        "real_annuity": Offer(Kind.DISTRIBUTION) if has_prices else _NO_PRICES,
        "nominal_annuity": Offer(Kind.DISTRIBUTION),
        "money_worth": Offer(Kind.RATIO) if priced else NEEDS_PRICING,
        "contribution": Offer(Kind.DISTRIBUTION if indexed else Kind.FIGURE, working),
        "years_in_retirement": Offer(Kind.FIGURE, living),
        "initial_guarantee": Offer(Kind.DISTRIBUTION, working),
        "accumulated_guarantee": Offer(Kind.DISTRIBUTION, living),
        "guarantee_by_step": Offer(Kind.DISTRIBUTION, living, steps),
    } | dict.fromkeys(VALUATION_METRICS, Offer(Kind.DISTRIBUTION, living))
    series = select_series(output, offers)
    simulated = {item.metric for item in series if item.rows}
    needs = {
        Market.DISCOUNT: bool(simulated),
        Market.PRICE_INDEX: "real_annuity" in simulated or (indexed and bool(simulated)),
        Market.BANK_ACCOUNT: "money_worth" in simulated,
    }
    years = max([retirement, *(item.time or 0 for item in series if item.metric in VALUATION_METRICS)])
    return series, frozenset(market for market, needed in needs.items() if needed), years


STUDY = RollingAnnuity()

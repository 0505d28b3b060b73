"""The rolling annuity of Jarner and Preisel (2016), for one member."""

from annuum.jobs.models.economy import NEEDS_PRICING, Economy, Market, lacks
from annuum.jobs.models.economy_base import EconomyUse
from annuum.jobs.report.answers import Results
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Output, Simulation
from annuum.jobs.studies.base import Kind, Offer, Series, Study, Work, select_series
from annuum.jobs.studies.rolling_annuity.answer import answer
from annuum.jobs.studies.rolling_annuity.calculation import VALUATION_METRICS, RollingAnnuityCalculation
from annuum.jobs.studies.rolling_annuity.member import Member, RollingAnnuitySpec, payout_of

_NO_PRICES = lacks(Market.PRICE_INDEX)
_ONE_HISTORY = "is a market price, which one history cannot give. Use a model or many risk-neutral scenarios."


class RollingAnnuity(Study[RollingAnnuitySpec, Member]):
    name = "rolling_annuity"
    spec = RollingAnnuitySpec
    calculation = RollingAnnuityCalculation

    def plan(self, spec: RollingAnnuitySpec, inputs: Inputs) -> Work[Member]:
        economy, product = spec.economy.economy(inputs), spec.product
        mortality = spec.mortality.mortality(spec.cohort, inputs)
        payout = inputs.once(payout_of, mortality, spec.cohort, product.retirement_age, product.payments)
        member = Member(economy, payout, product, spec.cohort.age)
        member.check()
        inputs.use("product.last_contribution_age", when=payout.retirement > 0)
        if not payout.retirement:
            inputs.state(
                "At or past retirement, one contribution buys an immediate annuity, whatever the guarantee period."
            )
        inputs.use("product.indexation", when=member.paying_years > 1)
        inputs.use("product.contribution_growth", when=member.paying_years > 1 and product.indexation == "fixed")
        if product.indexation == "prices" and Market.PRICE_INDEX not in economy.offers:
            raise SpecError("product.indexation", f'"prices" {_NO_PRICES}')

        no_price = inputs.once(_why_no_price, economy, spec.simulation.measure == "pricing", product.indexation)
        shape = (payout.retirement, payout.annuity.last_date, member.increases, product.indexation == "prices")
        series, needs, years = inputs.once(
            _request, spec.output, Market.PRICE_INDEX in economy.offers, no_price, *shape
        )
        spec.economy.record_use(EconomyUse(spec.cohort.years, years, reads_prices=True), spec.simulation, inputs)
        if spec.simulation.measure == "pricing" and any(item.metric == "money_worth" for item in series):
            inputs.use(
                "simulation.measure", when=inputs.once(_why_no_price, economy, False, product.indexation) is not None
            )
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


def _why_no_price(economy: Economy, is_priced: bool, indexation: str) -> str | None:
    """None if the mean of discounted payments over this economy's paths is their market price."""
    if economy.follows_forwards():
        is_indexed = indexation == "prices"
        has_inflation_risk = is_indexed and economy.scenarios(frozenset({Market.PRICE_INDEX}), Simulation(), 0)
        return NEEDS_PRICING if has_inflation_risk and not is_priced else None
    if not economy.scenarios(frozenset({Market.DISCOUNT}), Simulation(), 0):
        return _ONE_HISTORY
    return None if is_priced else NEEDS_PRICING


def _request(
    output: Output,
    has_prices: bool,
    no_price: str | None,
    retirement: int,
    last_date: int,
    increases: int,
    indexed: bool,
) -> tuple[tuple[Series, ...], frozenset[Market], int]:
    """The series to compute, what they need of the economy, and through which year."""
    working, living = range(max(retirement, 1)), range(last_date + 1)
    steps = ["initial", *(f"increase_{step}" for step in range(1, increases + 1))]
    offers: dict[str, Offer | str] = {
        "real_annuity": Offer(Kind.DISTRIBUTION) if has_prices else _NO_PRICES,
        "nominal_annuity": Offer(Kind.DISTRIBUTION),
        "money_worth": no_price or Offer(Kind.RATIO),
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

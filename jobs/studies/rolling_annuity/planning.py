"""From one grid point's spec to the member that it describes, and what that needs of the economy."""

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.interface import NEEDS_PRICING, Economy, MarketVariable, lacks
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Output, Simulation
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import PointWork
from annuum.jobs.studies.payout import payout_of
from annuum.jobs.studies.rolling_annuity.member import Member
from annuum.jobs.studies.rolling_annuity.metrics import VALUATION_METRICS, MemberOutline, series_of
from annuum.jobs.studies.rolling_annuity.spec import RollingAnnuitySpec

_ONE_HISTORY = "is a market price, which one history cannot give. Use a model or many risk-neutral scenarios."


def plan_point(spec: RollingAnnuitySpec, inputs: Inputs) -> PointWork[Member]:
    economy, product = spec.economy.economy(inputs), spec.product
    mortality = spec.mortality.mortality(spec.cohort, inputs)
    payout = inputs.once(payout_of, mortality, spec.cohort, product.retirement_age, product.payments)
    member = Member(economy, payout, product, spec.cohort.age)
    member.check()
    inputs.use("mortality.*.fractional_ages", when=product.payments != "annual")
    inputs.use("product.last_contribution_age", when=payout.retirement > 0)
    if not payout.retirement:
        inputs.state(
            "At or past retirement, one contribution buys an immediate annuity, whatever the guarantee period."
        )
    inputs.use("product.indexation", when=member.paying_years > 1)
    inputs.use("product.contribution_growth", when=member.paying_years > 1 and product.indexation == "fixed")
    if product.indexation == "prices" and MarketVariable.PRICE_INDEX not in economy.offers:
        raise SpecError("product.indexation", f'"prices" {lacks(MarketVariable.PRICE_INDEX)}')

    no_price = inputs.once(_why_no_price, economy, spec.simulation.measure == "pricing", product.indexation)
    outline = MemberOutline(
        retirement=payout.retirement,
        last_date=payout.annuity.last_date,
        increases=member.increases,
        is_indexed=product.indexation == "prices",
        has_prices=MarketVariable.PRICE_INDEX in economy.offers,
        why_no_price=no_price,
    )
    series, needs, years = inputs.once(_request, spec.output, outline)
    spec.economy.record_use(EconomyUse(spec.cohort.years, years, reads_prices=True), spec.simulation, inputs)
    if spec.simulation.measure == "pricing" and any(item.metric == "money_worth" for item in series):
        inputs.use(
            "simulation.measure", when=inputs.once(_why_no_price, economy, False, product.indexation) is not None
        )
    valued = any(item.metric in VALUATION_METRICS for item in series)
    return PointWork(
        member,
        series,
        inputs.once(economy.scenarios, needs, spec.simulation, years),
        age=member.age,
        seconds=3e-3 if valued else 2e-4,
        seconds_per_path=1e-9 * payout.updates + 1e-8 * len(series) + 4e-6 * valued,
        neighbours=(payout.retirement, product.guarantee_period),
    )


def _why_no_price(economy: Economy, is_priced: bool, indexation: str) -> str | None:
    """None if the mean of discounted payments over this economy's paths is their market price."""
    if economy.follows_forwards():
        is_indexed = indexation == "prices"
        has_inflation_risk = is_indexed and economy.scenarios(frozenset({MarketVariable.PRICE_INDEX}), Simulation(), 0)
        return NEEDS_PRICING if has_inflation_risk and not is_priced else None
    if not economy.scenarios(frozenset({MarketVariable.DISCOUNT}), Simulation(), 0):
        return _ONE_HISTORY
    return None if is_priced else NEEDS_PRICING


def _request(output: Output, member: MemberOutline) -> tuple[tuple[Series, ...], frozenset[MarketVariable], int]:
    """The series to compute, what they need of the economy, and through which year."""
    series = series_of(output, member)
    simulated = {item.metric for item in series if item.rows}
    needs = {
        MarketVariable.DISCOUNT: bool(simulated),
        MarketVariable.PRICE_INDEX: "real_annuity" in simulated or (member.is_indexed and bool(simulated)),
        MarketVariable.BANK_ACCOUNT: "money_worth" in simulated,
    }
    years = max([member.retirement, *(item.time or 0 for item in series if item.metric in VALUATION_METRICS)])
    return series, frozenset(variable for variable, needed in needs.items() if needed), years

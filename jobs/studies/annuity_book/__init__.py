"""A whole fund's rolling annuities: the year-end update and valuation, and the collective fund's projection."""

import numpy as np

from annuum.jobs.models.economy import Market, lacks
from annuum.jobs.models.scenarios import ScenarioUse
from annuum.jobs.models.stochastic_mortality import StochasticMortality
from annuum.jobs.report.answers import Pick, Results, headline
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.annuity_book.cohorts import groups_of
from annuum.jobs.studies.annuity_book.projection import PAID_AT_START, BookCalculation, Projection, Setup, World
from annuum.jobs.studies.annuity_book.spec import AnnuityBookSpec, Fund
from annuum.jobs.studies.annuity_book.year_end import Tariff, YearEnd
from annuum.jobs.studies.base import Kind, Offer, Shared, Study, Work, select_series
from annuum.kernels.fund import FUND_OUTCOMES, Rules
from annuum.storage.readers.books import Book

_USUAL_YEARS = 30
_TOTALS = ("members", "contributions", "reserve", "accumulated_guarantee", "duration", "stress_increase")


class AnnuityBook(Study[AnnuityBookSpec, Setup]):
    name = "annuity_book"
    spec = AnnuityBookSpec
    calculation = BookCalculation

    def plan(self, spec: AnnuityBookSpec, inputs: Inputs) -> Work[Setup]:
        keys, product, year, fund = spec.members, spec.product, spec.cohort.year, spec.fund
        economy, source = spec.economy.economy(spec.simulation, inputs), inputs.file("members.path", keys.path)
        book = inputs.once(Book, source, keys.sheet, keys.decimal_mark, product.guarantee_period, year)
        groups = inputs.once(groups_of, book, spec.mortality, spec.cohort, product, inputs)
        tariff = inputs.once(Tariff, economy, groups, product)
        year_end = inputs.once(YearEnd, book, tariff, fund.guaranteed_share if fund else 1.0, year)
        inputs.add_table("members.parquet", year_end, year_end.new_book)
        if not book.totals[:, 1].any():
            inputs.warn(f"{source.name} has no contributions. A new book starts with zeros: fill in this year's.")
        labels: dict[str, list[str | None]] = {}
        for metric, label in year_end.figures:
            labels.setdefault(metric, []).append(label)
        offers: dict[str, Offer | str] = {metric: Offer(Kind.FIGURE, [0], own) for metric, own in labels.items()}
        if fund is None:
            offers |= dict.fromkeys([*FUND_OUTCOMES, "real_pension"], "needs the section [fund]. Add it.")
            return Work(Setup(year_end.figures, None), select_series(spec.output, offers))

        usual = min(_USUAL_YEARS, economy.last_year, max(group.payout.annuity.last_date for group in groups))
        world = World(economy, groups, spec.simulation, product.payments, product.guarantee_period, fund.years or usual)
        series = select_series(spec.output, offers | _fund_offers(world))
        if not any(item.rows for item in series):
            return Work(Setup(year_end.figures, None), series)
        needs = {Market.DISCOUNT, *[Market.EQUITY_INDEX] * (fund.equity_share > 0)}
        if not needs <= economy.offers:
            raise SpecError("fund.equity_share", f"this {lacks(Market.EQUITY_INDEX)}")
        needs |= {Market.PRICE_INDEX for item in series if item.metric == "real_pension"}
        setup = Setup(year_end.figures, _projection(world, book, year_end, fund, product.floor))
        scenarios = inputs.once(_scenarios, world, frozenset(needs))
        cohort_years = len(groups) * world.years
        return Work(
            setup, series, scenarios, None, 1e-3, 1.5e-8 * cohort_years, shared=Shared(world, 1.5e-7 * cohort_years)
        )

    def answer(self, results: Results) -> str:
        totals = [Pick(name, 0) for name in _TOTALS]
        if "funding_ratio" not in results.metrics:
            return headline(results, totals, "The book after this year's update")
        outlook = [Pick("funding_ratio", spread=True), Pick("indexation"), Pick("real_pension", spread=True)]
        projected = headline(results, outlook, "The fund at the end of the projection")
        if "reserve" not in results.metrics:
            return projected
        for key in (key for key in results.keys if key.startswith("fund.") and key != "fund.guaranteed_share"):
            results = results.without_key(key)
        return headline(results, totals, "The book after this year's update") + "\n\n" + projected


def _fund_offers(world: World) -> dict[str, Offer | str]:
    last = max(group.payout.annuity.last_date for group in world.groups)
    if world.years > last:
        raise SpecError("fund.years", f"no pension is left to pay after {last} years. Give at most that.")
    dates = range(world.years + 1)
    spans = [range(group.payout.retirement, group.payout.annuity.last_date + 1) for group in world.groups]
    paying = Offer(Kind.DISTRIBUTION, [date for date in dates if any(date in span for span in spans)])
    offers: dict[str, Offer | str] = dict.fromkeys(FUND_OUTCOMES, Offer(Kind.DISTRIBUTION, dates))
    return offers | {
        "indexation": Offer(Kind.DISTRIBUTION, dates[1:]),
        "net_cash_flow": Offer(Kind.DISTRIBUTION, dates[1:]),
        "pension": paying,
        "real_pension": paying if Market.PRICE_INDEX in world.economy.offers else lacks(Market.PRICE_INDEX),
    }


def _projection(world: World, book: Book, year_end: YearEnd, fund: Fund, floor: bool) -> Projection:
    totals = np.hstack([book.totals[:, :2], year_end.credits.T])[[group.cohort for group in world.groups]]
    added = year_end.figures["reserve", None] - year_end.opening_reserve  # with the cost of the floor, if any
    shares = fund.guaranteed_share, fund.equity_share, fund.indexation_threshold, fund.indexation_share
    rules = Rules(*shares, fund.contribution_growth, floor, PAID_AT_START[world.payments])
    return Projection(world, totals, fund.free_funds + year_end.figures["contributions", None] - added, rules)


def _scenarios(world: World, needs: frozenset[Market]) -> tuple[ScenarioUse, ...]:
    """One cohort's mortality stands for all in the store; the others' come from the same shocks as they are needed."""
    uses = world.economy.scenarios(needs, world.simulation, world.years)
    for group in world.groups:
        if isinstance(mortality := group.payout.annuity.mortality, StochasticMortality) and group.years:
            return (*uses, mortality.scenarios(world.simulation, min(world.years, group.years)))
    return uses


STUDY = AnnuityBook()

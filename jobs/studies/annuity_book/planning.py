"""From one grid point's spec and the member file to this year's update, and the projection that follows it."""

import numpy as np

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.interface import MarketVariable, lacks
from annuum.jobs.mortality.by_sex import scenarios_for_all
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.scenarios.sets import ScenarioUse
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.annuity_book.cohorts import groups_of
from annuum.jobs.studies.annuity_book.metrics import series_of
from annuum.jobs.studies.annuity_book.projection import (
    PAID_AT_START,
    BookPoint,
    FundSetting,
    Projection,
)
from annuum.jobs.studies.annuity_book.spec import AnnuityBookSpec, BookFile, Fund
from annuum.jobs.studies.annuity_book.tariff import Tariff
from annuum.jobs.studies.annuity_book.year_end import YearEnd
from annuum.jobs.studies.contract.study import PointWork, SharedWork
from annuum.kernels.fund import FundRules
from annuum.storage.readers.books import Book
from annuum.storage.spreadsheets import EXCEL_ROWS
from annuum.storage.tables import StreamedTable

_USUAL_YEARS = 30
_SHARE_STATED = (
    "With [fund], only {} of this year's contributions buys guarantees, in members.parquet too. "
    "The rest joins the free funds."
)
_ALREADY_UPDATED = (
    "{} already holds this year's update, so it is valued as it stands and no new book is written. "
    "Its contributions are not paid again: fund.free_funds, if given, is the amount after them."
)


def plan_point(spec: AnnuityBookSpec, inputs: Inputs) -> PointWork[BookPoint]:
    keys, product, year, fund = spec.members, spec.product, spec.cohort.year, spec.fund
    economy, source = spec.economy.economy(inputs), inputs.file("members.path", keys.path, keys.encoding)
    # Without [fund], a book that is already updated is more likely a year applied twice by mistake.
    is_updated = keys.already_updated if fund else bool(keys.already_updated)
    book = inputs.once(Book, source, keys.selection, product.guarantee_period, year, is_updated)
    _report_reading(book, product.retirement_age, inputs)
    groups = inputs.once(groups_of, book, spec.mortality, spec.cohort, product, fund is not None, inputs)
    inputs.use("mortality.*.fractional_ages", when=product.payments != "annual")
    tariff = inputs.once(Tariff, economy, groups, product)
    year_end = inputs.once(YearEnd, book, tariff, fund.guaranteed_share if fund else 1.0, year)
    _offer_new_book(book, year_end, keys, fund, inputs)
    last_payment = max(product.guarantee_period, *(group.years for group in groups))
    if fund is None:
        spec.economy.record_use(EconomyUse(last_payment), spec.simulation, inputs)
        series = series_of(spec.output, year_end, book.is_updated, None)
        return PointWork(BookPoint(year_end.figures, None), series)

    last_date = max(group.payout.annuity.last_date for group in groups)
    if (fund.years or 0) > last_date:
        raise SpecError("fund.years", f"no pension is left to pay after {last_date} years. Give at most that.")
    usual = min(_USUAL_YEARS, economy.last_year, last_date)
    setting = FundSetting(
        economy, groups, spec.simulation, product.payments, product.guarantee_period, fund.years or usual
    )
    series = series_of(spec.output, year_end, book.is_updated, setting)
    use = EconomyUse(setting.years + last_payment, setting.years, reads_prices=True, reads_equity=fund.equity_share > 0)
    spec.economy.record_use(use, spec.simulation, inputs)
    inputs.use("fund.indexation_threshold", when=fund.indexation_share > 0)
    will_contribute = any(group.payout.retirement > 1 and book.totals[group.cohort, 1] for group in groups)
    inputs.use("fund.contribution_growth", when=will_contribute)
    if not any(item.rows for item in series):
        return PointWork(BookPoint(year_end.figures, None), series)
    needs = {MarketVariable.DISCOUNT, *([MarketVariable.EQUITY_INDEX] if fund.equity_share > 0 else [])}
    if not needs <= economy.offers:
        raise SpecError("fund.equity_share", f"this {lacks(MarketVariable.EQUITY_INDEX)}")
    needs |= {MarketVariable.PRICE_INDEX for item in series if item.metric == "real_pension"}
    setup = BookPoint(year_end.figures, _projection(setting, book, year_end, fund, product.floor))
    scenarios = inputs.once(_scenarios, setting, frozenset(needs), inputs)
    cohort_years = len(groups) * setting.years
    return PointWork(
        setup,
        series,
        scenarios,
        seconds=1e-3,
        seconds_per_path=1.5e-8 * cohort_years,
        shared=SharedWork(setting, 1.5e-7 * cohort_years),
    )


def _report_reading(book: Book, retirement_age: int, inputs: Inputs) -> None:
    inputs.has_read(book.reading, book.warnings)
    for note in book.notes:
        inputs.state(note)
    if book.joiners is None:
        return
    joined = f"In {book.source.name}, every credit is empty for {book.joiners}, taken as just joined with none."
    if book.oldest_joiner > retirement_age:
        inputs.warn(f"{joined} The oldest is {book.oldest_joiner}: fill in a pensioner's credits, with 0 for none.")
    else:
        inputs.state(joined)


def _offer_new_book(book: Book, year_end: YearEnd, keys: BookFile, fund: Fund | None, inputs: Inputs) -> None:
    if book.is_updated:
        inputs.state(_ALREADY_UPDATED.format(book.source.name))
        return
    inputs.add_table("members.parquet", year_end, year_end.new_book)
    inputs.use("members.new_book")
    if keys.new_book == "xlsx" and (members := book.totals[:, 0].sum()) >= EXCEL_ROWS:
        cause = f"the book has {members:,.0f} members, and a sheet in Excel holds {EXCEL_ROWS - 1:,}"
        raise SpecError("members.new_book", f'{cause}. Use "csv".')
    if (kind := keys.new_book or "parquet") != "parquet":
        # Written so that the same keys read it next year.
        def for_spreadsheet() -> StreamedTable:
            has_comma, sheet = keys.decimal_mark == ",", keys.sheet or "members"
            return year_end.new_book()._replace(format=kind, has_decimal_comma=has_comma, sheet=sheet)

        inputs.add_table(f"members.{kind}", (year_end, kind), for_spreadsheet)
    if not book.totals[:, 1].any():
        inputs.warn(f"{book.source.name} has no contributions. A new book starts with zeros: fill in this year's.")
    elif fund is not None and fund.guaranteed_share < 1:
        share = f"{100 * fund.guaranteed_share:g}% (fund.guaranteed_share)"
        inputs.state(_SHARE_STATED.format(share), in_general=_SHARE_STATED.format("fund.guaranteed_share"))


def _projection(setting: FundSetting, book: Book, year_end: YearEnd, fund: Fund, floor: bool) -> Projection:
    totals = np.hstack([book.totals[:, :2], year_end.credits.T])[[group.cohort for group in setting.groups]]
    free_funds = fund.free_funds
    if not book.is_updated:
        added = year_end.figures["reserve", None] - year_end.opening_reserve  # with the cost of the floor, if any
        free_funds = free_funds + year_end.figures["contributions", None] - added
    rules = FundRules(
        guaranteed_share=fund.guaranteed_share,
        equity_share=fund.equity_share,
        threshold=fund.indexation_threshold,
        indexation_share=fund.indexation_share,
        contribution_growth=fund.contribution_growth,
        floor=floor,
        paid_at_start=PAID_AT_START[setting.payments],
    )
    return Projection(setting, totals, free_funds, rules)


def _scenarios(setting: FundSetting, needs: frozenset[MarketVariable], inputs: Inputs) -> tuple[ScenarioUse, ...]:
    models = [group.payout.annuity.mortality for group in setting.groups]
    firsts = (
        model.scenarios(setting.simulation, min(setting.years, group.years))[0]
        for model, group in zip(models, setting.groups, strict=True)
        if isinstance(model, StochasticMortality) and group.years
    )
    return *setting.economy.scenarios(needs, setting.simulation, setting.years), *scenarios_for_all(
        models, firsts, inputs
    )

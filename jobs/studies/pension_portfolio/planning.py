"""From one grid point's spec and the file of members to its valuation, and the paths that it needs."""

from functools import partial

import polars as pl

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.interface import MarketVariable, lacks
from annuum.jobs.mortality.by_sex import scenarios_for_all
from annuum.jobs.scenarios.gaussian import StandardShocks
from annuum.jobs.scenarios.sets import ScenarioUse
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.contract.study import PointWork, SharedWork
from annuum.jobs.studies.pension_portfolio.calculation import DataFigures, PortfolioPoint
from annuum.jobs.studies.pension_portfolio.capital import INDIVIDUAL, LongevityRisk
from annuum.jobs.studies.pension_portfolio.cells import Portfolio
from annuum.jobs.studies.pension_portfolio.fund_planning import plan_fund, years_of
from annuum.jobs.studies.pension_portfolio.individual_deaths import IndividualDeaths
from annuum.jobs.studies.pension_portfolio.lives import basis_of
from annuum.jobs.studies.pension_portfolio.members import TableFormat, payments_of, values_table
from annuum.jobs.studies.pension_portfolio.metrics import CAPITAL_METRICS, DATA_METRICS, FUND_METRICS, series_of
from annuum.jobs.studies.pension_portfolio.spec import PensionFile, PensionPortfolioSpec
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.storage.readers.cells.workbooks import is_parquet, is_workbook
from annuum.storage.readers.pension_rows import Reckoning
from annuum.storage.readers.pensions import Pensions
from annuum.storage.spreadsheets import EXCEL_ROWS

_MOST_VALUE_FILES = 12
_UNVERIFIED = "The risk margin's yearly decay of 0.96 under the 2027 rules is not verified against the legal text."
_SECONDS_A_CELL, _SECONDS_A_CELL_ON_A_PATH, _SECONDS_A_COHORT_ON_A_PATH = 2e-5, 2e-8, 1.5e-6


def plan_point(spec: PensionPortfolioSpec, inputs: Inputs) -> PointWork[PortfolioPoint]:
    has_paths = spec.output.metrics is None or not set(spec.output.metrics).isdisjoint(
        [*CAPITAL_METRICS, *FUND_METRICS]
    )
    portfolio, valuation = _valuation(spec, has_paths, inputs)
    _offer_values(portfolio, valuation, spec.members, inputs)
    counts_deaths = spec.capital.individual_deaths and has_paths
    individuals = inputs.once(IndividualDeaths.of, portfolio, valuation) if counts_deaths else None
    risk = inputs.once(LongevityRisk, valuation, spec.simulation, individuals)
    statuses = tuple(portfolio.pensions.by_status["status"])
    fund_years = years_of(spec, valuation)
    series = inputs.once(series_of, spec.output, valuation, statuses, risk.risks, fund_years)
    metrics = {item.metric for item in series}
    if "risk_margin" in metrics:
        inputs.use("capital.rules", "capital.cost_of_capital", "capital.decay")
        inputs.use("capital.floor", when=spec.capital.margin_rules.decay < 1)
        if spec.capital.rules == "2027" and spec.capital.decay is None:
            inputs.state(_UNVERIFIED)
    fund, scenarios, shared = None, tuple[ScenarioUse, ...](), None
    if fund_years is not None and not metrics.isdisjoint(FUND_METRICS):
        fund, scenarios, shared = plan_fund(spec, valuation, fund_years, inputs)
    else:
        spec.economy.record_use(
            EconomyUse(valuation.years, reads_prices=valuation.follows_prices), spec.simulation, inputs
        )
    if not metrics.isdisjoint(CAPITAL_METRICS):
        inputs.use("capital.confidence", "capital.individual_deaths")
        # Where the projection draws mortality too, its set stands for both.
        of_capital, drawn = inputs.once(_scenarios, risk, inputs), {name for use in scenarios for name in use.variables}
        scenarios += tuple(use for use in of_capital if drawn.isdisjoint(use.variables))
        shared = SharedWork(risk, _seconds_a_path(risk) + (shared.seconds_per_path if shared else 0.0))
    data = inputs.once(_data_figures, portfolio.pensions)
    # The first point of a valuation pays for it.
    is_first = inputs.once(_point_that_asks_first, valuation, inputs) == inputs.point
    return PointWork(
        PortfolioPoint(valuation, data, spec.capital.margin_rules, risk, fund),
        series,
        scenarios,
        seconds=0.005 + _SECONDS_A_CELL * len(valuation.cells.table) * is_first,
        seconds_per_path=1e-8 * len(series) if fund else 0.0,
        level=spec.capital.confidence,
        shared=shared,
    )


def _point_that_asks_first(valuation: Valuation, inputs: Inputs) -> int:
    """Through `Inputs.once`, which gives later points with this valuation the same answer."""
    return inputs.point


def _seconds_a_path(risk: LongevityRisk) -> float:
    cells = risk.valuation.cells
    of_trend = _SECONDS_A_COHORT_ON_A_PATH * len(cells.cohorts) + _SECONDS_A_CELL_ON_A_PATH * min(
        len(cells.table), 20_000
    )
    return len(risk.systematic) * of_trend + (2e-8 * len(risk.individuals.simulated.parts) if risk.individuals else 0.0)


def member_payments(spec: PensionPortfolioSpec, inputs: Inputs, member_id: str, each_payment: bool) -> pl.DataFrame:
    return payments_of(*_valuation(spec, False, inputs), member_id, each_payment)


def _valuation(spec: PensionPortfolioSpec, has_paths: bool, inputs: Inputs) -> tuple[Portfolio, Valuation]:
    keys, product, economy = spec.members, spec.product, spec.economy.economy(inputs)
    reckoning = Reckoning(
        spec.valuation.date, keys.date_order, product.defaults, product.spouse_age_difference, keys.amount_factor
    )
    pensions = inputs.once(Pensions, inputs.file("members.path", keys.path, keys.encoding), keys.selection, reckoning)
    portfolio = inputs.once(_portfolio, pensions, inputs)
    rules = portfolio.cells.rules
    if any(rule.is_bounded for rule in rules):
        if product.inflation_volatility is None:
            cause = "a floor or cap on price increases is an option, whose value depends on this key"
            raise SpecError("product.inflation_volatility", f"{cause}. Add it: a year's inflation deviates by 1 to 2%.")
        inputs.use("product.inflation_volatility")
    if any(rule.follows_prices for rule in rules) and MarketVariable.BREAK_EVEN not in economy.offers:
        raise SpecError("economy", f"a pension that follows prices {lacks(MarketVariable.BREAK_EVEN)}")
    basis = inputs.once(
        basis_of, portfolio, spec.mortality, spec.valuation.first_year, spec.cohort.max_age, has_paths, inputs
    )
    valuation = inputs.once(
        Valuation, portfolio.cells, basis, economy, product.fractions, product.inflation_volatility or 0.0
    )
    if valuation.follows_prices and (valuation.forward_prices == 1).all():
        inputs.warn("Some pensions follow prices, and the economy has no inflation. Give economy.inflation.")
    inputs.use("mortality.*.fractional_ages", when=product.payments != "annual")
    return portfolio, valuation


def _portfolio(pensions: Pensions, inputs: Inputs) -> Portfolio:
    inputs.has_read(pensions.reading, pensions.warnings)
    inputs.use(*(f"product.{name}" for name in pensions.defaults_used))
    inputs.use("members.date_order", when=pensions.needs_date_order)
    for assumption in pensions.assumptions:
        inputs.state(assumption)
    if (portfolio := Portfolio(pensions)).cells.table.is_empty():
        raise pensions.source.error("every pension is 0, so there is nothing to value. Check the column.")
    return portfolio


def _data_figures(pensions: Pensions) -> DataFigures:
    table, figures = pensions.by_status, dict[tuple[str, str | None], float | None]()
    for metric, column in DATA_METRICS.items():
        figures |= {(metric, status): value for status, value in table["status", column].iter_rows()}
    return figures | {("members", None): float(table["members"].sum())}


def _offer_values(portfolio: Portfolio, valuation: Valuation, keys: PensionFile, inputs: Inputs) -> None:
    """By default in the format that the members came in."""
    source, rows = portfolio.pensions.source, portfolio.pensions.row_count
    if keys.values == "none":
        return
    kind: TableFormat = keys.values or ("parquet" if is_parquet(source) else "xlsx" if is_workbook(source) else "csv")
    if kind == "xlsx" and rows >= EXCEL_ROWS:
        cause = f"the file has {rows:,} rows, and a sheet in Excel holds {EXCEL_ROWS - 1:,}"
        raise SpecError("members.values", f'{cause}. Use "csv".')
    identity = valuation, kind
    if len(inputs.tables) >= _MOST_VALUE_FILES and identity not in inputs.tables:
        inputs.state(f"The members' values are written for the first {_MOST_VALUE_FILES} valuations only.")
        return
    has_comma = portfolio.pensions.has_decimal_comma
    inputs.add_table(f"member_values.{kind}", identity, partial(values_table, portfolio, valuation, kind, has_comma))


def _scenarios(risk: LongevityRisk, inputs: Inputs) -> tuple[ScenarioUse, ...]:
    drawn = (use for mortality in risk.systematic.values() for use in mortality.scenarios)
    uses = scenarios_for_all(risk.valuation.basis.models.values(), drawn, inputs)
    if INDIVIDUAL in risk.risks:
        return *uses, ScenarioUse(StandardShocks(risk.simulation), StandardShocks.VARIABLES)
    return uses

"""From one grid point's `[assets]` to its fund, and the scenarios that it needs."""

from typing import NamedTuple

import numpy as np

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.interface import MarketVariable, lacks, todays_discounts
from annuum.jobs.mortality.by_sex import scenarios_for_all
from annuum.jobs.scenarios.sets import ScenarioUse, key_of
from annuum.jobs.spec.fields import Section
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import Randomness
from annuum.jobs.studies.contract.study import SharedWork
from annuum.jobs.studies.pension_portfolio.fund import Fund, strategy_of
from annuum.jobs.studies.pension_portfolio.liabilities import Liabilities
from annuum.jobs.studies.pension_portfolio.markets import market_needs
from annuum.jobs.studies.pension_portfolio.spec import PensionPortfolioSpec
from annuum.jobs.studies.pension_portfolio.valuation import Valuation
from annuum.storage.version import VERSION

_USUAL_YEARS = 30
_MATERIAL_SHARE = 0.05  # of the first liability. By default the projection ends before less is left
_MOST_STORED_BYTES = 10**9  # of the liabilities, unless simulation.keep_scenarios is true


class FundPlan(NamedTuple):
    fund: Fund
    scenarios: tuple[ScenarioUse, ...]
    shared: SharedWork | None  # unless the liabilities are stored


def years_of(spec: PensionPortfolioSpec, valuation: Valuation) -> int | None:
    """Of the projection, if there is one."""
    if spec.assets is None:
        if spec.longevity_swap is not None:
            raise SpecError("longevity_swap", "a swap belongs to the projection. Add the section [assets].")
        return None
    last_date = valuation.years - 1
    if (spec.assets.years or 0) > last_date:
        raise SpecError("assets.years", f"no pension is left to pay after {last_date} years. Give at most that.")
    if (spec.assets.years or 1) > valuation.economy.last_year:
        cause = f"the economy's scenarios end after {valuation.economy.last_year} years"
        raise SpecError("assets.years", f"{cause}. Give at most that, or longer scenarios.")
    return spec.assets.years or min(_USUAL_YEARS, valuation.economy.last_year, last_date, _material_years(valuation))


def _material_years(valuation: Valuation) -> int:
    """On the best estimate. A funding ratio of next to no liability would mean nothing."""
    by_year = (valuation.totals.payments * valuation.discounts).sum(axis=-1)
    left = np.cumsum(by_year[::-1])[::-1] / todays_discounts(valuation.economy, len(by_year) - 1)
    return max(int(np.count_nonzero(left >= _MATERIAL_SHARE * left[0])) - 1, 1)


def _note_drifts(valuation: Valuation, inputs: Inputs) -> None:
    """Where the liability's value of an increase is not its mean on the paths, the surplus drifts."""
    rules, volatility = valuation.cells.rules, valuation.inflation_volatility
    if any(rule.follows_prices and rule.is_bounded for rule in rules):
        uses = valuation.economy.scenarios(frozenset({MarketVariable.PRICE_INDEX}), Simulation(), 0)
        has_random_prices = any(use.scenarios.randomness is Randomness.SAMPLED for use in uses)
        drift = "so the surplus drifts by the difference, which shows as the mean of the cause inflation"
        if has_random_prices == bool(volatility):
            if volatility:
                inputs.state(
                    "Floors and caps are valued with product.inflation_volatility but paid on the economy's own "
                    f"prices, {drift}."
                )
        else:
            inputs.warn(
                f"Floors and caps are valued with an inflation volatility of {volatility:.2%}, but this economy's "
                f"prices are {'random' if has_random_prices else 'certain'}, {drift}. Set "
                "product.inflation_volatility to that of the economy."
            )
    follows_prices, table = np.array([rule.follows_prices for rule in rules]), valuation.cells.table
    changes_rule = follows_prices[table["before"].to_numpy()] != follows_prices[table["after"].to_numpy()]
    if (changes_rule & (table["switch"].to_numpy() > 0)).any() and valuation.economy.has_rate_risk():
        inputs.state(
            "A pension that follows prices only before or only after retirement is valued on forward prices, without "
            "their covariance with rates. So even a hedged surplus drifts a little."
        )


def plan_fund(spec: PensionPortfolioSpec, valuation: Valuation, years: int, inputs: Inputs) -> FundPlan:
    assets, swap, economy = spec.assets, spec.longevity_swap, valuation.economy
    assert assets is not None
    if missing := market_needs(valuation) - economy.offers:
        raise SpecError("economy", f"projecting a pension that follows prices {lacks(next(iter(missing)))}")
    if assets.equity_share and MarketVariable.EQUITY_INDEX not in economy.offers:
        raise SpecError("assets.equity_share", f"this {lacks(MarketVariable.EQUITY_INDEX)}")
    use = EconomyUse(valuation.years, years, valuation.follows_prices, reads_equity=assets.equity_share > 0)
    spec.economy.record_use(use, spec.simulation, inputs)
    inputs.use("assets", "longevity_swap")
    inputs.use("assets.inflation_hedge", when=valuation.follows_prices)
    inputs.use("longevity_swap.fee", when=bool(swap and swap.share))
    inputs.once(_note_drifts, valuation, inputs)
    if late := [time for time in spec.output.times or () if time > years]:
        inputs.warn(f"The fund has no figures at output.times {late}: it ends after {years} years. Raise assets.years.")
    if spec.capital.individual_deaths:
        inputs.state(
            "The projection has the expected survivors on each path: capital.individual_deaths does not enter it."
        )
    sections = spec.members, spec.valuation, spec.cohort, spec.economy, spec.mortality, spec.product
    liabilities = inputs.once(_liabilities, valuation, spec.simulation, years, swap is not None, sections, inputs)
    scenarios = inputs.once(_scenarios, liabilities, spec.simulation, assets.equity_share > 0, inputs)
    shared = None if liabilities in inputs.shared_tables else SharedWork(liabilities, liabilities.seconds_per_path)
    return FundPlan(Fund(liabilities, strategy_of(assets, swap)), scenarios, shared)


def _liabilities(
    valuation: Valuation,
    simulation: Simulation,
    years: int,
    has_swap: bool,
    sections: tuple[Section, ...],
    inputs: Inputs,
) -> Liabilities:
    keys = [section.model_dump(mode="json", exclude_none=True) for section in sections]
    files = {name: source.sha256 for name, source in inputs.files.items()}
    description = simulation.model_dump(include={"seed", "sampling", "measure"})
    liabilities = Liabilities(
        valuation, simulation, years, has_swap, description | {"inputs": key_of([keys, files]), "annuum": VERSION}
    )
    uses = inputs.once(_scenarios, liabilities, simulation, False, inputs)
    is_small = 8 * liabilities.part_shape[0] * liabilities.paths <= _MOST_STORED_BYTES
    is_kept = is_small if simulation.keep_scenarios is None else simulation.keep_scenarios
    if is_kept and any(use.scenarios.randomness is Randomness.SAMPLED for use in uses):
        inputs.share(liabilities)
    return liabilities


def _scenarios(
    liabilities: Liabilities, simulation: Simulation, has_equity: bool, inputs: Inputs
) -> tuple[ScenarioUse, ...]:
    valuation = liabilities.valuation
    needs = market_needs(valuation) | ({MarketVariable.EQUITY_INDEX} if has_equity else set())
    of_mortality = scenarios_for_all(valuation.basis.models.values(), liabilities.mortality.scenarios, inputs)
    return *valuation.economy.scenarios(needs, simulation, liabilities.years), *of_mortality

"""From one grid point's spec to the two pensions that it compares."""

import numpy as np

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.interface import MarketVariable, todays_discounts
from annuum.jobs.mortality.forecasts.common_keys import ForecastSpec
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Output
from annuum.jobs.studies.contract.study import PointWork
from annuum.jobs.studies.variable_annuity.metrics import series_of
from annuum.jobs.studies.variable_annuity.pension import ROUNDING, Pension
from annuum.jobs.studies.variable_annuity.spec import Updates, VariableAnnuitySpec


def plan_point(spec: VariableAnnuitySpec, inputs: Inputs) -> PointWork[Pension]:
    economy, mortality = spec.economy.economy(inputs), spec.mortality.mortality(spec.cohort, inputs)
    if (equity := inputs.once(economy.lognormal_equity)) is None:
        raise SpecError("economy.model", 'this study needs known rates and lognormal equity. Choose "black_scholes".')
    survival = np.trim_zeros(mortality.survival(np.arange(spec.cohort.years + 1.0)), "b")
    years, dates = len(survival) - 1, spec.updates.dates if spec.updates else range(0)
    if dates and dates[-1] > years:
        raise SpecError("updates.count", f"the last update, at year {dates[-1]}, is past the last payment. Give fewer.")
    revised = _revised_tables(spec, spec.updates, mortality, inputs) if spec.updates else ()
    pension = Pension(
        spec.product, equity, inputs.once(todays_discounts, economy, years), mortality, survival, dates, revised
    )
    if pension.hedge_share > 1 + ROUNDING:
        cause = f"it is above the risk-free rate, so securing it would take {pension.hedge_share:.1%} of the wealth"
        raise SpecError("product.guaranteed_rate", f"{cause}. Lower it.")
    spec.economy.record_use(EconomyUse(years, years, reads_equity=True), spec.simulation, inputs)
    inputs.use("product.time_preference", "output.risk_aversion", when=_has_compensation(spec.output))
    inputs.use("updates.source", "updates.every", when=bool(dates))
    inputs.use("product.bonus_exposure", when=pension.hedge_share < 1 - ROUNDING)
    series = inputs.once(series_of, spec.output, years, dates, revised is None)
    scenarios = inputs.once(economy.scenarios, frozenset({MarketVariable.EQUITY_INDEX}), spec.simulation, years)
    if revised is None and isinstance(mortality, StochasticMortality):
        scenarios += inputs.once(mortality.scenarios, spec.simulation, years)
        mortality.record_use(inputs)
    seconds_per_path = 5e-9 * years * (1 + 2 * len(spec.output.risk_aversion) + 3 * len(dates) * (revised is None))
    return PointWork(
        pension,
        series,
        scenarios if any(item.rows for item in series) else (),
        age=spec.cohort.age,
        seconds=1e-3,
        seconds_per_path=seconds_per_path,
        scale=spec.product.wealth,  # payments are proportional to it, so a gain in them is one in wealth
    )


def _revised_tables(
    spec: VariableAnnuitySpec, updates: Updates, mortality: Mortality, inputs: Inputs
) -> tuple[Mortality, ...] | None:
    if updates.source == "simulated":
        if not isinstance(mortality, StochasticMortality):
            raise SpecError(
                "updates.source", '"simulated" needs a random mortality model. Choose "lee_carter" or "hull_white".'
            )
        return None
    if not isinstance(keys := spec.mortality, ForecastSpec) or (keys.path or keys.deaths) is None:
        cause = '"history" rolls a window over data, so it needs a model that is fitted to deaths and exposures'
        raise SpecError("updates.source", f'{cause}, such as mortality.model = "lee_carter".')
    window, start, tables = keys.surface(inputs).periods.years, keys.start_year(spec.cohort, inputs), []
    for date in updates.dates:
        years = range(window[0] + date, window[-1] + date + 1)
        weights = tuple(pair for pair in keys.year_weights or () if pair[0] in years) or None
        rolled = keys.model_copy(update={"first_year": years[0], "last_year": years[-1], "year_weights": weights})
        cohort = spec.cohort.model_copy(update={"age": spec.cohort.age + date, "year": start + date})
        try:
            tables.append(rolled.mortality(cohort, inputs))
        except SpecError as error:
            cause = (
                f"the update at year {date} needs data through {window[-1] + date} ({error.message.partition('. ')[0]})"
            )
            raise SpecError(
                "updates.count", f"{cause}. Give fewer updates, or an earlier mortality.last_year."
            ) from None
    return tuple(tables)


def _has_compensation(output: Output) -> bool:
    return bool(output.risk_aversion) and (output.metrics is None or "compensation" in output.metrics)

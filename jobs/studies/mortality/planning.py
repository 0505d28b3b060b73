"""From one grid point's spec to the lives that it describes."""

import numpy as np

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.interface import todays_discounts
from annuum.jobs.mortality.forecasts.cohort import ForecastCohort
from annuum.jobs.mortality.forecasts.common_keys import ForecastSpec
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.scenarios.sets import ScenarioUse
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.studies.contract.study import PointWork
from annuum.jobs.studies.mortality.calculation import Lives
from annuum.jobs.studies.mortality.metrics import BACKTEST_METRICS, series_of
from annuum.jobs.studies.mortality.spec import MortalityStudySpec
from annuum.kernels import Floats


def plan_point(spec: MortalityStudySpec, inputs: Inputs) -> PointWork[Lives]:
    mortality, years = spec.mortality.mortality(spec.cohort, inputs), spec.cohort.years
    discounts: Floats | float = 1.0
    if spec.economy is not None:
        discounts = inputs.once(todays_discounts, spec.economy.economy(inputs), years)
        spec.economy.record_use(EconomyUse(years), spec.simulation, inputs)
    keys = spec.mortality if isinstance(spec.mortality, ForecastSpec) else None
    if keys is not None and isinstance(mortality, ForecastCohort):
        for name, table in keys.tables_of_fit(inputs).items():
            inputs.add_table(name, *table)
        inputs.add_table("life_table.csv", mortality.forecast, mortality.forecast.life_table)
        if (last_year := inputs.once(mortality.forecast.last_table_year)) < mortality.forecast.table_years[-1]:
            inputs.state(f"life_table.csv ends in {last_year}: later forecasts at the top ages cannot be closed.")
    last_alive = int(np.isfinite(mortality.hazard(np.arange(years + 1.0))).sum()) - 1
    has_holdout = keys is not None and keys.holdout_years is not None
    series = inputs.once(series_of, spec.output, years, last_alive, tuple(mortality.fit), type(mortality), has_holdout)
    metrics, backtest = {item.metric for item in series}, None
    if keys is not None and not metrics.isdisjoint(BACKTEST_METRICS):
        backtest = inputs.once(ForecastSpec.backtest, keys, inputs)
        inputs.use("mortality.*.holdout_years", "mortality.*.parameter_risk")
    inputs.use("mortality.*.fractional_ages", when=not metrics.isdisjoint(["life_expectancy", "path_life_expectancy"]))
    scenarios: tuple[ScenarioUse, ...] = ()
    if isinstance(mortality, StochasticMortality) and any(item.rows for item in series):
        scenarios = inputs.once(mortality.scenarios, spec.simulation, years)
        mortality.record_use(inputs)
    return PointWork(
        Lives(mortality, years, discounts, backtest),
        series,
        scenarios,
        age=spec.cohort.age,
        seconds=1e-3,
        seconds_per_path=2e-8 * len(series),
    )

"""From one grid point's spec to its economy and the scenarios that it needs."""

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.interface import Economy
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.studies.contract.study import PointWork
from annuum.jobs.studies.economy.metrics import VARIABLES_NEEDED, series_of
from annuum.jobs.studies.economy.spec import EconomyStudySpec

_DEFAULT_YEARS = 30


def plan_point(spec: EconomyStudySpec, inputs: Inputs) -> PointWork[Economy]:
    economy, years = spec.economy.economy(inputs), spec.simulation.years
    if years is None:
        years = max(spec.output.times or [economy.last_year if economy.last_year < MOST_YEARS else _DEFAULT_YEARS])
    series = inputs.once(series_of, spec.output, economy.offers, spec.simulation.measure == "pricing", years)
    needs = frozenset(market for metric in {item.metric for item in series} for market in VARIABLES_NEEDED[metric])
    scenarios = inputs.once(economy.scenarios, needs, spec.simulation, years)
    use = EconomyUse(
        years + max(spec.output.maturities),
        years,
        reads_prices=True,
        reads_equity=True,
        longest_maturity=max(spec.output.maturities),
    )
    spec.economy.record_use(use, spec.simulation, inputs)
    inputs.use("simulation.measure", when=any(item.metric.startswith("deflated") for item in series))
    inputs.use("output.maturities", when=any(item.label for item in series))
    return PointWork(economy, series, scenarios, seconds=1e-3, seconds_per_path=3e-8 * len(series))

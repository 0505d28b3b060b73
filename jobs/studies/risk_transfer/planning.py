"""From one grid point's spec to the provider that it describes."""

from statistics import NormalDist

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.interface import Economy
from annuum.jobs.mortality.gaussian_intensity import NOT_GAUSSIAN, GaussianIntensity
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.scenarios.gaussian import StandardShocks
from annuum.jobs.scenarios.sets import ScenarioUse
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort, Output, Simulation
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import PointWork
from annuum.jobs.studies.risk_transfer.frontier import Instruments, Provider
from annuum.jobs.studies.risk_transfer.market import HedgingMarket
from annuum.jobs.studies.risk_transfer.metrics import series_of
from annuum.jobs.studies.risk_transfer.spec import RiskTransferSpec


def plan_point(spec: RiskTransferSpec, inputs: Inputs) -> PointWork[Provider]:
    keys = spec.strategy
    economy, mortality = spec.economy.economy(inputs), spec.mortality.mortality(spec.cohort, inputs)
    spec.economy.record_use(
        EconomyUse(max(spec.cohort.years, keys.bond_maturity), reads_rate_risk=True), spec.simulation, inputs
    )
    market = inputs.once(_market, economy, mortality, spec.cohort)
    instruments = inputs.once(_instruments, market, keys.bond_maturity, keys.cover_term, keys.horizon)
    if (cost := instruments.fair_cost * (1 + keys.loading)) > instruments.annuity.price:
        cause = f"reinsuring the whole risk would cost {cost:.4g}, above the premium of {instruments.annuity.price:.4g}"
        raise SpecError("strategy.loading" if keys.loading else "strategy.cover_term", f"{cause}. Lower it.")
    series, scenarios = inputs.once(_request, spec.output, spec.simulation, keys.risk_aversion is not None)
    breaks_down = inputs.once(_breaks_down, market, keys.horizon, keys.confidence) if scenarios else False
    if breaks_down:
        inputs.warn(
            "Over this strategy.horizon the mortality shocks lift survival probabilities above 1, so simulated_var "
            "overstates the risk, possibly by far. Shorten the horizon, or lower cohort.max_age."
        )
    if spec.output.risk_aversion and keys.risk_aversion is None:
        inputs.warn("output.risk_aversion has no effect here. For the best share, set strategy.risk_aversion.")
        inputs.use("output.risk_aversion")  # that warning covers it
    return PointWork(
        Provider(instruments, keys, breaks_down),
        series,
        scenarios,
        age=spec.cohort.age,
        seconds=5e-5,
        seconds_per_path=1e-8 * len(scenarios),
        level=keys.confidence,
    )


def _market(economy: Economy, mortality: Mortality, cohort: Cohort) -> HedgingMarket:
    if not isinstance(mortality, GaussianIntensity):
        raise SpecError("mortality.model", f"this study {NOT_GAUSSIAN}")
    if (short_rate := economy.short_rate()) is None:
        cause = "this study needs rates that one Gaussian factor drives"
        raise SpecError(
            "economy.model", f'{cause}. Choose "vasicek", with [economy.initial_curve] for today\'s market.'
        )
    if (year := mortality.first_rise(cohort.years)) is not None:
        cause = f"under these parameters expected survival rises at age {cohort.age + year}"
        raise SpecError("mortality.volatility", f"{cause}. Lower it, or set cohort.max_age below that age.")
    return HedgingMarket(economy, short_rate, mortality, cohort.years)


def _instruments(market: HedgingMarket, bond_maturity: int, cover_term: int, horizon: float) -> Instruments:
    for key, years in (("cover_term", cover_term), ("horizon", horizon)):
        if years > market.years:
            cause = f"{years:g} years is past the annuity's end, {market.years} years from the start"
            raise SpecError(f"strategy.{key}", f"{cause}. Shorten it, or raise cohort.max_age.")
    instruments = Instruments(
        market, market.annuity(), market.cover(cover_term), market.bond(bond_maturity), *market.surprises(horizon)
    )
    if not instruments.cover.longevity_delta > 0:
        raise SpecError(
            "strategy.cover_term",
            "a cover this long does not gain when mortality rises, so it hedges nothing. Shorten it.",
        )
    return instruments


def _breaks_down(market: HedgingMarket, horizon: float, confidence: float) -> bool:
    surprise, _ = market.surprises(horizon)
    return market.highest_survival(surprise.mean - NormalDist().inv_cdf(confidence) * surprise.deviation) > 1.01


def _request(
    output: Output, simulation: Simulation, can_choose: bool
) -> tuple[tuple[Series, ...], tuple[ScenarioUse, ...]]:
    series = series_of(output, can_choose)
    shocks = ScenarioUse(StandardShocks(simulation), StandardShocks.VARIABLES)
    return series, (shocks,) if any(item.rows for item in series) else ()

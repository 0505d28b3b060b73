"""Is reinsuring an annuity's longevity risk worth its price? After Luciano and Regis (2012)."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np

from annuum.jobs.models.economy import Economy
from annuum.jobs.models.economy_base import EconomyUse
from annuum.jobs.models.economy_specs import AnyEconomy
from annuum.jobs.models.gaussian import StandardShocks
from annuum.jobs.models.mortality import Mortality
from annuum.jobs.models.mortality_specs import AnyMortality
from annuum.jobs.models.scenarios import Paths, ScenarioUse
from annuum.jobs.models.stochastic_mortality import NOT_GAUSSIAN, GaussianIntensity
from annuum.jobs.report.answers import Pick, Results, headline
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort, Output, Simulation, StudySpec
from annuum.jobs.studies.base import Calculation, Gap, Kind, Offer, Series, Study, Work, select_series
from annuum.jobs.studies.risk_transfer.frontier import Frontier, Instruments, Provider, Strategy
from annuum.jobs.studies.risk_transfer.market import Exposures, Market
from annuum.kernels import Floats

_PRICES = ("annuity_price", *(f"annuity_{name}" for name in Exposures._fields[1:]), "bond_price", "bond_rate_delta")
_POSITION = ("transfer_cost", "bonds", "liquidity", "rate_exposure", "expected_return")
_RISKS = ("longevity_var", "rate_var", "overall_var", "diversified_var", "delta_gamma_var", "unhedged_var")
_CHOICE = ("utility", "optimal_share", "optimal_utility", "optimal_cost", "optimal_var")
_ON_REQUEST = ("bond_rate_gamma", *(f"cover_{name}" for name in Exposures._fields), "cover_contracts", "kink_share")
_DECISION = {
    "optimal_share": "best share",
    "optimal_cost": "its cost",
    "unhedged_var": "VaR before",
    "optimal_var": "VaR after",
}
_BREAKS_DOWN = "The mortality shocks lift survival probabilities above 1, so this overstates the risk, possibly by far"


class RiskTransferSpec(StudySpec):
    cohort: Cohort
    economy: AnyEconomy
    mortality: AnyMortality
    strategy: Strategy


class _RiskTransferCalculation(Calculation[Provider]):
    def __init__(self, works: Sequence[Work[Provider]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        self._frontier = Frontier([work.setup for work in works])

    def exact_figures(self) -> Floats:
        metric, points = cache(lambda name: self._frontier.metric(name).tolist()), enumerate(self.works)
        return np.array([metric(item.metric)[index] for index, work in points for item in work.series if not item.rows])

    def gaps(self, work: Work[Provider]) -> Mapping[str, Gap]:
        return {"kink_share": Gap("The frontier has no kink where the rate exposure keeps its sign at every share")}

    def doubts(self, work: Work[Provider]) -> Mapping[Series, str]:
        if not work.setup.revaluation_breaks_down:
            return {}
        return {item: _BREAKS_DOWN for item in work.series if item.metric == "simulated_var"}

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        """The loss on full revaluation. The reinsurer bears its share of the mortality surprise's effect."""
        shocks, bonds = paths.stacked(StandardShocks.VARIABLES)[:, 0], self._frontier.bonds(self._frontier.share)

        @lru_cache(8)
        def changes(instruments: Instruments) -> tuple[Floats, Floats, Floats]:
            means, deviations = np.array([instruments.mortality_surprise, instruments.rate_surprise]).T[..., np.newaxis]
            surprises, bond = means + deviations * shocks, instruments.bond
            both, rate_alone = instruments.market.revalued(surprises) - instruments.annuity.price
            return both, rate_alone, bond.price * np.expm1(bond.rate_delta / bond.price * surprises[1])

        for work, held in zip(self.works, bonds, strict=True):
            if any(item.rows for item in work.series):
                (both, rate_alone, bond), share = changes(work.setup.instruments), work.setup.strategy.share
                yield (1 - share) * both + share * rate_alone - held * bond


class RiskTransfer(Study[RiskTransferSpec, Provider]):
    name = "risk_transfer"
    spec = RiskTransferSpec
    calculation = _RiskTransferCalculation

    def plan(self, spec: RiskTransferSpec, inputs: Inputs) -> Work[Provider]:
        keys = spec.strategy
        models = spec.economy.economy(inputs), spec.mortality.mortality(spec.cohort, inputs)
        spec.economy.record_use(
            EconomyUse(max(spec.cohort.years, keys.bond_maturity), reads_rate_risk=True), spec.simulation, inputs
        )
        market = inputs.once(_market, *models, spec.cohort)
        instruments = inputs.once(_instruments, market, keys.bond_maturity, keys.cover_term, keys.horizon)
        if (cost := instruments.fair_cost * (1 + keys.loading)) > instruments.annuity.price:
            cause = (
                f"reinsuring the whole risk would cost {cost:.4g}, above the premium of {instruments.annuity.price:.4g}"
            )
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
        return Work(
            Provider(instruments, keys, breaks_down),
            series,
            scenarios,
            spec.cohort.age,
            5e-5,
            1e-8 * len(scenarios),
            level=keys.confidence,
        )

    def answer(self, results: Results) -> str:
        if not _DECISION.keys() <= set(results.metrics):
            picks = [Pick(name) for name in ("optimal_share", "expected_return", "overall_var", "simulated_var")]
            return headline(results, picks)
        picks = [Pick(name, title=title) for name, title in _DECISION.items()]
        text = headline(
            results.without_key("strategy.share"), picks, "How much to reinsure, for an annuity of 1 a year"
        )
        if len(results.points) == 1:
            picks = [Pick(name) for name in ("overall_var", "diversified_var", "delta_gamma_var", "simulated_var")]
            text += "\n\n" + headline(results, picks, "Value at risk at strategy.share, by method")
        return text


def _market(economy: Economy, mortality: Mortality, cohort: Cohort) -> Market:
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
    return Market(economy, short_rate, mortality, cohort.years)


def _instruments(market: Market, bond_maturity: int, cover_term: int, horizon: float) -> Instruments:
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


def _breaks_down(market: Market, horizon: float, confidence: float) -> bool:
    surprise, _ = market.surprises(horizon)
    return market.highest_survival(surprise.mean - NormalDist().inv_cdf(confidence) * surprise.deviation) > 1.01


def _request(
    output: Output, simulation: Simulation, can_choose: bool
) -> tuple[tuple[Series, ...], tuple[ScenarioUse, ...]]:
    offers: dict[str, Offer | str] = dict.fromkeys([*_PRICES, *_POSITION, *_RISKS], Offer(Kind.FIGURE))
    offers["simulated_var"] = Offer(Kind.QUANTILE)
    offers |= dict.fromkeys(
        _CHOICE, Offer(Kind.FIGURE) if can_choose else "needs strategy.risk_aversion. Add that key."
    )
    offers |= dict.fromkeys(_ON_REQUEST, Offer(Kind.FIGURE, on_request=True))
    series = select_series(output, offers)
    shocks = ScenarioUse(StandardShocks(simulation), StandardShocks.VARIABLES)
    return series, (shocks,) if any(item.rows for item in series) else ()


STUDY = RiskTransfer()

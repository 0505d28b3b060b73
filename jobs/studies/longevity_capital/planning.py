"""From one grid point's spec to its annuities, with the checks of its method."""

import numpy as np

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.interface import todays_discounts
from annuum.jobs.mortality.gaussian_intensity import NOT_GAUSSIAN, GaussianIntensity
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.contract.study import PointWork
from annuum.jobs.studies.longevity_capital.annuities import FEWEST_INNER_BEYOND, Annuities
from annuum.jobs.studies.longevity_capital.calculation import inner_seconds, preparations_of
from annuum.jobs.studies.longevity_capital.metrics import CAPITAL_METRICS, series_of
from annuum.jobs.studies.longevity_capital.spec import LongevityCapitalSpec


def plan_point(spec: LongevityCapitalSpec, inputs: Inputs) -> PointWork[Annuities]:
    annuities = _annuities(spec, inputs)
    _check_method(annuities, inputs)
    annuities.mortality.record_use(inputs)
    is_gaussian = isinstance(annuities.mortality, GaussianIntensity)
    series = inputs.once(
        series_of, spec.output, annuities.term, annuities.method, is_gaussian, annuities.first_date_of_ruin
    )
    nested = {item.time or 0 for item in series if item.rows and item.metric in CAPITAL_METRICS}
    per_path = 1e-8 * annuities.term + 1e-7 * len(series)
    if annuities.method.nesting == "full":
        per_path += sum(inner_seconds(annuities, date, not annuities.method.draws_afresh) for date in nested)
    # Through the last age, so that all terms share one set.
    scenarios = annuities.scenarios(spec.cohort.years) if any(item.rows for item in series) else ()
    seconds = 0.01 + sum(preparation.seconds for preparation in preparations_of(PointWork(annuities, series)))
    return PointWork(annuities, series, scenarios, age=spec.cohort.age, seconds=seconds, seconds_per_path=per_path)


def _annuities(spec: LongevityCapitalSpec, inputs: Inputs) -> Annuities:
    mortality, product, cohort = spec.mortality.mortality(spec.cohort, inputs), spec.product, spec.cohort
    if not isinstance(mortality, StochasticMortality):
        cause = f"a {spec.mortality.model} model is not random, so it has no longevity risk to hold capital for"
        raise SpecError(
            "mortality.model", f'{cause}. Choose "hull_white", which [mortality.fit_to] can fit to a table.'
        )
    term = product.term or cohort.years
    if not 1 <= term <= cohort.years:
        cause = f"payments must end 1 to {cohort.years} years from the start, by cohort.max_age = {cohort.max_age}"
        raise SpecError("product.term", f"{cause}. Shorten the term or raise max_age.")
    if product.deferral > term:
        cause = f"{product.deferral} is past the term of {term} years, so nothing would be paid"
        raise SpecError("product.deferral", f"{cause}. Both count from the start: give at most {term}.")
    economy = spec.economy.economy(inputs)
    spec.economy.record_use(EconomyUse(term), spec.simulation, inputs)
    if inputs.once(economy.has_rate_risk):
        raise SpecError("economy.model", 'this study needs rates that are not random. Choose "flat" or "curve".')
    if spec.method.individual_deaths and cohort.size is None:
        raise SpecError("cohort.size", "individual deaths need the number of people. Add this key.")
    discounts, size = (
        inputs.once(todays_discounts, economy, term),
        cohort.size if spec.method.individual_deaths else None,
    )
    annuities = Annuities(mortality, discounts, product.premium, product.deferral, size, spec.method, spec.simulation)
    with np.errstate(over="ignore", invalid="ignore"):
        if not 1e-100 < annuities.price(annuities.survival) < 1e100:
            raise SpecError(
                "mortality", "under these parameters the annuity has no finite, positive price. Check them."
            )
    return annuities


def _check_method(annuities: Annuities, inputs: Inputs) -> None:
    method = annuities.method
    inputs.use("simulation.seed")  # for the inner paths
    inputs.use("cohort.size", when=method.individual_deaths)
    if method.nesting == "interpolated" and method.inner_draws == "fresh":
        raise SpecError(
            "method.inner_draws", 'interpolation needs common draws. Remove this key, or set nesting = "full".'
        )
    if method.sampling == "independent_dates":
        if not isinstance(annuities.mortality, GaussianIntensity):
            raise SpecError("method.sampling", f'"independent_dates" {NOT_GAUSSIAN}')
        if method.individual_deaths:
            raise SpecError(
                "method.sampling", '"independent_dates" has no paths for people to die on. Drop one of the two.'
            )
        inputs.warn(
            'method.sampling = "independent_dates" reproduces the published tables, but it diversifies a risk that '
            "does not diversify and understates capital severalfold. Do not use it to set capital."
        )
    thinnest = min(min(level, 1 - level) for level in (annuities.level(0), method.confidence))
    if annuities.has_few_beyond(thinnest):
        cause = (
            f"Only {method.inner_paths * thinnest:.0f} of {method.inner_paths:,} inner paths lie beyond the quantile"
        )
        advice = f"Raise method.inner_paths to {FEWEST_INNER_BEYOND / max(thinnest, 1e-15):,.0f}."
        if annuities.simulation.target_error is not None:
            raise SpecError("simulation.target_error", f"no error could be trusted to meet it. {cause}. {advice}")
        inputs.warn(f"{cause}, so capital is biased and its error unreliable. {advice}")

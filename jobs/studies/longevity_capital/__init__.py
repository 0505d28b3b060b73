"""Longevity capital of a lifetime, term or deferred annuity (Ngugnie Diffouo and Devolder 2020), by nested
simulation.
"""

from collections.abc import Sequence

import numpy as np

from annuum.jobs.models.economy import todays_discounts
from annuum.jobs.models.economy_base import EconomyUse
from annuum.jobs.models.stochastic_mortality import NOT_GAUSSIAN, GaussianIntensity, StochasticMortality
from annuum.jobs.report.answers import Pick, Results, headline
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Output
from annuum.jobs.studies.base import Kind, Offer, Preparation, Series, Study, Work, select_series
from annuum.jobs.studies.longevity_capital.book import FEWEST_INNER_BEYOND, Book, LongevityCapitalSpec, Method
from annuum.jobs.studies.longevity_capital.calculation import (
    CAPITAL_METRICS,
    CapitalCalculation,
    inner_seconds,
    preparations_of,
)

_NO_MOMENTS = "The assets can come close to 0, so this ratio has no mean or other moment; use its quantiles"


class LongevityCapital(Study[LongevityCapitalSpec, Book]):
    name = "longevity_capital"
    spec = LongevityCapitalSpec
    calculation = CapitalCalculation
    other_errors = "Capital at year 0, one_year_capital and part of later errors depend on method.inner_paths instead."

    def plan(self, spec: LongevityCapitalSpec, inputs: Inputs) -> Work[Book]:
        book = _book(spec, inputs)
        _check_method(book, inputs)
        is_gaussian = isinstance(book.mortality, GaussianIntensity)
        series = inputs.once(_series, spec.output, book.term, book.method, is_gaussian, book.first_date_of_ruin)
        nested = {item.time or 0 for item in series if item.rows and item.metric in CAPITAL_METRICS}
        per_path = 1e-8 * book.term + 1e-7 * len(series)
        if book.method.nesting == "full":
            per_path += sum(inner_seconds(book, date, not book.method.draws_afresh) for date in nested)
        # Through the last age, so that all terms share one set.
        scenarios = book.scenarios(spec.cohort.years) if any(item.rows for item in series) else ()
        seconds = 0.01 + sum(preparation.seconds for preparation in preparations_of(Work(book, series)))
        return Work(book, series, scenarios, spec.cohort.age, seconds, per_path)

    def preparations(self, works: Sequence[Work[Book]]) -> list[Preparation]:
        return [preparation for work in works for preparation in preparations_of(work)]

    def answer(self, results: Results) -> str:
        picks = [
            Pick("capital", 0),
            Pick("one_year_capital"),
            Pick("standard_formula_capital"),
            Pick("irr", statistic="q0.5"),
        ]
        picks += [Pick("benefit"), *(Pick("capital", date, spread=True) for date in (5, 10, 20))]
        return headline(results, picks, "Capital per unit of premium ± standard error")


def _book(spec: LongevityCapitalSpec, inputs: Inputs) -> Book:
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
    book = Book(mortality, discounts, product.premium, product.deferral, size, spec.method, spec.simulation)
    with np.errstate(over="ignore", invalid="ignore"):
        if not 1e-100 < book.price(book.survival) < 1e100:
            raise SpecError(
                "mortality", "under these parameters the annuity has no finite, positive price. Check them."
            )
    return book


def _check_method(book: Book, inputs: Inputs) -> None:
    method = book.method
    inputs.use("simulation.seed")  # for the inner paths
    inputs.use("cohort.size", when=method.individual_deaths)
    if method.nesting == "interpolated" and method.inner_draws == "fresh":
        raise SpecError(
            "method.inner_draws", 'interpolation needs common draws. Remove this key, or set nesting = "full".'
        )
    if method.sampling == "independent_dates":
        if not isinstance(book.mortality, GaussianIntensity):
            raise SpecError("method.sampling", f'"independent_dates" {NOT_GAUSSIAN}')
        if method.individual_deaths:
            raise SpecError(
                "method.sampling", '"independent_dates" has no paths for people to die on. Drop one of the two.'
            )
        inputs.warn(
            'method.sampling = "independent_dates" reproduces the published tables, but it diversifies a risk that '
            "does not diversify and understates capital severalfold. Do not use it to set capital."
        )
    thinnest = min(min(level, 1 - level) for level in (book.level(0), method.confidence))
    if book.has_few_beyond(thinnest):
        cause = (
            f"Only {method.inner_paths * thinnest:.0f} of {method.inner_paths:,} inner paths lie beyond the quantile"
        )
        advice = f"Raise method.inner_paths to {FEWEST_INNER_BEYOND / max(thinnest, 1e-15):,.0f}."
        if book.simulation.target_error is not None:
            raise SpecError("simulation.target_error", f"no error could be trusted to meet it. {cause}. {advice}")
        inputs.warn(f"{cause}, so capital is biased and its error unreliable. {advice}")


def _series(
    output: Output, term: int, method: Method, is_gaussian: bool, first_date_of_ruin: int | None
) -> tuple[Series, ...]:
    shared, single = not method.draws_afresh, Offer(Kind.FIGURE)
    offers: dict[str, Offer | str] = {
        "benefit": single,
        "premium_per_benefit": single,
        "capital": Offer(Kind.DISTRIBUTION, range(term), shared_noise=shared),
        "capital_to_assets": Offer(Kind.CONDITIONAL, range(term), shared_noise=shared),
        "irr": Offer(Kind.DISTRIBUTION, shared_noise=True),
        "irr_if_solvent": Offer(Kind.CONDITIONAL, shared_noise=True),
        "one_year_capital": single,
        "standard_formula_capital": single,
        "negative_intensity_share": Offer(Kind.SHARE, range(term + 1)) if is_gaussian else NOT_GAUSSIAN,
        "interpolation_error": Offer(Kind.FIGURE, range(1, term)),
    }
    if method.nesting == "full":
        offers["interpolation_error"] = 'belongs to method.nesting = "interpolated". Drop it.'
    # An approximation always comes with its error.
    interpolates = method.nesting != "full" and bool(set(output.metrics or ()) & set(CAPITAL_METRICS))
    series = []
    for item in select_series(output, offers, ["interpolation_error"] * interpolates):
        if item.metric in CAPITAL_METRICS and item.time == 0:  # at inception all outer paths are in the same state
            item = item._replace(kind=Kind.FIGURE, rows=0)
        elif item.metric == "capital_to_assets" and (item.time or 0) >= (first_date_of_ruin or term):
            item = item._replace(no_moments=_NO_MOMENTS)
        series.append(item)
    return tuple(series)


STUDY = LongevityCapital()

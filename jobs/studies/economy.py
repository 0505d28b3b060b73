"""A look at an economy before relying on it: its curves and indices by date, and the martingale test."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Annotated, ClassVar

import numpy as np
import polars as pl
from pydantic import Field

from annuum.jobs import doubts
from annuum.jobs.models.economy import NEEDS_PRICING, Economy, Flows, Market, Valuer, lacks
from annuum.jobs.models.economy_base import EconomyUse
from annuum.jobs.models.economy_specs import AnyEconomy
from annuum.jobs.models.scenarios import Paths
from annuum.jobs.report.answers import Pick, Results, headline
from annuum.jobs.report.text import marked, table
from annuum.jobs.spec.fields import MOST_YEARS, Many, Term, Years
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Distinct, Output, Simulation, StudySpec
from annuum.jobs.studies.base import Calculation, Kind, Offer, Series, Study, Work, select_series
from annuum.kernels import Floats
from annuum.kernels.discounting import yearly_rates

_DEFAULT_YEARS = 30
_MARTINGALE_ERRORS = 4
_MARTINGALE_ERRORS_OF_REPLICATES = 5  # as seldom passed by chance, on a t distribution
_RATES = ("zero_rate", "swap_rate", "break_even")
_NEEDS = {
    "zero_rate": {Market.DISCOUNT},
    "swap_rate": {Market.DISCOUNT},
    "break_even": {Market.DISCOUNT, Market.BREAK_EVEN},
    "price_index": {Market.PRICE_INDEX},
    "equity_index": {Market.EQUITY_INDEX},
    "deflated_bond": {Market.DISCOUNT, Market.BANK_ACCOUNT},
    "deflated_equity": {Market.EQUITY_INDEX, Market.BANK_ACCOUNT},
}


class EconomySimulation(Simulation):
    years: Years | None = None


class EconomyOutput(Output):
    maturities: Annotated[Many[Term], Field(min_length=1), Distinct] = (1, 10, 30)
    idle_because: ClassVar = {"maturities": "no chosen metric is a rate"}


class EconomyStudySpec(StudySpec):
    simulation: EconomySimulation
    output: EconomyOutput
    economy: AnyEconomy


class _EconomyCalculation(Calculation[Economy]):
    def __init__(self, works: Sequence[Work[Economy]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        self._valuer = cache(_valuer)

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            for metric in dict.fromkeys(item.metric for item in work.series):
                own = [item for item in work.series if item.metric == metric]
                dates, terms = tuple(item.time or 0 for item in own), tuple(int(item.label or 0) for item in own)
                yield from self._metric(work.setup, metric, dates, terms, paths)

    def _metric(
        self, economy: Economy, metric: str, dates: tuple[int, ...], terms: tuple[int, ...], paths: Paths
    ) -> Floats:
        def value(what: str, when: tuple[int, ...] = dates, maturities: tuple[int, ...] = terms) -> Floats:
            return self._valuer(economy, what, when, maturities)(paths)

        def index(market: Market) -> Floats:
            return economy.index(market, paths, max(dates))[list(dates)]

        match metric:
            case "zero_rate" | "break_even":
                discounts = value("bond") / (value("real bond") if metric == "break_even" else 1.0)
                yearly_rates(discounts, np.array(terms))
                return discounts
            case "swap_rate":
                return (1 - value("bond")) / value("annuity")
            case "deflated_bond":
                return 1 / index(Market.BANK_ACCOUNT) / value("bond", terms, dates)
            case "deflated_equity":
                return index(Market.EQUITY_INDEX) / index(Market.BANK_ACCOUNT)
        return index(Market.PRICE_INDEX if metric == "price_index" else Market.EQUITY_INDEX)


class EconomyStudy(Study[EconomyStudySpec, Economy]):
    name = "economy"
    spec = EconomyStudySpec
    calculation = _EconomyCalculation

    def plan(self, spec: EconomyStudySpec, inputs: Inputs) -> Work[Economy]:
        economy, years = spec.economy.economy(inputs), spec.simulation.years
        if years is None:
            years = max(spec.output.times or [economy.last_year if economy.last_year < MOST_YEARS else _DEFAULT_YEARS])
        series = inputs.once(_series, spec.output, economy.offers, spec.simulation.measure == "pricing", years)
        needs = frozenset(market for metric in {item.metric for item in series} for market in _NEEDS[metric])
        scenarios = inputs.once(economy.scenarios, needs, spec.simulation, years)
        use = EconomyUse(years + max(spec.output.maturities), years, reads_prices=True, reads_equity=True)
        spec.economy.record_use(use, spec.simulation, inputs)
        inputs.use("simulation.measure", when=any(item.metric.startswith("deflated") for item in series))
        inputs.use("output.maturities", when=any(item.label for item in series))
        return Work(economy, series, scenarios, seconds=1e-3, seconds_per_path=3e-8 * len(series))

    def answer(self, results: Results) -> str:
        picks = [Pick(metric, time) for metric in _NEEDS for time in (0, None) if time is None or metric in _RATES]
        text = _by_date(results) if len(results.points) == 1 else headline(results, picks)
        return "\n\n".join(filter(None, [text, _martingale_test(results)]))


def _series(output: EconomyOutput, offered: frozenset[Market], priced: bool, years: int) -> tuple[Series, ...]:
    offers: dict[str, Offer | str] = {}
    for metric, needs in _NEEDS.items():
        labels = list(map(str, output.maturities)) if metric in _RATES else [None]
        offers[metric] = Offer(Kind.DISTRIBUTION, range(years + 1), labels)
        if metric.startswith("deflated") and not priced:
            offers[metric] = NEEDS_PRICING
        if missing := needs - offered:
            offers[metric] = lacks(missing.pop())
    return select_series(output, offers)


def _valuer(economy: Economy, what: str, dates: tuple[int, ...], terms: tuple[int, ...]) -> Valuer:
    if what != "annuity":
        return economy.valuer(Flows.bonds(dates, terms), real=what == "real bond")
    years = np.tile(np.arange(1.0, max(terms) + 1), (len(terms), 1))
    return economy.valuer(Flows.from_table(np.array(dates), years, np.ones_like(years), years <= np.c_[list(terms)]))


def _by_date(results: Results) -> str:
    """Each metric's mean at the first, middle and last date."""
    rows = results.summary.filter(pl.col("statistic").is_in(["value", "mean"]))
    times = rows["time"].unique().sort().to_list()
    chosen = sorted({times[0], times[len(times) // 2], times[-1]})
    lines: dict[str, list[str]] = {}
    for metric, label, *figure in rows.filter(pl.col("time").is_in(chosen))[
        "metric", "label", "value", "stderr", "doubt"
    ].rows():
        lines.setdefault(f"{metric} {label or ''}".strip(), []).append(marked(*figure))
    title = "Means over paths ± standard error" if "mean" in rows["statistic"] else "Rates and indices"
    return table(
        title, ["figure", *(f"year {time}" for time in chosen)], ([k, *v] for k, v in lines.items()), len(lines)
    )


def _martingale_test(results: Results) -> str:
    means = results.summary.filter(
        pl.col("metric").str.starts_with("deflated"), pl.col("statistic").is_in(["value", "mean"])
    )
    if means.is_empty():
        return ""
    if (means.filter(pl.col("statistic") == "mean")["stderr"].is_null()).all() and "mean" in means["statistic"]:
        return "The martingale test needs standard errors, and so more than one path."
    # Where nothing is random there is only rounding to allow for.
    errors = ((pl.col("value") - 1).abs() / pl.col("stderr").fill_null(0).clip(1e-10)).fill_null(float("inf"))
    limit = _MARTINGALE_ERRORS_OF_REPLICATES if results.has_replicates else _MARTINGALE_ERRORS
    means = means.with_columns(errors=errors).sort("errors", maintain_order=True)
    # In a sound economy too, a sample that has missed a heavy upper tail falls short of 1 by many errors.
    is_excused = (pl.col("value") < 1) & pl.col("doubt").is_in([doubts.MAY_BE_LOW, doubts.TOO_LOW])
    failed = means.filter(pl.col("errors") > limit, ~is_excused.fill_null(False))
    worst = (failed if len(failed) else means).row(-1, named=True)
    if worst["errors"] <= limit:
        return f"Martingale test passed: every deflated mean is within {worst['errors']:.1f} standard errors of 1."
    where = f"{worst['metric']} at year {worst['time']}" + f" of point {worst['point']}" * (len(results.points) > 1)
    mean = f"the mean of {where} is {marked(worst['value'], worst['stderr'], worst['doubt'])}"
    if worst["statistic"] == "value":  # a model with nothing random would have passed
        return f"There is no martingale test: {mean}, but one history can neither pass nor fail it."
    if failed.is_empty():
        return f"Martingale test undecided: {mean}, but its error is in doubt. Add paths, or test fewer years."
    return f"Martingale test FAILED: {mean}, not 1."


STUDY = EconomyStudy()

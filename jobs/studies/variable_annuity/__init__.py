"""A guaranteed beside an unguaranteed variable annuity (Balter, Kallestrup-Lamb and Rangvid)."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from annuum.jobs.models.economy import Market, todays_discounts
from annuum.jobs.models.economy_base import EconomyUse
from annuum.jobs.models.lee_carter import LeeCarter
from annuum.jobs.models.mortality import Mortality
from annuum.jobs.models.scenarios import Paths
from annuum.jobs.models.stochastic_mortality import StochasticMortality
from annuum.jobs.report.answers import Pick, Results, headline
from annuum.jobs.scatter import Scatter
from annuum.jobs.single_figures import ratio_of_equivalents
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Output
from annuum.jobs.statistics import number_label, utility_power
from annuum.jobs.studies.base import Calculation, Figure, Kind, Offer, Series, Study, Work, select_series
from annuum.jobs.studies.variable_annuity.pension import Pension, Updates, VariableAnnuitySpec
from annuum.kernels import Floats
from annuum.kernels.payments import lifetime_equivalents

_PAYMENTS = ("guaranteed_payment", "unguaranteed_payment", "payment_difference")
_ROUNDING = 1e-12


class _Comparison:
    """Both products on one run of paths."""

    def __init__(self, pension: Pension, paths: Paths) -> None:
        self._pension, self._paths = pension, paths

    @cached_property
    def _guaranteed(self) -> Floats:
        return self._pension.guaranteed(self._paths)

    @cached_property
    def _update_factors(self) -> Floats:
        return np.asarray(np.divide(*self._pension.annuity_factors(self._paths, self._pension.product.exposure)))

    @cached_property
    def _unguaranteed(self) -> Floats:
        return self._pension.unguaranteed(self._paths, self._update_factors)

    def rows(self, metric: str, series: Sequence[Series]) -> Floats:
        pension, dates = self._pension, [item.time or 0 for item in series]
        if metric in _PAYMENTS:
            chosen = slice(dates[0], dates[-1] + 1) if dates[-1] - dates[0] + 1 == len(dates) else dates
            if metric == "payment_difference":
                differences = self._unguaranteed[chosen] - self._guaranteed[chosen]
                return np.where(np.abs(differences) < _ROUNDING * pension.floor, 0.0, differences)
            return (self._guaranteed if metric == "guaranteed_payment" else self._unguaranteed)[chosen]
        if metric == "compensation":
            return np.vstack([self._equivalents(float(str(item.label))) for item in series])
        updates = [*map(pension.update_dates.index, dates)]
        if metric == "update_factor":
            return self._update_factors[updates]
        on_floor, on_bonus = (
            np.diff(pension.annuity_factors(self._paths, w), axis=0)[0] for w in (0, pension.product.bonus_exposure)
        )
        return np.asarray(
            pension.floor * on_floor[updates] + (self._guaranteed[dates] - pension.floor) * on_bonus[updates]
        )

    def _equivalents(self, risk_aversion: float) -> Floats:
        pension, equivalents = self._pension, np.empty((2, self._paths.count))
        weights = pension.survival * np.exp(-pension.product.time_preference * np.arange(len(pension.survival)))
        for payments, out in zip((self._guaranteed, self._unguaranteed), equivalents, strict=True):
            lifetime_equivalents(payments, weights / weights.sum(), utility_power(risk_aversion), out)
        return equivalents


class _VariableAnnuityCalculation(Calculation[Pension]):
    tile_paths = 1000

    def figures(self, work: Work[Pension]) -> Iterable[Figure]:
        pension = work.setup
        for item in work.series:
            if item.metric == "update_factor" and not item.rows:
                old, new = pension.annuity_factors(None, pension.product.exposure)[
                    :, pension.update_dates.index(item.time or 0), 0
                ]
                yield Figure(old / new)
            elif not item.rows:
                yield Figure(pension.floor if item.metric == "guaranteed_floor" else min(pension.hedge_share, 1.0))

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for work in self.works:
            comparison = _Comparison(work.setup, paths)
            for metric, series in groupby((item for item in work.series if item.rows), lambda item: item.metric):
                yield comparison.rows(metric, list(series))

    def figure_of_pair(self, work: Work[Pension], series: Series, outcomes: Floats, scatter: Scatter) -> Figure:
        """Payments are proportional to wealth, so the compensation follows from the two certainty equivalents."""
        ratio, stderr, doubt, fragile = ratio_of_equivalents(outcomes, float(str(series.label)), scatter)
        wealth = work.setup.product.wealth
        return Figure(None if ratio is None else wealth * (ratio - 1), stderr and wealth * stderr, doubt, fragile)


class VariableAnnuity(Study[VariableAnnuitySpec, Pension]):
    name = "variable_annuity"
    spec = VariableAnnuitySpec
    calculation = _VariableAnnuityCalculation

    def plan(self, spec: VariableAnnuitySpec, inputs: Inputs) -> Work[Pension]:
        economy, mortality = spec.economy.economy(inputs), spec.mortality.mortality(spec.cohort, inputs)
        if (equity := inputs.once(economy.lognormal_equity)) is None:
            raise SpecError(
                "economy.model", 'this study needs known rates and lognormal equity. Choose "black_scholes".'
            )
        survival = np.trim_zeros(mortality.survival(np.arange(spec.cohort.years + 1.0)), "b")
        years, dates = len(survival) - 1, spec.updates.dates if spec.updates else range(0)
        if dates and dates[-1] > years:
            raise SpecError(
                "updates.count", f"the last update, at year {dates[-1]}, is past the last payment. Give fewer."
            )
        revised = _revised_tables(spec, spec.updates, mortality, inputs) if spec.updates else ()
        pension = Pension(
            spec.product, equity, inputs.once(todays_discounts, economy, years), mortality, survival, dates, revised
        )
        if pension.hedge_share > 1 + _ROUNDING:
            cause = f"it is above the risk-free rate, so securing it would take {pension.hedge_share:.1%} of the wealth"
            raise SpecError("product.guaranteed_rate", f"{cause}. Lower it.")
        spec.economy.record_use(EconomyUse(years, years, reads_equity=True), spec.simulation, inputs)
        inputs.use("product.time_preference", "output.risk_aversion", when=_has_compensation(spec.output))
        inputs.use("updates.source", "updates.every", when=bool(dates))
        inputs.use("product.bonus_exposure", when=pension.hedge_share < 1 - _ROUNDING)
        series = inputs.once(_series, spec.output, years, dates, revised is None)
        scenarios = inputs.once(economy.scenarios, frozenset({Market.EQUITY_INDEX}), spec.simulation, years)
        if revised is None and isinstance(mortality, StochasticMortality):
            scenarios += (inputs.once(mortality.scenarios, spec.simulation, years),)
        seconds_per_path = 5e-9 * years * (1 + 2 * len(spec.output.risk_aversion) + 3 * len(dates) * (revised is None))
        return Work(
            pension,
            series,
            scenarios if any(item.rows for item in series) else (),
            spec.cohort.age,
            1e-3,
            seconds_per_path,
        )

    def answer(self, results: Results) -> str:
        picks = [
            Pick("guaranteed_floor"),
            *(Pick(metric, 10, spread=True) for metric in _PAYMENTS[:2]),
            Pick("compensation"),
        ]
        return headline(
            results,
            [*picks, Pick("hedge_share"), Pick("update_factor")],
            "Yearly payments, and the wealth that evens them",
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
    if not isinstance(keys := spec.mortality, LeeCarter):
        raise SpecError(
            "updates.source", '"history" rolls a window over data, so it needs mortality.model = "lee_carter".'
        )
    window, start, tables = keys.fitted(inputs).years, keys.start_year(spec.cohort, inputs), []
    for date in updates.dates:
        rolled = keys.model_copy(update={"first_year": window[0] + date, "last_year": window[-1] + date})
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


def _series(output: Output, years: int, update_dates: range, simulated: bool) -> tuple[Series, ...]:
    offers: dict[str, Offer | str] = dict.fromkeys(["guaranteed_floor", "hedge_share"], Offer(Kind.FIGURE))
    offers |= dict.fromkeys(_PAYMENTS, Offer(Kind.DISTRIBUTION, range(years + 1)))
    offers["update_factor"] = Offer(Kind.DISTRIBUTION if simulated else Kind.FIGURE, update_dates)
    offers["provider_longevity_cost"] = Offer(Kind.DISTRIBUTION, update_dates)
    aversions = [number_label(aversion) for aversion in output.risk_aversion]
    offers["compensation"] = (
        Offer(Kind.PAIR, None, aversions) if aversions else "needs output.risk_aversion. Add that key."
    )
    return select_series(output, offers)


STUDY = VariableAnnuity()

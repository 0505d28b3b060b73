"""One model of the family fitted to one window of data, with the checks that the window can carry it."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from annuum.jobs.mortality.forecasts.family import FAMILY, Structure
from annuum.jobs.mortality.forecasts.fits import Fit, YearWeights, labelled, weights_by_year
from annuum.jobs.mortality.forecasts.least_squares import by_svd
from annuum.jobs.mortality.forecasts.likelihood import Cells, Link
from annuum.jobs.mortality.forecasts.newton import Estimates, Fitter
from annuum.jobs.mortality.forecasts.series import CohortSeries, random_walk
from annuum.jobs.mortality.forecasts.surface import Surface
from annuum.jobs.mortality.observed import Observed
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats

FitMethod = Literal["poisson", "svd"]
_MOST_SVD_ITERATIONS = 5000
_YOUNGEST_SMOOTH_AGE = 40
_FEWEST_COHORTS = 10  # for their autoregression


class FitSettings(NamedTuple):
    model: str
    link: Link = "log"
    clip_cohorts: int = 0
    year_weights: YearWeights = ()
    method: FitMethod = "poisson"
    has_level_cohorts: bool = False  # Hunt and Villegas's further constraint


class FamilyFit(Fit):
    def __init__(self, observed: Observed, settings: FitSettings) -> None:
        self.settings, self.structure, self.warnings = settings, FAMILY[settings.model], []
        self.title, self._ages, self._years = self.structure.title, observed.ages, observed.years
        weights = weights_by_year(observed, settings.year_weights, self.title, self.warnings)
        self.cells = Cells.of(observed, settings.link, weights, settings.clip_cohorts)
        self.all_cells = Cells.of(observed, settings.link, weights) if settings.clip_cohorts else self.cells
        self.year_weights = np.where(np.isin(observed.years, self.cells.years), weights, 0.0)
        _check_window(self.structure, observed, self.cells)
        self._fitter = Fitter(self.structure, self.cells, settings.has_level_cohorts)
        self.free_parameters = self._fitter.free_parameters
        if self.free_parameters > len(self.cells):
            cause = f"{self.title} has {self.free_parameters} parameters here, and only {len(self.cells)} cells"
            raise SpecError("mortality.min_age", f"{cause}. Widen the window, or choose a simpler model.")
        self.estimates = self._estimated(self.cells, None)
        self._judge(self.estimates)
        self.predictor = self._fitter.predictor(self.estimates)
        self.surface, self.surprises = self._surface_of(self.estimates)
        if not self.structure.has_age_term and observed.ages[0] < _YOUNGEST_SMOOTH_AGE:
            self.warnings.append(
                f"{self.title} is made for pension ages, where log rates are nearly straight, and is fitted from age "
                f"{observed.ages[0]}. Set mortality.min_age, for example to 55."
            )

    def chance_share(self) -> float:
        """Of the variance of the yearly steps in the overall death rate, what chance in the deaths explains."""
        surface, cells = self.surface, self.cells
        mix = np.bincount(cells.ages - surface.ages[0], cells.deaths, len(surface.ages)) / cells.deaths.sum()
        loadings, deaths_a_year = surface.loadings @ mix, cells.deaths.sum() / len(np.unique(cells.years))
        variance = loadings @ surface.periods.covariance @ loadings
        return float(2 / deaths_a_year / variance) if variance > 1e-12 else 0.0

    def _estimated(self, cells: Cells, start: Estimates | None) -> Estimates:
        if self.settings.method == "svd":
            return by_svd(cells, _MOST_SVD_ITERATIONS)
        if start is None and self.structure.loadings is None:
            start = by_svd(cells, 1)
            if self.structure.cohort:
                start = Fitter(replace(self.structure, cohort=None), cells).fit(cells, start)
        return self._fitter.fit(cells, start)

    def _has_trend(self, estimates: Estimates) -> bool:
        b = estimates.loadings[0]
        return bool(abs(b.sum()) > 1e-6 * np.abs(b).sum() and np.isfinite(estimates.indices).all())

    def _judge(self, estimates: Estimates) -> None:
        if self.settings.method == "svd" and (zeros := (self.cells.deaths == 0).sum()):
            self.warnings.append(
                f"The SVD fit counts {zeros:,} cells without deaths as half a death; "
                'fit = "poisson" needs no such repair.'
            )
        if not self._has_trend(estimates):
            cause = f"the death rates show no common trend for {self.title} to fit"
            raise SpecError("mortality", f"{cause}. Choose another window.")
        if estimates.has_converged:
            return
        failed = f"{self.title} fit did not converge"
        if self.settings.model == "lee_carter":
            self.warnings.append(f"The {failed}, most likely on ages with very few deaths. Narrow min_age and max_age.")
        elif self.structure.loadings is None and not self.settings.has_level_cohorts:
            cause = f"the {failed}: on some data a trend can move between its period and cohort terms without end"
            raise SpecError("mortality.model", f'{cause}. Set mortality.cohort_trend = "none", or try "apc".')
        else:
            advice = "Narrow min_age and max_age, raise clip_cohorts, or choose a simpler model."
            raise SpecError("mortality.model", f"the {failed}, most likely on cells with very few deaths. {advice}")

    def _surface_of(self, estimates: Estimates) -> tuple[Surface, Floats]:
        a, loadings, indices, effects, *_ = estimates
        if self.structure.loadings is None:
            loadings, indices = loadings / loadings.sum(), indices * loadings.sum()
        periods, surprises = random_walk(self._years, self.year_weights, indices)
        if self.structure.has_age_term:  # the years without weight count in the indices' sums too
            means = periods.values.mean(axis=1)
            a, periods = a + means @ loadings, replace(periods, values=periods.values - means[:, np.newaxis])
        births, term = range(self._fitter.births[0], self._fitter.births[-1] + 1), self.structure.cohort
        cohorts = None if term is None else CohortSeries(births, effects, term, effects)
        return Surface(self._ages, self.settings.link, a, loadings, periods, cohorts), surprises

    def refit(self, random: np.random.Generator) -> Surface | None:
        cells = self.cells.redrawn(random)
        if _first_without_deaths(self.structure, cells) is not None:
            return None
        estimates = self._estimated(cells, self.estimates)
        return self._surface_of(estimates)[0] if estimates.has_converged and self._has_trend(estimates) else None

    def identity(self) -> list[bytes]:
        cells = self.cells
        arrays = (cells.ages, cells.years, cells.deaths, cells.at_risk, cells.weights)
        return [repr((self.settings, self._years)).encode(), *(array.tobytes() for array in arrays)]

    @cached_property
    def figures(self) -> dict[str, float]:
        surface, periods, figures = self.surface, self.surface.periods, dict[str, float]()
        numbers = [""] if len(periods.values) == 1 else [str(index + 1) for index in range(len(periods.values))]
        deviations = np.sqrt(periods.covariance.diagonal())
        for number, drift, deviation in zip(numbers, periods.constants, deviations, strict=True):
            figures |= {f"drift{number}": drift, f"volatility{number}": deviation}
        figures |= self.goodness | {"iterations": self.estimates.iterations, "converged": self.estimates.has_converged}
        for first, second in combinations(range(len(numbers)), 2):
            scale = max(deviations[first] * deviations[second], 1e-300)
            figures[f"correlation{first + 1}{second + 1}"] = periods.covariance[first, second] / scale
        if self.structure.has_age_term:
            figures |= labelled("a", surface.ages, surface.a)
        if self.structure.loadings is None:
            figures |= labelled("b", surface.ages, surface.loadings[0])
        for number, values in zip(numbers, periods.values, strict=True):
            figures |= labelled(f"k{number}", periods.years, values)
        if (cohorts := surface.cohorts) is not None:
            series = cohorts.autoregression
            figures["cohort_drift" if cohorts.term.is_differenced else "cohort_mean"] = series.mean
            figures |= {f"cohort_ar{lag}": value for lag, value in enumerate(series.coefficients, 1)}
            figures |= {"cohort_volatility": series.deviation} | labelled("gamma", cohorts.births, cohorts.values)
        return {label: float(value) for label, value in figures.items()}


def _first_without_deaths(structure: Structure, cells: Cells) -> tuple[str, int] | None:
    """An age, year or cohort whose parameter would run to minus infinity."""
    axes = {"age": cells.ages} if structure.has_age_term else {}
    axes |= {"year": cells.years} | ({"cohort": cells.births} if structure.cohort else {})
    for name, places in axes.items():
        is_empty = np.bincount(places - places.min(), cells.deaths) == 0
        if name == "year":  # which may have no weight
            is_empty &= np.bincount(places - places.min()) > 0
        if is_empty.any():
            return name, int(places.min() + is_empty.argmax())
    return None


def _check_window(structure: Structure, observed: Observed, cells: Cells) -> None:
    title, indices = structure.title, 1 if structure.loadings is None else len(structure.loadings(np.zeros(1)))
    advice = "Widen the window" + (", or lower mortality.clip_cohorts" if structure.cohort else "")
    if len(observed.ages) < (fewest_ages := indices + 2 * bool(structure.cohort)):
        raise SpecError("mortality.min_age", f"{title} needs at least {fewest_ages} ages. Widen the window.")
    years, ages_a_year = np.unique(cells.years, return_counts=True)
    if len(years) < (fewest_years := indices + 2 if indices > 1 or structure.cohort else 2):
        cause = f"{title} needs at least {fewest_years} years with weight, and has {len(years)}"
        raise SpecError("mortality.first_year", f"{cause}. Widen the window.")
    if ages_a_year.min() < indices:
        cause = f"{years[ages_a_year.argmin()]} has {ages_a_year.min()} ages with weight, and {title} needs {indices}"
        raise SpecError("mortality.min_age", f"{cause}. {advice}.")
    if structure.cohort and (count := len(np.unique(cells.births))) < _FEWEST_COHORTS:
        cause = f"{title} needs at least {_FEWEST_COHORTS} cohorts with weight, and has {count}"
        raise SpecError("mortality.first_year", f"{cause}. {advice}.")
    unseen = [("age", age) for age in observed.ages if age not in cells.ages]
    match next(iter(unseen), None) or _first_without_deaths(structure, cells):
        case "age", age:
            cause = f"the data has no deaths at all for age {age}, so its rate cannot be fitted"
            raise SpecError("mortality.max_age", f"{cause}. Choose min_age and max_age without that age.")
        case "year", year:
            raise SpecError("mortality.clip_cohorts", f"no deaths are left in {year}. Lower this key.")
        case "cohort", birth:
            cause = f"the data has no deaths at all for those born in {birth}, so their effect cannot be fitted"
            raise SpecError("mortality.clip_cohorts", f"{cause}. Raise this key, or narrow min_age and max_age.")

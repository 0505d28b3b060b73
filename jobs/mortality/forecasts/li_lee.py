"""The Li-Lee model: a group's Lee-Carter trend, and a country's deviation from it, which fades."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.mortality.forecasts.family_fit import FamilyFit, FitSettings
from annuum.jobs.mortality.forecasts.fits import Fit, YearWeights, labelled
from annuum.jobs.mortality.forecasts.series import PeriodSeries, walks_and_reversions
from annuum.jobs.mortality.forecasts.surface import Surface
from annuum.jobs.mortality.observed import Observed
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats
from annuum.kernels.forces import FORCE_ODDS
from annuum.storage.readers.li_lee_parameters import BY_AGE, BY_YEAR, COLUMNS, SINGLE, Parameters
from annuum.storage.readers.meaning.age_headings import Sex

_CLOSING_AGES = 11
FEWEST_STEPS = 10  # with fewer, the joint estimate of four series tends to a singular covariance


class Terms(NamedTuple):
    """Of one sex. Each array has the group's row, and then the country's."""

    ages: range
    years: range
    levels: Floats  # A and alpha
    loadings: Floats  # B and beta
    indices: Floats  # K and kappa


@dataclass(frozen=True, eq=False)
class LiLee:
    """The series are K and kappa of each sex in turn."""

    terms: Mapping[Sex, Terms]
    constants: Floats
    persistence: Floats
    covariance: Floats
    steps: float  # that the drifts rest on
    unseen_years: int = 0  # without weight, at the end

    def series_of(self, sex: Sex) -> slice:
        first = 2 * [*self.terms].index(sex)
        return slice(first, first + 2)

    def surface(self, sex: Sex) -> Surface:
        terms, own = self.terms[sex], self.series_of(sex)
        covariance = self.covariance[own, own]
        drift_covariance = np.diag([covariance[0, 0] / max(self.steps, 1), 0.0])
        periods = PeriodSeries(
            terms.years,
            terms.indices,
            self.constants[own],
            self.persistence[own],
            covariance,
            drift_covariance,
            terms.years[-1] - self.unseen_years,
        )
        return Surface(
            terms.ages, "log", terms.levels.sum(axis=0), terms.loadings, periods, None, _CLOSING_AGES, FORCE_ODDS
        )

    def _singles(self, sex: Sex) -> dict[str, float]:
        own = self.series_of(sex)
        return dict(zip(SINGLE, [*self.constants[own].tolist(), float(self.persistence[own][1])], strict=True))

    def _by_age_and_year(self, sex: Sex) -> list[tuple[str, range, Floats]]:
        ages, years, levels, loadings, indices = self.terms[sex]
        by_age = zip(BY_AGE, [ages] * 4, [levels[0], loadings[0], levels[1], loadings[1]], strict=True)
        return [*by_age, *zip(BY_YEAR, [years] * 2, indices, strict=True)]

    def figures(self, sex: Sex, goodness: Mapping[str, float]) -> dict[str, float]:
        deviations = np.sqrt(self.covariance.diagonal()[self.series_of(sex)]).tolist()
        figures = self._singles(sex) | {"volatility": deviations[0], "kappa_volatility": deviations[1], **goodness}
        for term in self._by_age_and_year(sex):
            figures |= labelled(*term)
        return figures

    def as_table(self) -> pl.DataFrame:
        """As the key `parameters` reads it."""
        rows: list[tuple[str, str, str | None, float]] = []
        series = [(sex, name) for sex in self.terms for name in BY_YEAR]
        for sex in self.terms:
            for name, places, values in self._by_age_and_year(sex):
                rows += [(sex, name, str(place), value) for place, value in zip(places, values, strict=True)]
            rows += [(sex, name, None, value) for name, value in self._singles(sex).items()]
        for row, column in zip(*np.triu_indices(len(series)), strict=True):
            sex, name = series[row]
            rows.append((sex, f"{name} covariance", " ".join(series[column]), self.covariance[row, column]))
        return pl.DataFrame(rows, [*COLUMNS], orient="row", infer_schema_length=None)


def published(parameters: Parameters) -> LiLee:
    terms, constants, persistence = {}, [], []
    for sex in sorted(parameters.values, key=["male", "female", "total"].index):
        (ages, by_age), (years, indices) = parameters.along(sex, BY_AGE, "age"), parameters.along(sex, BY_YEAR, "year")
        terms[sex] = Terms(ages, years, np.array(by_age[::2]), np.array(by_age[1::2]), np.array(indices))
        constants += [parameters.single(sex, "drift"), parameters.single(sex, "constant")]
        persistence += [1.0, parameters.single(sex, "persistence")]
    series = [(sex, name) for sex in terms for name in BY_YEAR]
    covariance = np.array([[parameters.covariance(first, second) for second in series] for first in series])
    if np.linalg.eigvalsh(covariance)[0] < -1e-9 * np.abs(covariance).max():
        raise parameters.source.error("no random series can have these covariances. Check them, and their order.")
    steps = min(len(of_sex.years) for of_sex in terms.values()) - 1
    return LiLee(terms, np.array(constants), np.array(persistence), covariance, steps)


class Counts(NamedTuple):
    group: Observed
    country: Observed


class LiLeeFits:
    """Both stages for each sex, and all their series jointly."""

    def __init__(self, counts: Mapping[Sex, Counts], year_weights: YearWeights) -> None:
        self.counts, self._year_weights = counts, year_weights
        self.stages = {
            sex: _stages(*of_sex, FitSettings("lee_carter", year_weights=year_weights))
            for sex, of_sex in counts.items()
        }
        weights = np.min([fit.year_weights for stages in self.stages.values() for fit in stages], axis=0)
        if (step_weights := weights[1:] * weights[:-1]).sum() < FEWEST_STEPS:
            cause = f"Li-Lee needs at least {FEWEST_STEPS + 1} consecutive years with weight"
            raise SpecError("mortality.first_year", f"{cause}. Widen the window.")
        terms = {sex: _terms(stages) for sex, stages in self.stages.items()}
        indices = np.concatenate([of_sex.indices for of_sex in terms.values()])
        constants, persistence, covariance = walks_and_reversions(indices, step_weights)
        for year in range(1, len(weights)):  # a year's weight is the share of its surprise that lasts
            foreseen = constants + persistence * indices[:, year - 1]
            indices[:, year] += (1 - weights[year]) * (foreseen - indices[:, year])
        terms = {
            sex: terms[sex]._replace(indices=pair)
            for sex, pair in zip(terms, np.split(indices, len(terms)), strict=True)
        }
        self.model = LiLee(
            terms, constants, persistence, covariance, float(step_weights.sum()), int((weights[::-1] > 0).argmax())
        )

    def refit(self, random: np.random.Generator) -> "LiLeeFits":
        """The group's deaths and the country's are drawn apart."""

        def redrawn(observed: Observed) -> Observed:
            deaths = random.poisson(np.nan_to_num(observed.deaths))
            return observed._replace(deaths=np.where(np.isnan(observed.deaths), np.nan, deaths))

        return LiLeeFits(
            {sex: Counts(*map(redrawn, of_sex)) for sex, of_sex in self.counts.items()}, self._year_weights
        )


def _stages(group: Observed, country: Observed, settings: FitSettings) -> tuple[FamilyFit, FamilyFit]:
    """The country's exposures are multiplied by the group's rates, which makes those an offset."""
    common = FamilyFit(group, settings)
    rates = np.zeros_like(country.exposures)
    estimates, seen = common.estimates, common.year_weights > 0
    rates[:, seen] = np.exp(estimates.a[:, np.newaxis] + estimates.loadings.T @ estimates.indices)
    return common, FamilyFit(country._replace(exposures=country.exposures * rates), settings)


def _terms(stages: Sequence[FamilyFit]) -> Terms:
    """Each loading has length 1 and a positive sum. The indices are as fitted, and straight across gaps."""
    surface, levels, loadings, indices = stages[0].surface, [], [], []
    for fit in stages:
        (a, (b,), (k,), *_), years = fit.estimates, np.array(surface.periods.years)
        scale, k = np.copysign(np.linalg.norm(b), b.sum()), np.interp(years, years[fit.year_weights > 0], k)
        levels.append(a + b * k.mean())
        loadings.append(b / scale)
        indices.append((k - k.mean()) * scale)
    return Terms(surface.ages, surface.periods.years, np.array(levels), np.array(loadings), np.array(indices))


class LiLeeFit(Fit):
    """One sex of the country."""

    title = "Li-Lee"

    def __init__(self, fits: LiLeeFits, sex: Sex) -> None:
        self.fits, self._sex, self.surface = fits, sex, fits.model.surface(sex)
        (common, own), country = fits.stages[sex], fits.counts[sex].country
        exposures = country.exposures[own.cells.ages - country.ages[0], own.cells.years - country.years[0]]
        self.cells = self.all_cells = replace(own.cells, at_risk=exposures)
        self.predictor = own.predictor + np.log(own.cells.at_risk / exposures)
        self.free_parameters = own.free_parameters + common.free_parameters - len(country.ages)  # A + alpha is one
        self.warnings = [warning.replace("Lee-Carter", self.title) for warning in (*common.warnings, *own.warnings)]

    @cached_property
    def figures(self) -> dict[str, float]:
        return self.fits.model.figures(self._sex, self.goodness)

    def identity(self) -> list[bytes]:
        counts = (array.tobytes() for pair in self.fits.counts.values() for _, _, *arrays in pair for array in arrays)
        group_fit = self.fits.stages[self._sex][0]
        return [self._sex.encode(), *group_fit.identity(), *counts]

    def refit(self, random: np.random.Generator) -> Surface | None:
        try:
            fits = self.fits.refit(random)
        except SpecError:
            return None
        has_converged = all(fit.estimates.has_converged for stages in fits.stages.values() for fit in stages)
        return fits.model.surface(self._sex) if has_converged else None

"""The cells that a model is fitted to, and the law of their deaths: Poisson, or binomial under the logit link."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from annuum.jobs.mortality.observed import Observed
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats, Integers

Link = Literal["log", "logit"]


def rate_of(predictor: Floats, link: Link) -> Floats:
    """The force, or under the logit link the death probability."""
    return np.exp(predictor) if link == "log" else 1 / (1 + np.exp(-predictor))


def force_of_rate(rate: Floats, link: Link) -> Floats:
    return rate if link == "log" else -np.log1p(-rate)


@dataclass(frozen=True, eq=False)
class Cells:
    """One entry for each cell that has weight."""

    link: Link
    ages: Integers
    years: Integers
    deaths: Floats
    at_risk: Floats  # the exposure; under the logit link, with half the deaths
    weights: Floats

    @classmethod
    def of(cls, observed: Observed, link: Link, year_weights: Floats, clip_cohorts: int = 0) -> Self:
        has_weight = (observed.exposures > 0) & ~np.isnan(observed.deaths) & (year_weights > 0)
        rows, columns = np.nonzero(has_weight)
        if clip_cohorts and len(rows):
            births = columns - rows
            is_kept = (births >= births.min() + clip_cohorts) & (births <= births.max() - clip_cohorts)
            # Years of little weight at an end of the window bring cohorts that are no better known than those clipped.
            totals = np.bincount(births - births.min(), year_weights[columns] / year_weights.max())
            known = births.min() + np.flatnonzero(totals > min(clip_cohorts, totals.max() / 2) + 0.499)
            if (year_weights[columns] < year_weights.max()).any():
                is_kept &= (births >= known.min(initial=births.max())) & (births <= known.max(initial=births.min()))
            rows, columns = rows[is_kept], columns[is_kept]
        ages, years, deaths = rows + observed.ages[0], columns + observed.years[0], observed.deaths[rows, columns]
        at_risk = observed.exposures[rows, columns] + (deaths / 2 if link == "logit" else 0.0)
        if link == "logit" and len(over := np.flatnonzero(deaths > at_risk)):
            cause = f"at age {ages[over[0]]} in {years[over[0]]} the deaths are over twice the exposure"
            raise SpecError("mortality.link", f'{cause}, which is a q above 1. Lower mortality.max_age, or use "log".')
        return cls(link, ages, years, deaths, at_risk, year_weights[columns])

    def __len__(self) -> int:
        return len(self.deaths)

    @cached_property
    def births(self) -> Integers:
        return self.years - self.ages

    def crude_predictor(self) -> Floats:
        """A start for fitting, finite where nobody died."""
        deaths = self.deaths + 0.5
        return np.log(deaths / (self.at_risk if self.link == "log" else self.at_risk + 1 - deaths))

    def score_and_curvature(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood's slope in each cell's predictor, and minus its second derivative."""
        rate = rate_of(predictor, self.link)
        expected = self.at_risk * rate
        variance = expected if self.link == "log" else expected * (1 - rate)
        return self.weights * (self.deaths - expected), self.weights * variance

    def gain(self, predictor: Floats, change: Floats) -> float:
        """In log-likelihood. As a difference of two totals, the last steps of a fit would be lost in rounding."""
        cost = rate_of(predictor, self.link) * np.expm1(change)
        cost = cost if self.link == "log" else np.log1p(cost)
        return float((self.weights * (self.deaths * change - self.at_risk * cost)).sum())

    def log_likelihood(self, predictor: Floats) -> float:
        from scipy.special import gammaln

        if self.link == "log":
            logs = self.deaths * (predictor + np.log(self.at_risk)) - self.at_risk * np.exp(predictor)
            return float((self.weights * (logs - gammaln(self.deaths + 1))).sum())
        people, deaths = np.rint(self.at_risk), np.rint(self.deaths)
        ways = gammaln(people + 1) - gammaln(deaths + 1) - gammaln(people - deaths + 1)
        logs = self.deaths * predictor - self.at_risk * np.logaddexp(0, predictor)
        return float((self.weights * (logs + ways)).sum())

    def residuals(self, predictor: Floats) -> Floats:
        """Deviance residuals. Were chance alone at work, they would be close to standard normal."""
        expected = self.at_risk * rate_of(predictor, self.link)
        halves = _times_log_ratio(self.deaths, expected)
        if self.link == "log":
            halves += expected - self.deaths
        else:
            halves += _times_log_ratio(self.at_risk - self.deaths, self.at_risk - expected)
        return np.asarray(np.copysign(np.sqrt(2 * halves.clip(min=0)), self.deaths - expected))

    def redrawn(self, random: np.random.Generator) -> Self:
        """With other deaths that chance might have given."""
        if self.link == "log":
            return replace(self, deaths=random.poisson(self.deaths).astype(np.float64))
        people = np.rint(self.at_risk).clip(min=1)
        deaths = random.binomial(people.astype(np.int64), self.deaths / self.at_risk)
        return replace(self, deaths=deaths * self.at_risk / people)


def _times_log_ratio(counts: Floats, expected: Floats) -> Floats:
    products: Floats = counts * np.log(np.divide(counts, expected, out=np.ones_like(counts), where=counts > 0))
    return products

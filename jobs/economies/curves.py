"""Curves from quotes: the rules for building them, and today's market as one such curve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from annuum.jobs.economies.forward_tails import ForwardTail, LastForward
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.kernels import Floats
from annuum.kernels.curves import CurveRule, build_curves, values_on_curves

# A date and a maturity can each be as long as the limit.
LONGEST_MATURITY = 2 * MOST_YEARS + 1


class SmithWilson(NamedTuple):
    ultimate_forward_rate: float
    alpha: float

    def tail(self, tenors: Floats) -> tuple[Floats, Floats]:
        """A `CurveRule`'s tail and its weights.

        Past the last tenor, Wilson's function is a constant plus one decaying exponential in the maturity.
        """
        alpha, last, omega = self.alpha, tenors[-1], math.log1p(self.ultimate_forward_rate)

        def damped_sinh(short: Floats, long: Floats) -> Floats:
            damped: Floats = -np.exp(alpha * (short - long)) * np.expm1(-2 * alpha * short) / 2
            return damped

        short, long = np.minimum.outer(tenors, tenors), np.maximum.outer(tenors, tenors)
        targets = np.column_stack([alpha * tenors, damped_sinh(tenors, np.full_like(tenors, last))])
        weights = np.linalg.solve(alpha * short - damped_sinh(short, long), targets).T
        years = np.arange(last + 1, LONGEST_MATURITY + 1)
        decay = -np.exp(-alpha * (years - last))
        terms = np.column_stack([1 - weights[0].sum() - decay * weights[1].sum(), np.ones_like(years), decay])
        return terms * np.exp(-omega * years)[:, np.newaxis], np.ascontiguousarray(weights * np.exp(omega * tenors))


@dataclass(frozen=True)
class CurveMethod:
    """How an economy fills in between and beyond its quotes."""

    log_linear: bool = True
    smith_wilson: SmithWilson | None = None
    forward_tail: ForwardTail | None = None
    shift: float = 0.0

    def nominal(self, tenors: Sequence[int], is_par: bool) -> CurveRule:
        tail = self.smith_wilson.tail(np.array(tenors, float)) if self.smith_wilson else np.empty((2, 0, 3))
        return CurveRule(np.array(tenors, np.int64), is_par, self.log_linear, tail[0], tail[1])

    def inflation(self, tenors: Sequence[int]) -> CurveRule:
        return CurveMethod(self.log_linear).nominal(tenors, is_par=False)

    def nominal_recipe(self, tenors: Sequence[int], is_par: bool) -> "CurveRecipe":
        return CurveRecipe(self.nominal(tenors, is_par), self.forward_tail, self.shift)

    def inflation_recipe(self, tenors: Sequence[int]) -> "CurveRecipe":
        """Break-evens are never shifted, and know no ultimate rate."""
        tail = self.forward_tail if isinstance(self.forward_tail, LastForward) else None
        return CurveRecipe(self.inflation(tenors), tail)


def discount_factors(quotes: Floats, rule: CurveRule, years: int) -> Floats:
    """From quotes [tenor, path] to [year, path], through at least `years`."""
    curves = np.empty((max(years, rule.tenors[-1]) + 1, quotes.shape[1]))
    build_curves(np.ascontiguousarray(quotes), rule, curves)
    return curves


def first_impossible(quotes: Floats, rule: CurveRule) -> tuple[int, int] | None:
    """The first path, and its first tenor's position, at which the quotes imply no positive discount factor."""
    failed = ~(discount_factors(quotes, rule, 0)[rule.tenors] < np.inf)
    if not failed.any():
        return None
    path = int(failed.any(axis=0).argmax())
    return path, int(failed[:, path].argmax())


class CurveRecipe(NamedTuple):
    """A kernel's rule for the quotes, and what is then done to its curve."""

    rule: CurveRule
    forward_tail: ForwardTail | None = None
    shift: float = 0.0  # of every yearly compounded zero rate

    @property
    def tenors(self) -> list[int]:
        return list(self.rule.tenors.tolist())

    @property
    def extrapolates_from(self) -> int:
        return self.forward_tail.start(self.tenors) if self.forward_tail else self.tenors[-1]

    @property
    def linear_until(self) -> int:
        return 0 if self.rule.log_linear else self.extrapolates_from

    def discounts(self, quotes: Floats, years: int) -> Floats:
        """As `discount_factors`."""
        discounts = discount_factors(quotes, self.rule, years)
        with np.errstate(all="ignore"):  # impossible quotes give NaN, which the caller reports
            if self.forward_tail:
                self.forward_tail.extend(discounts, self.tenors)
            if self.shift:
                maturities = np.arange(1.0, len(discounts))[:, np.newaxis]
                growth = discounts[1:] ** (-1 / maturities) + self.shift
                discounts[1:] = np.where(growth > 0, growth, np.nan) ** -maturities
        return discounts


@dataclass(frozen=True, eq=False)
class Curve:
    """One curve of discount factors, nominal or for inflation."""

    recipe: CurveRecipe
    quotes: Floats
    yearly: Floats

    @classmethod
    def from_quotes(cls, quotes: ArrayLike, recipe: CurveRecipe) -> "Curve":
        rates = np.array(quotes, float)
        return cls(recipe, rates, recipe.discounts(rates[:, np.newaxis], LONGEST_MATURITY)[:, 0])

    def log_discount(self, maturities: Floats) -> Floats:
        count = len(maturities)
        values, curves = np.empty((count, 1)), self.yearly.reshape(1, -1, 1)
        limits = np.array([self.recipe.linear_until])
        values_on_curves(curves, limits, np.arange(count + 1), maturities, np.ones(count), values)
        return np.log(values[:, 0])


class MarketCurves(NamedTuple):
    nominal: Curve
    inflation: Curve | None
    method: CurveMethod
    tenors: tuple[int, ...]  # all that were given, even those that an extrapolation has replaced

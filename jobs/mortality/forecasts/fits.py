"""What every model that is fitted to deaths by age and year gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import polars as pl

from annuum.jobs.mortality.forecasts.likelihood import Cells, rate_of
from annuum.jobs.mortality.forecasts.surface import Surface
from annuum.jobs.mortality.observed import Observed
from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats

YearWeights = tuple[tuple[int, float], ...]


class Fit(ABC):
    title: str
    surface: Surface
    cells: Cells
    all_cells: Cells  # with those of clipped cohorts
    predictor: Floats  # of each cell
    free_parameters: int
    warnings: list[str]

    @property
    @abstractmethod
    def figures(self) -> Mapping[str, float]:
        """The metric `fit`, by label."""

    @abstractmethod
    def refit(self, random: np.random.Generator) -> Surface | None:
        """To deaths that are drawn anew; None if they cannot be fitted."""

    @abstractmethod
    def identity(self) -> list[bytes]:
        """Its data and settings."""

    @cached_property
    def goodness(self) -> dict[str, float]:
        cells, count = self.cells, self.free_parameters
        log_likelihood = cells.log_likelihood(self.predictor)
        return {
            "deviance": float((cells.weights * cells.residuals(self.predictor) ** 2).sum()),
            "log_likelihood": log_likelihood,
            "parameters": count,
            "aic": 2 * count - 2 * log_likelihood,
            "bic": count * float(np.log(len(cells))) - 2 * log_likelihood,
            "cells": len(cells),
        }

    def residuals(self) -> pl.DataFrame:
        """The rates are forces, or under the logit link death probabilities."""
        cells = self.cells
        rates = {"observed": cells.deaths / cells.at_risk, "fitted": rate_of(self.predictor, cells.link)}
        counts = {"year": cells.years, "age": cells.ages, "deaths": cells.deaths, "weight": cells.weights}
        return pl.DataFrame(counts | rates | {"residual": cells.residuals(self.predictor)}).sort("year", "age")


def labelled(name: str, places: range, values: Floats) -> dict[str, float]:
    return {f"{name}_{place}": value for place, value in zip(places, values.tolist(), strict=True)}


def weights_by_year(observed: Observed, given: YearWeights, title: str, warnings: list[str]) -> Floats:
    """A year without any deaths has no weight. This adds to `warnings` for what the data lacks."""
    weights = np.array([dict(given).get(year, 1.0) for year in observed.years])
    is_usable = (observed.exposures > 0) & ~np.isnan(observed.deaths)
    is_empty = (np.where(is_usable, observed.deaths, 0.0).sum(axis=0) == 0) & (weights > 0)
    if is_empty[0] or is_empty[-1]:
        key, year = ("first_year", observed.years[0]) if is_empty[0] else ("last_year", observed.years[-1])
        raise SpecError(f"mortality.{key}", f"the data has no deaths at all for {year}. Choose a year that has some.")
    weights[is_empty] = 0.0
    if left_out := (~is_usable[:, weights > 0]).sum():
        warnings.append(f"The {title} fit leaves out {left_out:,} cells that are missing or have no exposure.")
    if is_empty.any():
        years = ", ".join(map(str, np.array(observed.years)[is_empty]))
        warnings.append(f"There are no deaths for {years}; k runs straight across those years.")
    return weights

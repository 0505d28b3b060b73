"""The probit fit, and the reasons why one may not exist."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.special import ndtr

from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.contract.study import Figure
from annuum.jobs.studies.switching.design import Design
from annuum.kernels import Floats

# A fitted index this far on a member's own side may be one that is running off to infinity.
_SUSPICIOUS_INDEX = 4.0


class Probit(NamedTuple):
    figures: dict[tuple[str, str | None], Figure]  # by metric and label
    probabilities: Floats


def fit_probit(design: Design) -> Probit:
    from statsmodels.discrete.discrete_model import Probit as Model

    labels = ["intercept", *design.covariates]
    everyone = np.column_stack([np.ones(len(design.outcome)), *design.covariates.values()])
    complete = ~np.isnan(everyone).any(axis=1) & ~np.isnan(design.outcome)
    outcome, covariates = design.outcome[complete], everyone[complete]
    if len(set(outcome)) < 2:
        cause = (
            "no row is complete" if not len(outcome) else f"it is {outcome[0]:g} on all {len(outcome):,} complete rows"
        )
        raise SpecError("data.outcome", f"{cause}, so there is nothing to explain. Check the file.")
    # In standard units, because wealth in the millions beside a dummy would stall Newton's method.
    means, scales = covariates.mean(axis=0), covariates.std(axis=0)
    means[0], scales[scales == 0] = 0.0, 1.0
    standard = (covariates - means) / scales
    _check_collinearity(standard, labels)
    with warnings.catch_warnings(action="ignore"):
        try:
            fit = Model(outcome, standard).fit(disp=False, maxiter=100, tol=1e-10)
        except np.linalg.LinAlgError:
            fit = None
    settled, signed = fit is not None and fit.mle_retvals["converged"], (2 * outcome - 1)[:, np.newaxis] * standard
    if fit is None or not settled or (signed @ fit.params).max() > _SUSPICIOUS_INDEX:
        _check_separation(signed, labels)
    if fit is None or not settled:
        raise SpecError(
            "data.covariates", "the fit does not converge, as when covariates nearly repeat one another. Drop some."
        )
    to_file_units = np.diag(1 / scales)
    to_file_units[0] -= means / scales
    coefficients, covariance = to_file_units @ fit.params, to_file_units @ fit.cov_params() @ to_file_units.T
    stderrs = np.sqrt(np.diag(covariance))
    effects, figures = fit.get_margeff(at="overall", method="dydx"), dict[tuple[str, str | None], Figure]()
    for index, label in enumerate(labels):
        figures["coefficient", label] = Figure(coefficients[index], stderrs[index])
        figures["p_value", label] = Figure(2 * ndtr(-abs(coefficients[index] / stderrs[index])))
        if index:
            figures["marginal_effect", label] = Figure(
                effects.margeff[index - 1] / scales[index], effects.margeff_se[index - 1] / scales[index]
            )
    for levels in design.categories:
        columns = [labels.index(level) for level in levels]
        changes = _probability_changes(covariates, columns, coefficients, covariance)
        figures |= {("probability_change", level): change for level, change in zip(levels, changes, strict=True)}
    counts = {"pseudo_r2": fit.prsquared, "members": len(outcome), "incomplete_rows": len(complete) - len(outcome)}
    figures |= {(metric, None): Figure(float(value)) for metric, value in counts.items()}
    return Probit(figures, ndtr(everyone @ coefficients))


def _probability_changes(
    covariates: Floats, columns: list[int], coefficients: Floats, covariance: Floats
) -> Iterator[Figure]:
    """For each level of one category, the mean change in probability when everyone moves to it from the reference.

    The errors are by the delta method.
    """
    at_reference = covariates.copy()
    at_reference[:, columns] = 0.0
    before = at_reference @ coefficients
    for column in columns:
        after = before + coefficients[column]
        gradient = (_density(after) - _density(before)) @ at_reference / len(before)
        gradient[column] = _density(after).mean()
        yield Figure(float((ndtr(after) - ndtr(before)).mean()), float(np.sqrt(gradient @ covariance @ gradient)))


def _density(index: Floats) -> Floats:
    return np.asarray(np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi))


def _check_collinearity(standard: Floats, labels: list[str]) -> None:
    triangle = np.asarray(np.linalg.qr(standard, mode="r"))
    for column, label in enumerate(labels):
        if column >= len(triangle) or abs(triangle[column, column]) < 1e-7 * np.sqrt(len(standard)):
            weights = np.linalg.lstsq(standard[:, :column], standard[:, column])[0]
            partners = [other for other, weight in zip(labels[1:], weights[1:], strict=False) if abs(weight) > 1e-6]
            cause = f"is collinear with {', '.join(partners)}" if partners else "is the same for every member"
            raise SpecError(
                "data.covariates", f"{label} {cause}, so its effect cannot be told apart. Drop or regroup it."
            )


def _check_separation(signed: Floats, labels: list[str]) -> None:
    """The likelihood has no peak if some direction puts nobody on the wrong side and somebody on the right one."""
    rows = np.unique(signed, axis=0)
    found = linprog(-rows.sum(axis=0), A_ub=-rows, b_ub=np.zeros(len(rows)), bounds=(-1, 1))
    if found.x is not None and (rows @ found.x).max() > 1e-5:
        weights = np.abs(found.x[1:])
        culprits = ", ".join(
            label for label, weight in zip(labels[1:], weights, strict=True) if weight > 0.05 * weights.max()
        )
        cause = f"there is perfect separation: {culprits} predicts the outcome without error for some or all members"
        raise SpecError(
            "data.covariates", f"{cause}, so no finite effect fits. Drop it, or merge it with another level."
        )

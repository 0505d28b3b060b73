"""Lee-Carter by least squares on the log rates, as it was first published. It also starts the likelihood's fits."""

import numpy as np

from annuum.jobs.mortality.forecasts.likelihood import Cells
from annuum.jobs.mortality.forecasts.newton import Estimates

_TOLERANCE = 1e-10  # on the fitted log rates


def by_svd(cells: Cells, most_iterations: int) -> Estimates:
    """A cell without deaths counts as half a death. One without weight takes its fitted value, until that settles."""
    rows, columns = (np.unique(values, return_inverse=True)[1] for values in (cells.ages, cells.years))
    deaths = np.where(cells.deaths > 0, cells.deaths, 0.5)
    lives = cells.at_risk if cells.link == "log" else (cells.at_risk - deaths).clip(min=0.5)
    observed, weights = np.zeros((2, rows.max() + 1, columns.max() + 1))
    observed[rows, columns], weights[rows, columns] = np.log(deaths / lives), cells.weights
    fitted = np.log(np.bincount(rows, cells.deaths) / np.bincount(rows, lives))[:, np.newaxis]
    logs, has_settled = np.where(weights > 0, observed, fitted), False
    for iteration in range(1, most_iterations + 1):  # noqa: B007 (it is returned)
        a = logs.mean(axis=1)
        left, sizes, right = np.linalg.svd(logs - a[:, np.newaxis], full_matrices=False)
        b, k = left[:, 0], sizes[0] * right[0]
        before, logs = logs, weights * observed + (1 - weights) * (a[:, np.newaxis] + np.outer(b, k))
        if has_settled := bool(np.abs(logs - before).max() < _TOLERANCE):
            break
    return Estimates(a, b[np.newaxis], k[np.newaxis], np.zeros(0), iteration, has_settled)

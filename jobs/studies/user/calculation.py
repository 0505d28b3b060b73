"""A user's function on a run of paths, held to what its trial showed."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuum.jobs.scenarios.sets import Paths
from annuum.jobs.studies.contract.study import Calculation, PointWork
from annuum.jobs.studies.user.independence import ArrayOf, agree, check_independence
from annuum.jobs.studies.user.paths import Models, Request
from annuum.jobs.studies.user.point import ResultShape, UserPoint
from annuum.kernels import Floats
from annuum.storage.errors import InputError

_UNFORESEEN = "in the trial on a few paths. What a function reads and returns must not depend on the paths' values."


class TriedPoint(NamedTuple):
    point: UserPoint
    requests: frozenset[Request]
    shapes: Mapping[str, ResultShape]
    exact_figures: Mapping[str, NDArray[Any]]


class UserCalculation(Calculation[TriedPoint]):
    def __init__(self, works: Sequence[PointWork[TriedPoint]], prepared: Sequence[Floats]) -> None:
        super().__init__(works, prepared)
        self._valuer = cache(Models.valuer)

    def outcomes(self, paths: Paths) -> Iterator[Floats]:
        for models, works in groupby(self.works, lambda work: work.setup.point.models):
            shared_array = cache(partial(self._array, models, paths))
            for work in works:
                results = _checked_results(work.setup, paths, shared_array)
                for item in work.series:
                    result = results[item.metric] if item.time is None else results[item.metric][item.time]
                    yield np.broadcast_to(result, paths.count)

    def _array(self, models: Models, paths: Paths, request: Request) -> Floats:
        return self._valuer(models, request)(paths)


def _checked_results(tried: TriedPoint, paths: Paths, shared_array: ArrayOf) -> dict[str, NDArray[Any]]:
    point, foreseen = tried.point, {request._replace(maturity=0.0) for request in tried.requests}

    def array_of(request: Request) -> Floats:
        if request._replace(maturity=0.0) not in foreseen:
            raise InputError(f"{request.variable} is read here, but was not {_UNFORESEEN} Read it at the top.")
        return shared_array(request)

    results = point.results(paths.count, array_of)
    if strays := sorted(results.keys() ^ tried.shapes.keys()):
        raise point.error(strays[0], f"{strays[0]} is not returned as it was {_UNFORESEEN}")
    for name, shape in tried.shapes.items():
        expected, array = shape.of(point.models.years, paths.count), results[name]
        if np.squeeze(array).shape != tuple(size for size in expected if size != 1):
            raise point.error(name, f"{name} has another shape than {_UNFORESEEN}")
        results[name] = array.reshape(expected)
    if paths.first == 0:  # the trial checks only some grid points, and on fewer paths
        check_independence(point, tried.shapes, paths.count, array_of)
    for name, exact in tried.exact_figures.items():
        if not agree(exact.ravel(), results[name].ravel()):
            cause = f"{name} is one figure for all paths, yet it changes with them"
            raise point.error(name, f"{cause}. Return each path's own outcome, and Annuum will give its statistics.")
    return results

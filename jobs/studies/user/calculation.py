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

_ALWAYS_ALIKE = "What a function reads and returns must not depend on the paths' values."

_NOT_EXACT = (
    "{} is one figure for all paths, yet it is not what the trial on a few paths gave. "
    "Return each path's own outcome, and Annuum will give its statistics."
)
_NOT_AS_TRIED = (
    "{} is not what the trial gave on the same path, so it depends on other paths, or on something beyond the spec "
    "such as a file or an earlier call. Put all that it needs into the spec."
)


class TriedPoint(NamedTuple):
    point: UserPoint
    requests: frozenset[Request]
    shapes: Mapping[str, ResultShape]
    on_first_path: Mapping[str, NDArray[Any]]
    largest: Mapping[str, NDArray[Any]]  # of each metric, as the scale for rounding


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
            raise InputError(
                f"{request.variable} is read here, but was not in the trial on a few paths. Read it at the top."
            )
        return shared_array(request)

    results = point.results(paths.count, array_of)
    if differing_names := sorted(results.keys() ^ tried.shapes.keys()):
        raise point.error(
            differing_names[0], f"{differing_names[0]} is not returned as it was in the trial. {_ALWAYS_ALIKE}"
        )
    for name, shape in tried.shapes.items():
        expected, array = shape.of(point.models.years, paths.count), results[name]
        if np.squeeze(array).shape != tuple(size for size in expected if size != 1):
            raise point.error(name, f"{name} has another shape than in the trial. {_ALWAYS_ALIKE}")
        results[name] = array.reshape(expected)
    if paths.first == 0:  # the trial checks only some grid points, and on fewer paths
        check_independence(point, tried.shapes, paths.count, array_of)
    for name, shape in tried.shapes.items():
        if paths.first == 0 or not shape.by_path:
            found = results[name][..., 0] if shape.by_path else results[name]
            if not agree(tried.on_first_path[name].ravel(), found.ravel(), scale_of=tried.largest[name]):
                raise point.error(name, (_NOT_AS_TRIED if shape.by_path else _NOT_EXACT).format(name))
    return results

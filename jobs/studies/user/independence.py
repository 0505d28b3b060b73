"""Checks that a path's results depend on that path alone, and finds the line at fault if they do not.

Otherwise the figures would depend on how paths are divided among workers, and their standard errors would be wrong.
"""

import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuum.jobs.studies.user.paths import Request
from annuum.jobs.studies.user.point import ResultShape, UserPoint
from annuum.kernels import Floats, Integers

_TOLERANCE = 1e-9  # of the largest value: sums may round differently on another number of paths
_MOST_LINES_TRACED, _MOST_BYTES_TRACED = 20_000, 200 * 2**20
_MOST_ARRAYS_PROBED = 3
_RANDOM = (
    "{} differs between two calls on the same paths, so the function has random numbers or a memory of its own, or "
    'leaves part of an np.empty unfilled. For an extra risk, use paths.normal("name") or paths.uniform("name").'
)
_NEIGHBOURS = (
    "{} changes when other paths are left out, as a mean, maximum or sort over paths would. Return each path's own "
    "outcome, and Annuum will give its statistics. Sums over years need axis=0, an iteration needs a fixed number of "
    'steps, and random numbers must come from paths.normal("name") or paths.uniform("name").'
)

ArrayOf = Callable[[Request], Floats]


def agree(first: NDArray[Any], second: NDArray[Any], scale_of: NDArray[Any] | None = None) -> bool:
    if first.shape != second.shape:
        return False
    first, second = first.astype(np.float64), second.astype(np.float64)
    sizes = np.abs(first if scale_of is None else scale_of.astype(np.float64))
    scale = sizes[np.isfinite(sizes)].max(initial=0.0)
    return bool(np.allclose(first, second, rtol=0, atol=_TOLERANCE * scale, equal_nan=True))


def check_independence(point: UserPoint, shapes: Mapping[str, ResultShape], count: int, array_of: ArrayOf) -> None:
    """On all these paths twice, then on parts of them, and then on some extreme ones alone."""
    arrays_read: list[Floats] = []

    def noting(request: Request) -> Floats:
        arrays_read.append(array_of(request))
        return arrays_read[-1]

    whole, every_path = point.results(count, noting), np.arange(count)
    parts = [every_path[count // 3 :], every_path[: count // 3], *_extreme_paths(arrays_read)] if count > 1 else []
    for part, cause in [(every_path, _RANDOM), *((part, _NEIGHBOURS) for part in parts if len(part))]:

        def part_of(request: Request, part: Integers = part) -> Floats:
            return array_of(request)[:, part]

        again = point.results(len(part), part_of)
        for name, shape in shapes.items():
            expected = whole[name][..., part] if shape.by_path else whole[name]
            if name not in again or not agree(expected.ravel(), again[name].ravel(), scale_of=whole[name]):
                calls = _traced(point, count, array_of, part), _traced(point, len(part), part_of, np.arange(len(part)))
                line = _first_difference(*calls) or point.code.line_of_result(name)
                raise point.code.listing.error(line, cause.format(name))


def _extreme_paths(arrays: Sequence[Floats]) -> list[Integers]:
    """Each twice, as a chunk of its own. An `any` or `all` over paths is the same on every large part."""
    extremes = (side[1:] if len(side) > 1 else side for side in arrays[:_MOST_ARRAYS_PROBED])
    by_path = (summary for side in extremes for summary in (side.min(axis=0), side.max(axis=0), side[-1]))
    paths = {int(path) for summary in by_path for path in (summary.argmin(), summary.argmax())}
    return [np.array([path, path]) for path in sorted(paths)]


class _Step(NamedTuple):
    line: int
    variables: dict[str, NDArray[Any]]  # after that line, on the paths that both calls have


def _traced(point: UserPoint, count: int, array_of: ArrayOf, part: Integers) -> list[_Step]:
    steps, last_lines, listing = list[_Step](), dict[FrameType, int](), point.code.listing
    size = 0

    def trace(frame: FrameType, event: str, _: Any) -> Any:
        nonlocal size
        is_full = len(steps) > _MOST_LINES_TRACED or size > _MOST_BYTES_TRACED
        if is_full or frame.f_code.co_filename != listing.file_name:
            return None
        if event in ("line", "return") and (line := last_lines.get(frame)) is not None:
            is_uninitialised = "empty" in "".join(listing.lines[line - 1 : line])
            known = steps[-1].variables if steps else {}
            variables = {}
            for name, value in frame.f_locals.items():
                if isinstance(value, np.ndarray) and value.dtype.kind in "bf":
                    if is_uninitialised and name not in known and value.flags.writeable:
                        value.fill(0)  # or whatever np.empty left in it would be blamed
                    variables[name] = np.array(value[..., part] if value.shape[-1:] == (count,) else value)
                elif isinstance(value, numbers.Real) and not isinstance(value, int):  # which may count the paths
                    variables[name] = np.array(value)
            steps.append(_Step(line, variables))
            size += sum(array.nbytes for array in variables.values())
        if event == "line":
            last_lines[frame] = frame.f_lineno
        return trace

    debugger = sys.gettrace()
    sys.settrace(trace)
    try:
        point.results(count, array_of)
    finally:
        sys.settrace(debugger)
    return steps


def _first_difference(first: Sequence[_Step], second: Sequence[_Step]) -> int | None:
    """The first line after which a variable differs, or the two calls go different ways."""
    before = None
    for one, other in zip(first, second, strict=False):
        if one.line != other.line:
            return before
        if not all(
            agree(one.variables[name], other.variables[name]) for name in one.variables.keys() & other.variables
        ):
            return one.line
        before = one.line
    return None

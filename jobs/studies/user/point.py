"""A user's function at one grid point: calling it, and checking what it returns."""

import pickle
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product, starmap
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from annuum.jobs.spec.problems import shown
from annuum.jobs.studies.user.code import CodeError, UserCode
from annuum.jobs.studies.user.paths import Models, Request, StudyPaths
from annuum.kernels import Floats

_LONGEST_NAME = 31  # of a sheet in Excel
_TAKEN_NAMES = ("point", "time", "path", "assumptions", "history")  # by the kept paths' axes, and by sheets
_DEVICE_NAME = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # which Windows allows no folder


class ResultShape(NamedTuple):
    by_year: bool
    by_path: bool
    is_event: bool = False  # true or false on each path

    def of(self, years: int, paths: int) -> tuple[int, ...]:
        return tuple(size for size, is_axis in ((years + 1, self.by_year), (paths, self.by_path)) if is_axis)


class PointSpec:
    """The `spec` that a user's function gets: each section as an attribute."""

    def __init__(self, sections: Mapping[str, Any]) -> None:
        vars(self).update(sections)

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"the spec has no section [{name}]. It has {', '.join(vars(self))}")


class TravellingSection:
    """A section of one of the user's classes, which a worker can unpickle only once it has the user's code."""

    def __init__(self, code: UserCode, section: Any) -> None:
        self._code, self.section = code, section

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived_section, (self._code, self._code.pickled(self.section))


def _arrived_section(code: UserCode, pickled: bytes) -> TravellingSection:
    return TravellingSection(code, pickle.loads(pickled))


@dataclass(frozen=True, eq=False)
class UserPoint:
    code: UserCode
    sections: Mapping[str, Any]
    models: Models

    def results(self, count: int, array_of: Callable[[Request], Floats]) -> dict[str, NDArray[Any]]:
        """By metric, as arrays of numbers or truth values."""
        sections = {
            name: given.section if isinstance(given, TravellingSection) else given
            for name, given in self.sections.items()
        }
        with self.code.listing.blamed_for_errors(), np.errstate(all="ignore"):
            returned = self.code.function(PointSpec(sections), StudyPaths(self.models.years, count, array_of))
        if not (isinstance(returned, Mapping) and returned):
            found = "an empty one" if isinstance(returned, Mapping) else f"a {type(returned).__name__}"
            raise self.error(None, f'a study returns a dictionary of metrics, such as {{"pot": pot}}, not {found}.')
        return {name: self._as_array(name, result) for name, result in returned.items()}

    def error(self, metric: str | None, cause: str) -> CodeError:
        return self.code.listing.error(self.code.line_of_result(metric), cause)

    def _as_array(self, name: str, result: Any) -> NDArray[Any]:
        try:
            array = np.ma.filled(result.astype(float), np.nan) if np.ma.isMaskedArray(result) else np.asarray(result)
        except ValueError:
            raise self.error(name, f"the parts of {name} differ in length. Give one array of [year, path].") from None
        if array.dtype.kind not in "biuf":
            found = f"holds {array.dtype.name}" if array.ndim else f"is {type(result).__name__}"
            raise self.error(name, f"{name} {found}, not real numbers. Give a number or an array of them.")
        return array

    def shapes(self, results: Mapping[str, NDArray[Any]], count: int) -> dict[str, ResultShape]:
        """`count` must differ from the number of dates, or a result by path would look like one by year."""
        self._check_names(list(results))
        years, shapes = self.models.years, {}
        known = {shape.of(years, count): shape for shape in starmap(ResultShape, product([False, True], repeat=2))}
        known[years + 1, 1] = ResultShape(by_year=True, by_path=False)
        for name, array in results.items():
            if (shape := known.get(array.shape)) is None:
                advice = "Give [year, path], [path], [year] or a number"
                if array.shape == (count, years + 1):
                    advice = "The year comes first: transpose it with .T"
                elif array.shape in ((years, count), (years,)):
                    advice = "It lacks one year: add a row for year 0, or for the last year"
                cause = (
                    f"{name} has the shape {array.shape} on {years + 1} dates (years 0 to {years}) and {count} paths"
                )
                raise self.error(name, f"{cause}. {advice}.")
            shapes[name] = shape._replace(is_event=shape.by_path and array.dtype.kind == "b")
        return shapes

    def _check_names(self, names: list[Any]) -> None:
        for name in names:
            if not (isinstance(name, str) and name.isidentifier() and len(name) <= _LONGEST_NAME):
                advice = f'Use up to {_LONGEST_NAME} letters, digits and underscores, as in "final_pot".'
                raise self.error(name, f"{shown(name)} cannot name a metric. {advice}")
            is_taken = name.lower() in _TAKEN_NAMES or _DEVICE_NAME.fullmatch(name)
            if is_taken or [str(other).lower() for other in names].count(name.lower()) > 1:
                raise self.error(name, f"the name {name} is taken, whatever its letter case. Give the metric another.")

"""Charts as data. The report draws them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuum.kernels import Floats


class Axis(NamedTuple):
    title: str
    percent: bool = False
    names: Sequence[str] = ()  # of the positions 0, 1, ..., where the values are not numbers


class Line(NamedTuple):
    name: str
    x: Floats
    y: Floats
    stderr: Floats | None = None
    bands: Sequence[tuple[Floats, Floats]] = ()
    style: Literal["line", "bars", "dots"] = "line"
    doubted: NDArray[np.bool_] | None = None
    starts: Floats | None = None  # of bars that do not stand on 0, as in a waterfall
    outcomes: tuple[Floats, Floats] | None = None  # the range of each point's outcomes, which is risk and not error
    observed: Floats | None = None  # drawn as dots around the line


@dataclass
class Chart:
    title: str
    x: Axis
    y: Axis
    lines: list[Line] = field(default_factory=list)
    caption: str = ""
    heat: tuple[Floats, Axis] | None = None  # as [y, x], in place of lines
    legend: str = ""
    is_signed: bool = False  # the heat map, whose colours then part at 0


Charts = Iterator[Chart]

"""Figures and columns as plain text."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from annuum.jobs.spec.wording import plain
from annuum.jobs.statistics.doubts import Bound, bound_of

_EXACT_DIGITS = 6
DOUBT_MARK = "*"
# A bound is put this many standard errors out, since the figure's luck may have gone the other way.
BOUND_ERRORS = 2
_BOUND_CELL = re.compile(r"[<>~]-?[^\s0-9]{0,12} ?[0-9]")  # perhaps with a currency
BOUNDS_LEGEND = "A figure whose error means nothing is a bound (<, >) or a rough guess (~)."


def rounded(value: float | None, stderr: float | None = None) -> str:
    """The value to the digits that its standard error supports, followed by that error."""
    if value is None:
        return "null"
    if not stderr or stderr < 1e-9 * abs(value):
        if value and not 1e-5 <= abs(value) < 1e15:
            return f"{value:.{_EXACT_DIGITS}g}"
        digits = max(_EXACT_DIGITS, len(f"{abs(value):.0f}"))
        return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
    # Two digits of the error if it starts with 1 or 2, else one.
    decimals = max(-math.floor(math.log10(stderr / 3)), 0)
    if decimals > 9 or abs(value) >= 1e15:
        return f"{value:.3g} ±{stderr:.1g}"
    return f"{value:z.{decimals}f} ±{stderr:.{decimals}f}"


def moved_to_bound(value: float, stderr: float, bound: Bound) -> float:
    outwards = {Bound.LOWER: -1, Bound.UPPER: 1, Bound.NEITHER: 0}[bound]
    return value + outwards * BOUND_ERRORS * stderr


def doubted(value: float | None, stderr: float | None, doubt: str | None) -> str:
    """As `rounded`, except that a badly doubted figure has no ± and says only what is known of it."""
    if value is None or (bound := bound_of(doubt)) is None:
        return rounded(value, stderr)
    return bound.value + rounded(moved_to_bound(value, stderr or 0.0, bound), stderr).split()[0]


def marked(value: float | None, stderr: float | None, doubt: str | None) -> str:
    """As `doubted`, with a mark on every figure that has a doubt."""
    return doubted(value, stderr, doubt) + (DOUBT_MARK if doubt is not None else "")


def footnoted(cells: Sequence[str], doubts: Sequence[str | None]) -> tuple[list[str], list[str]]:
    """The cells, each with the number of its doubt, and the footnotes that spell those out."""
    numbers = {doubt: f"[{number}]" for number, doubt in enumerate(dict.fromkeys(filter(None, doubts)), 1)}
    footnotes = [f"{number} {plain(doubt)}." for doubt, number in numbers.items()]
    numbered = [f"{cell} {numbers[doubt]}" if doubt else cell for cell, doubt in zip(cells, doubts, strict=True)]
    return numbered, footnotes + ([BOUNDS_LEGEND] if has_bound(cells) else [])


def has_bound(cells: Iterable[str]) -> bool:
    return any(_BOUND_CELL.search(cell) for cell in cells)


def columns(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Headers wrap at their spaces, so that they do not widen the table."""
    body = list(rows)
    widths = [
        max([*map(len, header.split()), *(len(row[index]) for row in body)], default=0)
        for index, header in enumerate(headers)
    ]
    wrapped = [_wrapped(header, width) for header, width in zip(headers, widths, strict=True)]
    depth = max(map(len, wrapped))
    heading = list(zip(*([""] * (depth - len(lines)) + lines for lines in wrapped), strict=True))
    lines = [*heading, ["-" * width for width in widths], *body]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _wrapped(header: str, width: int) -> list[str]:
    lines = [""]
    for word in header.split():
        if lines[-1] and len(lines[-1]) + 1 + len(word) > width:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return lines

"""One figure of the summary."""

from typing import NamedTuple


class Figure(NamedTuple):
    """`doubt` says why there is no value, or why not to trust it. It also becomes a warning."""

    value: float | None
    stderr: float | None = None
    doubt: str | None = None
    fragile: bool = False  # more paths are needed before a target error can rest on this standard error

"""The sentences in the summary's `doubt` column that any study can get, and what follows from each."""

from enum import Enum

NOT_FINITE = "A figure is null because its outcome overflows or is undefined on some paths; check the parameters"
CONSTANT = "Every path has the same outcome, so there is no skew or kurtosis"
NOT_POSITIVE = "An outcome is negative, so there is no certainty equivalent"
ONE_PATH = "One path shows no scatter, so standard errors, std, skew and kurtosis are null"
FEW_PATHS = "Fewer than 30 paths give only a rough standard error; add paths"
THIN_TAIL = "Fewer than 10 paths lie beyond a quantile, so its standard error is unreliable; add paths"

MAY_BE_LOW = "The tail is heavy, so the figure may be too low and its standard error too small; add paths"
MAY_BE_HIGH = "The tail is heavy, so the figure may be too high and its standard error too small; add paths"
MAY_BE_OFF = "Both tails are heavy, so the standard error may be too small; add paths"
TOO_LOW = "Paths too rare for this sample decide the figure, so it is likely too low; read it as a lower bound"
TOO_HIGH = "Paths too rare for this sample decide the figure, so it is likely too high; read it as an upper bound"
UNSETTLED = "Paths too rare for this sample decide the figure, so it may be far off in either direction"

# A figure with several doubts has them all, parted by this.
SEPARATOR = ". "


class Bound(Enum):
    """All that a badly doubted figure still says about the true one, with the sign that it prints behind."""

    LOWER = ">"
    UPPER = "<"
    NEITHER = "~"


def bound_of(doubt: str | None) -> Bound | None:
    """None unless the doubt is so bad that the standard error means nothing."""
    bounds = {TOO_LOW: Bound.LOWER, TOO_HIGH: Bound.UPPER, UNSETTLED: Bound.NEITHER}
    return next((bound for sentence, bound in bounds.items() if sentence in (doubt or "")), None)

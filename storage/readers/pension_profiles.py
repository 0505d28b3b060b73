"""All that a pension's value depends on, apart from amounts and fractions of ages, packed into one number a row."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from annuum.kernels import Floats, Integers

PRICES = np.inf  # in place of a rate of increase
MOST_SHIFT = 63
_BITS = {
    "age": 8,
    "sex": 1,
    "shift": 7,  # from minus the most
    "retirement_age": 8,
    "guaranteed_years": 7,
    "spouse_age": 8,
    "spouse_sex": 1,
    "variant": 23,
}
_OFFSETS = dict(zip(_BITS, np.cumsum([0, *_BITS.values()]).tolist(), strict=False))


class Variant(NamedTuple):
    """The terms that are no whole numbers. A floor or cap that does not apply is infinite."""

    indexation: float
    deferred_indexation: float
    floor: float
    cap: float
    multiplier: float


class Variants:
    """Numbers each distinct `Variant` as it is met."""

    def __init__(self) -> None:
        self.known: dict[Variant, int] = {}

    def numbers(self, *columns: Floats) -> Integers:
        combined = np.zeros(len(columns[0]), np.int64)
        for column in (column for column in columns if (column != column[0]).any()):
            distinct = np.unique(column)
            combined = combined * len(distinct) + np.searchsorted(distinct, column)
            if combined.max() > len(combined):
                combined = np.unique(combined, return_inverse=True)[1]
        example_rows = np.full(combined.max() + 1, -1)
        example_rows[combined] = np.arange(len(combined))
        numbers, rows = np.zeros(len(example_rows), np.int64), example_rows[example_rows >= 0]
        variants = map(Variant, *(column[rows].tolist() for column in columns))
        numbers[example_rows >= 0] = [self.known.setdefault(variant, len(self.known)) for variant in variants]
        return numbers[combined]


def packed(parts: Mapping[str, Integers]) -> Integers:
    profiles = np.zeros(len(parts["age"]), np.int64)
    for name, offset in _OFFSETS.items():
        profiles |= (parts[name] + MOST_SHIFT * (name == "shift")) << offset
    return profiles


def unpacked(profiles: Integers, *names: str) -> pl.DataFrame:
    """These parts, or all."""
    parts = {name: (profiles >> _OFFSETS[name]) & (2 ** _BITS[name] - 1) for name in names or _BITS}
    return pl.DataFrame({name: part - MOST_SHIFT if name == "shift" else part for name, part in parts.items()})

"""The key `column`: which series it names, and which values of it to offer."""

from collections.abc import Callable, Iterator, Sequence

from annuum.storage.readers.cells.source import MOST_CHOICES, set_to_one_of
from annuum.storage.readers.cells.values import words_of
from annuum.storage.readers.layout.series import Series


def named_by(wanted: str, every: Sequence[Series]) -> list[Series]:
    """By an exact heading, a column's letter, the first cell, or words from the labels and then the titles."""
    words, lower = set(words_of(wanted)), " ".join(wanted.casefold().split())
    tests: list[Callable[[Series], bool]] = [
        lambda series: wanted in series.labels,
        lambda series: lower in (" ".join(label.casefold().split()) for label in series.labels),
        lambda series: wanted.upper() in series.letters,
        lambda series: wanted.upper() == series.first_cell,
        lambda series: bool(words) and words <= _words(series.labels),
        lambda series: bool(words) and words <= _words(series.labels + series.titles),
    ]
    return next((found for test in tests if (found := list(filter(test, every)))), [])


def column_advice(options: Sequence[Series], picks: Callable[[str], Sequence[Series]]) -> str:
    """One value of the key for each option. `picks` gives the options that a value would leave, so each is tried."""
    names = (
        next((name for name in _names(option, options) if list(picks(name)) == [option]), None)
        for option in options[:MOST_CHOICES]
    )
    return set_to_one_of("column", filter(None, names), len(options))


def _words(texts: Sequence[str]) -> set[str]:
    return {word for text in texts for word in words_of(text)}


def _names(series: Series, others: Sequence[Series]) -> Iterator[str]:
    """The most telling first."""
    for texts in (series.labels, series.labels + series.titles):
        telling = [
            " ".join(text.split()) for text in texts if not all(text in other.labels + other.titles for other in others)
        ]
        yield from telling
        yield " ".join(reversed(telling))
    yield " ".join(" ".join(reversed(series.labels)).split())
    yield from series.letters[:1]
    yield series.first_cell

"""Looking words up in `vocabulary.toml`."""

import re
import tomllib
from functools import cache, lru_cache
from pathlib import Path

from annuum.storage.readers.cells.values import Cell, words_of


@cache
def _entries() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text(encoding="utf-8"))


@cache
def pattern(*meanings: str) -> str:
    """A regular expression for any of their phrases, in text as `spelt` gives it."""
    phrases = (phrase for meaning in meanings for line in _entries()[meaning].values() for phrase in line.split(","))
    choices = (spelt(phrase) + (r"\w*" if phrase.endswith("*") else "") for phrase in phrases)
    return rf"(?<!\S)(?:{'|'.join(sorted(choices, key=len, reverse=True))})(?!\S)"


def spelt(text: Cell) -> str:
    return " ".join(words_of(text))


@lru_cache(maxsize=2**16)
def says(text: Cell, *meanings: str) -> bool:
    """Whether the text holds a phrase with any of these meanings."""
    return re.search(pattern(*meanings), spelt(text)) is not None


def is_just(text: Cell, *meanings: str) -> bool:
    """Whether the text is such a phrase and nothing else."""
    return re.fullmatch(pattern(*meanings), spelt(text)) is not None


def besides(text: Cell, *meanings: str) -> list[str]:
    """The words that are left without those phrases."""
    return re.sub(pattern(*meanings), " ", spelt(text)).split()

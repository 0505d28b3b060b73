"""Values, sizes and keys in words. Users' text is shown as it is, never read as control codes."""

import math
from collections.abc import Sequence
from typing import Any

_MONTHS = "January February March April May June July August September October November December"


def plain(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(value))


def key_titles(keys: Sequence[str]) -> list[str]:
    """Each dotted key's last part, unless two would then read the same."""
    last_parts = [key.rpartition(".")[2] for key in keys]
    return [last if last_parts.count(last) == 1 else key for key, last in zip(keys, last_parts, strict=True)]


def in_bytes(size: float) -> str:
    unit = min(int(math.log10(max(size, 1)) // 3), 4)
    return f"{size / 1000**unit:,.{1 if size < 10 * 1000**unit else 0}f} {('bytes', 'kB', 'MB', 'GB', 'TB')[unit]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spoken(name: str) -> str:
    """A key or a metric's name as words: `product.guarantee_period` is "guarantee period"."""
    return name.rpartition(".")[2].replace("_", " ")


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def date_in_words(text: str) -> str:
    """From 2024-12-31, and whatever time follows it, to 31 December 2024."""
    year, month, day = map(int, text[:10].split("-"))
    return f"{day} {_MONTHS.split()[month - 1]} {year}"


def capitalised(words: str) -> str:
    """Unlike `str.capitalize`, it leaves abbreviations as they are."""
    return words[:1].upper() + words[1:]

"""What was read from a file, for a person to hold against the file itself."""

from collections.abc import Iterable
from typing import NamedTuple


class Reading(NamedTuple):
    file: str
    kind: str  # such as "life table"
    facts: tuple[tuple[str, str], ...]  # each with its name

    @classmethod
    def of(cls, file: str, kind: str, **facts: str | None) -> "Reading":
        return cls(file, kind, ()).adding(**facts)

    def adding(self, **facts: str | None) -> "Reading":
        added = ((name.replace("_", " "), fact) for name, fact in facts.items() if fact)
        return self._replace(facts=(*self.facts, *added))


def span(numbers: Iterable[float]) -> str:
    """Such as `0 to 110`."""
    ordered = sorted(numbers)
    return " to ".join(dict.fromkeys(f"{number:g}" for number in ordered[:1] + ordered[-1:]))

"""Keys that a spec gives and no grid point reads. A user who sets one expects it to matter."""

from collections.abc import Iterable, Iterator, Mapping, Set
from functools import cache

from annuum.jobs.spec.fields import Section
from annuum.jobs.spec.sections import StudySpec


def idle_key_warnings(spec: type[StudySpec], sections: Iterable[tuple[str, Section]], used: Set[str]) -> list[str]:
    """`sections` has every variant of each section, with its name. `used` holds keys as `Inputs.use` takes them."""
    idle_keys: dict[str, str] = {}
    for name, section in sections:
        if name in spec.idle_because and name not in used:
            idle_keys[f"[{name}]"] = spec.idle_because[name]
        else:
            idle_keys.update(_idle_keys(name, section, used))
    by_reason: dict[str, list[str]] = {}
    for key, reason in idle_keys.items():
        by_reason.setdefault(reason, []).append(key)
    return [
        f"{' and '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect: {reason}."
        for reason, keys in by_reason.items()
    ]


def _idle_keys(path: str, section: Section, used: Set[str]) -> Iterator[tuple[str, str]]:
    reasons, outermost = _reasons(type(section)), path.partition(".")[0]
    for key, value in vars(section).items():
        if key in reasons and used.isdisjoint([f"{path}.{key}", f"{outermost}.*.{key}"]) and section.is_given(key):
            yield f"{path}.{key}", reasons[key]
        elif isinstance(value, Section):
            yield from _idle_keys(f"{path}.{key}", value, used)


@cache
def _reasons(section: type[Section]) -> Mapping[str, str]:
    parents_first = reversed(section.__mro__)
    return {key: reason for parent in parents_first for key, reason in vars(parent).get("idle_because", {}).items()}

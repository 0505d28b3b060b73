"""What a run rests on: its spec, and what identifies its files and versions."""

import json
from collections.abc import Iterator
from typing import Any

from annuum.jobs.spec.document import is_within
from annuum.jobs.spec.wording import plain

_MOST_LISTED_VALUES = 8


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """A spec as dotted keys. Lists of plain values stay whole."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from flattened(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from flattened(item, f"{key}[{number}]")
    else:
        yield key, json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def provenance(manifest: dict[str, Any]) -> list[tuple[str, Any]]:
    outcome = manifest.get("target_error", {})
    return [
        *((name, manifest[name]) for name in ("job", "finished")),
        ("paths run", manifest["paths"]),
        *((f"target error: {name}", outcome[name]) for name in ("reached", "worst_figure", "worst_error") if outcome),
        *((f"SHA-256 of {name}", file["sha256"]) for name, file in manifest["input_files"].items()),
        ("SHA-256 of summary.parquet", manifest["summary_sha256"]),
        ("versions", ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())),
    ]


def assumptions(spec: dict[str, Any]) -> list[tuple[str, Any]]:
    """The spec as dotted keys. One that the grid or a case changes says so, and never passes for fixed."""
    axes, cases = spec.get("grid", {}), spec.get("cases", [])
    by_cases = {key for case in cases for key in case if key != "name"}
    lines: list[tuple[str, Any]] = [(key, f"swept over {_listed(values)}") for key, values in axes.items()]
    for case in cases:
        changes = "; ".join(f"{key} = {plain(value)}" for key, value in flattened(case) if key != "name")
        lines.append((f"case {plain(case['name'])}", changes or "as below"))
    for key, value in flattened({name: part for name, part in spec.items() if name not in ("grid", "cases")}):
        if not any(is_within(key, axis) for axis in axes):
            is_changed = any(is_within(key, changed) for changed in by_cases)
            lines.append((key, f"{plain(value)}, unless a case changes it" if is_changed else value))
    return lines


def _listed(values: list[Any]) -> str:
    texts = [plain(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in values]
    if len(texts) <= _MOST_LISTED_VALUES:
        return ", ".join(texts)
    return f"{len(texts):,} values: {', '.join(texts[:3])}, …, {texts[-1]}"

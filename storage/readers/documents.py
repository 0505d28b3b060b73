"""Spec files in TOML, YAML or JSON, as plain dictionaries."""

import json
import tomllib
from collections import Counter
from collections.abc import Callable
from typing import Any

import yaml

from annuum.storage.readers.cells.source import Source

SIZE_LIMIT = 1_000_000
_NODE_LIMIT = 1_000_000
_DEPTH_LIMIT = 20


def parse_document(source: Source, text: str) -> dict[str, Any]:
    suffix = source.path.suffix.lower()
    parsers: dict[str, Callable[[str], Any]]
    parsers = {".toml": tomllib.loads, ".json": _json, ".yaml": _yaml, ".yml": _yaml}
    if suffix not in parsers:
        raise source.error("the name does not say what format the spec has. End it in .toml, .yaml or .json.")
    try:
        document = parsers[suffix](text)
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else " ".join(_cause(error).split())
        raise source.error(f"this is not valid {suffix[1:].upper()}: {cause}. Correct it there.") from error
    if not isinstance(document, dict) or not document:
        raise source.error("the file holds no keys. `annuum example` lists specs to start from.")
    return document


def _cause(error: Exception) -> str:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        return f"{error.problem} (at line {error.problem_mark.line + 1}, column {error.problem_mark.column + 1})"
    return str(error)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {key!r} is given twice")
    return dict(pairs)


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_without_repeats)


def _yaml(text: str) -> Any:
    """Scalars stay text for the spec's own types to read: YAML would turn 010 into 8, and Norway's NO into false."""
    nodes_left = _NODE_LIMIT

    def plain(node: yaml.Node | None, depth: int) -> Any:
        nonlocal nodes_left
        nodes_left -= 1
        if nodes_left < 0 or depth > _DEPTH_LIMIT:
            raise ValueError(f"it expands to more than {_NODE_LIMIT:,} values or {_DEPTH_LIMIT} levels")
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            mapping = _without_repeats([(str(key.value), plain(value, depth + 1)) for key, value in node.value])
            merged = mapping.pop("<<", [])
            for inherited in merged if isinstance(merged, list) else [merged]:
                if not isinstance(inherited, dict):
                    raise ValueError(f"<< needs a mapping (at line {node.start_mark.line + 1})")
                mapping = inherited | mapping
            return mapping
        return None if node is None or node.tag.endswith(":null") else node.value

    return plain(yaml.compose(text, yaml.SafeLoader), 0)

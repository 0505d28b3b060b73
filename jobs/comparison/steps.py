"""The specs that lead from an old run's to a new run's, one changed section at a time."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from annuum.jobs.comparison.stored_run import StoredRun
from annuum.jobs.spec.document import Table
from annuum.storage.errors import InputError
from annuum.storage.folder import Folder
from annuum.storage.readers.cells.zarr_tables import ZarrSource

# The usual order of an analysis of change: the data, the market, the demography, the rules, and last the method.
_FIRST, _LAST = ("members", "cohort", "economy", "mortality"), ("study", "method", "solve", "simulation")
_MOST_FILES_TRIED = 200


class Step(NamedTuple):
    name: str
    spec: Table


def _section_of(key: str) -> str:
    return key.partition(".")[0]


def spec_with_files(run: StoredRun, folders: Sequence[Path], bundled: Mapping[str, Path], option: str) -> Table:
    """The run's spec, with the full path of each input file. A file must have the hash that the run read."""
    paths = {}
    for name, file in run.manifest["input_files"].items():
        last_part = PureWindowsPath(name).name
        candidates = [bundled[name]] if name in bundled else []
        candidates += [folder / part for folder in folders for part in (name, last_part)]
        candidates += [Path(file.get("path", name)), Path(name), Path(run.name, last_part)]
        for folder in folders:  # last year's file has often been renamed
            candidates += sorted(folder.glob(f"*{PureWindowsPath(name).suffix}"))[:_MOST_FILES_TRIED]
        if (found := next((path for path in candidates if _has_hash(path, file["sha256"])), None)) is None:
            raise InputError(
                f"{run.name} read {name}, and no file with that content is where it was. This is computed anew, "
                f"so name the folder that has it with {option}."
            )
        paths[name] = str(found.absolute())
    spec: Table = _with_paths(run.manifest["spec"], paths)
    return spec


def _has_hash(path: Path, sha256: str) -> bool:
    return (ZarrSource(path, path.name).sha256 if (path / "zarr.json").is_file() else Folder(path).sha256()) == sha256


def _with_paths(part: Any, paths: Mapping[str, str], key: str = "") -> Any:
    if isinstance(part, dict):
        return {name: _with_paths(inner, paths, name) for name, inner in part.items()}
    if isinstance(part, list):
        return [_with_paths(inner, paths, key) for inner in part]
    return paths.get(part, part) if isinstance(part, str) and key != "name" else part


def _parts(spec: Table, section: str) -> Any:
    """All that the spec says of a section: itself, its grid keys and its keys in the cases."""

    def within(table: Table) -> Table:
        return {key: value for key, value in table.items() if _section_of(key) == section}

    # The order of a grid's values changes no figure.
    axes = {
        key: sorted(values, key=repr) if isinstance(values, list) else values
        for key, values in spec.get("grid", {}).items()
    }
    return spec.get(section), within(axes), [within(case) for case in spec.get("cases", [])]


def _with_sections(spec: Table, new: Table, sections: Sequence[str]) -> Table:
    def merged(table: Table, newer: Table) -> Table:
        kept = {key: value for key, value in table.items() if _section_of(key) not in sections}
        return kept | {key: value for key, value in newer.items() if _section_of(key) in sections}

    spec = merged(spec, new) | {"grid": merged(spec.get("grid", {}), new.get("grid", {}))}
    spec["cases"] = [merged(*pair) for pair in zip(spec.get("cases", []), new.get("cases", []), strict=True)]
    return copy.deepcopy(spec)


def check_same_points(old: StoredRun, new: StoredRun) -> None:
    def points(run: StoredRun) -> Any:
        cases = [case["name"] for case in run.manifest["spec"].get("cases", [])]
        # A lone case may have any name.
        names = cases if len(cases) > 1 else []
        return len(cases), {key: sorted(run.points[key].unique().to_list(), key=repr) for key in run.keys}, names

    if points(old) != points(new):
        raise InputError(
            f"{old.name} and {new.name} have different grids or cases, so no steps lead from each point of one to the "
            "other. Run both on the same grid, or pin a point with --set."
        )


def steps_between(old: Table, new: Table, is_valid: Callable[[Table], bool]) -> Iterator[Step]:
    """The last is the new spec. Sections that are valid only together, like a table and its year, are one step."""
    names = [*dict.fromkeys([*old, *new, *map(_section_of, [*old.get("grid", {}), *new.get("grid", {})])])]
    names += [_section_of(key) for spec in (old, new) for case in spec.get("cases", []) for key in case]
    changed = {
        name for name in names if name not in ("grid", "cases", "name") and _parts(old, name) != _parts(new, name)
    }
    left = [name for name in (*_FIRST, *sorted(changed - {*_FIRST, *_LAST, "output"}), *_LAST) if name in changed]
    spec = old  # and its [output], since only the figures that both runs have are compared
    while left:
        choices = (chosen for size in range(1, len(left)) for chosen in combinations(left, size))
        sections = next((chosen for chosen in choices if is_valid(_with_sections(spec, new, chosen))), tuple(left))
        spec, left = _with_sections(spec, new, sections), [name for name in left if name not in sections]
        yield Step(" and ".join(sections), spec if left else new)

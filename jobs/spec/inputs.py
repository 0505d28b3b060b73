"""What planning knows beyond the spec: the files it names, and what was built from them."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, TypeVarTuple

import polars as pl

from annuum.jobs.spec.problems import SpecError
from annuum.kernels import Floats
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.zarr_tables import ZarrSource
from annuum.storage.readers.readings import Reading
from annuum.storage.tables import StreamedTable

Built = TypeVar("Built")
Arguments = TypeVarTuple("Arguments")


class ExtraTable(NamedTuple):
    name: str
    point: int  # the first that it belongs to
    make: Callable[[], pl.DataFrame | StreamedTable]


class Inputs:
    """Files are read here, on the client, so that workers never need the user's disk."""

    def __init__(
        self,
        folder: Path,
        named: Mapping[str, Path] | None = None,
        stored: Callable[[str], dict[str, Any]] = lambda key: {},
        parsed: dict[Hashable, Any] | None = None,
        stored_paths: Callable[[str, int, str], Floats | None] = lambda key, years, variable: None,
    ) -> None:
        """`parsed` holds what has been read from files, and may be shared with other plannings of the same job."""
        self._parsed = {} if parsed is None else parsed
        self.stored = stored  # from a scenario set's key to what the store already knows of it
        self.stored_paths = stored_paths  # and from its key, its years and a variable, to the first block of paths
        self._folder, self._named = folder, named or {}
        self._built: dict[Hashable, Any] = {}
        self.files: dict[str, Source] = {}
        self.warnings: dict[str, None] = {}
        self.assumptions: dict[str, str] = {}
        self.readings: dict[Reading, None] = {}
        self.used_keys: set[str] = set()
        self.economy_uses: list[Any] = []  # each `EconomyUse`, for an export of the scenarios
        self.point = 0  # the one being planned
        self.tables: dict[Hashable, ExtraTable] = {}
        self.shared_tables: dict[Any, None] = {}  # each `SharedTable`
        self.fitted: list[dict[str, Any]] = []

    def file(self, key: str, written: str, encoding: str | None = None, may_be_zarr: bool = False) -> Source:
        """The file that the spec names at `key`."""
        if written not in self.files:
            # A spec saved on Windows may part its folders with backslashes.
            spellings = [self._folder / Path(text).expanduser() for text in (written, written.replace("\\", "/"))]
            path = self._named.get(written) or next((path for path in spellings if _is_file(path)), None)
            if path is None and may_be_zarr and _is_file(spellings[0] / "zarr.json"):
                self.files[written] = ZarrSource(spellings[0], written)
                return self.files[written]
            if path is None:
                raise SpecError(key, f"there is no file {spellings[0]}. Give its path relative to the spec.")
            self.files[written] = Source(path, written)
        source = self.files[written]
        return source if encoding is None else replace(source, encoding=encoding)

    def has_read(self, reading: Reading, warnings: Iterable[str] = ()) -> None:
        """Have `check`, the manifest and the report show this."""
        self.readings[reading] = None
        self.warnings |= dict.fromkeys(warnings)

    def once(self, build: Callable[[*Arguments], Built], *arguments: *Arguments) -> Built:
        """`build(*arguments)`, made once and then shared by every grid point that asks for it."""
        key = (build, arguments)
        if (found := self._built.get(key, self)) is self:  # None may be what was built
            is_of_a_file = any(isinstance(argument, Source) for argument in arguments) and self not in arguments
            if not is_of_a_file or (found := self._parsed.get(key, self)) is self:
                found = build(*arguments)
            self._built[key] = found
            if is_of_a_file:
                self._parsed[key] = found
        built: Built = found
        return built

    def add_table(self, name: str, identity: Hashable, make: Callable[[], pl.DataFrame | StreamedTable]) -> None:
        """Have the run folder hold this table. Grid points that give the same `identity` share one file."""
        self.tables.setdefault(identity, ExtraTable(name, self.point, make))

    def share(self, table: Any) -> None:
        """Have the engine compute and store this `SharedTable` before any batch."""
        self.shared_tables[table] = None

    def warn(self, message: str) -> None:
        """Of something that the user should act on."""
        self.warnings[message] = None

    def state(self, assumption: str, in_general: str | None = None) -> None:
        """Have the answer end in this sentence: something that its reader must know, and need not change.

        If grid points state different things with the same `in_general`, that stands in place of them all.
        """
        topic = in_general or assumption
        self.assumptions[topic] = assumption if self.assumptions.get(topic, assumption) == assumption else topic

    def use(self, *keys: str, when: bool = True) -> None:
        """Record that this grid point reads keys listed in a section's `idle_because`.

        `mortality.*.closure` stands for that key at any depth, such as `mortality.male.fit_to.closure`.
        """
        if when:
            self.used_keys.update(keys)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False
